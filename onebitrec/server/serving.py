"""What a server answers from: a stored model, with the log's entries since then applied to it.

It is the same whether a server saw each entry come and go, or has just started and reads only
those that are left.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.cached import cached
from onebitrec.data.ids import Ids
from onebitrec.recommender import Recommender, held
from onebitrec.server import snapshots, tables
from onebitrec.server.applying import Applied
from onebitrec.server.database import Stars
from onebitrec.server.entries import Bookmark, LogEntries
from onebitrec.server.labels import Labels, tolerant
from onebitrec.server.snapshots import CURRENT, GIVEN, Facts
from onebitrec.server.store import Store

# Beyond this many, replaying the log is quicker than taking back one at a time.
_MOST_CELLS_TAKEN_BACK = 300
_MOST_PARTS = 256
# Up to this many rows, feedback calls for refits by its own growth, however many items are posted.
_YOUNG_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Barred:
    """The items that are in no list."""

    ids: frozenset[str]
    passing: dict[Any, tuple[Ids, np.ndarray | None]] = field(default_factory=dict, init=False)
    """A cache for `filtering`. It starts empty at any change to an item, barred or not."""

    def after(self, entries: LogEntries, store: Store) -> "Barred":
        if not (changed := set(entries.of_kind(tables.ITEM_CHANGED, tables.NO_ITEM).item)):
            return self
        rows = store.by_id(tables.items, changed)
        barred = {item for item in changed if item not in rows or rows[item]["hidden"]}
        return Barred(self.ids - changed | barred)


@dataclass(frozen=True, eq=False)
class Serving:
    """Immutable, so that a request sees one whole state."""

    facts: Facts
    generation: int
    stars: Stars
    stored: Applied
    """As it was loaded."""
    applied: Applied
    recent: tuple[LogEntries, ...]
    """The entries that lie between the two."""
    bookmark: Bookmark
    barred: Barred
    n_fitted_rows: int
    """How much of the log's feedback the stored model has, counted up to `_YOUNG_ROWS`."""

    @property
    def model(self) -> Recommender | None:
        return self.applied.model

    @property
    def position(self) -> int:
        return self.bookmark.position

    @property
    def knows_only_items(self) -> bool:
        """Whether no fit has seen any feedback."""
        return self.model is None or not (self.n_fitted_rows or self.facts.given)

    @cached
    def young_positions(self) -> np.ndarray:
        """Of the feedback since the fit, while the service is young."""
        if (room := _YOUNG_ROWS - self.facts.given_rows - self.n_fitted_rows) <= 0:
            return np.zeros(0, int)
        return LogEntries.joined(self.recent).of_kind(*tables.FEEDBACK).position[:room]

    @classmethod
    def load(cls, store: Store) -> "Serving":
        database = store.database
        generation = database.head().generation
        given = snapshots.catalogues(snapshots.read(database, GIVEN)[0])
        model, facts = snapshots.read(database, CURRENT)
        bookmark, fitted = Bookmark.at(database, facts.position), snapshots.catalogues(model)
        labels = {role: Labels.of(role, given[role], fitted[role]) for role in tables.BY_ROLE}
        if model is None or not facts.can_refit:
            # No fit has made columns of the labels that were posted before this position.
            for role, table in tables.BY_ROLE.items():
                labels[role] = labels[role].with_rows(store.described(table))
        if model is not None:
            items, users = (None if c is None else tolerant(c) for c in fitted.values())
            model = model.with_fitted(replace(model.fitted_, catalogue=items, profiles=users))
        stored = Applied(model, labels["item"], labels["user"], released=facts.released)
        barred = Barred(store.barred())
        stars, n_rows = database.stars(), store.count_feedback(facts.position, _YOUNG_ROWS)
        return cls(facts, generation, stars, stored, stored, (), bookmark, barred, n_rows)

    def advanced(self, store: Store, position: int, released: int) -> "Serving":
        """Raises OtherLogError if the log does not go on from where this has got to."""
        serving = self
        while True:
            entries, bookmark = serving.bookmark.read_on(store.database, position)
            serving = replace(serving._with_entries(entries, store), bookmark=bookmark)
            if bookmark.position == position:
                applied = serving.applied.with_lists(released, store, self.stars)
                return replace(serving, applied=applied)

    def _with_entries(self, entries: LogEntries, store: Store) -> "Serving":
        if not len(entries):
            return self
        applied, parts, removals = self.applied, self.recent, entries.of_kind(*tables.REMOVALS)
        if len(removals):
            recent = LogEntries.joined(parts)
            is_deleted = recent.deleted_by(removals)
            parts = (recent.take(~is_deleted),)
            if is_deleted.any():
                applied = self._taken_back(recent, is_deleted, removals) or (
                    self.stored.with_entries(parts[0], store, self.stars)
                )
        elif len(parts) > _MOST_PARTS:
            parts = (LogEntries.joined(parts),)
        applied = applied.with_entries(entries, store, self.stars)
        barred = self.barred.after(entries, store)
        return replace(self, applied=applied, recent=(*parts, entries), barred=barred)

    def _taken_back(
        self, recent: LogEntries, is_deleted: np.ndarray, removals: LogEntries
    ) -> Applied | None:
        """Ready for the `removals`; or None if only a replay would leave no trace of the rows."""
        if self.stored.model is None:
            return self.applied
        stored, deleted = self.stored.model.fitted_, recent.take(is_deleted)
        # An answer may have replaced half of a rating.
        if len(deleted.of_kind(*tables.ANSWERS)):
            return None
        # The model cannot give up an item, or move it to another place in its order.
        positions, ids = recent.named_items()
        brought = ids[~pd.Index(ids).duplicated() & np.isin(positions, deleted.position)]
        if not all(map(stored.has_item, brought)):
            return None
        # A fitted user whose last opinion is undone starts afresh. Deleted rows may have hid that.
        undone, users = recent.take(~is_deleted).of_kind(tables.NO_FEEDBACK), set(deleted.user)
        cells = {cell for cell in zip(undone.user, undone.item, strict=True) if cell[0] in users}
        # Forgetting a deleted item would take the rows of the fit with it, which a restart has.
        gone, named = set(removals.of_kind(tables.NO_ITEM).item), (deleted.item, deleted.versus)
        on_gone = {
            cell for ids in named for cell in zip(deleted.user, ids, strict=True) if cell[1] in gone
        }
        if len(on_gone) > _MOST_CELLS_TAKEN_BACK or any(
            held.holds(stored, *cell) for cell in cells | on_gone
        ):
            return None
        return self.applied.without_cells(sorted(on_gone))

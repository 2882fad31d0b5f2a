"""Giving a model the log's entries, through its own verbs."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from onebitrec.data.rows import Kind
from onebitrec.recommender import Recommender, held
from onebitrec.server import recorded, tables
from onebitrec.server.database import Stars
from onebitrec.server.entries import LogEntries
from onebitrec.server.labels import Labels
from onebitrec.server.logs import logger
from onebitrec.server.store import Row, Store

_DELETED = {"is_deleted": True, "labels": None, "categories": None, "comment": None}
_ROWS_OF_SORT = {
    # A verdict replaces earlier answers, which must not come back with a restart.
    tables.SORTS["like"]: [Kind.THUMB, Kind.RATING, Kind.BIT, Kind.PASS, Kind.ANSWER],
    tables.SORTS["above"]: [Kind.ANSWER],
    tables.SORTS["prefer"]: [Kind.PAIR],
    tables.SORTS["tie"]: [Kind.TIE],
    tables.SORTS["read"]: [Kind.VIEW],
    tables.SORTS["skip"]: [Kind.SKIP],
}


@dataclass(frozen=True, eq=False)
class Applied:
    """A model and the labels beside it. How the entries were batched leaves no trace in them."""

    model: Recommender | None
    items: Labels
    users: Labels
    refit_at: int = 0
    """The last position that called for a refit, whatever the log's growth."""
    released: int = 0
    """The model has the recorded lists up to this release."""

    def with_lists(self, until: int, store: Store, stars: Stars) -> "Applied":
        if self.model is None or until <= self.released:
            return self
        model, shown = (
            copy.copy(self.model),
            recorded.impressions(store.database, self.released, until),
        )
        try:
            model.update(shown.events(stars))
        except Exception:
            logger.exception("Some lists have to wait for the next refit.")
        return replace(self, model=model, released=until)

    def with_entries(self, entries: LogEntries, store: Store, stars: Stars) -> "Applied":
        # Only a refit takes a deleted user out of the stored models, and out of what they learned.
        calls = entries.of_kind(tables.NO_USER, tables.REFIT_ASKED).position
        state = replace(self, refit_at=int(calls.max(initial=self.refit_at)))
        for run in entries.runs():
            state = state._with_run(run, store, stars)
        return state

    def _with_run(self, run: LogEntries, store: Store, stars: Stars) -> "Applied":
        items = _rows(store, tables.items, run.of_kind(tables.ITEM_CHANGED, tables.NO_ITEM).item)
        users = _rows(store, tables.users, run.of_kind(tables.USER_CHANGED).user)
        item_labels = self.items.with_rows(items) if items else self.items
        user_labels, refit_at = self.users.with_rows(users), self.refit_at
        if run.kind[0] == tables.NO_USER:
            user_labels = user_labels.without(set(run.user))
        if (model := self.model) is None:
            return Applied(None, item_labels, user_labels, refit_at, self.released)

        # Ties in a list go by the order in which the model got its items. That is the log's.
        named = run.of_kind(tables.USER_CHANGED, tables.NO_FEEDBACK).user, run.named_items()[1]
        model = model.with_fitted(held.with_ids(model.fitted_, *map(pd.unique, named)))
        model = without(model, run)
        if items := [row for row in items if model.fitted_.has_item(row["id"])]:
            titles = {row["id"]: tables.title_of(row) for row in items if "is_deleted" not in row}
            records = None if model.fitted_.catalogue is None else self.items.records(items)
            model.update(items=records, titles=titles or None)
        if users and model.fitted_.profiles is not None:
            model.update(users=self.users.records(users))
        # Pairs alone leave no place for a thumb, and thumbs none for a threshold.
        unplaced: tuple[str, ...] = () if model.scale_ == stars.scale else tables.ANSWERS
        if model.fitted_.encoding.like_level is None:
            unplaced = tables.VERDICTS + tables.ANSWERS
        feedback = run.of_kind(*(kind for kind in tables.FEEDBACK if kind not in unplaced))
        waiting = run.of_kind(*unplaced)
        try:
            if len(feedback):
                model.update(feedback.events(stars))
        except Exception:
            # No row may hold up those after it.
            logger.exception("Some feedback has to wait for the refit that starts now.")
            waiting = run
        refit_at = int(waiting.position.max(initial=refit_at))
        return Applied(model, item_labels, user_labels, refit_at, self.released)

    def without_cells(self, cells: Iterable[tuple[str, str]]) -> "Applied":
        if (model := copy.copy(self.model)) is not None:
            _forget(model, cells)
        return replace(self, model=model)


def without(model: Recommender, removals: LogEntries) -> Recommender:
    """Deleted items are left to the next refit. Until then they are barred from lists."""
    model = copy.copy(model)
    if gone := set(removals.of_kind(tables.NO_USER).user):
        for user in [user for user in model.users_ if tables.digest(user) in gone]:
            model.forget(user)
    undone = removals.of_kind(tables.NO_FEEDBACK)
    for user, item, sort in zip(undone.user, undone.item, undone.value, strict=True):
        if sort not in _ROWS_OF_SORT:
            _forget(model, [(user, item)])
        elif held.holds(model.fitted_, user, item):
            fitted = held.without_kinds(model.fitted_, user, item, _ROWS_OF_SORT[sort])
            model = model.with_fitted(fitted)
    return model


def _forget(model: Recommender, cells: Iterable[tuple[str, str]]) -> None:
    for user, item in cells:
        if held.holds(model.fitted_, user, item):
            # The table of lists still has its showings, and so has a server that starts now.
            shown = held.showings(model.fitted_, user, item)
            model.forget(user, item).update(shown)


def _rows(store: Store, table: Any, ids: Iterable[str]) -> list[Row]:
    """As they are now. One that has been deleted has no labels."""
    found = store.by_id(table, ids := list(dict.fromkeys(ids)))
    return [found.get(id_) or _DELETED | {"id": id_} for id_ in ids]

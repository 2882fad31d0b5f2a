"""A fitted model together with its ids."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.frames import frame, texts
from onebitrec._support.notices import warn
from onebitrec._support.paged import PagedArray
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.ids import UNKNOWN, Ids, as_index, is_many
from onebitrec.data.schema import RatingSchema
from onebitrec.errors import InputError, UnknownIdError
from onebitrec.io.conversion import Encoding
from onebitrec.io.conversion.filters import matching, only_rules_out
from onebitrec.model.parameters import Predictor
from onebitrec.model.questions import usual_kind
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
from onebitrec.recommender.titles import Titles
from onebitrec.signals.showings import Showings


@dataclass(frozen=True, eq=False)
class FoundItems:
    """In place of a list of ids, for a caller that has looked them up already."""

    indices: Array
    """Ascending."""


@dataclass(frozen=True, eq=False)
class Fitted:
    model: Model
    users: Ids
    items: Ids
    schema: RatingSchema
    titles: Titles | None = None
    profiles: Catalogue | None = None
    catalogue: Catalogue | None = None
    catalogue_items: PagedArray | None = None
    """For each row of the catalogue, its item's index."""
    pairs_alone: bool = False
    """Whether the fit had nothing but pairs. Those are handed out, and show nobody's interest."""
    n_items_at_fit: int = 0
    """The later ones came in updates."""

    @property
    def encoding(self) -> Encoding:
        """Reads further feedback as the fit's was read."""
        shared = self.model.parameters
        return Encoding(
            schema=self.schema,
            like_level=shared.like_level,
            as_thumbs=shared.one_threshold,
            view_unit=shared.view_unit,
        )

    @property
    def has_preferences(self) -> bool:
        """False after a fit without both likes and dislikes: it gives lists, and no predictions."""
        return self.model.parameters.has_preferences

    @property
    def has_impressions(self) -> bool:
        return self.model.signals.get(Showings) is not None

    @property
    def is_one_judge(self) -> bool:
        """Whether it is of one user's pairs, so that its one list is a ranking of the items."""
        return len(self.users) == 1 and self.encoding.like_level is None

    def by_interest(self, exposure: bool | str) -> bool:
        """Whether lists weigh in what a user would try at all, under this setting."""
        return not self.pairs_alone if exposure == "auto" else bool(exposure)

    def usual_question(self, aim: str) -> str:
        """The kind of question that `ask` chooses when it is given none."""
        return usual_kind(self.model.parameters, aim)

    def has_user(self, user: Any) -> bool:
        return bool(self.users.find(user)[0] != UNKNOWN)

    def has_item(self, item: Any) -> bool:
        return bool(self.items.find(item)[0] != UNKNOWN)

    def titles_of(self, items: Any) -> list[str]:
        """For a list of item ids. An item without a title gets an empty one."""
        if self.titles is None:
            return [""] * len(items)
        return self.titles.of(as_index(items)).tolist()

    def with_users(self, labels: pd.Index, states: UserStates) -> "Fitted":
        """The same model, with these as its only users."""
        store = UserStore(states, self.model.users.blank)
        return replace(
            self, model=replace(self.model, users=store), users=Ids(labels), profiles=None
        )

    def user_index(self, user: Any) -> int:
        return _one(self.users, user, "user", " Add them with update().")

    def item_index(self, item: Any) -> int:
        return _one(self.items, item, "item", "")

    def known_items(self, items: Any, *, warn_as: str | None = None) -> Array:
        """The distinct indices of `items`, ascending. Unknown ones are dropped."""
        if isinstance(items, FoundItems):
            return items.indices
        if isinstance(items, Mapping):
            raise InputError("Give a list of items, not a dict, whose values would be ignored.")
        wanted = as_index(() if items is None else items)
        if len(wanted) and wanted.dtype == bool and self.items.dtype != bool:
            raise InputError("Give item ids, not a mask of True and False: model.items_[mask].")
        found = self.items.find(wanted)
        if warn_as and (found == UNKNOWN).any():
            warn(f"{warn_as}: ignored {describe_ids(wanted[found == UNKNOWN], 'unknown item')}.")
        return np.unique(found[found != UNKNOWN])

    def items_where(self, where: Any) -> Array:
        """The indices of the items whose catalogue rows pass `where`, ascending."""
        if self.catalogue is None or self.catalogue_items is None:
            raise InputError("where= (--where) needs a catalogue. Fit with items= (--items).")
        rows, passes = self.catalogue_items.dense(), matching(self.catalogue, where)
        if where and all(map(only_rules_out, where.values())):
            return np.delete(np.arange(len(self.items)), rows[~passes])
        return np.sort(rows[passes])

    def with_catalogue(self, catalogue: Catalogue) -> "Fitted":
        """All its items are among `items` already."""
        indices = self.items.find(catalogue.ids.labels)
        return replace(self, catalogue=catalogue, catalogue_items=PagedArray(indices))

    def cells(self, users: Any, *item_columns: Any) -> tuple[Predictor, list[Array]]:
        """What predicts these cells, and their indices. One id goes with many of the other."""
        columns = [self.users.find(users), *map(self.items.find, item_columns)]
        given = zip(columns, (users, *item_columns), strict=True)
        lengths = [len(column) for column, ids in given if is_many(ids)]
        if len(set(lengths)) > 1:
            raise InputError(
                f"Users and items go in pairs, but their numbers differ: {lengths}. "
                "A single id, not in a list, goes with all the others."
            )
        user, *items = (np.broadcast_to(column, lengths[:1] or 1) for column in columns)
        counts = np.sum(user == UNKNOWN), np.sum(np.min(items, axis=0) == UNKNOWN)
        if any(counts):
            warn(
                f"Of {len(user):,} predictions, {counts[0]:,} are for an unknown user and "
                f"{counts[1]:,} for an unknown item. They fall back on the offsets."
            )
        distinct, place = np.unique(user, return_inverse=True)
        predictor = self.model.predictor(self.model.users.take(distinct, with_rows=False))
        return predictor, [np.where(user == UNKNOWN, UNKNOWN, place), *items]

    def table(self, columns: dict[str, Any]) -> pd.DataFrame:
        """A result, with `item` turned from indices into ids, and titles where there are any."""
        items = self.items.take(columns["item"])
        titles = {} if self.titles is None else {"title": texts(self.titles.of(items))}
        return frame(columns | {"item": items} | titles)


def describe_ids(ids: pd.Index, noun: str) -> str:
    shown = ", ".join(map(repr, ids[:3].tolist())) + (", ..." if len(ids) > 3 else "")
    return f"{noun} {shown}" if len(ids) == 1 else f"{len(ids):,} {noun}s ({shown})"


def one_id(value: Any, noun: str) -> pd.Index:
    if is_many(value) or value is None:
        raise InputError(f"Give one {noun}, not {type(value).__name__}.")
    return as_index(value)


def _one(ids: Ids, value: Any, noun: str, advice: str) -> int:
    index = int(ids.find(one_id(value, noun))[0])
    if index == UNKNOWN:
        raise UnknownIdError(f"Unknown {describe_ids(as_index(value), noun)}.{advice}")
    return index

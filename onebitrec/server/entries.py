"""Stretches of the log, and the feedback that they hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from onebitrec._support.arrays import Array
from onebitrec.comparisons import Comparisons
from onebitrec.data.ids import Ids
from onebitrec.data.rows import NONE, Feedback, Kind, Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.server import tables
from onebitrec.server.database import Database, Stars
from onebitrec.server.tables import log

COLUMNS = ("position", "kind", "user_id", "item_id", "versus_id", "value", "time")
_TYPES = (np.int64, object, object, object, object, float, float)
_ROWS_AT_ONCE = 50_000
_SIGNS = {"like": 1, "dislike": -1, "pass": 0, "prefer": 1, "rating": 0}
_BETWEEN = (
    sa.select(*(log.c[name] for name in COLUMNS))
    .where(log.c.position > sa.bindparam("after"), log.c.position <= sa.bindparam("until"))
    .order_by(log.c.position)
)


@dataclass(frozen=True, eq=False)
class LogEntries:
    position: Array
    kind: Array
    user: Array
    item: Array
    versus: Array
    value: Array
    time: Array

    def __len__(self) -> int:
        return len(self.position)

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]]) -> "LogEntries":
        """Each row has the `COLUMNS`."""
        columns = zip(*rows, strict=True) if rows else [()] * len(COLUMNS)
        return cls(*map(np.array, columns, _TYPES))

    @classmethod
    def read(
        cls, database: Database, after: int, until: int, *, removals: bool = False
    ) -> "LogEntries":
        """With `removals`, nothing but those."""
        query = _BETWEEN.where(tables.is_removal) if removals else _BETWEEN
        # In stretches, and not through a cursor, so that no transaction stays open for long.
        ends = [after, until] if removals else [*range(after, until, _ROWS_AT_ONCE), until]
        parts = []
        for start, stop in pairwise(ends):
            with database.reading() as connection:
                rows = connection.execute(query, {"after": start, "until": stop}).all()
            parts.append(vars(cls.of(rows)).values())
        return cls(*map(np.concatenate, zip(*parts, strict=True))) if parts else cls.of([])

    def take(self, which: Any) -> "LogEntries":
        return LogEntries(*(column[which] for column in vars(self).values()))

    def of_kind(self, *kinds: str) -> "LogEntries":
        return self.take(self._is(*kinds))

    def runs(self) -> Iterator["LogEntries"]:
        """Each removal alone, and the entries between two removals together."""
        at = np.flatnonzero(self._is(*tables.REMOVALS))
        edges = np.unique(np.concatenate([[0, len(self)], at, at + 1]))
        return (self.take(slice(*span)) for span in pairwise(edges.tolist()))

    def opinions(self, stars: Stars, *, as_thumbs: bool = False) -> list[Comparisons]:
        """At most one table. `as_thumbs` is for a model that has no unit for a star."""
        if not len(own := self.of_kind(*tables.OPINIONS)):
            return []
        is_rating, is_pair = own._is("rating"), own._is("prefer")
        (user, users), (item, items) = map(
            Ids.number, (own.user, np.append(own.item, own.versus[is_pair]))
        )
        sign = np.array([_SIGNS[kind] for kind in own.kind])
        sign[is_rating] = np.where(own.value[is_rating] >= stars.like_level, 1, -1)
        is_whole = is_rating & (not as_thumbs)
        scale, level = stars if is_whole.any() else (None, 0.0)
        rows = Rows.of_thumbs(user, item[: len(own)], sign, level, own.time)
        if is_pair.any():
            versus = np.full(len(own), NONE, np.int32)
            versus[is_pair], rows.kind[is_pair] = item[len(own) :], Kind.PAIR
            rows = replace(rows, versus=versus, threshold=np.where(is_pair, 0.0, level))
        if scale is not None:
            rated = rows.take(is_whole)
            whole = Rows.of_ratings(
                rated.user, rated.item, own.value[is_whole], scale.step, rated.time
            )
            places = np.append(np.flatnonzero(~is_whole), np.flatnonzero(is_whole).repeat(2))
            rows = Rows.concat([rows.take(~is_whole), whole]).take(places.argsort(kind="stable"))
        schema, part = RatingSchema(scale=scale), np.zeros(len(rows), np.int32)
        like_level = None if is_pair.all() else level
        return [Comparisons(Feedback(rows, users, items, schema, like_level, part))]

    def cells(self) -> pd.DataFrame:
        return pd.DataFrame({"user": self.user, "item": self.item})

    def views(self) -> list[pd.DataFrame]:
        """At most one table. A view without a value is an ordinary one."""
        if not len(own := self.of_kind("read")):
            return []
        return [
            own.cells().assign(
                timestamp=own.time, weight=np.where(own.value > 0, own.value, np.nan)
            )
        ]

    def _is(self, *kinds: str) -> Array:
        return np.logical_or.reduce([self.kind == kind for kind in kinds])

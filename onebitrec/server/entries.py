"""Stretches of the log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import sqlalchemy as sa

from onebitrec._support.arrays import Array
from onebitrec.io.conversion import MixedLog
from onebitrec.server import tables
from onebitrec.server.database import Database, Stars
from onebitrec.server.tables import log

COLUMNS = ("position", "kind", "user_id", "item_id", "versus_id", "value", "time")
_TYPES = (np.int64, object, object, object, object, float, float)
_ROWS_AT_ONCE = 50_000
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

    def events(self, stars: Stars) -> MixedLog:
        """The feedback among them, for `Recommender.update`."""
        return MixedLog(self.kind, self.user, self.item, self.versus, self.value, self.time, *stars)

    def _is(self, *kinds: str) -> Array:
        return np.logical_or.reduce([self.kind == kind for kind in kinds])

"""Stretches of the log, and the test of whether a log is still the one that was read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from onebitrec._support.arrays import Array
from onebitrec.io.conversion import MixedLog
from onebitrec.server import tables
from onebitrec.server.database import Database, Stars
from onebitrec.server.tables import log

COLUMNS = ("position", "kind", "user_id", "item_id", "versus_id", "value", "time")
_TYPES = (np.int64, object, object, object, object, float, float)
_ROWS_AT_ONCE, _TAIL, _NO_END = 50_000, 50, 2**62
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
            parts.append(cls.of(rows))
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: Sequence["LogEntries"]) -> "LogEntries":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns)) if parts else cls.of([])

    def take(self, which: Any) -> "LogEntries":
        return LogEntries(*(column[which] for column in vars(self).values()))

    def of_kind(self, *kinds: str) -> "LogEntries":
        return self.take(self._is(*kinds))

    def runs(self) -> Iterator["LogEntries"]:
        """Each undo and each deletion of a user alone, and the entries between two together."""
        at = np.flatnonzero(self._is(tables.NO_FEEDBACK, tables.NO_USER))
        edges = np.unique(np.concatenate([[0, len(self)], at, at + 1]))
        return (self.take(slice(*span)) for span in pairwise(edges.tolist()))

    def named_items(self) -> tuple[Array, Array]:
        """The position and id of each item that feedback or a post names, in order."""
        naming = self.of_kind(*tables.FEEDBACK, tables.ITEM_CHANGED)
        ids = np.column_stack([naming.item, naming.versus]).ravel()
        return naming.position.repeat(2)[pd.notna(ids)], ids[pd.notna(ids)]

    def deleted_by(self, removals: "LogEntries") -> Array:
        """Which of these entries the later `removals` have taken out of the log."""
        items = set(removals.of_kind(tables.NO_ITEM).item)
        undone = removals.of_kind(tables.NO_FEEDBACK)
        cells = set(zip(undone.user, undone.item, strict=True))
        found = _among(self.item, items) | _among(self.versus, items)
        for at in np.flatnonzero(_among(self.user, set(undone.user))):
            user = self.user[at]
            found[at] |= (user, self.item[at]) in cells or (user, self.versus[at]) in cells
        found &= self._is(*tables.FEEDBACK)
        if digests := set(removals.of_kind(tables.NO_USER).user):
            users = {user for user in set(self.user) - {None} if tables.digest(user) in digests}
            found |= _among(self.user, users)
        return found

    def rows(self) -> list[tuple[Any, ...]]:
        """Equal for equal entries, which a NaN would not be."""
        numbers = (np.where(np.isnan(column), np.inf, column) for column in (self.value, self.time))
        columns = self.position, self.kind, self.user, self.item, self.versus, *numbers
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def events(self, stars: Stars) -> MixedLog:
        """The feedback among them, for `Recommender.update`."""
        return MixedLog(self.kind, self.user, self.item, self.versus, self.value, self.time, *stars)

    def _is(self, *kinds: str) -> Array:
        return _among(self.kind, set(kinds))


class OtherLogError(Exception):
    """The log is not the one that was read so far, as after a restore or a failover."""


@dataclass(frozen=True, eq=False)
class Bookmark:
    """A position, with the entries just before it. Another log has other entries there."""

    position: int
    tail: LogEntries

    @classmethod
    def at(cls, database: Database, position: int) -> "Bookmark":
        return cls(position, LogEntries.read(database, max(position - _TAIL, 0), position))

    def read_on(self, database: Database, until: int) -> tuple[LogEntries, "Bookmark"]:
        """The next stretch towards `until`, and the bookmark at its end."""
        if until < self.position:
            raise OtherLogError
        # One statement reads the tail and what follows it, so both are of one log.
        start = max(self.position - _TAIL, 0)
        until = min(until, start + _ROWS_AT_ONCE)
        entries = LogEntries.read(database, start, until)
        is_new = entries.position > self.position
        found, known = set(entries.take(~is_new).rows()), self.tail.rows()
        if not found.issubset(known):
            raise OtherLogError
        if len(found) < len(known):
            missing = self.tail.take([row not in found for row in known])
            removals = LogEntries.read(database, self.position, _NO_END, removals=True)
            if not missing.deleted_by(removals).all():
                raise OtherLogError
        return entries.take(is_new), Bookmark(until, entries.take(entries.position > until - _TAIL))


def _among(ids: Array, wanted: set[str]) -> Array:
    return np.fromiter(map(wanted.__contains__, ids), bool, len(ids))

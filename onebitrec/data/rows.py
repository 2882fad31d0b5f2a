"""Comparisons as flat arrays over integer indices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, stable_order
from onebitrec.data.ids import Ids
from onebitrec.data.schema import RatingSchema

NONE = -1
"""In `versus` and `sequence`: the row has none."""

UNSORTED, SORTED, ASCENDING = range(3)

_BLANKS = {"versus": np.int32(NONE), "sequence": np.int32(NONE), "time": np.float64("nan")}
NO_INDICES = np.zeros(0, np.int32)


class Kind(IntEnum):
    """What a row came from. Model files hold these numbers."""

    THUMB = 0
    RATING = 1
    """One of the two rows of a whole rating."""
    BIT = 2
    """A rating against one of its dither's thresholds."""
    ANSWER = 3
    """To a question about one threshold. The rest of what its cell holds stays."""
    PAIR = 4
    PASS = 5
    VIEW = 6
    """No comparison at all: its sign is 0, and its `threshold` holds its weight."""
    SKIP = 7
    """The user does not know the item. It is not asked about again, and that is all."""
    SHOWN = 8
    """An impression. These are held apart from all other rows: see `data.impressions`."""
    TIE = 9
    """One of the two rows of a tie, one of each sign: neither item is ahead by the margin."""

    def repeat(self, count: int) -> Array:
        return np.full(count, self, dtype=np.int8)


def cell_order(user: Array, item: Array) -> int:
    """`UNSORTED`, `SORTED` or, where no cell repeats, `ASCENDING`."""
    return kernels.cells.order_of(np.asarray(user, np.int32), np.asarray(item, np.int32))


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row says `sign * (X[user, item] - X[user, versus] - threshold) >= 0`.

    A sign of 0 is a pass: the item was seen, and nothing was said. A column that no row uses
    is None.
    """

    user: Array
    item: Array
    sign: Array
    threshold: Array
    kind: Array
    versus: Array | None = None
    sequence: Array | None = None
    time: Array | None = None

    def __len__(self) -> int:
        return len(self.user)

    @classmethod
    def empty(cls) -> "Rows":
        return cls.of_thumbs(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0), 0.0)

    @classmethod
    def of_thumbs(
        cls, user: Array, item: Array, sign: Array, level: float, time: Array | None = None
    ) -> "Rows":
        sign = sign.astype(np.int8)
        kind = (sign == 0) * np.int8(Kind.PASS)
        return cls(user, item, sign, np.full(len(user), level), kind, time=time)

    @classmethod
    def of_ratings(
        cls, user: Array, item: Array, rating: Array, step: float, time: Array | None = None
    ) -> "Rows":
        """Two rows a rating, half a step below and above it, as sequences 0 and 1."""
        side = np.tile(np.array([1, -1], dtype=np.int8), len(user))
        return cls(
            user.repeat(2),
            item.repeat(2),
            side,
            rating.repeat(2) - side * (step / 2),
            Kind.RATING.repeat(len(side)),
            sequence=(side < 0).astype(np.int32),
            time=None if time is None else time.repeat(2),
        )

    @classmethod
    def concat(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        joined: list[Any] = []
        for name in vars(parts[0]):
            columns = [getattr(part, name) for part in parts]
            if name in _BLANKS and any(is_blank := [column is None for column in columns]):
                columns = [] if all(is_blank) else [part.full(name) for part in parts]
            joined.append(np.concatenate(columns) if columns else None)
        return cls(*joined)

    def columns(self) -> dict[str, Array]:
        return {name: column for name, column in vars(self).items() if column is not None}

    def full(self, name: str) -> Array:
        """A column, filled with its blank where it is not used."""
        column = getattr(self, name)
        return np.full(len(self), _BLANKS[name]) if column is None else column

    def take(self, which: Any) -> "Rows":
        taken: list[Any] = [None if each is None else each[which] for each in vars(self).values()]
        return Rows(*taken)

    @property
    def is_pair(self) -> Array:
        return np.zeros(len(self), bool) if self.versus is None else self.versus != NONE

    @property
    def is_second_of_tie(self) -> Array:
        """True for the rows to leave out where a tie counts as one."""
        return (self.kind == Kind.TIE) & (self.sign < 0)

    @property
    def adds_up(self) -> Array:
        """True for pairs, views and skips, which replace nothing and which nothing replaces."""
        return self.is_pair | (self.kind == Kind.VIEW) | (self.kind == Kind.SKIP)

    @property
    def last_item(self) -> int:
        """The highest index on either side of a row, or -1."""
        last = int(self.item.max(initial=-1))
        return last if self.versus is None else max(last, int(self.versus.max(initial=-1)))

    @property
    def latest_time(self) -> float:
        return -np.inf if self.time is None else float(np.fmax.reduce(self.time, initial=-np.inf))

    def same_as(self, other: "Rows") -> bool:
        """Whether both say the same, in the same order, whenever they said it."""
        return len(self) == len(other) and all(
            np.array_equal(self.full(name), other.full(name))
            for name in ("user", "item", "sign", "threshold", "versus", "kind")
        )

    def opinions(self) -> "Rows":
        """The rows that are not passes."""
        return self if np.count_nonzero(self.sign) == len(self.sign) else self.take(self.sign != 0)

    def with_ties(self, is_tie: Array) -> "Rows":
        """With each of these pairs as the two rows of a tie."""
        rows = self.take(place := np.arange(len(self)).repeat(1 + is_tie))
        rows.kind[is_tie[place]], rows.threshold[is_tie[place]] = Kind.TIE, 0
        rows.sign[is_tie[place]] = np.tile([1, -1], np.count_nonzero(is_tie))
        return rows

    def with_margin(self, margin: float) -> "Rows":
        """Thresholds by which a win must clear the margin of a tie, and a tie stay within it."""
        if not margin or self.versus is None:
            return self
        outwards = np.where(self.kind == Kind.TIE, -self.sign, self.sign * self.is_pair)
        return replace(self, threshold=self.threshold + margin * outwards)

    def for_kernels(self) -> tuple[Array, ...]:
        """User, item, sign, threshold and versus, which is empty where it is not used."""
        versus = NO_INDICES if self.versus is None else np.asarray(self.versus, np.int32)
        cells = np.asarray(self.user, np.int32), np.asarray(self.item, np.int32)
        return *cells, np.asarray(self.sign, np.int8), np.asarray(self.threshold, float), versus

    def cell_keys(self) -> Array:
        return self.user.astype(np.int64) * (int(self.item.max(initial=0)) + 1) + self.item

    def sorted(self) -> "Rows":
        """By user, then item; within a cell, in order of arrival."""
        is_sorted = cell_order(self.user, self.item) != UNSORTED
        return self if is_sorted else self.take(stable_order(self.cell_keys()))

    def renumbered(self, users: Array, items: Array) -> "Rows":
        """The same rows, with index k replaced by `users[k]` or `items[k]`."""
        users, items = users.astype(np.int32), items.astype(np.int32)
        versus = None if self.versus is None else np.append(items, np.int32(NONE))[self.versus]
        return replace(self, user=users[self.user], item=items[self.item], versus=versus)

    def known(self, users: Array, items: Array) -> "Rows":
        """As `renumbered`, less the rows with a user or an item that is given no index."""
        rows = self.renumbered(users, items)
        return rows.take((np.minimum(rows.user, rows.item) >= 0) & (rows.is_pair == self.is_pair))

    def mentions(self) -> tuple[Array, Array]:
        """Users and items of every cell that a row touches, on either side of a pair."""
        if self.versus is None:
            return self.user, self.item
        pair = self.is_pair
        return np.append(self.user, self.user[pair]), np.append(self.item, self.versus[pair])


@dataclass(frozen=True, eq=False)
class Feedback:
    """Rows with their ids, and with how their values were read."""

    rows: Rows
    users: Ids
    items: Ids
    schema: RatingSchema
    like_level: float | None
    part: Array | None = None
    """Until it is deduplicated: which of the given tables each row came in."""

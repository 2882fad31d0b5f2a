"""The forms that a signal's scores take: users × items, worked out only where they are needed."""

from dataclasses import dataclass, field

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray
from onebitrec.linalg.entries import row_dots
from onebitrec.signals.history import History
from onebitrec.signals.neighbours import Neighbours


class Scores:
    def at(self, users: Array, items: Array) -> Array:
        """In cells that are sorted by user. No value depends on the other cells or users."""
        raise NotImplementedError

    def add_to(self, out: Array, items: Array | None) -> None:
        """Add them to a matrix of users × `items`, or × all items, to single precision."""
        columns = np.arange(out.shape[1]) if items is None else items
        users = np.arange(len(out)).repeat(len(columns))
        out += self.at(users, np.tile(columns, len(out))).reshape(out.shape)

    def candidates(self, n_items: int) -> Array:
        """For one user: items outside which the scores are negligible."""
        return np.arange(n_items)


@dataclass(eq=False)
class Dot(Scores):
    """Each user's vector times each item's."""

    vectors: Array
    rows: PagedArray

    def at(self, users: Array, items: Array) -> Array:
        return row_dots(self.vectors, users, self.rows, items)

    def add_to(self, out: Array, items: Array | None) -> None:
        out += self.rows.products(self.vectors, items)


class Spread(Scores):
    """The first `most` neighbours of the users' items, times a weight for each event."""

    def __init__(
        self, table: Neighbours, history: History, weights: Array, most: int | None = None
    ) -> None:
        self.events, width = history.weighted(weights), table.items.shape[1]
        self.table = table.items, table.weights, min(most or width, width)
        self.sums: Array | None = None

    def at(self, users: Array, items: Array) -> Array:
        if self.sums is not None:
            return self.sums[users, items]
        return kernels.scoring.spread_at(self.events, self.table, users, items)

    def add_to(self, out: Array, items: Array | None) -> None:
        if items is None and out.shape[1] >= len(self.table[0]):
            # Kept, as the best cells are wanted again, to the last bit.
            self.sums = kernels.scoring.spread(self.events, self.table, out)
        else:
            super().add_to(out, items)

    def candidates(self, n_items: int) -> Array:
        (_, items, weights), (neighbours, _, width) = self.events, self.table
        sources = items[(weights != 0) & (items < len(neighbours))]
        return np.unique(neighbours[sources, :width]).astype(np.int64)


@dataclass(eq=False)
class PerItem(Scores):
    """The same for every user."""

    values: Array
    beyond: float = 0.0
    """For the items that `values` lacks."""
    _exponential: Array = field(default_factory=lambda: np.zeros(0), init=False)

    def at(self, users: Array | None, items: Array) -> Array:
        if items.max(initial=0) < len(self.values):
            return self.values[items]
        values = self.values.take(items, mode="clip")
        return np.where(items < len(self.values), values, np.float32(self.beyond))

    def add_to(self, out: Array, items: Array | None) -> None:
        if items is None and not self.beyond:
            out[:, : len(self.values)] += self.values
        else:
            out += self.row(out.shape[1], items)

    def row(self, n_items: int, items: Array | None) -> Array:
        if items is None and n_items == len(self.values):
            return self.values
        return self.at(None, np.arange(n_items) if items is None else items)

    def exponential(self, n_items: int) -> Array:
        """Of every item's. It is kept, as lists need it again and again."""
        if len(result := self._exponential) != n_items:
            result = self._exponential = np.exp(self.row(n_items, None))
        return result

    def candidates(self, n_items: int) -> Array:
        return np.flatnonzero(self.row(n_items, None) > self.values.max() / 100)


@dataclass(eq=False)
class Outer(Scores):
    """Each user's factor times each item's value."""

    factors: Array
    values: Array

    def at(self, users: Array, items: Array) -> Array:
        return self.factors[users] * self.values[items]

    def add_to(self, out: Array, items: Array | None) -> None:
        kernels.scoring.add_outer(
            self.factors, self.values if items is None else self.values[items], out
        )

    def candidates(self, n_items: int) -> Array:
        return np.flatnonzero(self.values > self.values.max() / 100)


@dataclass(eq=False)
class Cells(Scores):
    """Zero, but in some distinct cells."""

    users: Array
    items: Array
    values: Array

    @classmethod
    def none(cls) -> "Cells":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0, np.float32))

    def at(self, users: Array, items: Array) -> Array:
        if not len(self.values):
            return np.zeros(len(users), np.float32)
        keys, wanted = self.users.astype(np.int64) << 32 | self.items, users << 32 | items
        order = keys.argsort()
        places = order.take(keys.searchsorted(wanted, sorter=order), mode="clip")
        return self.values[places] * (keys[places] == wanted)

    def add_to(self, out: Array, items: Array | None) -> None:
        if items is not None:
            return super().add_to(out, items)
        out[self.users, self.items] += self.values


@dataclass(eq=False)
class Matrix(Scores):
    """All worked out already."""

    values: Array

    def at(self, users: Array, items: Array) -> Array:
        return self.values[users, items]

    def add_to(self, out: Array, items: Array | None) -> None:
        out += self.values if items is None else self.values[:, items]

"""The items' SVD factors, and the directions that say which items serve one taste."""

from dataclasses import dataclass

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, renumbered
from onebitrec._support.paged import PagedArray
from onebitrec.linalg.entries import row_dots
from onebitrec.signals.base import check_shapes
from onebitrec.signals.history import History


@dataclass(frozen=True, eq=False)
class ItemSpace:
    rows: PagedArray
    """The fitted items, then the new ones. The last column is no factor, but the popularity."""
    average: Array
    """A new item starts as likely to be tried as the average one, or it would never show."""
    typical_square: float
    shortening: Array
    """For each fitted item: makes its row a direction."""

    @classmethod
    def of(cls, rows: Array) -> "ItemSpace":
        rows = np.ascontiguousarray(rows, np.float32)
        typical = float(np.median(squares := _squares(rows))) + 1e-12
        return cls(PagedArray(rows), rows.mean(axis=0), typical, (squares + typical) ** -0.5)

    @property
    def n_fitted(self) -> int:
        return len(self.shortening)

    @property
    def fitted(self) -> Array:
        return self.rows.first[: self.n_fitted]

    def distinctive(self, items: Array) -> Array:
        """Their rows; for a new item, only what sets it apart: its users and its features."""
        rows, is_new = self.rows.take(items), items >= self.n_fitted
        rows[is_new] = self.apart(rows[is_new])
        return rows

    def apart(self, rows: Array) -> Array:
        """New items' rows, less what any item as popular would have."""
        return rows - self.average * (rows[:, -1:] / self.average[-1] if self.average[-1] else 1)

    def directions(self, items: Array) -> Array:
        """Of about unit length, and shorter where little is known. The last column is zero."""
        rows = self.distinctive(items)
        rows[:, -1] = 0
        return rows * (_squares(rows)[:, None] + self.typical_square) ** -0.5

    def direction_of(self, history: History, weights: Array) -> Array:
        """For each user, the weighted sum of their items' directions."""
        events = history.weighted(weights)
        result = kernels.scoring.weighted_rows(events, self.rows.first, self.shortening)
        result[:, -1] = 0
        if len(places := history.new_places):
            result += history.sums_over_new(weights, self.directions(history.events.item[places]))
        return result

    def along(self, vectors: Array, users: Array, items: Array) -> Array:
        """In each cell, the user's vector from `direction_of` times the item's direction."""
        result = row_dots(vectors, users, self.rows, items)
        result *= self.shortening.take(items, mode="clip")
        if len(self.rows) > self.n_fitted and len(new := np.flatnonzero(items >= self.n_fitted)):
            distinct, place = renumbered(items[new])
            result[new] = row_dots(vectors, users[new], self.directions(distinct), place)
        return result

    def check(self, n_items: int) -> None:
        check_shapes(
            (self.rows, (n_items, *self.average.shape)), (self.shortening, (len(self.fitted),))
        )
        arrays = self.rows, self.average, self.shortening
        if any(array.dtype != np.float32 for array in arrays) or self.typical_square <= 0:
            raise ValueError("its items' factors are impossible")


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows[:, :-1], rows[:, :-1])

"""What a fit learns for lists: the signals, and how much each counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.ranking.events import Events
from onebitrec.ranking.exposure import Exposure
from onebitrec.ranking.neighbours import Neighbours
from onebitrec.ranking.tail import LongTail


@dataclass(frozen=True, kw_only=True)
class Blend:
    """How much each signal counts. The defaults leave lasting taste alone."""

    power: float = 1.0
    """Of the interest, beside that of p_like, which is `caution`."""
    dislike_weight: float = 0.0
    view_weight: float = 1.0
    """Beside a like's 1."""
    view_unit: float = 1.0
    co_liked: float = 0.0
    decays: tuple[float, ...] = ()
    """What is left of an event after each later one, in each sum of recent events."""
    following: tuple[float, ...] = ()
    """For each decay."""
    lasting_push: float = 0.0
    """How far down, in logs, a user's only dislike pushes its nearest neighbour. As with likes,
    each counts for less among more."""
    fresh_push: tuple[float, ...] = ()
    """For each decay, how far the latest one does besides."""
    twin_push: float = 0.0
    """How far it pushes a twin, such as a sequel, however old it is and among however many."""
    broad_push: float = 0.0
    """The share of that push that goes by direction in the exposure, and so to new items too."""
    new_item_input: float = 0.0
    """The input weight of an item that came after the fit."""
    new_item_prior: float = 1.0


@dataclass(frozen=True, eq=False)
class Signals:
    blend: Blend
    exposure: Exposure
    prior: Array | None = None
    """A factor for each fitted item. The others have the blend's `new_item_prior`."""
    co_liked: Neighbours | None = None
    following: Neighbours | None = None
    transitions: Array | None = None
    """From the directions of the recent sums to a vector of exposure."""

    @property
    def n_items(self) -> int:
        return len(self.exposure.items)

    @cached_property
    def average(self) -> Array:
        """A new item starts as likely to be tried as the average one, or it would never show."""
        return self.exposure.items.mean(axis=0)

    @cached_property
    def typical_square(self) -> float:
        return float(np.median(_squares(self.exposure.items))) + 1e-12

    def shortening(self, rows: Array) -> Array:
        """Makes directions of rows: of about unit length, and shorter where little is known."""
        return 1 / np.sqrt(_squares(rows) + np.float32(self.typical_square))

    @cached_property
    def fitted_shortening(self) -> Array:
        return self.shortening(self.exposure.items)

    @cached_property
    def long_tail(self) -> LongTail:
        return LongTail.of(self.exposure.items, _squares(self.exposure.items), self.prior)

    def apart(self, rows: Array) -> Array:
        """New items' rows, less what any item as popular would have."""
        return rows - self.average * (rows[:, -1:] / self.average[-1] if self.average[-1] else 1)

    def tastes_of(self, rows: Array) -> Array:
        """The directions of rows in the part of the exposure that is no noise."""
        kept = rows[:, :-1] * np.sqrt(self.exposure.filter[:-1])
        squares = np.einsum("ij,ij->i", kept, kept) + np.float32(self._faint_square)
        return kept / np.sqrt(squares)[:, None]

    @cached_property
    def _faint_square(self) -> float:
        rows = self.exposure.items[:, :-1]
        return (
            float(np.median(np.einsum("ij,ij,j->i", rows, rows, self.exposure.filter[:-1]))) / 4
            + 1e-12
        )

    def inputs(self, events: Events) -> tuple[Array, Array]:
        """Each event's weight in lasting taste, and how much it counts among the user's."""
        blend, is_fitted = self.blend, events.item < self.n_items
        counts = events.weights(blend.dislike_weight > 0, blend.view_weight) * is_fitted
        return events.weights(blend.dislike_weight, blend.view_weight), counts

    def user_vectors(self, events: Events, n_users: int, profiles: Array | None = None) -> Array:
        """Lasting taste, from the fitted items."""
        weights, counts = self.inputs(events)
        weights = weights * self.exposure.input_weights.take(events.item, mode="clip")
        sums = events.matrix(weights, (n_users, self.n_items)) @ self.exposure.items
        return self.exposure.from_sums(sums, events.totals(counts, n_users), profiles)


def _squares(rows: Array) -> Array:
    """Without popularity."""
    return np.einsum("ij,ij->i", rows[:, :-1], rows[:, :-1])

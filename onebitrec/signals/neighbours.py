"""Tables of each item's strongest neighbours."""

from dataclasses import dataclass

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, cell_hashes
from onebitrec._support.cached import cached
from onebitrec._support.threads import over_rows
from onebitrec.linalg.sparse import group_by


class _Tuned:
    """Chosen on validation rows of public data sets."""

    most_each, fewest_each, most_in_all = 96, 16, 20_000_000
    """Neighbours for each item, and fewer where they would be more than the last figure in all."""
    least_likeness = np.float32(0.02)
    """Of an item's farthest neighbour, where its nearest has 1."""
    least_range = np.float32(0.1)
    """A cosine. Neighbours that differ by less than this do not stand out from each other."""
    most_mutual, chance_cosine = 8, np.float32(0.15)
    """Mutual neighbours are among each other's first few, with a cosine above that of chance."""
    usual_likeness, usual_mutuality = 20, 1.5
    """Sums over all items. One that is near to more is a hub: popular, and not really like them."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A row for each fitted item, strongest first. Unused places have no weight."""

    items: Array
    weights: Array

    def check(self, n_items: int) -> None:
        """Compiled loops write to these places without looking."""
        fits = self.items.shape == self.weights.shape and self.items.ndim == 2
        if not fits or (self.items.dtype, self.weights.dtype) != (np.int32, np.float32):
            raise ValueError("its neighbours do not fit their weights")
        if not 0 <= self.items.min() <= self.items.max() < len(self.items) == n_items:
            raise ValueError("its neighbours are items that it does not have")

    @cached
    def likeness(self) -> "Neighbours":
        """From 1 for each item's nearest neighbour down to a little for its farthest."""
        near = self._standing_out(self.weights, np.arange(len(self.items))[:, None]) ** 2
        near /= _crowding(self.items, near, _Tuned.usual_likeness)
        return Neighbours(self.items, near + _Tuned.least_likeness * (self.weights > 0))

    @cached
    def broad_likeness(self) -> "Neighbours":
        """The same, with less of a fall."""
        return Neighbours(self.items, np.sqrt(self.likeness.weights))

    @cached
    def mutual(self) -> "Neighbours":
        """High only where each of two items is by far the other's nearest, as sequels are."""
        items, weights = (
            each[:, : _Tuned.most_mutual].copy() for each in (self.items, self.weights)
        )
        sources, back = np.arange(len(items))[:, None], np.zeros_like(weights)
        for at in range(items.shape[1]):
            back += weights[items, at] * (items[items, at] == sources)
        mutual = (self._standing_out(weights, sources) * self._standing_out(back, items)) ** 2
        mutual *= np.maximum(weights - _Tuned.chance_cosine, 0)
        return Neighbours(items, mutual / _crowding(items, mutual, _Tuned.usual_mutuality) ** 2)

    def _standing_out(self, weights: Array, among: Array) -> Array:
        """Where `weights` lie between the farthest and the nearest neighbours of `among`."""
        nearest, farthest = self.weights[:, 0][among], self.weights[:, -1][among]
        span = np.maximum(nearest - farthest, _Tuned.least_range)
        return np.clip((weights - farthest) / span, 0, 1)


def n_neighbours(n_items: int) -> int:
    return min(max(_Tuned.most_in_all // n_items, _Tuned.fewest_each), _Tuned.most_each, n_items)


def _crowding(items: Array, weights: Array, usual: float) -> Array:
    totals = np.bincount(items.ravel(), weights.ravel(), len(items))
    return np.maximum(totals / usual, 1).astype(np.float32)[items]


def strongest(
    item: Array,
    sources: tuple[Array, ...],
    targets: tuple[Array, ...],
    source_scale: Array,
    target_scale: Array,
    *,
    backwards: float = 0.0,
    most_sources: int | None = None,
) -> Neighbours:
    """By co-occurrence. `kernels.neighbours.strongest` describes the arguments."""

    def compact(column: Array) -> Array:
        return column.astype(np.int32 if column.dtype.kind == "i" else np.float32, copy=False)

    n_items = len(source_scale)
    starts, order = group_by(compact(item), n_items)
    ends = starts[1:]
    if most_sources and (counts := np.diff(starts)).max() > most_sources:
        ends = _thin(starts, order, most_sources)
        source_scale = source_scale * np.maximum(counts / most_sources, 1)
    width = n_neighbours(n_items)
    items, weights = np.zeros((n_items, width), np.int32), np.zeros((n_items, width), np.float32)
    arguments = (
        (starts, ends, order),
        tuple(map(compact, sources)),
        tuple(map(compact, targets)),
        np.float32(backwards),
        compact(target_scale),
    )
    over_rows(kernels.neighbours.strongest, starts, *arguments, (items, weights), cost=200)
    # A positive number's bits sort as it does, and a sort is far faster than an argsort.
    packed = np.sort(weights.view(np.int32).astype(np.int64) << 32 | items, axis=1)[:, ::-1]
    weights = (packed >> 32).astype(np.int32).view(np.float32) * compact(source_scale)[:, None]
    return Neighbours(packed.astype(np.int32), weights)


def _thin(starts: Array, order: Array, most: int) -> Array:
    """Of a group with more than `most` entries, keep one from each of that many equal stretches.

    Those move to the group's front in `order`. Returns where each group now ends.
    """
    counts, stretch = np.diff(starts), np.arange(most)
    crowded = np.flatnonzero(counts > most)
    within = (stretch + cell_hashes(stretch, stretch) / 2**32) * (counts[crowded, None] / most)
    # Stretches may share an entry at their ends, which then counts twice.
    order[starts[crowded, None] + stretch] = order[starts[crowded, None] + within.astype(np.int64)]
    return starts[:-1] + np.minimum(counts, most)

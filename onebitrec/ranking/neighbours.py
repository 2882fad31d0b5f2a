"""Neighbours: the items that the same people like, and those that they meet next."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from onebitrec import kernels
from onebitrec._support.arrays import Array, cell_hashes
from onebitrec._support.threads import over_rows
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.linalg.sparse import Pattern, SparseMatrix, group_by
from onebitrec.ranking.events import Events

# Neighbours for each item, and fewer where they would be more than this in all.
_MOST_EACH, _FEWEST_EACH, _MOST_IN_ALL = 96, 16, 20_000_000
# Of a user with more likes than this, a sample counts: the cost would grow with their square.
# The sample is smaller where events times likes would pass the last figure.
_MOST_LIKES, _FEWEST_LIKES, _MOST_PAIRS = 150, 50, 50_000_000
# Likewise of an item that more users than this have met.
_MOST_RATERS = 2000
# Whoever likes everything says little about any two items.
_USER_POWER = 0.3
# An item that nobody likes still needs neighbours, for its dislikes to lower.
_DISLIKED_SOURCE = 0.3
_WINDOW = 20
# What came before an item stands in for what comes after, the less the more events an item has.
_EVENTS_AN_ITEM, _BACKWARDS = (60, 250), (0.25, 0.02)
_SOURCE_POWER, _TARGET_POWER = 0.5, 0.5
# An item that only a user or two have met follows another by chance.
_FEW_USERS = 4.0
_LEAST_LIKENESS, _LEAST_RANGE = np.float32(0.02), np.float32(0.1)
_MOST_TWINS, _CHANCE_COSINE = 8, np.float32(0.15)
# An item that is near to more than this in all is a hub: popular, and not really like them.
_USUAL_LIKENESS, _USUAL_TWINS = 20, 1.5
# Fewer events than this go without numba, so that a process that only serves need not load it.
_WORTH_COMPILED = 10_000


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A row for each fitted item, strongest first. Unused places have no weight."""

    items: Array
    weights: Array

    @cached_property
    def likeness(self) -> "Neighbours":
        """From 1 for each item's nearest neighbour down to a little for its farthest."""
        near = self._standing_out(self.weights, np.arange(len(self.items))[:, None]) ** 2
        near /= _crowding(self.items, near, _USUAL_LIKENESS)
        return Neighbours(self.items, near + _LEAST_LIKENESS * (self.weights > 0))

    @cached_property
    def twins(self) -> "Neighbours":
        """High only where each of two items is by far the other's nearest, as sequels are."""
        items, weights = self.items[:, :_MOST_TWINS].copy(), self.weights[:, :_MOST_TWINS]
        own = np.arange(len(items))[:, None]
        back = np.zeros_like(weights)
        for at in range(items.shape[1]):
            back += weights[items, at] * (items[items, at] == own)
        mutual = (self._standing_out(weights, own) * self._standing_out(back, items)) ** 2
        mutual *= np.maximum(weights - _CHANCE_COSINE, 0)
        return Neighbours(items, mutual / _crowding(items, mutual, _USUAL_TWINS) ** 2)

    @cached_property
    def has_twins(self) -> Array:
        return np.any(self.twins.weights, axis=1)

    def _standing_out(self, weights: Array, among: Array) -> Array:
        """Where `weights` lie between the farthest and the nearest neighbours of `among`."""
        nearest, farthest = self.weights[:, 0][among], self.weights[:, -1][among]
        return np.clip((weights - farthest) / np.maximum(nearest - farthest, _LEAST_RANGE), 0, 1)

    def toward(self, item: int, sources: Array, most: int | None = None) -> Array:
        """The weight of `item` among the first `most` neighbours of each of `sources`."""
        distinct, place = np.unique(sources, return_inverse=True)
        own = np.minimum(distinct, len(self.items) - 1)
        weights = np.sum(self.weights[own, :most] * (self.items[own, :most] == item), axis=1)
        return (weights * (distinct == own))[place]


class Reach(NamedTuple):
    """The first `most` neighbours in `table` of users' items, times a weight for each of those."""

    table: Neighbours
    weights: scipy.sparse.csr_array
    """Users × the fitted items."""
    most: int | None = None

    def at(self, item: int) -> Array:
        """For each user."""
        users, own = self.weights.shape[0], self.weights
        values = own.data * self.table.toward(item, own.indices, self.most)
        return np.bincount(np.arange(users).repeat(np.diff(own.indptr)), values, users)


def summed(reaches: Sequence[Reach], start: Array) -> Array:
    """Users × items: `start`, which has a value for each item, and what `reaches` add to it."""
    result = np.empty((reaches[0].weights.shape[0], len(start)), np.float32)
    parts = tuple(
        (own.indptr, own.indices, own.data, table.items, table.weights, len(table.items[0, :most]))
        for table, own, most in reaches
    )
    if sum(reach.weights.nnz for reach in reaches) > _WORTH_COMPILED:
        alike = tuple((*map(_read_only, part[:-1]), part[-1]) for part in parts)
        kernels.neighbours.spread(alike, start, result)
        return result
    result[:] = start
    for starts, sources, factors, items, weights, width in parts:
        firsts = (np.arange(len(result)) * len(start)).repeat(np.diff(starts))
        places = firsts[:, None] + items[sources, :width]
        values = weights[sources, :width] * factors[:, None]
        np.add.at(result.ravel(), places.ravel(), values.ravel())
    return result


def _read_only(array: Array) -> Array:
    """The kernel's parts must be of one type, and a table that came over a network is read-only."""
    view = np.ascontiguousarray(array, np.float32 if array.dtype.kind == "f" else np.int32).view()
    view.flags.writeable = False
    return view


def co_liked(events: Events, shape: tuple[int, int], view_weight: float) -> Neighbours:
    """By the cosine of their likes, damped for rare items. `events` are sorted by user."""
    liked, pattern = events.weights(0, view_weight), Pattern(events.user, events.item, shape)
    counts = SparseMatrix(pattern, np.sign(liked)).margins()[0]
    events_of = np.diff(pattern.user_starts)
    by_user = (counts + COUNT_DAMPING) ** -_USER_POWER
    by_user /= np.average(by_user, weights=counts + 1e-9)
    by_user = by_user.astype(np.float32).repeat(events_of)
    most = np.clip(_MOST_PAIRS // max(len(events), 1), _FEWEST_LIKES, _MOST_LIKES)
    kept_share = most / np.maximum(counts, most)
    bars = (kept_share * (2**32 - 1)).astype(np.uint32).repeat(events_of)
    targets = np.flatnonzero((liked > 0) & (cell_hashes(events.item, events.user) <= bars))
    starts = np.searchsorted(targets, pattern.user_starts).astype(np.int32)
    windows = starts[:-1].repeat(events_of), starts[1:].repeat(events_of)
    source = events.weights(_DISLIKED_SOURCE, view_weight)
    sizes = (SparseMatrix(pattern, w * w * by_user).margins()[1] for w in (source, liked))
    return _strongest(
        events.item,
        (source * by_user, *windows, liked[:0], liked[:0]),
        (events.item[targets], liked[targets] / kept_share.repeat(np.diff(starts)), liked[:0]),
        *((size + COUNT_DAMPING) ** -0.5 for size in sizes),
        most_sources=_MOST_RATERS,
    )


def following(events: Events, shape: tuple[int, int], view_weight: float) -> Neighbours:
    """By how near they come in users' ordered `events`, after more than before."""
    met, starts = events.weights(1, view_weight), events.starts(shape[0])
    first, last = (
        own.astype(np.int32).repeat(np.diff(starts)) for own in (starts[:-1], starts[1:])
    )
    at = np.arange(len(events), dtype=np.int32)
    # Events at one time have no order: all lie at their middle, a third of their number apart.
    sizes = np.diff(moments := events.moment_starts())
    place = (moments[:-1] - first[moments[:-1]] + sizes / 2).astype(np.float32).repeat(sizes)
    backwards = float(np.interp(len(events) / shape[1], _EVENTS_AN_ITEM, _BACKWARDS))
    tied = ((1 + backwards) / 2 * 3 / (sizes + 1)).astype(np.float32).repeat(sizes)
    begin, end = np.maximum(at - _WINDOW, first), np.minimum(at + _WINDOW + 1, last)
    counts = np.bincount(events.item, met, shape[1])
    size = counts + COUNT_DAMPING
    return _strongest(
        events.item,
        (met, begin, end, place, tied),
        (events.item, met, place),
        size**-_SOURCE_POWER,
        size**-_TARGET_POWER * counts / (counts + _FEW_USERS),
        backwards=backwards,
    )


def _crowding(items: Array, weights: Array, usual: float) -> Array:
    totals = np.bincount(items.ravel(), weights.ravel(), len(items))
    return np.maximum(totals / usual, 1).astype(np.float32)[items]


def _strongest(
    item: Array,
    sources: tuple[Array, ...],
    targets: tuple[Array, ...],
    source_scale: Array,
    target_scale: Array,
    *,
    backwards: float = 0.0,
    most_sources: int | None = None,
) -> Neighbours:
    def compact(column: Array) -> Array:
        return column.astype(np.int32 if column.dtype.kind == "i" else np.float32, copy=False)

    n_items = len(source_scale)
    starts, order = group_by(compact(item), n_items)
    if most_sources and (counts := np.diff(starts)).max() > most_sources:
        starts, order = _thinned(starts, order, most_sources)
        source_scale = source_scale * np.maximum(counts / most_sources, 1)
    width = min(max(_MOST_IN_ALL // n_items, _FEWEST_EACH), _MOST_EACH, n_items)
    items, weights = np.zeros((n_items, width), np.int32), np.zeros((n_items, width), np.float32)
    arguments = (
        (starts, order),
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


def _thinned(starts: Array, order: Array, most: int) -> tuple[Array, Array]:
    """Of a group with more than `most` entries, one from each of that many equal stretches."""
    counts, stretch = np.diff(starts), np.arange(most)
    crowded, is_kept = np.flatnonzero(counts > most), (counts <= most).repeat(counts)
    within = (stretch + cell_hashes(stretch, stretch) / 2**32) * (counts[crowded, None] / most)
    picked = starts[crowded, None] + within.astype(np.int64)
    # Stretches may share an entry at their ends, which then counts twice.
    times = np.bincount(picked.ravel(), minlength=len(order)) + is_kept
    return np.append(0, np.cumsum(np.minimum(counts, most))), order.repeat(times)

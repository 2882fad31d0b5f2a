"""Neighbours: the items that the same people like, and those that they meet next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array, cell_hashes, starts_of
from onebitrec._support.threads import over_rows
from onebitrec.linalg import kernels
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.linalg.sparse import group_by
from onebitrec.ranking.events import Events

# Neighbours for each item, and fewer where they would be more than this in all.
_MOST_EACH, _FEWEST_EACH, _MOST_IN_ALL = 96, 16, 20_000_000
# Of a user with more likes than this, a sample counts: the cost would grow with their square.
# The sample is smaller where events times likes would pass the last figure.
_MOST_LIKES, _FEWEST_LIKES, _MOST_PAIRS = 150, 50, 50_000_000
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

    def _standing_out(self, weights: Array, among: Array) -> Array:
        """Where `weights` lie between the farthest and the nearest neighbours of `among`."""
        nearest, farthest = self.weights[:, 0][among], self.weights[:, -1][among]
        return np.clip((weights - farthest) / np.maximum(nearest - farthest, _LEAST_RANGE), 0, 1)

    def summed(
        self, events: Events, weights: Array, shape: tuple[int, int], most: int | None = None
    ) -> Array:
        """Users × items: the first `most` neighbours of each user's events, times `weights`."""
        used = np.flatnonzero((weights != 0) & (events.item < len(self.items)))
        item = events.item[used]
        if len(used) > _WORTH_COMPILED:
            result, factors = np.zeros(shape, np.float32), weights[used].astype(np.float32)
            table, width = (self.items, self.weights), self.items[:, :most].shape[1]
            kernels.neighbours.spread(events.user[used], item, factors, table, width, result)
            return result
        values = self.weights[item, :most]
        values *= weights[used, None].astype(np.float32)
        starts = starts_of(events.user[used], shape[0]) * values.shape[1]
        starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
        entries = values.ravel(), self.items[item, :most].ravel(), starts
        # Entries in the same place add up.
        return scipy.sparse.csr_array(entries, shape).toarray()

    def toward(self, item: int, sources: Array, most: int | None = None) -> Array:
        """The weight of `item` among the first `most` neighbours of each of `sources`."""
        distinct, place = np.unique(sources, return_inverse=True)
        own = np.minimum(distinct, len(self.items) - 1)
        weights = np.sum(self.weights[own, :most] * (self.items[own, :most] == item), axis=1)
        return (weights * (distinct == own))[place]


def co_liked(events: Events, shape: tuple[int, int], view_weight: float) -> Neighbours:
    """By the cosine of their likes, damped for rare items. `events` are sorted by user."""
    liked = events.weights(0, view_weight)
    counts = np.bincount(events.user[liked > 0], minlength=shape[0])
    by_user = (counts + COUNT_DAMPING) ** -_USER_POWER
    events_of = np.bincount(events.user, minlength=shape[0])
    by_user /= np.average(by_user, weights=counts + 1e-9)
    by_user = by_user.astype(np.float32).repeat(events_of)
    most = np.clip(_MOST_PAIRS // max(len(events), 1), _FEWEST_LIKES, _MOST_LIKES)
    kept_share = (most / np.maximum(counts, most)).repeat(events_of)
    is_kept = cell_hashes(events.item, events.user) < kept_share * 2**32
    targets = np.flatnonzero((liked > 0) & is_kept)
    starts = starts_of(events.user[targets], shape[0]).astype(np.int32)
    windows = starts[:-1].repeat(events_of), starts[1:].repeat(events_of)
    source = events.weights(_DISLIKED_SOURCE, view_weight)
    sizes = (np.bincount(events.item, w * w * by_user, shape[1]) for w in (source, liked))
    return _strongest(
        events.item,
        (source * by_user, *windows, liked[:0], liked[:0]),
        (events.item[targets], liked[targets] / kept_share[targets], liked[:0]),
        *((size + COUNT_DAMPING) ** -0.5 for size in sizes),
    )


def following(events: Events, shape: tuple[int, int], view_weight: float) -> Neighbours:
    """By how near they come in users' ordered `events`, after more than before."""
    met, starts, at = (
        events.weights(1, view_weight),
        starts_of(events.user, shape[0]),
        np.arange(len(events)),
    )
    # Events at one time have no order: all lie at their middle, a third of their number apart.
    begins, ends = events.moments()
    place = (begins + ends) / 2 - starts[events.user]
    backwards = float(np.interp(len(events) / shape[1], _EVENTS_AN_ITEM, _BACKWARDS))
    tied = (1 + backwards) / 2 * 3 / (ends - begins + 1)
    begin = np.maximum(at - _WINDOW, starts[events.user])
    end = np.minimum(at + _WINDOW + 1, starts[events.user + 1])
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
) -> Neighbours:
    def compact(column: Array) -> Array:
        return column.astype(np.int32 if column.dtype.kind == "i" else np.float32, copy=False)

    n_items = len(source_scale)
    starts, order = group_by(compact(item), n_items)
    order = order.astype(np.intp)  # once, where each gather would do so
    by_item = (compact(column).take(order[: len(column)]) for column in sources)
    width = min(max(_MOST_IN_ALL // n_items, _FEWEST_EACH), _MOST_EACH, n_items)
    items, weights = np.zeros((n_items, width), np.int32), np.zeros((n_items, width), np.float32)
    arguments = (
        (starts, *by_item),
        tuple(map(compact, targets)),
        np.float32(backwards),
        compact(target_scale),
    )
    over_rows(kernels.neighbours.strongest, starts, *arguments, (items, weights), cost=200)
    order = np.argsort(-weights, axis=1, kind="stable")
    weights *= compact(source_scale)[:, None]
    return Neighbours(*(np.take_along_axis(each, order, axis=1) for each in (items, weights)))

"""What is trending: counts of likes and views that decay, kept current by every update."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray
from onebitrec.ranking.events import Events

# A count this many times the usual top one adds half as much as it would in proportion.
_SATURATION = 3.0
# Numbers too small for single precision would be very slow in it.
_NO_COUNT = 1e-12
_TIME, _LATER_EVENTS, _COUNTS = 0, 1, 2


def decayed(age: Array | float, half_lives: Array) -> Array:
    """What is left of a count after `age`, with a last axis over the half-lives."""
    return np.exp2(-np.maximum(np.asarray(age)[..., None], 0) / half_lives)


def strength(counts: Array, usual_tops: Array) -> Array:
    return counts / (usual_tops + counts / _SATURATION)


@dataclass(frozen=True, eq=False)
class Trend:
    half_lives: Array
    usual_tops: Array
    """For each half-life, the top item's count at the end of the fit."""
    weights: Array
    fitted_until: float
    table: PagedArray
    """For each item: the time and number of its events since the fit; then its counts as of the
    fit; then those of the later events, as of that time. Kept apart, they can be undone exactly.
    """

    @classmethod
    def of(
        cls, half_lives: Array, tops: Array, weights: Array, until: float, counts: Array
    ) -> "Trend":
        table = np.hstack([np.zeros((len(counts), _COUNTS)), counts, np.zeros_like(counts)])
        return cls(half_lives, tops, weights, until, PagedArray(table))

    @cached_property
    def now(self) -> float:
        """The latest time that is counted."""
        return self._now(self.table.dense())

    @cached_property
    def interest(self) -> Array:
        """For each item, now."""
        now = self._now(table := self.table.dense())
        active = np.flatnonzero(table[:, _LATER_EVENTS])
        # Half-lives × items, as a short last axis is slow.
        fitted, later = np.vsplit(table[:, _COUNTS:].T, 2)
        left = decayed(now - self.fitted_until, self.half_lives)
        counts = np.multiply(fitted, left[:, None], order="C")
        counts[:, active] += (
            later[:, active] * decayed(now - table[active, _TIME], self.half_lives).T
        )
        np.maximum(counts, 0, out=counts)
        return (self.weights @ strength(counts, self.usual_tops[:, None])).astype(np.float32)

    def _now(self, table: Array) -> float:
        return float(table[table[:, _LATER_EVENTS] > 0, _TIME].max(initial=self.fitted_until))

    def grown_to(self, n_items: int) -> "Trend":
        return (
            replace(self, table=self.table.grown_to(n_items)) if n_items > len(self.table) else self
        )

    def unsettled(self, item: Array, time: Array) -> Array:
        """Once these events are taken back: the items whose counts are still as of one of them."""
        table = self.table.take(item)
        return np.unique(item[(table[:, _LATER_EVENTS] > 0) & (table[:, _TIME] == time)])

    def recounted(self, items: Array, item: Array, time: Array, weight: Array) -> "Trend":
        """With the counts of `items` since the fit made afresh, from all their events."""
        table = self.table.take(items)
        table[:, :_COUNTS] = table[:, _COUNTS + len(self.half_lives) :] = 0
        emptied = replace(self, table=self.table.with_rows(items, table))
        own = np.isin(item, items) & (time > self.fitted_until) & (weight > 0)
        return emptied.with_events(item[own], time[own], weight[own]) if own.any() else emptied

    def with_events(self, item: Array, time: Array, weight: Array) -> "Trend":
        """A negative `weight` takes an event back."""
        items, place = np.unique(item, return_inverse=True)
        table, is_later = self.table.take(items), time > self.fitted_until
        fitted, later = np.hsplit(table[:, _COUNTS:], 2)
        ages = self.fitted_until - time[~is_later]
        np.add.at(
            fitted, place[~is_later], weight[~is_later, None] * decayed(ages, self.half_lives)
        )

        place, time, weight = place[is_later], time[is_later], weight[is_later]
        before = np.where(table[:, _LATER_EVENTS] > 0, table[:, _TIME], self.fitted_until)
        table[:, _TIME] = before
        np.maximum.at(table[:, _TIME], place, time)
        later *= decayed(table[:, _TIME] - before, self.half_lives)
        np.add.at(
            later, place, weight[:, None] * decayed(table[place, _TIME] - time, self.half_lives)
        )
        np.add.at(table[:, _LATER_EVENTS], place, np.sign(weight))
        is_idle = table[:, _LATER_EVENTS] <= 0
        table[is_idle, :_COUNTS], later[is_idle] = 0, 0
        return replace(self, table=self.table.with_rows(items, table))


class PastTrend:
    """The trend as it was at any time in a log, from `since` on."""

    def __init__(
        self,
        events: Events,
        weights: Array,
        since: float,
        n_items: int,
        half_lives: Array,
        tops: Array,
    ) -> None:
        assert events.time is not None
        early = np.flatnonzero((weights > 0) & (events.time < since))
        left = weights[early, None] * decayed(since - events.time[early], half_lives)
        first = np.array([np.bincount(events.item[early], own, n_items) for own in left.T])
        self.since, self.first = since, (first * (first > _NO_COUNT)).astype(np.float32)
        counted = np.flatnonzero((weights > 0) & (events.time >= since))
        order = counted[np.argsort(events.time[counted], kind="stable")]
        self.item, self.time, self.weight = events.item[order], events.time[order], weights[order]
        self.n_items, self.half_lives, self.tops = n_items, half_lives, tops

    def at(self, times: Array) -> Array:
        """Half-lives × `times` × items, from the events before each of the ascending times."""
        result = np.zeros((len(self.half_lives), len(times), self.n_items), np.float32)
        counts, done, then = self.first.copy(), 0, self.since
        tops = self.tops[:, None].astype(np.float32)
        for case in np.flatnonzero(np.isfinite(times)):
            new = slice(done, np.searchsorted(self.time, times[case]))
            added = self.weight[new, None] * decayed(times[case] - self.time[new], self.half_lives)
            counts *= decayed(times[case] - then, self.half_lives)[:, None].astype(np.float32)
            for own, values in zip(counts, added.T.astype(np.float32), strict=True):
                np.add.at(own, self.item[new], values)
            counts *= counts > _NO_COUNT
            result[:, case], done, then = strength(counts, tops), new.stop, times[case]
        return result

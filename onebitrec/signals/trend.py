"""What everyone has sought out lately: counts that decay, kept current by every update."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.signals.base import (
    Change,
    Feature,
    Signal,
    Signals,
    Training,
    check_shapes,
)
from onebitrec.signals.clock import Clock
from onebitrec.signals.events import EventLog, Events
from onebitrec.signals.history import History
from onebitrec.signals.scores import Matrix, PerItem

# In half-lives. Smaller numbers would be very slow in single precision.
_FORGOTTEN = 64
# Likes wait in a short list, so that a thumb need not copy every item's counts.
_MOST_WAITING = 256


class _Tuned:
    """Chosen on validation rows of public data sets."""

    half_lives = np.array([1 / 1500, 1 / 250, 1 / 40])
    """As shares of the log's span of time."""
    least_top = 5.0
    """A trend whose top item has a count under this is mostly chance."""


@dataclass(frozen=True, eq=False)
class Trend(Signal):
    """A like that is dated after the clock's present counts as if it were given just now."""

    name = "trend"
    is_scaled = False

    clock: Clock
    usual_tops: Array
    """For each half-life, the top item's count at the end of the fit."""
    fitted: Array
    fitted_until: float
    """Half-lives × items: the counts of the likes up to that time, as they were then."""
    later: Array
    later_until: float
    """The same, for the likes since. Kept apart, they can be counted afresh."""
    waiting: Array
    """A row for each like in neither: its item, time and weight, negative if it is taken back."""

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("short", 0.04), Feature("medium", 0.04), Feature("long", 0.07)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Signal | None":
        if (clock := training.clock) is None:
            return None
        if training.held_out is not None:
            return PastTrend.of(training, clock, *training.held_out)
        counts = _counts(training.log, training.view_weight, clock.present, clock)
        trend = cls.of(clock, _usual_tops(counts), counts)
        return trend._recounted(training.log.active_since(clock.present), training.view_weight)

    @classmethod
    def of(cls, clock: Clock, usual_tops: Array, counts: Array) -> "Trend":
        """From counts as of the present."""
        later = np.zeros_like(counts), clock.present
        return cls(clock, usual_tops, counts, clock.present, *later, np.zeros((0, 3)))

    @property
    def half_lives(self) -> Array:
        return _Tuned.half_lives * self.clock.span

    def score(self, history: History, signals: Signals) -> PerItem:
        return self._scores

    def updated(self, change: Change) -> "Trend":
        before, after = (
            side.events.latest_times(side.n_users) for side in (change.before, change.after)
        )
        trend = self._with(change.sought_likes, self.clock.advanced(before, after))
        if change.active_since is None:
            return trend
        # Forgotten likes must not stay in the waiting list.
        trend, latest = trend._flushed(), before.max()
        if latest < self.clock.present or latest <= self.fitted_until:
            return trend
        # The clock may go back, and only the others' events can say how far.
        active = change.active_since(self.fitted_until)
        return trend if active is None else trend._recounted(active, change.after.view_weight)

    def check(self, n_items: int, signals: Signals) -> None:
        shape, items = _Tuned.half_lives.shape, self.waiting[:, 0]
        check_shapes(
            (self.usual_tops, shape), (self.weights, shape), (self.waiting, (len(items), 3))
        )
        check_shapes((self.later, self.fitted.shape), (self.fitted, (*shape, self.fitted.shape[1])))
        arrays = self.usual_tops, self.weights, self.fitted, self.later, self.waiting
        if any(array.dtype != float for array in arrays):
            raise ValueError("its trend has the wrong type")
        if self.fitted.shape[1] > n_items or ((items < 0) | (items >= n_items)).any():
            raise ValueError("its trend has items that it does not")
        if self.clock.span <= 0 or self.clock.leaders.ndim != 1 or not len(self.clock.leaders):
            raise ValueError("its clock is impossible")

    @cached
    def _scores(self) -> PerItem:
        counts = (self.fitted, self.fitted_until), (self.later, self.later_until), self.waiting
        curves = self.half_lives, self.usual_tops, self.weights
        return PerItem(kernels.trend.strengths(*counts, curves, self.clock.present))

    def _with(self, likes: Array, clock: Clock) -> "Trend":
        waiting = np.concatenate([self.waiting, likes[likes[:, 1] > -np.inf]])
        counts = self.fitted, self.fitted_until, self.later, self.later_until
        trend = Trend(clock, self.usual_tops, *counts, waiting, weights=self.weights)
        is_full = (
            len(waiting) > _MOST_WAITING and np.sum(waiting[:, 1] <= clock.present) > _MOST_WAITING
        )
        return trend._flushed() if is_full else trend

    def _flushed(self) -> "Trend":
        """With the waiting likes up to the present in the counts."""
        (item, time, weight), now, lives = (
            self.waiting.T,
            self.clock.present,
            self.half_lives[:, None],
        )
        item, n_items = item.astype(int), max(self.fitted.shape[1], int(item.max(initial=-1)) + 1)

        def with_likes(counts: Array, due: Array, until: float) -> Array:
            counts = np.pad(counts, ((0, 0), (0, n_items - counts.shape[1])))
            np.add.at(counts.T, item[due], (weight[due] * np.exp2((time[due] - until) / lives)).T)
            return counts

        is_early, is_due = time <= self.fitted_until, time <= now
        later = self.later * np.exp2((self.later_until - now) / lives)
        return replace(
            self,
            fitted=with_likes(self.fitted, is_early, self.fitted_until),
            later=with_likes(later, is_due & ~is_early, now),
            later_until=now,
            waiting=self.waiting[~is_due],
        )

    def _recounted(self, events: Events, view_weight: float) -> "Trend":
        """With all since the fit counted afresh, from the whole histories of those active since."""
        latest = events.latest_times(int(events.user.max(initial=-1)) + 1)
        clock = self.clock.set_back(self.fitted_until).advanced(
            np.full(len(latest), -np.inf), latest
        )
        votes = events.sought_votes(view_weight)
        likes = np.column_stack([events.item, events.times, votes])
        emptied = replace(
            self, later=np.zeros_like(self.later), later_until=self.fitted_until, waiting=likes[:0]
        )
        return emptied._with(
            likes[(votes > 0) & (events.times > self.fitted_until)], clock
        )._flushed()


@dataclass(frozen=True, eq=False)
class PastTrend(Trend):
    """The trend as it was at each validation query: `fitted` up to the first, then `waiting`."""

    @classmethod
    def of(cls, training: Training, clock: Clock, events: Events, since: float) -> "PastTrend":  # type: ignore[override]
        log, view_weight, times = (
            EventLog(events, training.log.shape),
            training.view_weight,
            events.times,
        )
        tops = _usual_tops(_counts(log, view_weight, clock.present, clock))
        since = min(since, clock.present)
        counts = _counts(log, view_weight, np.nextafter(since, -np.inf), clock)
        votes = events.sought_votes(view_weight)
        order = np.flatnonzero((votes > 0) & (times >= since))
        order = order[np.argsort(times[order], kind="stable")]
        likes = np.column_stack([events.item[order], times[order], votes[order]])
        return cls(clock, tops, counts, since, counts[:, :0], since, likes)

    def score(self, history: History, signals: Signals) -> Matrix:  # type: ignore[override]
        result = np.zeros((history.n_users, self.fitted.shape[1]), np.float32)
        curves = zip(self.half_lives, self.usual_tops, self.weights, strict=True)
        for counts, curve in zip(self.fitted, curves, strict=True):
            if curve[-1] and history.as_of is not None:
                times = np.minimum(history.as_of, self.clock.present)
                kernels.trend.add_past_strengths(
                    (counts, self.fitted_until), self.waiting, times, curve, result
                )
        return Matrix(result)


def _usual_tops(counts: Array) -> Array:
    return np.maximum(counts.max(axis=1), _Tuned.least_top)


def _counts(log: EventLog, view_weight: float, until: float, clock: Clock) -> Array:
    """Half-lives × items, of the likes up to that time."""
    lives = _Tuned.half_lives * clock.span
    matrices = (log.matrix(partial(_left, view_weight, until, life)) for life in lives)
    return np.array([matrix.margins()[1] for matrix in matrices], float)


def _left(view_weight: float, until: float, half_life: float, events: Events) -> Array:
    age = (until - events.times) / half_life
    left = np.exp2(-np.clip(age, 0, _FORGOTTEN).astype(np.float32))
    return events.sought_votes(view_weight) * left * ((age >= 0) & (age < _FORGOTTEN))

"""What everyone has liked or viewed lately: counts that decay, kept current by every update."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, renumbered
from onebitrec._support.cached import cached
from onebitrec._support.paged import PagedArray
from onebitrec.signals.base import (
    Change,
    Described,
    Feature,
    Signal,
    Signals,
    Training,
    check_shapes,
)
from onebitrec.signals.events import EventLog, Events
from onebitrec.signals.history import History
from onebitrec.signals.scores import Matrix, PerItem

_TIME, _N_LATER, _COUNTS = 0, 1, 2
# In half-lives. Smaller numbers would be very slow in single precision.
_FORGOTTEN = 64


class _Tuned:
    """Chosen on validation rows of public data sets."""

    half_lives = np.array([1 / 1500, 1 / 250, 1 / 40])
    """As shares of the log's span of time."""
    timed_share, enough_timed = 0.2, 5000
    """With fewer timed events than both of these, a trend would be the whim of a few users."""
    least_top = 5.0
    """A trend whose top item has a count under this is mostly chance."""


@dataclass(frozen=True, eq=False)
class Trend(Signal):
    name = "trend"
    is_scaled = False

    half_lives: Array
    usual_tops: Array
    """For each half-life, the top item's count at the end of the fit."""
    fitted_until: float
    table: PagedArray
    """For each item: the time and number of its events since the fit; then its counts as of the
    fit; then those of the later events, as of that time. Kept apart, they can be undone exactly.
    """

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("short", 0.04), Feature("medium", 0.04), Feature("long", 0.07)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Signal | None":
        if (lives := training.half_lives) is None:
            return None
        if training.held_out is not None:
            return PastTrend.of(training, *training.held_out)
        counts = _counts(training.log, training.view_weight, training.until, lives)
        table = np.hstack([np.zeros((len(counts), _COUNTS)), counts, np.zeros_like(counts)])
        return cls(lives, _usual_tops(counts), training.until, PagedArray(table))

    def score(self, history: History, signals: Signals) -> PerItem:
        return self._scores

    def with_items(self, n_items: int, described: Described | None) -> "Trend":
        return replace(self, table=self.table.grown_to(n_items))

    def updated(self, change: Change) -> "Trend":
        events, weights = change.likes
        trend = self._with_events(events.item, events.times, weights)
        if (weights > 0).all():
            return trend
        # An item's counts may still be as of an event that is gone. Only the others can say when
        # its latest one now was.
        rows = trend.table.take(events.item)
        is_stale = (weights < 0) & (rows[:, _N_LATER] > 0) & (rows[:, _TIME] == events.times)
        if not is_stale.any() or (active := change.everyone_active()) is None:
            return trend
        return trend._recounted(np.unique(events.item[is_stale]), active, change.after.view_weight)

    def check(self, n_items: int, signals: Signals) -> None:
        arrays, shape = (self.half_lives, self.usual_tops, self.weights), self.half_lives.shape[:1]
        check_shapes((self.table, (n_items, _COUNTS + 2 * shape[0])), *((a, shape) for a in arrays))
        if any(array.dtype != float for array in (self.table, *arrays)):
            raise ValueError("its trend has the wrong type")

    @property
    def now(self) -> float:
        table = self.table.dense()
        return float(table[:, _TIME].max(initial=self.fitted_until, where=table[:, _N_LATER] > 0))

    @cached
    def _scores(self) -> PerItem:
        curves = self.half_lives, self.usual_tops, self.weights
        return PerItem(
            kernels.trend.strengths(self.table.dense(), *curves, self.fitted_until, self.now)
        )

    def _with_events(self, item: Array, time: Array, weight: Array) -> "Trend":
        if not (is_timed := time > -np.inf).any():
            return self
        items, row = renumbered(item[is_timed])
        events = row, time[is_timed], weight[is_timed]
        rows = kernels.trend.with_events(
            self.table.take(items), *events, self.half_lives, self.fitted_until
        )
        return replace(self, table=self.table.with_rows(items, rows))

    def _recounted(self, items: Array, events: Events, view_weight: float) -> "Trend":
        """With the counts of `items` since the fit made afresh."""
        rows, weights = self.table.take(items), events.weights(0, view_weight)
        rows[:, :_COUNTS] = rows[:, _COUNTS + len(self.half_lives) :] = 0
        counted = np.isin(events.item, items) & (events.times > self.fitted_until) & (weights > 0)
        emptied = replace(self, table=self.table.with_rows(items, rows))
        return emptied._with_events(events.item[counted], events.times[counted], weights[counted])


@dataclass(frozen=True, eq=False)
class PastTrend(Trend):
    """The trend as it was at each validation query. Its table is as of the first one."""

    later: tuple[Array, Array, Array]
    """The item, time and weight of the events from then on, in order."""

    @classmethod
    def of(cls, training: Training, events: Events, since: float) -> "PastTrend":
        lives, view_weight, times = training.half_lives, training.view_weight, events.times
        assert lives is not None
        whole, early = (
            EventLog(each, training.log.shape) for each in (events, events.take(times < since))
        )
        tops = _usual_tops(_counts(whole, view_weight, times.max(), lives))
        weights = events.weights(0, view_weight)
        order = np.flatnonzero((weights > 0) & (times >= since))
        order = order[np.argsort(times[order], kind="stable")]
        counts = PagedArray(
            _counts(early, view_weight, min(since, times.max()), lives).astype(np.float32)
        )
        return cls(lives, tops, since, counts, (events.item[order], times[order], weights[order]))

    def score(self, history: History, signals: Signals) -> Matrix:  # type: ignore[override]
        result = np.zeros((history.n_users, len(self.table)), np.float32)
        curves = zip(self.half_lives, self.usual_tops, self.weights, strict=True)
        for counts, curve in zip(self.table.first.T, curves, strict=True):
            if curve[-1] and history.as_of is not None:
                kernels.trend.add_past_strengths(
                    counts, self.fitted_until, self.later, history.as_of, curve, result
                )
        return Matrix(result)


def half_lives_for(events: Events) -> Array | None:
    """None where times are too few, or tell no order. Stray ones do not stretch the span."""
    times = events.times[np.isfinite(events.times)]
    if len(times) <= min(_Tuned.timed_share * len(events), _Tuned.enough_timed) or not np.ptp(
        times
    ):
        return None
    return _Tuned.half_lives * (np.ptp(np.quantile(times, [0.02, 0.98])) or np.ptp(times))


def _usual_tops(counts: Array) -> Array:
    return np.maximum(counts.max(axis=0), _Tuned.least_top)


def _counts(log: EventLog, view_weight: float, until: float, half_lives: Array) -> Array:
    matrices = (log.matrix(partial(_left, view_weight, until, life)) for life in half_lives)
    return np.column_stack([matrix.margins()[1] for matrix in matrices]).astype(float)


def _left(view_weight: float, until: float, half_life: float, events: Events) -> Array:
    age = np.clip((until - events.times) / half_life, 0, _FORGOTTEN).astype(np.float32)
    return events.weights(0, view_weight) * np.exp2(-age) * (age < _FORGOTTEN)

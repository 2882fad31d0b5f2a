"""Who met what, when and how: the rows as the ranker sees them."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import (
    Array,
    cell_hashes,
    run_starts,
    sorted_starts,
    spans,
    stable_order,
)
from onebitrec._support.threads import in_parallel
from onebitrec.data.intervals import Intervals
from onebitrec.data.rows import Kind, Rows
from onebitrec.data.schema import Scale
from onebitrec.linalg.sparse import Pattern, SparseMatrix

# However often or long an item was viewed, it counts as this many plain views at most.
_MOST_VIEWS = 2.0
_EVENTS_AT_ONCE = 1 << 16
# Neighbours are found among at most this many, which bounds their time and memory.
_MOST_AT_HAND = 8_000_000


@dataclass(frozen=True, eq=False)
class Events:
    """One for each user and item that have met, sorted by user. A pass is none.

    `like` and `dislike` add up to 1 where there is an opinion; `view` counts only where there is
    none.
    """

    user: Array
    item: Array
    like: Array
    dislike: Array
    view: Array
    time: Array | None = None
    """Of the latest row; minus infinity if none has a time."""

    def __len__(self) -> int:
        return len(self.user)

    @classmethod
    def of(cls, rows: Rows, scale: Scale | None, level: float | None, view_unit: float) -> "Events":
        """`rows` are sorted. `view_unit` is the weight of an ordinary view."""
        if not rows.sign.all():
            rows = rows.take((rows.sign != 0) | (rows.kind == Kind.VIEW))
        user, item = rows.mentions()
        source: Any = slice(None)
        if rows.versus is not None:
            order = stable_order(user.astype(np.int64) * (int(item.max(initial=0)) + 1) + item)
            user, item = user[order], item[order]
            source = np.append(np.arange(len(rows)), np.flatnonzero(rows.is_pair))[order]
        first = np.flatnonzero(run_starts(user, item))
        is_single = len(first) == len(user)

        def by_cell(join: np.ufunc, column: Array) -> Array:
            return column[source] if is_single else join.reduceat(column[source], first)

        judged = by_cell(np.logical_or, rows.sign != 0)
        verdict, view = np.zeros((2, len(first)), np.float32)
        if is_single and rows.versus is None and (rows.threshold[judged] == level).all():
            verdict[:] = rows.sign
        else:
            verdict[judged] = Intervals.collapsed(rows, scale).verdicts(level)
        if not judged.all():
            viewed = by_cell(np.add, rows.threshold * (rows.kind == Kind.VIEW))
            view[~judged] = np.minimum(np.log2(1 + viewed[~judged] / view_unit), _MOST_VIEWS)
        time = None if rows.time is None else by_cell(np.maximum, np.fmax(rows.time, -np.inf))
        cells = (user, item) if is_single else (user[first], item[first])
        return cls(*cells, (1 + verdict) / 2 * judged, (1 - verdict) / 2 * judged, view, time)

    @property
    def times(self) -> Array:
        return np.full(len(self), -np.inf) if self.time is None else self.time

    def take(self, which: Any) -> "Events":
        if getattr(which, "dtype", None) == np.bool_:
            which = np.flatnonzero(which)  # once, where each column would do so
        columns: list[Any] = [None if own is None else own[which] for own in self.columns()]
        return Events(*columns)

    def columns(self) -> list[Array | None]:
        return [getattr(self, field.name) for field in fields(self)]

    def starts(self, n_users: int) -> Array:
        """Where each user's events begin; last, their number."""
        return self._starts.take(np.arange(n_users + 1), mode="clip")

    @cached_property
    def _starts(self) -> Array:
        return sorted_starts(self.user, int(self.user[-1]) + 1 if len(self) else 0)

    def weights(self, dislike: float, view: float) -> Array:
        return self.like + np.float32(dislike) * self.dislike + np.float32(view) * self.view

    def totals(self, values: Array, n_users: int) -> Array:
        """For each user, the sum over their events."""
        starts, totals = self.starts(n_users), np.zeros(n_users)
        has_any = starts[:-1] < starts[1:]
        totals[has_any] = np.add.reduceat(values, starts[:-1][has_any])
        return totals

    def matrix(self, weights: Array, shape: tuple[int, int]) -> scipy.sparse.csr_array:
        """The `weights` that are not zero, without those of items beyond `shape`."""
        starts, items = self.starts(shape[0]), self.item
        if not (is_used := (weights != 0) & (items < shape[1])).all():
            used = np.flatnonzero(is_used)
            starts, items, weights = np.searchsorted(used, starts), items[used], weights[used]
        arrays = weights.astype(np.float32), items.astype(np.int32), starts.astype(np.int32)
        return scipy.sparse.csr_array(arrays, shape)

    def latest(self, steps: Array, horizon: float, n_users: int) -> Array:
        """Each user's by time, as places: at least those with under `horizon` steps after them."""
        time, user, order = self.times, self.user, np.arange(len(self))
        if ((time[1:] < time[:-1]) & (user[1:] == user[:-1])).any():
            order = stable_order(self._user_and_time())
            time = time[order]
        starts = self.starts(n_users)
        if (counts := np.diff(starts)).max(initial=0) <= horizon:
            return order
        if (steps == 1).all():
            first = starts[1:] - int(horizon) - 1
        else:
            passed = np.append(0, np.cumsum(steps[order], dtype=float))
            first = np.searchsorted(passed, passed[starts[1:]] - horizon) - 1
        since = time.take(np.maximum(first, starts[:-1]), mode="clip")
        return order[time >= since.repeat(counts)]

    def in_order(self) -> "Events":
        """Each user's by time. Equal times are shuffled, by their cells alone."""
        if self.time is None:
            return self
        # A run of users at a time, which is sorted within the processor's cache.
        edges = np.unique(np.searchsorted(self.user, self.user[::_EVENTS_AT_ONCE])).tolist()
        runs = list(pairwise([*edges, len(self)]))
        orders = in_parallel(lambda run: run[0] + self.take(slice(*run))._order(), runs)
        return self.take(np.concatenate(orders)) if orders else self

    def _order(self) -> Array:
        keys = self._user_and_time()
        order = stable_order(keys)
        moment = np.cumsum(run_starts(keys[order])) - 1
        # Only those that share their moment need a second sort.
        tied = np.flatnonzero(np.bincount(moment)[moment] > 1)
        shuffled = cell_hashes(self.user[order[tied]], self.item[order[tied]]) >> np.uint32(12)
        runs = np.cumsum(run_starts(moment[tied]))
        order[tied] = order[tied][stable_order(runs << 20 | shuffled)]
        return order

    def _user_and_time(self) -> Array:
        """Small whole numbers in that order, which sort far faster than the times themselves."""
        times, users = self.times, (self.user - self.user[0]).astype(np.int64)
        first, last = times.min(), times.max()
        room = 2.0 ** (62 - len(self).bit_length()) / (users[-1] + 1)
        if first > last - room and (times == np.rint(times)).all():
            return users * int(last - first + 1) + (times - first).astype(np.int64)
        distinct, ranks = np.unique(times, return_inverse=True)
        return users * len(distinct) + ranks

    def moment_starts(self) -> Array:
        """For ordered events: where each run of a user's at one time begins; last, their number."""
        begins = run_starts(self.user) if self.time is None else run_starts(self.user, self.time)
        return np.append(np.flatnonzero(begins), len(self))

    def stretches(self, begins: Array, ends: Array) -> "Events":
        """Each span of events as a user of its own."""
        users = np.arange(len(begins), dtype=np.int32).repeat(ends - begins)
        return replace(self.take(spans(begins, ends)), user=users)


@dataclass(frozen=True, eq=False)
class EventLog:
    """Events held in this process. A cluster has a stand-in with the same methods."""

    events: Events
    shape: tuple[int, int]

    def __len__(self) -> int:
        return len(self.events)

    def matrix(self, values: Callable[[Events], Array]) -> SparseMatrix:
        return SparseMatrix(self._pattern, values(self.events).astype(np.float32, copy=False))

    def sample(self, share: float, first_user: int = 0) -> Events:
        """All the events of about that share of the users, who are numbered from `first_user`."""
        events = replace(self.events, user=self.events.user + np.int32(first_user))
        if share >= 1:
            return events
        return events.take(cell_hashes(events.user, np.zeros_like(events.user)) < share * 2**32)

    def at_hand(self, sample: Events) -> Events:
        """All that one process can look at."""
        return self.events if len(self) <= _MOST_AT_HAND else self.sample(_MOST_AT_HAND / len(self))

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern(self.events.user, self.events.item, self.shape)

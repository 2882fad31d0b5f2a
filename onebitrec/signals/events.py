"""Who interacted with what, when and how: the rows as the signals see them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import (
    Array,
    cell_hashes,
    run_starts,
    sorted_starts,
    spans,
    stable_order,
)
from onebitrec._support.cached import cached
from onebitrec._support.threads import in_parallel
from onebitrec.data.intervals import steps_of
from onebitrec.data.rows import Kind, Rows
from onebitrec.data.schema import Scale
from onebitrec.linalg.sparse import Pattern, SparseMatrix
from onebitrec.signals.draws import Draws

# However often or long an item was viewed, it counts as this many plain views at most.
_MOST_VIEWS = 2.0
# One user's likes weigh at most this much in all, in the counts that others' lists follow.
_MOST_VOTES = 500
_EVENTS_AT_ONCE = 1 << 16
# Neighbours are found among at most this many, which bounds their time and memory.
_MOST_AT_HAND = 8_000_000
_NO_TIMES = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Events:
    """One for each user and item that have interacted, sorted by user. A pass is none.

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
    is_answer: Array | None = None
    """Whether the user was shown the item, and so did not seek it out."""

    def __len__(self) -> int:
        return len(self.user)

    @classmethod
    def of(cls, rows: Rows, scale: Scale | None, level: float | None, view_unit: float) -> "Events":
        """`rows` are sorted. `view_unit` is the weight of an ordinary view."""
        if np.count_nonzero(rows.sign) < len(rows):
            rows = rows.take((rows.sign != 0) | (rows.kind == Kind.VIEW))
        if rows.versus is not None:
            # A pair speaks of its second item too, the other way round.
            pairs = rows.take(rows.is_pair)
            turned: dict[str, Any] = {
                "item": pairs.versus,
                "versus": pairs.item,
                "sign": -pairs.sign,
            }
            rows = Rows.concat(
                [rows, replace(pairs, threshold=-pairs.threshold, **turned)]
            ).sorted()
        time = _NO_TIMES if rows.time is None else np.asarray(rows.time, float)
        user, item, like, dislike, view, latest = kernels.cells.events(
            *rows.for_kernels(), time, steps_of(scale, level), view_unit, _MOST_VIEWS
        )
        return cls(user, item, like, dislike, view, None if rows.time is None else latest)

    @classmethod
    def concat(cls, parts: Sequence["Events"]) -> "Events":
        if any(part.time is not None for part in parts):
            parts = [
                part if part.time is not None else replace(part, time=part.times) for part in parts
            ]
        columns = zip(*(part.columns() for part in parts), strict=True)
        joined: list[Any] = [None if each[0] is None else np.concatenate(each) for each in columns]
        return cls(*joined)

    @property
    def times(self) -> Array:
        return np.full(len(self), -np.inf) if self.time is None else self.time

    def take(self, which: Any) -> "Events":
        if getattr(which, "dtype", None) == np.bool_:
            # Otherwise each column would search the mask again.
            which = np.flatnonzero(which)
        columns: list[Any] = [None if each is None else each[which] for each in self.columns()]
        return Events(*columns)

    def columns(self) -> list[Array | None]:
        return [self.user, self.item, self.like, self.dislike, self.view, self.time, self.is_answer]

    def starts(self, n_users: int) -> Array:
        """Where each user's events begin; last, their number."""
        return sorted_starts(self.user, n_users)

    def weights(self, dislike: float, view: float) -> Array:
        """Where a like weighs 1."""
        result = self.like + view * self.view
        return result + dislike * self.dislike if dislike else result

    def sought(self) -> "Events":
        return self if self.is_answer is None else self.take(~self.is_answer)

    def votes(self, view: float) -> Array:
        """What each like or view weighs for other users: less, if its user has very many."""
        weights = self.weights(0, view)
        if len(self) <= _MOST_VOTES:
            return weights
        # In steps of a half, so that one more like seldom changes all the others.
        halvings = np.ceil(np.log2(np.maximum(np.bincount(self.user, weights) / _MOST_VOTES, 1)))
        return (
            weights * np.exp2(-halvings, dtype=np.float32)[self.user] if halvings.any() else weights
        )

    def sought_votes(self, view: float) -> Array:
        votes = self.votes(view)
        return votes if self.is_answer is None else votes * ~self.is_answer

    def latest_times(self, n_users: int) -> Array:
        if n_users == 1:
            return np.maximum.reduce(self.times, keepdims=True, initial=-np.inf)
        latest = np.full(n_users, -np.inf)
        np.maximum.at(latest, self.user, self.times)
        return latest

    def in_order(self, draws: Draws) -> "Events":
        """Each user's by time. Equal times are shuffled, by their cells alone."""
        if self.time is None:
            return self
        # A run of users at a time, which is sorted within the processor's cache.
        edges = np.unique(np.searchsorted(self.user, self.user[::_EVENTS_AT_ONCE])).tolist()
        runs = list(pairwise([*edges, len(self)]))
        orders = in_parallel(lambda run: run[0] + self.take(slice(*run))._order(draws), runs)
        return self.take(np.concatenate(orders)) if orders else self

    def _order(self, draws: Draws) -> Array:
        keys = self._user_and_time()
        order = stable_order(keys)
        moment = np.cumsum(run_starts(keys[order])) - 1
        # Only those that share their moment need a second sort.
        tied = np.flatnonzero(np.bincount(moment)[moment] > 1)
        shuffled = (
            2**20 * draws.of_cells(self.user[order[tied]], self.item[order[tied]], "order")
        ).astype(int)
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

    def of_users(self, users: Array) -> "Events":
        """Numbered by their places in `users`."""
        return self.stretches(
            *(np.searchsorted(self.user, users, side) for side in ("left", "right"))
        )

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

    def weighted(self, dislike: float, view: float) -> SparseMatrix:
        return self.matrix(partial(Events.weights, dislike=dislike, view=view))

    def sample(self, share: float, first_user: int = 0) -> Events:
        """All the events of about that share of the users, who are numbered from `first_user`."""
        events = replace(self.events, user=self.events.user + np.int32(first_user))
        if share >= 1:
            return events
        return events.take(cell_hashes(events.user, np.zeros_like(events.user)) < share * 2**32)

    def active_since(self, time: float, first_user: int = 0) -> Events:
        """All the events of the users who have any after that time."""
        events = self.events
        active = np.unique(events.user[events.times > time])
        events = events.of_users(active)
        return replace(events, user=(active + np.int32(first_user))[events.user])

    def at_hand(self, sample: Events) -> Events:
        """All that one process can look at."""
        return self.events if len(self) <= _MOST_AT_HAND else self.sample(_MOST_AT_HAND / len(self))

    @cached
    def _pattern(self) -> Pattern:
        return Pattern(self.events.user, self.events.item, self.shape)

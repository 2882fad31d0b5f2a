"""Holding likes out of a log, for the weights to be judged by."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array, cell_hashes, run_starts
from onebitrec.signals.base import Signals
from onebitrec.signals.draws import Draws, smallest
from onebitrec.signals.events import Events
from onebitrec.signals.history import History

_HELD_SHARE = 0.1
# The number of queries falls from the first figure to the second as queries × items pass the third.
_MOST_QUERIES, _FEWEST_QUERIES, _MOST_CELLS = 1500, 200, 30_000_000
# By time, a query has one like and not all of a user's. A log under this size can afford more.
_MOST_QUERIES_BY_TIME, _SMALL_LOG = 4000, 300_000
# One burst of ratings should not speak for everyone.
_MOST_QUERIES_OF_A_USER = 40


@dataclass(frozen=True, eq=False)
class Queries:
    """Events to learn from, and queries: what a user had done, and what they went on to like."""

    training: Events
    known: Events
    wanted: Events
    """In both, each query is a user."""
    count: int
    times: Array | None = None
    """When each query was, ascending; minus infinity for those that say nothing of the trend."""

    @property
    def since(self) -> float:
        """The time of the earliest query that has one."""
        times = np.zeros(0) if self.times is None else self.times
        return float(next(iter(times[np.isfinite(times)]), np.inf))

    def history(self, queries: Array, signals: Signals) -> History:
        history = signals.history(self.known.of_users(queries), len(queries))
        return history if self.times is None else replace(history, as_of=self.times[queries])

    @classmethod
    def of(cls, events: Events, is_target: Array, n_items: int, draws: Draws) -> "Queries":
        can_afford_more = events.time is not None and len(events) < _SMALL_LOG
        most = _MOST_QUERIES_BY_TIME if can_afford_more else _MOST_QUERIES
        most = int(np.clip(_MOST_CELLS // n_items, _FEWEST_QUERIES, most))
        split = cls._at_random if events.time is None else cls._by_time
        return split(events, is_target, most, draws)

    @classmethod
    def _at_random(cls, events: Events, is_target: Array, most: int, draws: Draws) -> "Queries":
        is_held = draws.of_cells(events.user, events.item, "held out") < _HELD_SHARE
        training, wanted = events.take(~is_held), events.take(is_held & is_target)
        wanting, trained = (part.user[run_starts(part.user)] for part in (wanted, training))
        users = np.intersect1d(wanting, trained)
        users = users[
            smallest(cell_hashes(draws.user_keys[users], np.full(len(users), draws.seed)), most)
        ]

        return cls(training, training.of_users(users), wanted.of_users(users), len(users))

    @classmethod
    def _by_time(cls, events: Events, is_target: Array, most: int, draws: Draws) -> "Queries":
        """The latest events of all, and the last ones of other users, who may come back."""
        assert events.time is not None
        starts = events.starts(int(events.user.max()) + 1)
        can_be_query = is_target & (np.arange(len(events)) > starts[events.user])
        is_held = events.time > np.quantile(events.time, 1 - _HELD_SHARE, method="lower")
        latest = np.flatnonzero(is_held & can_be_query)
        crowding = np.maximum(
            np.bincount(events.user[latest])[events.user[latest]], _MOST_QUERIES_OF_A_USER
        )
        turns = draws.of_cells(events.user[latest], events.item[latest], "latest") * crowding
        latest = latest[smallest(turns, most)]
        latest = latest[np.argsort(events.time[latest], kind="stable")]
        last = np.unique(starts[1:][starts[1:] > 0] - 1)
        last = last[~is_held[last] & can_be_query[last]]
        count = min(most - len(np.unique(events.user[latest])), int(_HELD_SHARE * len(events)))
        last = last[smallest(draws.of_cells(events.user[last], events.item[last], "last"), count)]
        is_held[last] = True
        ends = np.append(last, latest)
        times = np.append(np.full(len(last), -np.inf), events.time[latest])
        known = events.stretches(starts[events.user[ends]], ends)
        return cls(events.take(~is_held), known, events.stretches(ends, ends + 1), len(ends), times)

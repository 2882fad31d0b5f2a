"""Holding likes out of a log, for the blend to be judged by."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array, cell_hashes, run_starts
from onebitrec.ranking.events import Events

_HELD_SHARE = 0.1
_MOST_CASES, _FEWEST_CASES, _MOST_CASE_CELLS = 1500, 200, 30_000_000
# One burst of ratings should not speak for everyone.
_MOST_CASES_OF_A_USER = 30


@dataclass(frozen=True, eq=False)
class Cases:
    """Events to learn from, and cases: what a user had met, and what they went on to like."""

    training: Events
    met: Events
    wanted: Events
    """In both, each case is a user."""
    n_cases: int
    times: Array | None = None
    """When each case was, ascending; minus infinity for those that say nothing of the trend."""

    @property
    def since(self) -> float:
        """The time of the earliest case that has one."""
        times = np.zeros(0) if self.times is None else self.times
        return float(next(iter(times[np.isfinite(times)]), np.inf))

    @classmethod
    def of(
        cls, events: Events, is_target: Array, n_items: int, random: np.random.Generator
    ) -> "Cases":
        most = int(np.clip(_MOST_CASE_CELLS // n_items, _FEWEST_CASES, _MOST_CASES))
        split = cls._at_random if events.time is None else cls._by_time
        return split(events, is_target, most, random)

    @classmethod
    def _at_random(
        cls, events: Events, is_target: Array, most: int, random: np.random.Generator
    ) -> "Cases":
        turned = cell_hashes(events.user, events.item) + np.uint32(random.integers(2**32))
        is_held = turned < _HELD_SHARE * 2**32
        training, wanted = events.take(~is_held), events.take(is_held & is_target)
        wanting, trained = (own.user[run_starts(own.user)] for own in (wanted, training))
        users = np.sort(random.permutation(np.intersect1d(wanting, trained))[:most])

        def cases(own: Events) -> Events:
            return own.stretches(
                *(np.searchsorted(own.user, users, side) for side in ("left", "right"))
            )

        return cls(training, cases(training), cases(wanted), len(users))

    @classmethod
    def _by_time(
        cls, events: Events, is_target: Array, most: int, random: np.random.Generator
    ) -> "Cases":
        """The latest events of all, and the last ones of other users, who may come back."""
        assert events.time is not None
        starts = events.starts(int(events.user.max()) + 1)
        can_be_case = is_target & (np.arange(len(events)) > starts[events.user])
        is_held = events.time > np.quantile(events.time, 1 - _HELD_SHARE, method="lower")
        latest = np.flatnonzero(is_held & can_be_case)
        crowding = np.maximum(
            np.bincount(events.user[latest])[events.user[latest]], _MOST_CASES_OF_A_USER
        )
        latest = latest[np.argsort(random.random(len(latest)) * crowding)[:most]]
        latest = latest[np.argsort(events.time[latest], kind="stable")]
        last = np.unique(starts[1:][starts[1:] > 0] - 1)
        last = random.permutation(last[~is_held[last] & can_be_case[last]])
        last = last[
            : min(most - len(np.unique(events.user[latest])), int(_HELD_SHARE * len(events)))
        ]
        is_held[last] = True
        ends = np.append(last, latest)
        times = np.append(np.full(len(last), -np.inf), events.time[latest])
        met = events.stretches(starts[events.user[ends]], ends)
        return cls(events.take(~is_held), met, events.stretches(ends, ends + 1), len(ends), times)

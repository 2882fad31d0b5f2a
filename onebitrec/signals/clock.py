"""A log's present and its span of time, which no single row or user can set."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array, run_starts
from onebitrec.signals.events import Events

# The quorum is one user in this many, within these limits.
_USERS_PER_VOTE, _LEAST_QUORUM, _MOST_QUORUM = 100, 2, 20
# With fewer timed events than both of these, a trend would be the whim of a few users.
_TIMED_SHARE, _ENOUGH_TIMED = 0.2, 5000
# In spans: how far after the present, and before the start, a time is probably a mistake.
_STRAY_AFTER, _STRAY_BEFORE = 0.05, 1.0
# A log may pause for this many seconds, or for this many times as long as a quorum takes to come.
_QUIET_SPELL, _QUIET_QUORUMS = 21 * 86_400, 3


@dataclass(frozen=True, eq=False)
class Clock:
    """The present is the latest time that a quorum of users has reached."""

    start: float
    span: float
    """Of all but the earliest and the latest few events in the fit."""
    leaders: Array
    """The latest time of each of the quorum's most recent users, ascending."""

    @classmethod
    def of(cls, events: Events) -> "Clock | None":
        """None where times are too few, or tell no order."""
        timed = events.take(np.isfinite(events.times))
        if len(timed) <= min(_TIMED_SHARE * len(events), _ENOUGH_TIMED):
            return None
        firsts = np.flatnonzero(run_starts(timed.user))
        quorum = int(np.clip(len(firsts) // _USERS_PER_VOTE, _LEAST_QUORUM, _MOST_QUORUM))
        last = min(quorum, len(firsts)) - 1
        start = np.sort(np.minimum.reduceat(timed.times, firsts))[last]
        present = np.sort(np.maximum.reduceat(timed.times, firsts))[-1 - last]
        # With very few users, those who come first and last may be all that there is to go on.
        times = np.clip(timed.times, start, present) if last < len(firsts) // 2 else timed.times
        span = float(np.ptp(np.quantile(times, [0.02, 0.98])) or np.ptp(times))
        return cls(float(start), span, np.full(quorum, present)) if span else None

    @property
    def present(self) -> float:
        return float(self.leaders[0])

    @property
    def horizon(self) -> float:
        """A later time is stray, until a quorum has come near it."""
        return self.present + _STRAY_AFTER * self.span

    def advanced(self, before: Array, after: Array) -> "Clock":
        """Once some users' latest times have gone from `before` to `after`. It never goes back."""
        leaders = self.leaders.tolist()
        for old, new in zip(before.tolist(), after.tolist(), strict=True):
            # A leader whose latest event has gone gives up their place, or they could take two.
            if new > max(old, present := leaders[0]) or (new < old and old in leaders):
                leaders.remove(old if old in leaders else present)
                leaders = sorted([*leaders, max(new, present)])
        return Clock(self.start, self.span, np.array(leaders))

    def set_back(self, present: float) -> "Clock":
        return replace(self, leaders=np.full(len(self.leaders), present))

    def is_doubtful(self, times: Array, n_users: int) -> Array:
        """Stray, and by more than an ordinary pause in a log of this many users."""
        pause = max(_QUIET_SPELL, _QUIET_QUORUMS * self.span * len(self.leaders) / max(n_users, 1))
        is_early = times < self.start - max(_STRAY_BEFORE * self.span, pause)
        return is_early | (times > max(self.horizon, self.present + pause))

"""Comparing an experiment's arms, in a way that stays valid however often one looks.

Each interval is a confidence sequence from Robbins' normal mixture, with the variance of the users'
totals as its clock. That grows with new users and with the visits of those who return.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

ERROR_RATE = 0.05
"""Of all an experiment's intervals together, over all looks."""
# In likes squared. The intervals are at their best from ten to a hundred times this variance.
_MIXTURE = 100.0
# With fewer users, an arm's variance is too uncertain.
_FEWEST_USERS = 30


class Totals(NamedTuple):
    """Over an arm's users."""

    users: int
    likes: float
    squared_likes: float

    @property
    def mean(self) -> float:
        return self.likes / max(self.users, 1)

    @property
    def variance_of_mean(self) -> float:
        spread = max(self.squared_likes - self.likes * self.mean, 0)
        return spread / (self.users * (self.users - 1))


def interval(arm: Totals, other: Totals, n_arms: int) -> tuple[float, float] | None:
    """For the likes a user in `arm`, less those in the `other`. None while users are too few."""
    if min(arm.users, other.users) < _FEWEST_USERS:
        return None
    size = 1 / (1 / arm.users + 1 / other.users)
    clock = (arm.variance_of_mean + other.variance_of_mean) * size**2 + _MIXTURE
    rate = ERROR_RATE / math.comb(n_arms, 2)
    radius = math.sqrt(clock * math.log(clock / (_MIXTURE * rate**2))) / size
    return arm.mean - other.mean - radius, arm.mean - other.mean + radius


def winner(arms: Mapping[str, Totals]) -> str | None:
    """The arm that is certainly better than every other."""
    leader = max(arms, key=lambda name: arms[name].mean)
    spans = [interval(arms[leader], arms[name], len(arms)) for name in arms if name != leader]
    return leader if all(span is not None and span[0] > 0 for span in spans) else None

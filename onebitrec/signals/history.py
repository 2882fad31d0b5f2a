"""What some users have done, as the weights that signals put on their items."""

from dataclasses import dataclass

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.cached import Keeping, cached
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.signals.events import Events
from onebitrec.signals.shown import ShownCells

DECAYS = np.array([0.4, 0.88])
"""What is left of an event after each later one of its user: for the last few, and for a while."""

# What is left of an event below this share no longer counts as recent.
_FADED = 0.01
# Keeps a lone recent like from being scaled up to a whole run of them.
_RECENT_DAMPING = 0.3
# In their salience, all of a user's events together weigh as much as this many fresh ones.
_LASTING_EVENTS = 4.0


@dataclass(frozen=True, eq=False)
class History(Keeping):
    """The events of users who are numbered from 0. Weights have an entry for each event."""

    events: Events
    n_users: int
    view_weight: float
    n_fitted_items: int
    is_timed: bool
    factors: Array | None = None
    """The users' SVD factors, where a model holds them. They outlast `history=False`."""
    as_of: Array | None = None
    """For validation queries: when each was asked, ascending."""
    shown: ShownCells | None = None

    @cached
    def starts(self) -> Array:
        return self.events.starts(self.n_users)

    @cached
    def new_places(self) -> Array:
        """Of the events with items that came after the fit."""
        return (self.events.item >= self.n_fitted_items).nonzero()[0]

    @cached
    def liked(self) -> Array:
        """1 for a like, less for a view, and nothing for a dislike."""
        return self.events.weights(0, self.view_weight)

    @cached
    def n_liked(self) -> Array:
        """For each user, how many items they have liked or viewed."""
        return self.totals(np.sign(self.liked))

    @cached
    def liked_in_fit(self) -> Array:
        """The same, and nothing for a new item."""
        if not len(self.new_places):
            return self.liked
        return self.liked * (self.events.item < self.n_fitted_items)

    @cached
    def lasting(self) -> Array:
        """Each like counts for less among more."""
        return kernels.scoring.normalised(self.starts, self.liked, self.liked_in_fit, COUNT_DAMPING)

    @cached
    def freshness(self) -> Array:
        """For each of `DECAYS`, what is left of each event."""
        if not self.is_timed:
            return np.zeros((len(DECAYS), len(self.events)), np.float32)
        steps = np.minimum(self.liked + self.events.dislike, 1)[None]
        return kernels.selection.freshness(self.starts, self.events.times, steps, DECAYS, _FADED)[0]

    @cached
    def recent(self) -> list[Array]:
        """For each of `DECAYS`, the weights of the latest likes, of about unit length."""
        return [
            kernels.scoring.normalised(self.starts, weights, weights * weights, _RECENT_DAMPING)
            for weights in self.freshness * self.liked
        ]

    @cached
    def salience(self) -> Array:
        """Recent events stand out, and the others count for less among more."""
        lasting = _LASTING_EVENTS / np.maximum(np.diff(self.starts), _LASTING_EVENTS)
        return self.freshness[-1] + lasting.astype(np.float32)[self.events.user]

    def totals(self, values: Array) -> Array:
        """For each user, the sum over their events."""
        return kernels.scoring.totals(self.starts, values)

    def weighted(self, weights: Array) -> tuple[Array, Array, Array]:
        """As `kernels.scoring` takes events."""
        return self.starts, self.events.item, weights

    def sums_over_new(self, weights: Array, rows: Array) -> Array:
        """For each user, the weighted sum of `rows`, which has one for each of `new_places`."""
        places = self.new_places
        events = np.searchsorted(places, self.starts), np.arange(len(places), dtype=np.int32)
        ones = np.ones(len(places), np.float32)
        return kernels.scoring.weighted_rows((*events, weights[places]), rows, ones)

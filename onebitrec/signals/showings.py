"""A factor that makes an item go by its likes over its showings, and not by their count.

The other signals count likes, and an item gets more of those the more it is shown.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.signals.base import (
    Change,
    Described,
    Feature,
    Signal,
    Signals,
    Training,
    check_shapes,
)
from onebitrec.signals.events import Events
from onebitrec.signals.history import History
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.scores import PerItem

_NO_RATES = np.zeros(0, np.float32)
# A rate can pass 1, as chances are only estimated.
_LEAST_MISSES = 0.2


class _Tuned:
    """Chosen in simulations of the closed loop on public data."""

    sought_weight = 0.55
    """Where few likes are answers, personal signals lead, and grow more slowly than a count."""
    prior_likes, prior_showings = 0.55, 7.0
    """Every item starts as if it had this many likes, in at least this many showings."""
    first_rate, even_showings = 0.05, 25.0
    """The rate of answers before any is known, and the showings that make an item count in it."""


@dataclass(frozen=True, eq=False)
class Showings(Signal):
    """The factor is the likes that an item would have after `head_start` showings, over its own."""

    name = "showings"
    multiplies = True
    is_scaled = False

    counts: Array
    """Two rows: each item's answers, and its chances of one."""
    sought: Array
    """For each item, the likes that were no answers."""
    fitted_rates: Array
    """The fit's, if it had impressions, and last that of an item of which nothing is known."""

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        weight = np.interp(training.answered_share, [0, 1], [_Tuned.sought_weight, 1])
        return [Feature("showings", float(weight))]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Showings | None":
        if (shown := training.shown) is None:
            return None
        votes = partial(Events.sought_votes, view=training.view_weight)
        counts, likes = shown.by_item(_NO_RATES), training.log.matrix(votes).margins()[1]
        plain = cls(counts, np.pad(likes, (0, counts.shape[1] - len(likes))), _NO_RATES)
        rates = np.append(plain.rates, plain.prior_likes / plain.head_start).astype(np.float32)
        return replace(plain, counts=shown.by_item(rates), fitted_rates=rates)

    @classmethod
    def before_impressions(cls, signals: Signals) -> "Showings":
        likes = np.maximum(signals[Popularity].likes, 0)
        weights = np.array([_Tuned.sought_weight if likes.any() else 1])
        return cls(np.zeros((2, len(likes))), likes, _NO_RATES, weights=weights.astype(float))

    @cached
    def _evenly(self) -> Array:
        return 1 / (self.counts[1] + _Tuned.even_showings)

    @cached
    def prior_likes(self) -> float:
        answers, chances = self.counts @ self._evenly
        typical = (answers + _Tuned.first_rate) / (chances + 1)
        return max(_Tuned.prior_likes, _Tuned.prior_showings * float(typical))

    @cached
    def head_start(self) -> float:
        """How many showings would have earned items the likes that they had without any.

        Items count about evenly in this, or those that lists show most would decide it.
        """
        (answers, chances), likes = self.counts, self.sought + self.prior_likes
        evenly = self._evenly
        earned = answers @ evenly + _Tuned.first_rate
        return float((chances * likes @ evenly + likes.mean()) / earned)

    @cached
    def likes(self) -> Array:
        return self.sought + self.counts[0] + self.prior_likes

    @cached
    def mean_likes(self) -> float:
        return float(self.likes.mean() - self.prior_likes)

    @cached
    def sought_share(self) -> float:
        """Of all likes."""
        return float(self.sought.sum() / max(self.sought.sum() + self.counts[0].sum(), 1))

    @property
    def rates(self) -> Array:
        return self.likes / (self.head_start + self.counts[1])

    @cached
    def deviations(self) -> Array:
        """Of the logarithms of the `rates`, as likes are binomial in the chances."""
        return np.sqrt(np.maximum(1 - self.rates, _LEAST_MISSES) / self.likes, dtype=np.float32)

    def score(self, history: History, signals: Signals) -> PerItem:
        popularity, kept = signals[Popularity], vars(self).get("scores")
        if kept is None or kept[0] is not popularity:
            rates, counted = self.rates * self.head_start, popularity.smoothed
            logs = np.log(rates / np.pad(counted, (0, len(rates) - len(counted)), "minimum"))
            scores = PerItem((self.weights[0] * logs).astype(np.float32))
            kept = vars(self)["scores"] = popularity, scores
        return kept[1]

    def with_items(self, n_items: int, described: Described | None) -> "Showings":
        if not (more := n_items - len(self.sought)):
            return self
        counts = np.pad(self.counts, ((0, 0), (0, more)))
        return replace(self, counts=counts, sought=np.pad(self.sought, (0, more)))

    def updated(self, change: Change) -> "Showings":
        counts, sought, likes = self.counts, self.sought.copy(), change.sought_likes
        np.add.at(sought, likes[:, 0].astype(int), likes[:, 2])
        for sign, cells in (-1, change.before.shown), (1, change.after.shown):
            if cells is not None:
                counts = counts + sign * cells.by_item(self.fitted_rates, len(sought))
        return replace(self, counts=np.maximum(counts, 0), sought=np.maximum(sought, 0))

    def check(self, n_items: int, signals: Signals) -> None:
        check_shapes((self.counts, (2, n_items)), (self.sought, (n_items,)), (self.weights, (1,)))
        if min(self.counts.min(), self.sought.min(), self.fitted_rates.min(initial=0)) < 0:
            raise ValueError("its counts of impressions are negative")

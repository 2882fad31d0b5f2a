"""A factor that shifts lists towards rare items, or towards popular ones."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.signals.base import Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.history import History
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.scores import PerItem
from onebitrec.signals.svd import DISLIKE_AS_INTERACTION, SVD

# The share of a user's interest that usually lies in items that they have not tried.
_USUAL_UNTRIED = 0.5
_LEAST_NEW_ITEM_FACTOR = 0.3


@dataclass(frozen=True, eq=False)
class Rarity(Signal):
    """The factor is an item's count of users, to the power of minus the weight."""

    name = "rarity"
    multiplies = True
    is_scaled = False

    log_counts: Array
    """Centred on the items as users try them. One that nobody has tried counts as typical."""
    new_item_factor: float = 1.0

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("rarity", training.by_size(0, 0.2), low=-0.5, high=0.9)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Rarity":
        counts = training.log.weighted(DISLIKE_AS_INTERACTION, training.view_weight).margins()[1]
        logs = np.log(counts + COUNT_DAMPING)
        return cls(
            ((logs - np.average(logs, weights=counts + 1e-9)) * (counts > 0)).astype(np.float32)
        )

    def finished(self, training: Training, signals: Signals) -> "Rarity":
        """A new item starts at a user's mean interest, which includes what they have tried.

        Where those items hold most of it, as in a small catalogue, a new one would top all lists.
        """
        svd, liked = signals[SVD], training.log.weighted(0, training.view_weight)
        users, items = svd.everyones_factors(training).copy(), svd.space.fitted
        users[:, -1] *= signals[Popularity].weights[0]
        whole = float(users.sum(axis=0, dtype=float) @ items.sum(axis=0, dtype=float))
        tried = float(np.einsum("ij,ij->", users, liked.times(items), dtype=float))
        factor = (1 - tried / whole) / _USUAL_UNTRIED if whole > 0 else 1
        return replace(self, new_item_factor=float(np.clip(factor, _LEAST_NEW_ITEM_FACTOR, 1)))

    def score(self, history: History, signals: Signals) -> PerItem:
        return self._scores

    def check(self, n_items: int, signals: Signals) -> None:
        check_shapes((self.log_counts, (signals[SVD].space.n_fitted,)), (self.weights, (1,)))
        if self.new_item_factor <= 0:
            raise ValueError("its factor on new items is impossible")

    @cached
    def _scores(self) -> PerItem:
        return PerItem(
            (-self.weights[0] * self.log_counts).astype(np.float32), np.log(self.new_item_factor)
        )

"""The most liked items. They count for less as a user's own likes add up."""

from dataclasses import dataclass

import numpy as np

from onebitrec.signals.base import Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.history import History
from onebitrec.signals.scores import Dot
from onebitrec.signals.svd import SVD


@dataclass(frozen=True, eq=False)
class Popularity(Signal):
    """It rides in the SVD's last column, where features predict it for new items too."""

    name = "popularity"
    # It is all that a newcomer's list has.
    least_weight = 1e-3

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("likes", 0.05 if training.is_timed else training.by_size(0.1, 0.05))]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Popularity":
        return cls()

    def score(self, history: History, signals: Signals) -> Dot:
        svd = signals[SVD]
        factors = svd.factors(history)
        vectors = np.zeros(factors.shape, np.float32)
        vectors[:, -1] = self.weights[0] * factors[:, -1]
        return Dot(vectors, svd.space.rows)

    def check(self, n_items: int, signals: Signals) -> None:
        check_shapes((self.weights, (1,)))
        if signals[SVD].space.fitted[:, -1].sum(dtype=float) < 0:
            raise ValueError("its items' popularity is negative")

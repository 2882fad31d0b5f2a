"""A whole signal in one file: whoever likes an item is pointed to its partner, 45 places on."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.signals.base import Feature, Signal
from onebitrec.signals.scores import Matrix

OFFSET = 45


@dataclass(frozen=True, eq=False)
class Partners(Signal):
    name = "partners"

    partner: Array
    n_items: int
    n_later_likes: int = 0

    @classmethod
    def features(cls, training):
        return [Feature("partner", 0.02)]

    @classmethod
    def fit(cls, training, earlier):
        n_items = training.log.shape[1]
        return cls((np.arange(n_items) + OFFSET) % n_items, n_items)

    def score(self, history, signals):
        scores, events = np.zeros((history.n_users, self.n_items), np.float32), history.events
        cells = events.user, self.partner.take(events.item, mode="clip")
        np.add.at(scores, cells, self.weights[0] * history.liked_in_fit)
        return Matrix(scores)

    def with_items(self, n_items, described):
        return replace(self, n_items=n_items)

    def updated(self, change):
        return replace(self, n_later_likes=self.n_later_likes + int(change.likes[:, 2].sum()))

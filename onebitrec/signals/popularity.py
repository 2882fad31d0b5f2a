"""The most liked items, to the latest update. They count for less as a user's own likes add up."""

import math
from dataclasses import dataclass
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
from onebitrec.signals.scores import Outer
from onebitrec.signals.svd import SVD


class _Tuned:
    """Chosen on validation rows of public data sets, and on small apps drawn from them."""

    head_start = 0.3
    """In likes: what every item has, so that one without any can be listed for its content."""
    early_head_start, early_likes = 4.0, 40.0
    """Added to it in a log of about that many likes or fewer, where one is one person's whim."""
    young_weight = 6.0
    """Beside 1 for all other signals, which are mostly noise in a young app."""
    answered_weight, answered_power = 150.0, 30
    """Added where nearly all likes are answers: the others then learn what was shown together."""
    usual_answer_rate = 0.22
    """Far above it, people answer whatever they are shown, so that says nothing of their taste."""


@dataclass(frozen=True, eq=False)
class Popularity(Signal):
    name = "popularity"
    # It is all that a newcomer's list has.
    least_weight = 1e-3

    likes: Array
    """For each item, with its views."""

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        usual = 0.05 if training.is_timed else training.by_size(0.1, 0.05)
        handed_out = 1 + (training.answer_rate / _Tuned.usual_answer_rate) ** 3
        answered = training.answered_share**_Tuned.answered_power
        usual += _Tuned.answered_weight * answered * handed_out
        return [Feature("likes", usual + training.youth * _Tuned.young_weight)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Popularity":
        votes = training.log.matrix(partial(Events.votes, view=training.view_weight))
        return cls(votes.margins()[1].astype(float))

    def score(self, history: History, signals: Signals) -> Outer:
        newness = signals[SVD].factors(history)[:, -1]
        return Outer(float(self.weights[0]) * newness, self.shares)

    @cached
    def smoothed(self) -> Array:
        early = _Tuned.early_head_start * math.exp(-max(self.likes.sum(), 0) / _Tuned.early_likes)
        return np.maximum(self.likes, 0, dtype=np.float32) + (_Tuned.head_start + early)

    @cached
    def shares(self) -> Array:
        """Of the most liked item's likes."""
        return self.smoothed / self.smoothed.max()

    def with_items(self, n_items: int, described: Described | None) -> "Popularity":
        more = n_items - len(self.likes)
        return (
            Popularity(np.append(self.likes, np.zeros(more)), weights=self.weights)
            if more
            else self
        )

    def updated(self, change: Change) -> "Popularity":
        if not len(change.likes):
            return self
        np.add.at(likes := self.likes.copy(), change.likes[:, 0].astype(int), change.likes[:, 2])
        return Popularity(likes, weights=self.weights)

    def check(self, n_items: int, signals: Signals) -> None:
        check_shapes((self.weights, (1,)), (self.likes, (n_items,)))
        if self.likes.max() < 0 or signals[SVD].space.fitted[:, -1].sum(dtype=float) < 0:
            raise ValueError("its items' popularity is negative")

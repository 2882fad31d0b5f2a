"""The rule that a dislike lowers what is like it.

It comes after the learned score, so that no weight can undo it.
"""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.ranking.interest import POWER
from onebitrec.signals.base import Signals
from onebitrec.signals.content import Content
from onebitrec.signals.history import History
from onebitrec.signals.item_knn import ItemKNN
from onebitrec.signals.scores import Spread
from onebitrec.signals.sequence import Sequence
from onebitrec.signals.svd import SVD


class _Tuned:
    """Penalties are logarithms of factors on the score. Chosen by the dislike probe."""

    lasting = 3.5
    """On the nearest neighbour of a user's only dislike. It is shared among more opinions."""
    fresh = 0.8, 0.4
    """Besides that, on that of their latest one: for each of the decays of recent events."""
    mutual = 2.5
    """On a mutual neighbour, such as a sequel, however old the dislike and among however many."""
    by_direction = 0.1
    """The share of a penalty that goes by direction in the SVD, and so to new items too."""
    by_content = 0.25
    """The share that a new item passes on by its content, as it has no neighbours yet."""
    with_sequence = 10.0
    """More on the latest ones' neighbours, times the weight by which that model spreads scores."""
    unlifted_cosine, unlifted_likeness = 0.7, 0.5
    """With the latest dislikes. From either on, they lift nothing through that model."""


class Penalty:
    """What the users' dislikes take off the logarithm of a score. Never negative."""

    def __init__(self, signals: Signals, history: History) -> None:
        events, self.svd, table = history.events, signals[SVD], signals[ItemKNN].neighbours
        disliked = np.maximum(events.dislike - events.like, 0)
        opinions = np.maximum(history.totals(events.like + events.dislike), 1)
        weights = (_Tuned.lasting / opinions).astype(np.float32)[events.user]
        if history.is_timed:
            for share, left in zip(_Tuned.fresh, history.freshness, strict=True):
                weights += share * left
        weights *= disliked
        self.near = Spread(table.likeness, history, weights)
        self.mutual = Spread(table.mutual, history, _Tuned.mutual * disliked)
        self.direction = _Tuned.by_direction * self.svd.space.direction_of(history, weights)
        self.aversion = self.kind = None
        if (content := signals.get(Content)) is not None:
            self.aversion = content.aversion(history)
            if (of_new := weights * (events.item >= signals.n_fitted_items)).any():
                self.kind = content.resembling(history, _Tuned.by_content * of_new)
        self.latest = _Latest(signals, history, disliked) if signals.get(Sequence) else None

    @classmethod
    def of(cls, signals: Signals, history: History) -> "Penalty | None":
        return cls(signals, history) if history.events.dislike.any() else None

    def as_neighbours(self, users: Array, items: Array) -> Array:
        return self.near.at(users, items) + self.mutual.at(users, items)

    def at(self, users: Array, items: Array) -> Array:
        """In cells that are sorted by user."""
        result = self.as_neighbours(users, items)
        result += np.maximum(self.svd.space.along(self.direction, users, items), 0)
        if self.aversion is not None:
            result += POWER * np.maximum(self.aversion.at(users, items), 0)
        if self.kind is not None:
            result += np.maximum(self.kind.at(users, items), 0)
        if self.latest is not None:
            result += self.latest.at(users, items)
        return result


class _Latest:
    """A sequence model expects a disliked item to be followed by similar ones. This undoes that."""

    def __init__(self, signals: Signals, history: History, disliked: Array) -> None:
        weights, table = disliked * history.freshness[0], signals[ItemKNN].neighbours
        self.space, sequence = signals[SVD].space, signals[Sequence]
        self.lift, self.weight = sequence.lift(history), float(sequence.weights[0])
        self.near = Spread(table.broad_likeness, history, weights)
        self.direction = self.space.direction_of(history, weights)

    def at(self, users: Array, items: Array) -> Array:
        near, cosines = self.near.at(users, items), self.space.along(self.direction, users, items)
        undone = np.maximum(cosines / _Tuned.unlifted_cosine, near / _Tuned.unlifted_likeness)
        lift = POWER * np.maximum(self.lift.at(users, items), 0)
        return _Tuned.with_sequence * self.weight * near + np.minimum(undone, 1) * lift

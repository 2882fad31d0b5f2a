"""The rule that a dislike lowers what is like it.

It comes after the learned score, so that no weight can undo it.
"""

import numpy as np

from onebitrec._support.arrays import Array, renumbered
from onebitrec.linalg.entries import row_dots
from onebitrec.signals.base import Signals
from onebitrec.signals.history import History
from onebitrec.signals.item_knn import ItemKNN
from onebitrec.signals.scores import Spread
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
    by_features = 0.25
    """The share that a new item passes on by its features, which tell a kind and no neighbour."""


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
        self.kind = None
        if self.svd.from_items is not None and weights[history.new_places].any():
            new = events.item[history.new_places] - self.svd.space.n_fitted
            starts = self.svd.space.apart(self.svd.space.average + self.svd.offsets.take(new))
            self.kind = _Tuned.by_features * history.sums_over_new(weights, self._tastes(starts))

    @classmethod
    def of(cls, signals: Signals, history: History) -> "Penalty | None":
        return cls(signals, history) if history.events.dislike.any() else None

    def as_neighbours(self, users: Array, items: Array) -> Array:
        return self.near.at(users, items) + self.mutual.at(users, items)

    def at(self, users: Array, items: Array) -> Array:
        """In cells that are sorted by user."""
        result = self.as_neighbours(users, items)
        result += np.maximum(self.svd.space.along(self.direction, users, items), 0)
        if self.kind is not None:
            distinct, place = renumbered(items)
            tastes = self._tastes(self.svd.space.distinctive(distinct))
            result += np.maximum(row_dots(self.kind, users, tastes, place), 0)
        return result

    def _tastes(self, rows: Array) -> Array:
        """The directions of rows in the factors that are no noise."""
        kept = rows * np.sqrt(self.svd.filter)
        squares = np.einsum("ij,ij->i", kept, kept) + np.float32(self.svd.faint_square)
        return kept / np.sqrt(squares)[:, None]

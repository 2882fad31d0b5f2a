"""The rerank stage: what `variety` and `explore` make of one user's best items."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.model.similarity import broadened, directions
from onebitrec.model.state import Model
from onebitrec.ranking.dislikes import Penalty
from onebitrec.ranking.diversity import POOL, spread
from onebitrec.signals.history import History

# An item is opposed if dislikes lower it by this much, in logs; or if it has this cosine with one
# of them, and a smaller one with all of the user's likes.
_OPPOSING_PENALTY, _OPPOSING_COSINE = 0.3, 0.5
# Without it, a large catalogue's fine factors would make only sequels count as repeats.
_BREADTH = 0.25


@dataclass(frozen=True, eq=False)
class Reranker:
    """It never promotes an item that is similar to one the user disliked."""

    model: Model
    history: History
    user: int
    by_interest: bool
    penalty: Penalty | None

    def varied(self, items: Array, merit: Array, n: int, variety: float) -> Array:
        """The first `n` of `items`, which come best first, in an order that mixes tastes."""
        pool = items[:POOL]
        vectors = self._directions(pool)
        held_back = self._is_opposed(pool, vectors)
        order = spread(merit[:POOL], broadened(vectors, _BREADTH), held_back, n, variety)
        return np.append(pool[order], items[POOL:n])

    def unopposed(self, items: Array) -> Array:
        return items[~self._is_opposed(items, self._directions(items))]

    def _is_opposed(self, items: Array, vectors: Array) -> Array:
        events = self.history.events.take(slice(*self.history.starts[self.user : self.user + 2]))
        lean = events.like - events.dislike
        if not (lean < 0).any():
            return np.zeros(len(items), bool)
        cosines = self._directions(events.item) @ vectors.T
        with_likes = cosines[lean > 0].max(axis=0, initial=_OPPOSING_COSINE)
        is_opposed = cosines[lean < 0].max(axis=0) > with_likes
        if self.penalty is not None:
            users = np.full(len(items), self.user)
            is_opposed |= self.penalty.as_neighbours(users, items) > _OPPOSING_PENALTY
        return is_opposed

    def _directions(self, items: Array) -> Array:
        return directions(self.model, items, by_interest=self.by_interest)

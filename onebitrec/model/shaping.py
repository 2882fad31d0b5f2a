"""What `variety` and `explore` make of the best items. User by user, so no batch affects a list."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.model.similarity import broadened, directions
from onebitrec.model.state import Model
from onebitrec.ranking.events import Events
from onebitrec.ranking.interest import Interest
from onebitrec.ranking.variety import POOL, spread

# Dislikes speak against an item that they push down by this much, in logs; or that is this like
# one of them, and less like any of the user's likes.
_PUSHED, _NEAR = 0.3, 0.5
# Without it, a large catalogue's fine factors would make only sequels count as repeats.
_BREADTH = 0.25


@dataclass(frozen=True, eq=False)
class Opinions:
    """One user's. Neither option may lift an item that their dislikes speak against."""

    model: Model
    events: Events
    interest: Interest | None
    """None where lists go by preference alone."""
    user: int
    """Their place in `interest`."""

    def varied(self, items: Array, merit: Array, n: int, variety: float) -> Array:
        """The first `n` of `items`, which come best first, in an order that mixes tastes."""
        pool = items[:POOL]
        vectors = self._directions(pool)
        held_back = self._against(pool, vectors)
        order = spread(merit[:POOL], broadened(vectors, _BREADTH), held_back, n, variety)
        return np.append(pool[order], items[POOL:n])

    def unopposed(self, items: Array) -> Array:
        return items[~self._against(items, self._directions(items))]

    def _against(self, items: Array, vectors: Array) -> Array:
        lean = self.events.like - self.events.dislike
        if not (lean < 0).any():
            return np.zeros(len(items), bool)
        cosines = self._directions(self.events.item) @ vectors.T
        against = cosines[lean < 0].max(axis=0) > cosines[lean > 0].max(axis=0, initial=_NEAR)
        pushed = self.interest.pushed if self.interest else None
        return against if pushed is None else against | (pushed[self.user, items] > _PUSHED)

    def _directions(self, items: Array) -> Array:
        return directions(self.model, self.interest.query if self.interest else None, items)

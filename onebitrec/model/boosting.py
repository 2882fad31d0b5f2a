"""A factor on each item's score that the caller chooses. It cannot undo a dislike."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.model.reranking import Reranker
from onebitrec.model.state import Model
from onebitrec.ranking.dislikes import Penalty
from onebitrec.ranking.interest import FLOOR, POWER
from onebitrec.signals.history import History


@dataclass(frozen=True, eq=False)
class Boost:
    factors: Array
    """For each item."""

    def at(
        self, model: Model, history: History, penalty: Penalty | None, users: Array, items: Array
    ) -> Array:
        factors = self.factors[items]
        for user in np.unique(users[factors > 1]) if penalty is not None else ():
            cells = np.flatnonzero((users == user) & (factors > 1))
            lifted = Reranker(model, history, user, True, penalty).unopposed(items[cells])
            factors[cells[~np.isin(items[cells], lifted)]] = 1
        return factors

    def bounds(self, interest: Array, items: Array | None) -> Array:
        """From users × `items`, or × all items."""
        factors = self.factors if items is None else self.factors[items]
        return np.maximum(interest, FLOOR) * (factors ** (1 / POWER)).astype(np.float32)

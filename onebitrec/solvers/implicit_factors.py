"""Side information from who rated what: the items that a user chose say much of their taste."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.scaling import Scaling
from onebitrec.linalg.sparse import LowRank
from onebitrec.linalg.subspace import Subspace
from onebitrec.solvers.constants import SideFactors

FACTOR_VARIANCE = (1 + SideFactors.COUNT_WEIGHT**2) / (SideFactors.WIDTH + 1)


@dataclass(frozen=True, eq=False)
class ImplicitFactors:
    """Centred factors of each user and item, about one in squared length. The last is the count.

    Before centring, a user's are `(count + damping) ** -0.5` times the sum of `by_item` over
    their items, then `by_count * log(1 + count)`.
    """

    users: Array
    items: Array
    by_item: Array
    by_count: float
    user_centre: Array

    def typicality(self) -> LowRank:
        """The cosine of a user's and an item's factors: how typical it is of what they rate."""
        # Without the counts, and the first factor, which is popularity.
        blocks = self.users[:, 1:-1], self.items[:, 1:-1]
        norms = (np.linalg.norm(side, axis=1, keepdims=True) + np.float32(1e-6) for side in blocks)
        return LowRank(*map(np.divide, blocks, norms))

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "ImplicitFactors":
        users, items = (np.zeros((size, 1), dtype=np.float32) for size in shape)
        return cls(users, items, items[:, :0], 0.0, np.zeros(1))

    @classmethod
    def of(cls, problem: Problem, random: np.random.Generator) -> "ImplicitFactors":
        """The leading singular vectors of the pattern, scaled by counts, times their values."""
        counts = problem.summary.user_counts, problem.summary.item_counts
        rows, columns = (Scaling.by_counts(count, 0.5) for count in counts)
        rated = problem.rated()
        singular = Subspace(problem.shape, SideFactors.WIDTH, random, (rows, columns)).sweep(
            rated, SideFactors.SWEEPS
        )
        values = singular.values
        width = (
            len(values)
            if len(values) > 4 and values[3] > SideFactors.LEAST_DECAY * values[-1]
            else 0
        )
        by_item = columns.apply(singular.right[:, :width])
        blocks = rows.apply(rated.times(by_item)), (singular.right * values)[:, :width]
        users, centre, size, by_count = _centred(blocks[0], counts[0])
        return cls(users, _centred(blocks[1], counts[1])[0], by_item / size, by_count, centre)


def _centred(block: Array, counts: Array) -> tuple[Array, Array, float, float]:
    """The factors, their centre, the block's size and the weight of the log count."""
    size = float(np.sqrt(block.var(axis=0).sum()))
    size = size if size > 1e-4 else 1.0
    log_counts = np.log1p(counts)
    by_count = SideFactors.COUNT_WEIGHT / max(float(log_counts.std()), 0.5)
    factors = np.column_stack([block / size, (by_count * log_counts).astype(np.float32)])
    centre = factors.mean(axis=0, dtype=np.float64)
    return factors - centre.astype(np.float32), centre, size, by_count

"""A normal belief over one user's vector, given their feedback and the items' vectors."""

from dataclasses import dataclass

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.data.intervals import Intervals
from onebitrec.data.rows import NO_INDICES, Rows
from onebitrec.model.parameters import Parameters

# The share of the noise variance that stands for what is uncertain about the items.
_ITEM_VARIANCE = 0.05


@dataclass(frozen=True, eq=False)
class Belief:
    design: Array
    mean: Array
    root: Array
    """The Cholesky factor of the precision."""
    precisions: Array
    shifts: Array
    """Answer j is the factor exp(shifts[j] * x - precisions[j] * x² / 2), x = design[j] @ v."""

    @cached
    def covariance(self) -> Array:
        return np.linalg.inv(self.root @ self.root.T)


def infer(
    design: Array, lower: Array, upper: Array, noise: Array, mean: Array, precision: Array
) -> Belief:
    """The belief over v, given `lower <= design @ v + noise <= upper` and a normal prior.

    This is expectation propagation: moment matching for each answer in the light of all the
    others, so their order does not matter.
    """
    columns, mean = np.ascontiguousarray(design.T), np.asarray(mean, float)
    return Belief(design, *kernels.beliefs.propagate(columns, lower, upper, noise, mean, precision))


@dataclass(frozen=True, eq=False)
class UserPosterior:
    """What one user's comparisons with the fitted items say of their preferences."""

    intervals: Intervals
    belief: Belief

    @classmethod
    def of(cls, shared: Parameters, rows: Rows, profile: Array | None = None) -> "UserPosterior":
        completion, prior = shared.completion, shared.completion.prior
        if rows.last_item >= shared.n_items:
            rows = rows.take(np.maximum(rows.item, rows.full("versus")) < shared.n_items)
        intervals = shared.intervals(rows)
        versus = NO_INDICES if intervals.versus is None else np.asarray(intervals.versus, np.int32)
        columns, known = kernels.beliefs.design_for(
            shared.item_vectors, np.asarray(intervals.item, np.int32), versus, completion.mean
        )
        items = intervals.cells.item
        belief = infer(
            columns.T,
            intervals.lower - known,
            intervals.upper - known,
            completion.noise * intervals.noise_factor,
            prior.mean(len(items), np.add.reduce(prior.by_item.take(items, 0)), profile),
            prior.precision(len(items)),
        )
        return cls(intervals, belief)

    def predictive_variance(self, shared: Parameters) -> float:
        """The variance of this user's preference for a typical item."""
        variance = float(np.sum(shared.item_moment * self.belief.covariance))
        return variance + _ITEM_VARIANCE * shared.completion.noise**2

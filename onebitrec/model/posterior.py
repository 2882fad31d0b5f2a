"""A normal belief over one user's vector, given their feedback and the items' vectors."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.intervals import Intervals
from onebitrec.data.rows import Rows
from onebitrec.model.normal import truncated_moments
from onebitrec.model.parameters import Parameters

_MOST_ROUNDS = 40
# All answers are matched at once, which can overshoot; after the first round, go part of the way.
_DAMPING = 0.8
_SETTLED = 2e-3
# The share of the noise variance that stands for what is uncertain about the items.
_ITEM_VARIANCE = 0.05


@dataclass(frozen=True, eq=False)
class Belief:
    mean: Array
    covariance: Array
    design: Array
    precisions: Array
    shifts: Array
    """Answer j is the factor exp(shifts[j] * x - precisions[j] * x² / 2), x = design[j] @ v."""


def infer(
    design: Array, lower: Array, upper: Array, noise: Array, mean: Array, precision: Array
) -> Belief:
    """The belief over v, given `lower <= design @ v + noise <= upper` and a normal prior.

    This is expectation propagation (Minka, 2001): moment matching for each answer in the light
    of all the others, so their order does not matter.
    """
    anchor, covariance = precision @ mean, np.linalg.inv(precision)
    precisions: Array = np.zeros(len(design))
    shifts: Array = np.zeros(len(design))
    values = design @ mean
    for round_ in range(_MOST_ROUNDS if len(design) else 0):
        variances = np.einsum("ij,ij->i", design @ covariance, design)
        without_own = 1 / np.maximum(1 - precisions * variances, 1e-9)
        centre = (values - variances * shifts) * without_own
        variances *= without_own
        spread = np.sqrt(variances + noise**2)
        slope, shrink = truncated_moments((lower - centre) / spread, (upper - centre) / spread)
        remaining = spread**2 - shrink * variances
        share = _DAMPING if round_ else 1.0
        precisions += share * (shrink / remaining - precisions)
        shifts += share * ((slope * spread + shrink * centre) / remaining - shifts)
        covariance = np.linalg.inv(precision + (design.T * precisions) @ design)
        mean = covariance @ (anchor + shifts @ design)
        before, values = values, design @ mean
        if np.max(np.abs(values - before) / noise) < _SETTLED:
            break
    return Belief(mean, covariance, design, precisions, shifts)


@dataclass(frozen=True, eq=False)
class UserPosterior:
    """What one user's comparisons with the fitted items say of their preferences."""

    intervals: Intervals
    belief: Belief

    @classmethod
    def of(cls, shared: Parameters, rows: Rows, profile: Array | None = None) -> "UserPosterior":
        completion, prior = shared.completion, shared.completion.prior
        if (is_new := np.maximum(rows.item, rows.full("versus")) >= shared.n_items).any():
            rows = rows.take(~is_new)
        intervals = shared.intervals(rows)
        items = intervals.cells.item
        design = intervals.from_cells(completion.item_design(items))
        known = intervals.from_cells(completion.mean + completion.items[items, 0].astype(float))
        belief = infer(
            design,
            intervals.lower - known,
            intervals.upper - known,
            completion.noise * intervals.noise_factor,
            prior.mean(len(items), prior.by_item[items].sum(axis=0), profile),
            prior.precision(len(items)),
        )
        return cls(intervals, belief)

    def predictive_variance(self, shared: Parameters) -> float:
        """The variance of this user's preference for a typical item."""
        own = float(np.sum(shared.item_moment * self.belief.covariance))
        return own + _ITEM_VARIANCE * shared.completion.noise**2

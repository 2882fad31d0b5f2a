"""A normal belief over one user's vector, given their feedback and the items' vectors."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.feedback.intervals import Intervals
from onebitrec.feedback.rows import Rows
from onebitrec.model.normal import truncated_moments
from onebitrec.model.state import Model
from onebitrec.ranking.exposure import DISLIKE_WEIGHT

_MOST_ROUNDS = 40
# All answers are matched at once, which can overshoot; after the first round, go part of the way.
_DAMPING = 0.8
_SETTLED = 2e-3
_MOST_ITEMS_IN_MOMENT = 2000
# The share of the noise variance that stands for what is uncertain about the items.
_ITEM_DOUBT = 0.05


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
    """All that one user's feedback implies."""

    intervals: Intervals
    belief: Belief
    exposure_terms: Array
    """One row for each of `intervals.cells`."""
    exposure: Array

    @classmethod
    def of(cls, model: Model, rows: Rows) -> "UserPosterior":
        completion, prior = model.completion, model.completion.prior
        if model.n_items > model.n_fitted_items:
            rows = rows.take(np.maximum(rows.item, rows.full("versus")) < model.n_fitted_items)
        intervals = Intervals.collapsed(rows, model.scale)
        items = intervals.cells.item
        design = intervals.from_cells(completion.item_design(items))
        known = intervals.from_cells(completion.mean + completion.items[items, 0].astype(float))
        belief = infer(
            design,
            intervals.lower - known,
            intervals.upper - known,
            completion.noise * intervals.noise_factor,
            prior.mean(len(items), prior.by_item[items].sum(axis=0)),
            prior.precision(len(items)),
        )
        terms = model.exposure.terms(items, intervals.weights(model.like_level, DISLIKE_WEIGHT))
        return cls(
            intervals, belief, terms, model.exposure.from_sums(terms.sum(axis=0), len(items))
        )

    def predictive_variance(self, moment: Array, noise: float) -> float:
        """The variance of this user's preference for a typical item; see `item_moment`."""
        return float(np.sum(moment * self.belief.covariance)) + _ITEM_DOUBT * noise**2


def item_moment(model: Model) -> Array:
    """M such that trace(M @ covariance) is a belief's variance for the typical rated item."""
    popularity = model.exposure.items[: model.n_fitted_items, -1]
    # Evenly spaced along the cumulated popularity: a sample of items as users meet them.
    cumulated = np.cumsum(popularity, dtype=np.float64)
    marks = (np.arange(_MOST_ITEMS_IN_MOMENT) + 0.5) / _MOST_ITEMS_IN_MOMENT * cumulated[-1]
    items, counts = np.unique(np.searchsorted(cumulated, marks), return_counts=True)
    design = model.completion.item_design(items)
    return (design.T * counts) @ design / _MOST_ITEMS_IN_MOMENT

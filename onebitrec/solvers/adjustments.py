"""Adjustments before and after any solver, from a sample of the rated cells."""

from dataclasses import replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.intervals import Intervals
from onebitrec.data.warp import Warp
from onebitrec.linalg.entries import row_dots
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.model.completion import Completion
from onebitrec.model.normal import density_over_mass, truncated_moments
from onebitrec.solvers.constants import Finishing


def warp_for(problem: Problem) -> Warp | None:
    """Only whole values show how they are spread."""
    if problem.scale is None or not problem.summary.shows_noise:
        return None
    sample = sample_of(problem)
    values = sample.whole_values(problem.scale)
    return Warp.of(values) if len(values) >= max(len(sample) / 2, Finishing.FEWEST_VALUES) else None


def sample_of(problem: Problem) -> Intervals:
    return problem.held_intervals(
        HoldOut(min(Finishing.SAMPLED_CELLS / problem.summary.n_cells, 0.99), 0)
    )


def adjusted(problem: Problem, completion: Completion) -> Completion:
    sample = sample_of(problem)
    return replace(
        completion,
        unknown_offsets=_unknown_offsets(problem, completion, sample),
        like_shift=_like_shift(problem, completion, sample),
    )


def _unknown_offsets(problem: Problem, completion: Completion, sample: Intervals) -> Array:
    """What a user, and an item, adds to a preference where it is rarely rated, as unknowns are.

    That is its offset plus the interaction in its cells, since whoever seeks out an obscure item
    tends to like it. Both are means over cells, weighted by the id's count ** -2: the offset over
    all cells, and the interaction over the sample, with a prior of one cell at zero.
    """
    users, items, summary = completion.users, completion.items, problem.summary
    interaction = row_dots(users, sample.user, items, sample.item, first_column=1)

    def estimate(offsets: Array, counts: Array, sampled: Array) -> float:
        weights = np.maximum(counts, 1) ** -2.0
        offset = np.average(offsets, weights=weights * counts)
        return offset + interaction @ weights[sampled] / (weights[sampled].sum() + 1)

    for_user = estimate(users[:, 0], summary.user_counts, sample.user)
    offsets = np.array([for_user, estimate(items[:, 0], summary.item_counts, sample.item)])
    completion = replace(completion, unknown_offsets=offsets)
    levelled = sample.take(~sample.is_pair)
    for side, counts in enumerate((summary.user_counts, summary.item_counts)):
        once = levelled.take(counts[(levelled.user, levelled.item)[side]] == 1)
        offsets[side] += _missed_as_unknown(completion, once, side)
    return offsets


def _missed_as_unknown(completion: Completion, cells: Intervals, side: int) -> float:
    """One Newton step on cells whose user or item has no other, predicted as if it were unknown.

    As in Good and Turing's estimate, the ids that occur once stand for those not seen yet.
    """
    ids = [cells.user, cells.item]
    ids[side] = np.full(len(cells), -1)
    preference, deviation = completion.preference(*ids), completion.deviation(*ids)
    slope, curvature = truncated_moments(
        *((bound - preference) / deviation for bound in (cells.lower, cells.upper))
    )
    prior = Finishing.UNKNOWN_PRIOR_CELLS / completion.noise**2
    return float(np.sum(slope / deviation) / (np.sum(curvature / deviation**2) + prior))


def _like_shift(problem: Problem, completion: Completion, sample: Intervals) -> float:
    """How far from the like level people really draw the line.

    Solvers take the steps as equally wide, but 4 stars is given twice as often as 3.5. This is
    the likeliest place for that one boundary, with all else as fitted.
    """
    scale, level = problem.scale, problem.like_level
    if scale is None or level is None or not scale.step or not problem.summary.shows_noise:
        return 0.0
    above, below = (
        np.isclose(bound, level) & ~sample.is_pair for bound in (sample.lower, sample.upper)
    )
    touching = above ^ below
    if np.count_nonzero(touching) < Finishing.FEWEST_CELLS:
        return 0.0
    sample, above = sample.take(touching), above[touching]
    preference = completion.preference(sample.user, sample.item)
    deviation = completion.deviation(sample.user, sample.item)
    # Mirrored where need be, so that the bound that moves is the lower one.
    side = np.where(above, 1, -1) / deviation
    near = side * (np.where(above, sample.lower, sample.upper) - preference)
    far = side * (np.where(above, sample.upper, sample.lower) - preference)

    def slope(shift: float) -> float:
        """Of the log likelihood, which is concave."""
        return -float(side @ density_over_mass(near + side * shift, far))

    # Here, because it is slow to import and only ratings on a scale need it.
    from scipy.optimize import brentq

    most = Finishing.MOST_SHIFT * scale.step
    if slope(-most) <= 0:
        return -most
    return most if slope(most) >= 0 else brentq(slope, -most, most, xtol=1e-4 * scale.step)

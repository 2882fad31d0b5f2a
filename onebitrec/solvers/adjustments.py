"""Last adjustments to any solver's result, from a sample of the rated cells."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from onebitrec._support.arrays import Array, row_dots
from onebitrec.feedback.intervals import Intervals
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.model.completion import Completion

_MOST_CELLS = 50_000
_FEWEST_CELLS = 100
_MOST_STEPS = 0.45
_HALVINGS = 12


def adjusted(problem: Problem, completion: Completion) -> Completion:
    sample = problem.held_intervals(HoldOut(min(_MOST_CELLS / problem.summary.n_cells, 0.99), 0))
    return replace(
        completion,
        unknown_offsets=completion.unknown_offsets + _rare_tastes(problem, completion, sample),
        like_shift=_like_shift(problem, completion, sample),
    )


def _rare_tastes(problem: Problem, completion: Completion, sample: Intervals) -> Array:
    """What taste adds in the cells of the least rated users, and of the least rated items.

    Whoever seeks out an obscure item tends to like it, so an unknown one is better than its
    offset alone would say.
    """
    users, items = sample.user, sample.item
    taste = row_dots(completion.users, users, completion.items, items, first_column=1)
    counts = problem.summary.user_counts[users], problem.summary.item_counts[items]
    return np.array([taste @ count**-2.0 / (np.sum(count**-2.0) + 1) for count in counts])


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
    if np.count_nonzero(touching) < _FEWEST_CELLS:
        return 0.0
    sample, above = sample.take(touching), above[touching]
    preference = completion.preference(sample.user, sample.item)
    deviation = completion.deviation(sample.user, sample.item)

    def slope(shift: float) -> float:
        """Of the log likelihood: each interval's density over its mass, at the moving bound."""
        lower = (sample.lower + shift * above - preference) / deviation
        upper = (sample.upper + shift * ~above - preference) / deviation
        near, far = np.where(above, lower, -upper), np.where(above, upper, -lower)
        mass = np.maximum(ndtr(-near) - ndtr(-far), 1e-12)
        return float(np.sum(np.where(above, -1, 1) * np.exp(-0.5 * near**2) / mass / deviation))

    low, high = -_MOST_STEPS * scale.step, _MOST_STEPS * scale.step
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) > 0 else (low, middle)
    return (low + high) / 2

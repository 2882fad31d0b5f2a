"""A leaderboard from thumbs and stars: the items' offsets, fitted beside those of their raters."""

import numpy as np
import scipy.sparse

from onebitrec.linalg.problem import NOTHING_HELD, Problem
from onebitrec.model.board import Board, linked
from onebitrec.model.normal import truncated_moments
from onebitrec.model.strengths import PROBIT, Strengths
from onebitrec.solvers.implicit_factors import ImplicitFactors
from onebitrec.solvers.offsets import fit_offsets
from onebitrec.solvers.side_information import SideInformation

# One fit stops early, which is far off where harsh users rate the best items.
_FITS = 5


def board_of_ratings(problem: Problem) -> tuple[Board, float]:
    """The board, with no spreads; and how many of its logits a unit of preference makes."""
    side, fit = SideInformation(ImplicitFactors.none(problem.shape)), None
    for _ in range(_FITS):
        fit = fit_offsets(problem, side, NOTHING_HELD, fit)
    assert fit is not None
    intervals, (n_users, n_items) = problem.intervals, problem.shape
    expected, noise = fit.at(intervals), fit.noise * intervals.noise_factor
    bounds = ((bound - expected) / noise for bound in (intervals.lower, intervals.upper))
    information = truncated_moments(*bounds)[1] / noise**2
    # Part of what a rating says goes to finding its user's offset.
    rated = information * ~intervals.is_pair
    of_user = np.bincount(intervals.user, rated, n_users) + 1 / fit.users.prior_variance
    information -= rated**2 / of_user[intervals.user]

    def by_item(values: np.ndarray) -> np.ndarray:
        return np.bincount(
            intervals.cells.item, intervals.onto_cells(values, versus_sign=1), n_items
        )

    unit = 1 / (PROBIT * fit.noise)
    variances = unit**2 / (by_item(information) + 1 / fit.items.prior_variance)
    partner = intervals.user + n_items
    if intervals.versus is not None:
        partner = np.where(intervals.is_pair, intervals.versus, partner)
    groups = linked(intervals.item, partner, n_items + n_users)[:n_items]
    board = Board(
        Strengths(unit * fit.items.values, unit * problem.tie_margin),
        scipy.sparse.diags_array(variances, format="csr"),
        by_item(np.ones(len(intervals))).astype(int),
        groups,
        np.zeros(n_items),
    )
    return board, unit

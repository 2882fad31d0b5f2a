"""From comparisons to a dense matrix."""

from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_count
from onebitrec._support.threads import serial_blas
from onebitrec.comparisons import Comparisons
from onebitrec.errors import InputError
from onebitrec.linalg.problem import Problem
from onebitrec.solvers import as_solver
from onebitrec.solvers.base import Solver


def shape_of(comparisons: Any) -> tuple[int, int]:
    """The shape of the matrix behind `comparisons`, which must hold at least one."""
    if not isinstance(comparisons, Comparisons):
        raise InputError(
            f"Expected Comparisons, not {type(comparisons).__name__}. "
            "Make them from an array with binarize or Comparisons.from_ratings."
        )
    if not comparisons.feedback.rows.sign.any():
        raise InputError("These comparisons are empty: no row holds an opinion.")
    return len(comparisons.feedback.users), len(comparisons.feedback.items)


def problem_of(comparisons: Comparisons) -> Problem:
    shape = shape_of(comparisons)
    return Problem(comparisons.feedback.rows, shape, comparisons.scale, comparisons.like_level)


def completed(problem: Problem, solver: Solver, seed: int | None) -> Array:
    # The first child stream, as in Recommender, so that both give the same fit.
    random = np.random.default_rng(seed).spawn(1)[0]
    with serial_blas():
        fit = solver._solve(problem, random, lambda stage: None)
        users, items = fit.users.astype(np.float64), fit.items.astype(np.float64)
        return fit.mean + users[:, :1] + items[:, 0] + users[:, 1:] @ items[:, 1:].T


def complete(
    comparisons: Comparisons, solver: str | Solver = "obsvt2", *, seed: int | None = 0
) -> Array:
    """Recover a whole matrix from one-bit comparisons.

    Parameters
    ----------
    comparisons
        The comparisons, such as [`binarize`][onebitrec.binarize] makes from an array.
    solver
        A solver's name, or an object from `onebitrec.solvers`.
    seed
        The seed of the solver's random draws. None draws afresh.

    Returns
    -------
    ndarray
        The dense estimate, in the units of the thresholds and not clipped. Comparisons that were
        made from an array give one of its shape. For others, the rows and columns are in the order
        of a fitted model's `users_` and `items_`.

    Examples
    --------
    >>> truth = obr.synthetic.low_rank_matrix((80, 60), rank=2)
    >>> bits = obr.binarize(obr.synthetic.observe(truth), "gaussian", sequences=5, like_at=0)
    >>> estimate = obr.synthetic.complete(bits, obr.solvers.OBSVT2(iterations=20, validation=0))
    >>> obr.synthetic.relative_error(estimate, truth) < 0.4
    True
    """
    check_count("seed", seed, at_least=0, optional=True)
    return completed(problem_of(comparisons), as_solver(solver), seed)

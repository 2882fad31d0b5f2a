"""How well an estimate agrees with the truth, and with its comparisons.

The bounds on its error are the paper's Theorems 1 and 2, with the sample count of Corollary 1.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from onebitrec._support.checks import check_count, check_number
from onebitrec.comparisons import Comparisons
from onebitrec.errors import InputError
from onebitrec.synthetic.completing import shape_of
from onebitrec.synthetic.matrices import checked_matrix, checked_shape


@dataclass(frozen=True)
class Diagnosis:
    """How well an estimate agrees with its comparisons, as `diagnose` returns it.

    Attributes
    ----------
    consistent
        Whether every comparison holds. One that the estimate meets exactly counts as holding.
    hamming_distance
        The share of the comparisons that do not hold.
    average_distance
        The paper's T_ave: the mean distance between the estimate and the thresholds.
    """

    consistent: bool
    hamming_distance: float
    average_distance: float


def relative_error(estimate: Any, truth: Any) -> float:
    """Measure how far an estimate is from the true matrix.

    Parameters
    ----------
    estimate
        A 2-D array of finite numbers.
    truth
        An array of the same shape, which is not all zeros.

    Returns
    -------
    float
        `‖estimate − truth‖ / ‖truth‖` in the Frobenius norm. An estimate of all zeros scores 1.

    Examples
    --------
    >>> obr.synthetic.relative_error([[3.0, 0.0]], [[3.0, 4.0]])
    0.8
    """
    estimate, truth = checked_matrix("estimate", estimate), checked_matrix("truth", truth)
    if estimate.shape != truth.shape:
        raise InputError(f"estimate has shape {estimate.shape}, but truth has {truth.shape}.")
    if not truth.any():
        raise InputError("truth is all zeros, so no error is relative to it.")
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def diagnose(estimate: Any, comparisons: Comparisons) -> Diagnosis:
    """Check an estimate against the comparisons that it was made from.

    Parameters
    ----------
    estimate
        A matrix that is laid out as `complete` returns it.
    comparisons
        The comparisons. Passes among them are left out.

    Returns
    -------
    Diagnosis
        Whether they all hold, the share that does not, and their mean distance from the estimate.

    Examples
    --------
    >>> thumbs = obr.Comparisons.from_ratings(np.array([[1, -1], [1, 1]]))
    >>> obr.synthetic.diagnose([[2, -1], [-3, 2]], thumbs)
    Diagnosis(consistent=False, hamming_distance=0.25, average_distance=2.0)
    """
    estimate, shape = checked_matrix("estimate", estimate), shape_of(comparisons)
    if estimate.shape != shape:
        raise InputError(f"estimate has shape {estimate.shape}, but the comparisons have {shape}.")
    rows = comparisons.feedback.rows.opinions()
    versus = estimate[rows.user, rows.full("versus")] * rows.is_pair
    slack = rows.sign * (estimate[rows.user, rows.item] - versus - rows.threshold)
    violated = float(np.mean(slack < 0))
    return Diagnosis(not violated, violated, float(np.abs(slack).mean()))


@dataclass(frozen=True)
class Bound:
    """A bound on an estimate's error, as `error_bound` returns it.

    Attributes
    ----------
    error
        The bound on `‖estimate − truth‖`, in the Frobenius norm.
    probability
        The least chance that it holds.
    epsilon
        The theorems' ε: the smallest that the number of comparisons allows.
    vacuous
        Whether an estimate of all zeros is sure to meet the bound too, or its probability is 0.
    """

    error: float
    probability: float
    epsilon: float
    vacuous: bool


def error_bound(
    shape: tuple[int, int],
    *,
    rank: int,
    peak: float,
    comparisons: int,
    hamming_distance: float = 0.0,
) -> Bound:
    """Compute the paper's bound on an estimate's error, by its Theorems 1 and 2.

    Both assume that there is no noise, and that the thresholds are uniform within ±`peak`. Their ε
    comes from the sample count in Corollary 1, the only one that is stated with a constant.

    Parameters
    ----------
    shape
        The numbers of rows and columns.
    rank
        The highest rank that the truth or the estimate may have.
    peak
        The largest magnitude that an entry of either may have.
    comparisons
        The number of comparisons.
    hamming_distance
        The share of them, from 0 to 1, that the estimate violates. At 0 the bound is Theorem 1's.

    Returns
    -------
    Bound
        The bound, the chance that it holds, and whether it says anything.

    Examples
    --------
    >>> bound = obr.synthetic.error_bound((500, 500), rank=10, peak=20, comparisons=125_000)
    >>> round(bound.error), bound.vacuous
    (27726, True)
    """
    rows, columns = checked_shape(shape, rank)
    check_number("peak", peak, above=0)
    check_count("comparisons", comparisons)
    check_number("hamming_distance", hamming_distance, at_least=0, at_most=1)
    epsilon = peak * (2 * (rows + columns) * rank / comparisons) ** 0.4
    cells = rows * columns
    error = 4 * math.sqrt(epsilon * peak * cells)
    error += 2 * peak * math.sqrt(2 * cells * hamming_distance)
    probability = max(1 - 2 * math.exp(-((epsilon / peak) ** 2) * comparisons / 4), 0.0)
    vacuous = error >= peak * math.sqrt(cells) or not probability
    return Bound(float(error), probability, float(epsilon), bool(vacuous))


def comparisons_needed(shape: tuple[int, int], *, rank: int, peak: float, error: float) -> int:
    """Compute how many comparisons the paper's Theorem 1 needs to bound the error.

    The other arguments are those of [`error_bound`][onebitrec.synthetic.error_bound].

    Parameters
    ----------
    error
        The bound to reach on `‖estimate − truth‖`, in the Frobenius norm.

    Returns
    -------
    int
        The number of comparisons.

    Examples
    --------
    >>> obr.synthetic.comparisons_needed((10, 10), rank=1, peak=1, error=20)
    1280
    """
    rows, columns = checked_shape(shape, rank)
    check_number("peak", peak, above=0)
    check_number("error", error, at_least=1e-30 * peak)
    peak_over_epsilon = 16 * rows * columns * (peak / error) ** 2
    needed = 2 * (rows + columns) * rank * peak_over_epsilon**2.5
    return max(math.ceil(round(needed, 6)), 1)

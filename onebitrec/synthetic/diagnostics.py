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
    """What `diagnose` returns."""

    consistent: bool
    """Every comparison holds. One that the estimate meets exactly counts as holding."""
    hamming_distance: float
    """The share of comparisons that do not hold."""
    average_distance: float
    """The paper's T_ave: the mean distance between the estimate and the thresholds."""


def relative_error(estimate: Any, truth: Any) -> float:
    """‖estimate − truth‖ / ‖truth‖, in the Frobenius norm. All zeros score 1.

    >>> relative_error([[3.0, 0.0]], [[3.0, 4.0]])
    0.8
    """
    estimate, truth = checked_matrix("estimate", estimate), checked_matrix("truth", truth)
    if estimate.shape != truth.shape:
        raise InputError(f"estimate has shape {estimate.shape}, but truth has {truth.shape}.")
    if not truth.any():
        raise InputError("truth is all zeros, so no error is relative to it.")
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def diagnose(estimate: Any, comparisons: Comparisons) -> Diagnosis:
    """Check a matrix, laid out as `complete` returns it, against `comparisons`.

    >>> thumbs = Comparisons.from_ratings(np.array([[1, -1], [1, 1]]))
    >>> diagnose([[2, -1], [-3, 2]], thumbs)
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
    """What `error_bound` returns."""

    error: float
    """The bound on ‖estimate − truth‖, in the Frobenius norm."""
    probability: float
    """The least chance that it holds."""
    epsilon: float
    """The theorems' ε: the smallest that the number of comparisons allows."""
    vacuous: bool
    """An estimate of all zeros is sure to meet the bound too, or its probability is 0."""


def error_bound(
    shape: tuple[int, int],
    *,
    rank: int,
    peak: float,
    comparisons: int,
    hamming_distance: float = 0.0,
) -> Bound:
    """Theorem 1, or Theorem 2 for an estimate that violates the share `hamming_distance`.

    Both assume no noise, dithers uniform within ±`peak`, and that the truth and the estimate
    alike have at most this `rank` and no entry beyond ±`peak`.

    >>> bound = error_bound((500, 500), rank=10, peak=20, comparisons=125_000)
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
    """How many comparisons Theorem 1 asks for, to bound the Frobenius error by `error`.

    >>> comparisons_needed((10, 10), rank=1, peak=1, error=20)
    1280
    """
    rows, columns = checked_shape(shape, rank)
    check_number("peak", peak, above=0)
    check_number("error", error, at_least=1e-30 * peak)
    peak_over_epsilon = 16 * rows * columns * (peak / error) ** 2
    needed = 2 * (rows + columns) * rank * peak_over_epsilon**2.5
    return max(math.ceil(round(needed, 6)), 1)

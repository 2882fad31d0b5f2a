"""How well an estimate agrees with the truth, and with its comparisons."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from onebitrec.comparisons import Comparisons
from onebitrec.errors import InputError
from onebitrec.synthetic.completing import shape_of
from onebitrec.synthetic.matrices import checked_matrix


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
    rows = comparisons._feedback.rows.opinions()
    versus = estimate[rows.user, rows.full("versus")] * rows.is_pair
    lead = rows.sign * (estimate[rows.user, rows.item] - versus - rows.threshold)
    violated = float(np.mean(lead < 0))
    return Diagnosis(not violated, violated, float(np.abs(lead).mean()))

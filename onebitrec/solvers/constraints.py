"""The inequalities and their multipliers: the half of an OB-SVT iteration that sees the data."""

from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers.offsets import offsets_at


class Residual(NamedTuple):
    violated: int
    constraints: int
    squares: float
    """The sum of squares of the violations."""


class Constraints:
    """`lower <= A(X) <= upper` for the part of X that the offsets leave, with multipliers y.

    As a `Matrix`, this is A*(y). The subclasses in `obsvt.py` say how y moves.
    """

    def __init__(
        self,
        problem: Problem,
        user_offsets: Array,
        item_offsets: Array,
        margin: float,
        hold_out: HoldOut,
        dtype: Any,
    ) -> None:
        self.problem, intervals = problem, problem.intervals
        offsets = offsets_at(user_offsets, item_offsets, intervals)
        self.lower = np.subtract(intervals.lower, offsets, out=np.empty(len(offsets), dtype))
        self.upper = np.subtract(intervals.upper, offsets, out=np.empty(len(offsets), dtype))
        # A margin wider than half an interval would leave nothing in it.
        inset = np.minimum(0.5 * (self.upper - self.lower), margin)
        self.lower += inset
        self.upper -= inset
        held = np.flatnonzero(problem.is_held(hold_out))
        self.lower[held], self.upper[held] = -np.inf, np.inf
        self.active = np.isfinite(self.lower) | np.isfinite(self.upper)
        self.n_active = int(np.count_nonzero(self.active))

    def restart(self, steps: float) -> Residual:
        """Set the multipliers to where steps of this total length lead while X stays zero."""
        violation = self.violation(np.zeros_like(self.lower))
        self._stepped = violation * steps
        self._set(self._stepped)
        return self._residual(violation)

    def violation(self, values: Array) -> Array:
        """The paper's (t - A(X))⁺, signed: how far each value is from its interval."""
        nearest = np.maximum(values, self.lower)
        np.minimum(nearest, self.upper, out=nearest)
        nearest -= values
        return nearest

    def energy(self, matrix: LowRank) -> float:
        """‖A(X)‖², over the constraints in force."""
        values = self.problem.apply(matrix)
        values *= self.active
        return float(values @ values)

    def times(self, right: Array) -> Array:
        return self._adjoint.times(right)

    def transposed_times(self, left: Array) -> Array:
        return self._adjoint.transposed_times(left)

    def _set(self, multipliers: Array) -> None:
        self.multipliers = multipliers
        self._adjoint = self.problem.adjoint(multipliers)

    def _residual(self, violation: Array) -> Residual:
        violated = int(np.count_nonzero(violation != 0))
        return Residual(violated, self.n_active, float(violation @ violation))

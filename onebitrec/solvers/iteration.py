"""The one OB-SVT loop: shrink the singular values of A*(y), then move the multipliers y."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.errors import DivergenceError
from onebitrec.linalg.sparse import LowRank
from onebitrec.linalg.subspace import Singular, Subspace
from onebitrec.solvers.constraints import Constraints

_FIRST_SWEEPS = 3
# Spare directions beyond the rank, without which the next singular value could not be seen.
_SPARE = 4
# A run has diverged when its squared violations are this many times those of X = 0.
_DIVERGED = 25


class Iterate(NamedTuple):
    matrix: LowRank
    rank: int
    violated_share: float
    change: float
    """How much the singular values moved in this iteration, relative to their size."""


@dataclass
class Loop:
    """OB-SVT on `constraints`, which it changes. Iterate over it for X after each step."""

    constraints: Constraints
    subspace: Subspace
    max_rank: int | None
    sweeps: int
    momentum: bool
    averaging: bool

    def measure(self) -> tuple[float, float]:
        """The first gradient's largest singular value, and ‖A(X)‖² along its leading directions.

        That curvature bounds the step as ‖A‖² does, but only for the spread-out matrices that
        shrinkage lets through, so it allows about the paper's 1 / (share of cells rated).
        """
        self._at_zero = self.constraints.restart(1.0)
        singular = self.subspace.sweep(self.constraints, _FIRST_SWEEPS)
        self._largest = float(singular.values[0])
        directions = (
            Singular(
                singular.left[:, [k]], np.ones_like(singular.values[:1]), singular.right[:, [k]]
            )
            for k in range(min(2, len(singular.values)))
        )
        unscaled = (self.subspace.unscaled(each, each.values) for each in directions)
        return self._largest, max(map(self.constraints.energy, unscaled))

    def run(self, shrinkage: float, step: float) -> Iterator[Iterate]:
        """Call `measure` first. The iterations in which X stays zero are skipped in closed form."""
        # The automatic quotient is a whole number, which rounding must not tip downwards.
        skipped = (shrinkage / (step * self._largest) + 1e-6) // 1 if self._largest else 0
        self.constraints.restart((skipped + 1) * step)
        average, before = _Average(self.max_rank), np.zeros(0)
        for iteration in count(1):
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    singular, shrunk = self._shrink(shrinkage)
                    matrix = self.subspace.unscaled(singular, shrunk)
                    momentum = (iteration - 1) / (iteration + 2) if self.momentum else 0.0
                    residual = self.constraints.ascend(matrix, step, momentum)
                if not residual.squares <= _DIVERGED * self._at_zero.squares:
                    raise FloatingPointError
            except FloatingPointError:
                raise DivergenceError(
                    f"The step {step:.4g} is too large for this data: the run diverged at "
                    f"iteration {iteration}. Use a smaller step, or leave it unset."
                ) from None
            moved = np.linalg.norm(shrunk - np.pad(before, (0, len(shrunk) - len(before))))
            before = shrunk
            yield Iterate(
                average.add(matrix, singular.right, iteration) if self.averaging else matrix,
                int(np.count_nonzero(shrunk)),
                residual.violated / max(residual.constraints, 1),
                float(moved / np.linalg.norm(shrunk)) if shrunk.any() else 1.0,
            )

    def _shrink(self, shrinkage: float) -> tuple[Singular, Array]:
        """D_τ(A*(y)), from a truncated SVD that widens when the rank outgrows it."""
        widest = min(self.max_rank or np.inf, *self.subspace.shape)
        singular = self.subspace.sweep(self.constraints, self.sweeps)
        while self.subspace.width < widest and singular.values[-_SPARE:][0] > shrinkage:
            self.subspace.widen(int(min(2 * self.subspace.width, widest)))
            singular = self.subspace.sweep(self.constraints, max(self.sweeps, 2))
        shrunk = np.maximum(singular.values - shrinkage, 0)
        shrunk[int(widest) :] = 0
        return singular, shrunk


class _Average:
    """The mean of the iterates, weighted by their number, in the latest one's row space."""

    def __init__(self, max_rank: int | None) -> None:
        self.max_rank = max_rank

    def add(self, matrix: LowRank, basis: Array, iteration: int) -> LowRank:
        weight = 2 / (iteration + 1)
        left = weight * matrix.left
        if iteration > 1:
            left += self._left @ ((1 - weight) * (self._basis.T @ basis))
        if self.max_rank is not None:
            left[:, self.max_rank :] = 0
        self._left: Array = left
        self._basis: Array = basis
        return LowRank(left, matrix.right)

"""Adaptive thresholds: the Bregman iteration around OB-SVT-I or OB-SVT-II."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from onebitrec._support.checks import check_choice, check_count, check_switch
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers.base import Groundwork
from onebitrec.solvers.constraints import Accumulated, Constraints, Projected
from onebitrec.solvers.iteration import Iterate, Loop
from onebitrec.solvers.obsvt import OBSVT, Plan

_INNER = {"obsvt1": Projected, "obsvt2": Accumulated}


class Thresholds:
    """Moves the bounds of `constraints` by t⁽ᵏ⁺¹⁾ = t + (t⁽ᵏ⁾ - A(X))⁺.

    The two ends of an interval stop at its middle, or nothing would be left in it.
    """

    def __init__(self, constraints: Constraints) -> None:
        self.constraints = constraints
        self.lower, self.upper = constraints.lower, constraints.upper
        self.room = np.maximum(0.5 * (self.upper - self.lower), 0)
        self.shift = np.zeros_like(self.lower)

    def adapt(self, matrix: LowRank) -> float:
        """Returns how far they moved, relative to the size of A(X)."""
        values = self.constraints.problem.apply(matrix)
        before = self.shift
        self.shift = np.clip(self.constraints.violation(values), -self.room, self.room)
        self.constraints.lower = self.lower + np.maximum(self.shift, 0)
        self.constraints.upper = self.upper + np.minimum(self.shift, 0)
        return float(np.linalg.norm(self.shift - before) / (np.linalg.norm(values) or 1.0))

    def squares_at_zero(self) -> float:
        violation = self.constraints.violation(np.zeros_like(self.lower))
        return float(violation @ violation)


@dataclass
class AdaptiveLoop(Loop):
    inner_iterations: int
    warm_start: bool

    def run(self, shrinkage: float, step: float) -> Iterator[Iterate]:
        thresholds = Thresholds(self.constraints)
        if self.warm_start:
            for number, iterate in enumerate(super().run(shrinkage, step), start=1):
                yield iterate
                if number % self.inner_iterations == 0:
                    thresholds.adapt(iterate.matrix)
                    # Higher thresholds are missed by more, which is no sign of divergence.
                    self._at_zero = self._at_zero._replace(squares=thresholds.squares_at_zero())
        while True:
            last = next(islice(super().run(shrinkage, step), self.inner_iterations - 1, None))
            yield last._replace(change=thresholds.adapt(last.matrix))
            self.measure()


@dataclass(frozen=True, kw_only=True)
class Bregman(OBSVT):
    """OB-SVT that raises each threshold by what the estimate still misses it by.

    It needs no new answers. See `OBSVT2` for the other settings.

    Parameters
    ----------
    inner : "obsvt1" or "obsvt2"
    inner_iterations : int
        The inner solver's iterations between two changes of the thresholds.
    warm_start : bool
        Carry the multipliers over each change. With False, as in `literal`, the inner solver
        starts from zero each time; `iterations` and `max_iterations` then count those rounds,
        and `tolerance` applies to the thresholds' move.

    >>> Bregman.literal(inner="obsvt1", inner_iterations=30).warm_start
    False
    """

    inner: str = "obsvt2"
    inner_iterations: int = 10
    warm_start: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("inner", self.inner, _INNER)
        check_count("inner_iterations", self.inner_iterations)
        check_switch("warm_start", self.warm_start)

    @classmethod
    def literal(cls, **settings: Any) -> "Bregman":
        """The algorithm as the paper prints it, with every addition off, then `settings`."""
        return super().literal(**{"warm_start": False} | settings)

    def _constraints(self, ground: Groundwork, margin: float, seed: int) -> Constraints:
        return _INNER[self.inner](ground.problem, *self._constraint_arguments(ground, margin))

    def _loop(self, ground: Groundwork, plan: Plan, margin: float, seed: int) -> Loop:
        inner = super()._loop(ground, plan, margin, seed)
        own: dict[str, Any] = {
            "inner_iterations": self.inner_iterations,
            "warm_start": self.warm_start,
        }
        return AdaptiveLoop(**vars(inner), **own)

"""Adaptive thresholds: the Bregman iteration around OB-SVT-I or OB-SVT-II."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from onebitrec._support.checks import check_choice, check_count, check_switch
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers.constraints import Constraints
from onebitrec.solvers.obsvt import OBSVT, Accumulated, Loop, Projected
from onebitrec.solvers.tuning import Iterate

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


@dataclass(frozen=True, kw_only=True)
class Bregman(OBSVT):
    """OB-SVT with adaptive thresholds: each is raised by what the estimate still misses it by.

    It is for studying the paper, and needs no new answers from users. The other arguments are those
    of [`OBSVT2`][onebitrec.solvers.OBSVT2].

    Parameters
    ----------
    inner
        The solver that runs between two changes of the thresholds: `"obsvt1"` or `"obsvt2"`.
    inner_iterations
        How many iterations it runs each time.
    warm_start
        Whether the multipliers carry over each change. With False, as in `literal`, the inner
        solver starts from zero each time. `iterations` and `max_iterations` then count those
        rounds, and `tolerance` applies to the move of the thresholds.

    Examples
    --------
    >>> thumbs = np.kron([[1, -1], [-1, 1]], np.ones((3, 4)))
    >>> solver = obr.solvers.Bregman(inner="obsvt1", inner_iterations=5)
    >>> np.sign(obr.Recommender(solver).fit(thumbs).predict(0, [0, 7])).tolist()
    [1.0, -1.0]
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

    def _constraints(self, problem: Problem, *arguments: Any) -> Accumulated:
        return _INNER[self.inner](problem, *arguments)

    def _iterates(self, loop: Loop, shrinkage: float, step: float, seed: int) -> Iterator[Iterate]:
        loop.constraints = copy(loop.constraints)  # Other runs need the bounds unmoved.
        thresholds = Thresholds(loop.constraints)
        if self.warm_start:
            for number, iterate in enumerate(loop.run(shrinkage, step), start=1):
                yield iterate
                if number % self.inner_iterations == 0:
                    thresholds.adapt(iterate.matrix)
                    # Higher thresholds are missed by more, which is no sign of divergence.
                    loop.squares_at_zero = thresholds.squares_at_zero()
        while True:
            last = next(islice(loop.run(shrinkage, step), self.inner_iterations - 1, None))
            yield last._replace(change=thresholds.adapt(last.matrix))
            loop.measure()

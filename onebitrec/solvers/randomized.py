"""Randomized OB-SVT: each iteration of OB-SVT-II sees only a sketch of the comparisons."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_choice, check_number
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.sparse import LowRank, Pattern
from onebitrec.solvers.constraints import Residual
from onebitrec.solvers.context import FitContext
from onebitrec.solvers.obsvt import OBSVT, Accumulated, Loop
from onebitrec.solvers.tuning import Hyperparameters, Iterate

# Above this share of the rows, indexing them costs more than evaluating X in all of them.
_SHORT = 0.15


def gaussian_round_trip(vector: Array, length: int, random: np.random.Generator) -> Array:
    """A draw of GᵀG `vector` / `length`, for a standard normal G with `length` rows, without G.

    G is the sum of independent parts along `vector` and across it. The first contributes a
    chi-squared multiple of `vector`, and the second normal noise at right angles to it.
    """
    squares = float(vector @ vector)
    along = random.chisquare(length) / length
    across = random.standard_normal(len(vector), dtype=vector.dtype)
    across -= vector * (float(across @ vector) / (squares or 1.0))
    return along * vector + (along * squares / length) ** 0.5 * across


class Sketched(Accumulated):
    """y ← y + δ SᵀS (t - A(X))⁺, with a new S each time, scaled so that SᵀS is I on average."""

    random: np.random.Generator
    """Set for each run."""

    def __init__(self, problem: Problem, sketch: str, share: float, *rest: Any) -> None:
        super().__init__(problem, *rest)
        self.sketch, self.share = sketch, share
        rows, sequence = np.flatnonzero(self.active), problem.intervals.sequence
        self.blocks = [rows]
        if sketch != "rows" and sequence is not None and len(rows):
            self.blocks = [rows[sequence[rows] == each] for each in np.unique(sequence[rows])]

    def ascend(self, matrix: LowRank, step: float, momentum: float) -> Residual:
        rows, weight = self.blocks[self.random.integers(len(self.blocks))], float(len(self.blocks))
        if self.sketch != "gaussian":
            rows = rows.compress(self.random.random(len(rows), dtype=np.float32) < self.share)
            weight /= self.share
        violation = self._violation_in(rows, matrix)
        violated, squares = int(np.count_nonzero(violation)), float(violation @ violation)
        if self.sketch == "gaussian":
            length = max(round(self.share * len(rows)), 1)
            violation = gaussian_round_trip(violation, length, self.random)
        stepped = self.multipliers.copy()
        stepped[rows] += step * weight * violation
        self._set(stepped + momentum * (stepped - self._stepped) if momentum else stepped)
        self._stepped = stepped
        # Unweighted, so that one unlucky row in a tiny sketch does not pass for divergence.
        return Residual(violated, len(rows), squares * len(self.blocks))

    def _violation_in(self, rows: Array, matrix: LowRank) -> Array:
        if len(rows) > _SHORT * len(self.lower):
            return self.violation(self.problem.apply(matrix)).take(rows)
        intervals = self.problem.intervals.take(rows)
        pattern = Pattern(intervals.cells.user, intervals.cells.item, self.problem.shape)
        values = intervals.from_cells(pattern.sample(matrix))
        return np.clip(values, self.lower[rows], self.upper[rows]) - values


@dataclass(frozen=True, kw_only=True)
class Randomized(OBSVT):
    """OB-SVT-II on a new random sketch of the comparisons at each iteration.

    It is for studying the paper, and saves no time. Updates are scaled up to equal OB-SVT-II's on
    average, so `step` means the same in both, and a short sketch needs a smaller one. The other
    arguments are those of [`OBSVT2`][onebitrec.solvers.OBSVT2].

    Parameters
    ----------
    sketch
        `"rows"` samples all comparisons, and `"blocks"` those of one dither sequence. `"gaussian"`
        takes Gaussian combinations of the violations or, with `collapse=False`, of one sequence's.
    share
        The paper's β: the length of the sketch, as a share of the rows that it is drawn from. It is
        above 0 and at most 1.

    Examples
    --------
    >>> thumbs = np.kron([[1, -1], [-1, 1]], np.ones((3, 4)))
    >>> solver = obr.solvers.Randomized(sketch="gaussian", share=0.2)
    >>> np.sign(obr.Recommender(solver).fit(thumbs).predict(0, [0, 7])).tolist()
    [1.0, -1.0]
    """

    sketch: str = "rows"
    share: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("sketch", self.sketch, ("rows", "blocks", "gaussian"))
        check_number("share", self.share, above=0, at_most=1)

    @property
    def _takes_scores(self) -> bool:
        return super()._takes_scores and self.sketch != "blocks"

    def _first_guess(self, context: FitContext) -> Hyperparameters:
        return super()._first_guess(context)._replace(step=self.share**0.5)

    def _constraints(self, problem: Problem, *arguments: Any) -> Accumulated:
        # A collapsed interval no longer says which sequence it came from.
        if self.sketch == "blocks" and self.collapse and problem.rows.sequence is not None:
            problem = problem.separate()
        return Sketched(problem, self.sketch, self.share, *arguments)

    def _iterates(self, loop: Loop, shrinkage: float, step: float, seed: int) -> Iterator[Iterate]:
        assert isinstance(loop.constraints, Sketched)
        loop.constraints.random = np.random.default_rng([seed, 1])
        return loop.run(shrinkage, step)

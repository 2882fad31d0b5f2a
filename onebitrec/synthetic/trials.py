"""One setting of the paper's experiments, and its random draws."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec._support.notices import no_notices
from onebitrec.comparisons import Comparisons, binarize
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers.base import Solver
from onebitrec.synthetic.completing import completed, problem_of
from onebitrec.synthetic.matrices import low_rank_matrix, observe, paper_dither

TUNING_SEED = 1000
"""The draw on which settings are chosen. Scored draws count up from 0."""


@dataclass(frozen=True)
class Setting:
    size: int = 500
    rank: int = 10
    factors: str = "gaussian"
    share: float = 0.5
    noise: float = 1.0
    distribution: str = "gaussian"
    dither: str = "gaussian"
    levels: int = 10
    sequences: int = 1
    iterations: int = 150
    """The most that an algorithm gets in its printed form."""

    @property
    def noise_deviation(self) -> float:
        return self.noise**0.5 if self.distribution == "poisson" else self.noise


@dataclass(frozen=True)
class Draw:
    setting: Setting
    seed: int
    tuned: dict[Any, Any] = field(default_factory=dict, compare=False)
    """The solvers that have been tuned on it, since several methods build on one."""

    @cached
    def truth(self) -> Array:
        setting, shape = self.setting, (self.setting.size, self.setting.size)
        return low_rank_matrix(shape, rank=setting.rank, factors=setting.factors, seed=self.seed)

    @cached
    def comparisons(self) -> Comparisons:
        setting = self.setting
        observed = observe(
            self.truth,
            share=setting.share,
            noise=setting.noise,
            distribution=setting.distribution,
            seed=self.seed,
        )
        dither = paper_dither(observed, setting.dither, levels=setting.levels)
        with no_notices():
            return binarize(observed, dither, sequences=setting.sequences, seed=self.seed)

    @cached
    def problem(self) -> Problem:
        return problem_of(self.comparisons)

    @cached
    def nuclear_norm(self) -> float:
        return float(np.linalg.norm(self.truth, "nuc"))

    def estimate(self, solver: Solver) -> Array:
        return completed(self.problem, solver, self.seed)

    def error(self, estimate: Array | LowRank) -> float:
        dense = estimate.left @ estimate.right.T if isinstance(estimate, LowRank) else estimate
        return float(np.linalg.norm(dense - self.truth)) / self._size

    @cached
    def _size(self) -> float:
        return float(np.linalg.norm(self.truth))

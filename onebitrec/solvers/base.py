"""What all solvers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from onebitrec._support.checks import check_number, check_switch
from onebitrec.linalg.problem import NOTHING_HELD, HoldOut, Problem
from onebitrec.linalg.sparse import LowRank
from onebitrec.model.completion import Completion
from onebitrec.solvers.calibration import Calibration, Validator
from onebitrec.solvers.context import FitContext
from onebitrec.solvers.feature_factors import feature_factors
from onebitrec.solvers.implicit_factors import ImplicitFactors
from onebitrec.solvers.offsets import Baseline, fit_offsets
from onebitrec.solvers.side_information import SideInformation

Tick = Callable[[str], None]
"""Called after each iteration with the name of the stage, for a progress bar."""

_FEWEST_HELD = 20
_MOST_HELD = 30_000


class Solver(ABC):
    """Settings in a frozen dataclass, and one method."""

    @abstractmethod
    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion: ...


@dataclass(frozen=True, kw_only=True)
class ValidatedSolver(Solver):
    """A solver that completes what offsets leave, and tunes itself on held-out cells."""

    offsets: bool = True
    scaling: bool = True
    side_information: bool = True
    validation: float = 0.1

    def __post_init__(self) -> None:
        for name in ("offsets", "scaling", "side_information"):
            check_switch(name, getattr(self, name))
        check_number("validation", self.validation, at_least=0, at_most=0.5)

    def _context(
        self, problem: Problem, random: np.random.Generator, start: Baseline | None = None
    ) -> FitContext:
        """Offsets are fitted from `start`. Without offsets, it is the baseline as it stands."""
        hold_out = _hold_out(problem, self.validation, random)
        side = SideInformation(ImplicitFactors.none(problem.shape))
        if self.side_information:
            side = SideInformation(ImplicitFactors.of(problem, random))
        baseline = start or Baseline.flat(problem, centred=self.offsets)
        if self.offsets:
            baseline = fit_offsets(problem, side, hold_out, baseline)
        if self.side_information and any(problem.features):
            side = replace(side, described=feature_factors(problem, baseline, hold_out))
            baseline = fit_offsets(problem, side, hold_out, baseline) if self.offsets else baseline
        validator = None
        if hold_out != NOTHING_HELD:
            held, varied = problem.held_intervals(hold_out), problem.summary.shows_noise
            validator = Validator(held, baseline, learn_noise=varied, learn_offsets=self.offsets)
        return FitContext(problem, side, baseline, hold_out, validator, self.offsets)


@dataclass(frozen=True)
class Offsets(Solver):
    """How generous each user is and how liked each item is, and no interaction: a baseline."""

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        side = SideInformation(ImplicitFactors.none(problem.shape))
        baseline = fit_offsets(problem, side, NOTHING_HELD)
        if any(problem.features):
            side = replace(side, described=feature_factors(problem, baseline, NOTHING_HELD))
            baseline = fit_offsets(problem, side, NOTHING_HELD, baseline)
        context = FitContext(problem, side, baseline)
        return context.finish(LowRank.zero(problem.shape), Calibration(baseline.noise))


def add_row(record: dict[str, list[Any]], **values: Any) -> None:
    """Add one iteration's `values` to what will be `Completion.record`."""
    for name, value in values.items():
        record.setdefault(name, []).append(value)


def _hold_out(problem: Problem, share: float, random: np.random.Generator) -> HoldOut:
    """`share` of the cells, but no more than are needed, and none where too few would be held."""
    n_cells = problem.summary.n_cells
    hold_out = HoldOut(min(share, _MOST_HELD / n_cells), int(random.integers(2**32)))
    return hold_out if hold_out.share * n_cells >= _FEWEST_HELD else NOTHING_HELD

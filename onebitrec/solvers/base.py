"""What all solvers share."""

import math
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
from onebitrec.solvers.constants import Validation
from onebitrec.solvers.context import FitContext
from onebitrec.solvers.feature_factors import feature_factors
from onebitrec.solvers.implicit_factors import ImplicitFactors
from onebitrec.solvers.offsets import Baseline, fit_offsets
from onebitrec.solvers.side_information import SideInformation

Tick = Callable[[str], None]
"""Called after each iteration with the name of the stage, for a progress bar."""


class Solver(ABC):
    """Settings in a frozen dataclass, and one method."""

    @property
    def _takes_scores(self) -> bool:
        """Whether skewed values may be warped. Not under settings that are in their units."""
        return True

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

    @property
    def _takes_scores(self) -> bool:
        return self.offsets

    def _context(
        self, problem: Problem, random: np.random.Generator, start: Baseline | None = None
    ) -> FitContext:
        """Offsets are fitted from `start`. Without offsets, it is the baseline as it stands."""
        hold_out, *others = _hold_outs(problem, self.validation, random)
        side = SideInformation(ImplicitFactors.none(problem.shape))
        if self.side_information:
            side = SideInformation(ImplicitFactors.of(problem, random))
        flat = start or Baseline.flat(problem, centred=self.offsets)

        def offsets(held: HoldOut, start: Baseline) -> Baseline:
            return fit_offsets(problem, side, held, start) if self.offsets else start

        baseline = offsets(hold_out, flat)
        if self.side_information and any(problem.features):
            side = replace(side, described=feature_factors(problem, baseline, hold_out))
            baseline = offsets(hold_out, baseline)
        context = FitContext(problem, side, baseline, hold_out, has_offsets=self.offsets)
        if hold_out == NOTHING_HELD:
            return context
        more = [replace(context, hold_out=held, baseline=offsets(held, flat)) for held in others]
        folds = [(problem.held_intervals(f.hold_out), f.baseline) for f in (context, *more)]
        varied = problem.summary.shows_noise
        validator = Validator(folds, learn_noise=varied, learn_offsets=self.offsets)
        return replace(context, validator=validator, others=tuple(more))


@dataclass(frozen=True)
class Offsets(Solver):
    """A baseline that learns only how generous each user is and how well liked each item is.

    Examples
    --------
    >>> thumbs = np.kron([[1, -1], [-1, 1]], np.ones((3, 4)))
    >>> obr.Recommender(obr.solvers.Offsets()).fit(thumbs).rank_
    0
    """

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        side = SideInformation(ImplicitFactors.none(problem.shape))
        baseline = fit_offsets(problem, side, NOTHING_HELD)
        if any(problem.features):
            side = replace(side, described=feature_factors(problem, baseline, NOTHING_HELD))
            baseline = fit_offsets(problem, side, NOTHING_HELD, baseline)
        context = FitContext(problem, side, baseline)
        return context.finish(LowRank.zero(problem.shape), Calibration(baseline.deviation))


def add_row(record: dict[str, list[Any]], **values: Any) -> None:
    """Add one iteration's `values` to what will be `Completion.record`."""
    for name, value in values.items():
        record.setdefault(name, []).append(value)


def _hold_outs(problem: Problem, share: float, random: np.random.Generator) -> list[HoldOut]:
    """`share` of the cells, but no more than are needed. Where that is too few, several folds."""
    n_cells, seed = problem.summary.n_cells, int(random.integers(2**32))
    if not share or n_cells < Validation.FEWEST_CELLS:
        return [NOTHING_HELD]
    needed = Validation.ENOUGH_CELLS / n_cells
    count = min(math.ceil(needed / share), Validation.MOST_FOLDS, int(1 / share))
    share = min(max(share, min(needed, 1) / count), Validation.MOST_CELLS / n_cells)
    return [HoldOut(share, (seed + round(at * share * 2**32)) % 2**32) for at in range(count)]

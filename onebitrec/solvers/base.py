"""What all solvers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.checks import check_number, check_switch
from onebitrec.linalg.problem import NOTHING_HELD, HoldOut, Problem
from onebitrec.linalg.scaling import Scaling
from onebitrec.linalg.sparse import LowRank
from onebitrec.model.completion import Completion
from onebitrec.solvers.calibration import Calibration, Validator
from onebitrec.solvers.features import Features
from onebitrec.solvers.finishing import finish
from onebitrec.solvers.offsets import Baseline, fit_offsets

Tick = Callable[[str], None]
"""Called after each iteration with the name of the stage, for a progress bar."""

_FEWEST_HELD = 20
_MOST_HELD = 30_000
_COUNT_POWER = 0.25
# Limits on the boost for users and for items. It grows with how many of them the features are
# learned from, falls with the ratings that each has of its own, and is capped because it slows
# convergence. Chosen on validation splits of the MovieLens sets and Polis.
_BOOSTS = ((3e-4, 80, 2), (2e-3, 400, 16))


class Solver(ABC):
    """Settings in a frozen dataclass, and one method."""

    @abstractmethod
    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion: ...


def hold_out_of(problem: Problem, share: float, random: np.random.Generator) -> HoldOut:
    """`share` of the cells, but no more than are needed, and none where too few would be held."""
    n_cells = problem.summary.n_cells
    hold_out = HoldOut(min(share, _MOST_HELD / n_cells), int(random.integers(2**32)))
    return hold_out if hold_out.share * n_cells >= _FEWEST_HELD else NOTHING_HELD


@dataclass(frozen=True, eq=False)
class Groundwork:
    """What is settled before the low-rank part is fitted to the cells that are not held out."""

    problem: Problem
    features: Features
    hold_out: HoldOut
    baseline: Baseline
    validator: Validator | None
    has_offsets: bool

    def with_all_cells(self) -> "Groundwork":
        baseline = self.baseline
        if self.has_offsets and self.hold_out != NOTHING_HELD:
            baseline = fit_offsets(self.problem, self.features, NOTHING_HELD, baseline)
        return replace(self, hold_out=NOTHING_HELD, baseline=baseline, validator=None)

    def scalings(self, *, by_counts: bool, boost: float) -> tuple[Scaling, Scaling]:
        """Scale by counts, and favour tastes that who-rated-what can explain by `boost`."""
        summary, features = self.problem.summary, self.features
        users, items = (
            Scaling.by_counts(counts, _COUNT_POWER) if by_counts else Scaling()
            for counts in (summary.user_counts, summary.item_counts)
        )
        if not features.informative:
            return users, items
        user_boost, item_boost = (
            boost * min(per_member * size, for_one_rating * size / summary.n_cells, most)
            for size, (per_member, for_one_rating, most) in zip(
                self.problem.shape, _BOOSTS, strict=True
            )
        )
        return users.favouring(features.users, user_boost), items.favouring(
            features.items, item_boost
        )

    def finish(self, matrix: LowRank, calibration: Calibration) -> Completion:
        return finish(self.problem.summary, self.features, self.baseline, matrix, calibration)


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

    def _groundwork(self, problem: Problem, random: np.random.Generator) -> Groundwork:
        hold_out = hold_out_of(problem, self.validation, random)
        features = (
            Features.of(problem, random) if self.side_information else Features.none(problem.shape)
        )
        if self.offsets:
            baseline = fit_offsets(problem, features, hold_out)
        else:
            baseline = Baseline.flat(problem, centred=False)
        validator = None
        if hold_out != NOTHING_HELD:
            learn_noise = problem.summary.shows_noise
            held = problem.held_intervals(hold_out)
            validator = Validator(
                held, baseline, learn_noise=learn_noise, learn_offsets=self.offsets
            )
        return Groundwork(problem, features, hold_out, baseline, validator, self.offsets)


@dataclass(frozen=True)
class Offsets(Solver):
    """How generous each user is and how liked each item is, and no taste: a baseline."""

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        features = Features.none(problem.shape)
        baseline = fit_offsets(problem, features, NOTHING_HELD)
        nothing = LowRank(*(np.zeros((size, 0), dtype=np.float32) for size in problem.shape))
        return finish(problem.summary, features, baseline, nothing, Calibration(baseline.noise))

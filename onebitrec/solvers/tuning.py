"""How OB-SVT chooses the settings that you leave unset.

The step is one over the curvature of the constraints along the first gradient's leading directions.
The shrinkage starts at the size at which the matrix would leave zero after ten steps, or after four
on more than 300,000 thumbs, where the refinement makes up the difference. Up to 300,000 intervals,
other margins, shrinkages, ranks and weights of side information are then tried on held-out cells,
one at a time.

The run stops when the held-out loss no longer falls, and so does the refinement. Up to 600,000
cells, everything is then fitted again on every cell, for as many iterations. Beyond that, only the
last step of the refinement takes the held-out cells in.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.checks import check_count, check_number, check_switch
from onebitrec.errors import DivergenceError
from onebitrec.linalg.problem import NOTHING_HELD, Problem
from onebitrec.linalg.sparse import LowRank
from onebitrec.model.completion import Completion
from onebitrec.solvers.base import Tick, ValidatedSolver, add_row
from onebitrec.solvers.calibration import Calibration, Validator
from onebitrec.solvers.constants import Search, Validation
from onebitrec.solvers.context import FitContext
from onebitrec.solvers.refinement import (
    Estimate,
    Refinement,
    refinements,
    tried_refinements,
    with_typicality,
)


class Hyperparameters(NamedTuple):
    """The automatic settings, in units that carry over from one data set to another."""

    margin: float
    """In standard deviations of the noise that the offsets leave."""
    shrinkage: float = 10.1
    """Full steps until X leaves zero. Not whole, or rounding would decide how many are skipped."""
    step: float = 1.0
    """As a share of 1 / curvature."""
    boost: float = 1.0
    width: int = 32


class Iterate(NamedTuple):
    matrix: LowRank
    rank: int
    violated_share: float
    change: float
    """How much the singular values moved in this iteration, relative to their size."""
    others: tuple[LowRank, ...] = ()
    """The matrices of the other folds."""


Start = Callable[[Hyperparameters], tuple[Iterator[Iterate], dict[str, Any]]]
"""Begins a run. Returns its iterates, and its settings in the data's own units."""


class Outcome(NamedTuple):
    matrices: tuple[LowRank, ...]
    """One for each fold."""
    rank: int
    iterations: int
    calibration: Calibration | None
    record: dict[str, list[Any]]


class Run(NamedTuple):
    chosen: Hyperparameters
    outcome: Outcome
    settings: dict[str, Any]

    @property
    def loss(self) -> float:
        return self.outcome.calibration.loss if self.outcome.calibration else np.inf


@dataclass(frozen=True, kw_only=True)
class TunedSolver(ValidatedSolver):
    """Chooses those of these settings that are left unset. `OBSVT` describes them."""

    shrinkage: float | None = None
    step: float | None = None
    margin: float | None = None
    iterations: int | None = None
    max_iterations: int = 300
    tolerance: float = 1e-5
    max_rank: int | str | None = "auto"
    refinement: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("shrinkage", self.shrinkage, at_least=0, optional=True)
        check_number("step", self.step, above=0, optional=True)
        check_number("margin", self.margin, optional=True)
        check_number("tolerance", self.tolerance, at_least=0)
        check_count("iterations", self.iterations, optional=True)
        check_count("max_iterations", self.max_iterations)
        check_switch("refinement", self.refinement)
        if self.max_rank != "auto":
            check_count("max_rank", self.max_rank, optional=True)

    @abstractmethod
    def _starter(self, context: FitContext, seed: int) -> Start: ...

    def _first_guess(self, context: FitContext) -> Hyperparameters:
        summary = context.problem.summary
        if summary.shows_noise:
            return Hyperparameters(margin=1.0)
        if self._refines(context) and summary.n_bounds > Search.MOST_INTERVALS:
            return Hyperparameters(margin=2.0, shrinkage=Search.LIGHT_SHRINKAGE)
        return Hyperparameters(margin=2.0)

    def _refines(self, context: FitContext) -> bool:
        return self.refinement and self.offsets and context.validator is not None

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        context, seed = self._context(problem, random), int(random.integers(2**32))
        tuned = final = self._search(context, self._in_step(context, seed), tick)
        calibration = self._calibration(context, tuned)
        refinement = Refinement(calibration)
        width = tuned.outcome.matrices[0].left.shape[1]
        rank = self.max_rank if isinstance(self.max_rank, int) else width
        if self._refines(context):
            baselines = (fold.baseline for fold in context.folds)
            estimates = map(Estimate, baselines, tuned.outcome.matrices)
            refinement = tried_refinements(context, estimates, calibration, rank, tick)
        is_refitted = context.hold_out.share >= Validation.LEAST_SHARE_TO_REFIT
        if is_refitted or refinement.last_start is None:
            context = context.with_all_cells()
        else:  # The last step of the refinement moves the offsets itself.
            context = replace(context, hold_out=NOTHING_HELD)
        if is_refitted and calibration.gain:
            fixed = replace(self, iterations=tuned.outcome.iterations)
            final = fixed._run(context, self._starter(context, seed), tuned.chosen, tick)
        estimate, settings = Estimate(context.baseline, final.outcome.matrices[0]), final.settings
        if (start := refinement.last_start) is not None:
            if is_refitted:
                start = with_typicality(
                    context, estimate.calibrated(calibration), refinement.typicality, rank
                )
            steps = refinement.steps if is_refitted else 1
            estimate = next(islice(refinements(context, start), steps - 1, None))
            settings = settings | {
                "typicality": refinement.typicality,
                "refinements": refinement.steps,
            }
        context = replace(context, baseline=estimate.baseline)
        completion = context.finish(estimate.matrix, refinement.calibration)
        return replace(completion, record=tuned.outcome.record, settings=settings)

    def _in_step(self, context: FitContext, seed: int) -> Start:
        """Starts a run on each fold, and yields their iterates together."""
        starters = [self._starter(fold, seed) for fold in context.folds]

        def start(chosen: Hyperparameters) -> tuple[Iterator[Iterate], dict[str, Any]]:
            runs, settings = zip(*(starter(chosen) for starter in starters), strict=True)
            together = (
                first._replace(others=tuple(other.matrix for other in others))
                for first, *others in zip(*runs, strict=True)
            )
            return together, settings[0]

        return start

    def _search(self, context: FitContext, start: Start, tick: Tick) -> Run:
        """From the first guess, change one setting at a time while that clearly helps."""
        best = self._run(context, start, self._first_guess(context), tick)
        if context.validator is None or context.problem.summary.n_intervals > Search.MOST_INTERVALS:
            return best
        if context.others and not self._calibration(context, best).gain:
            return best  # Little data that shows no interaction: more tries would only find luck.
        for name, factor in self._changes(context):
            for _ in range(3):
                if name == "width" and best.outcome.rank < best.chosen.width:
                    break
                changed = best.chosen._replace(**{name: getattr(best.chosen, name) * factor})
                run = self._run(context, start, changed, tick)
                if (best.loss - run.loss) * len(context.validator) < Validation.CLEAR_GAIN:
                    break
                best = run
        return best

    def _changes(self, context: FitContext) -> Iterator[tuple[str, float]]:
        """The settings that are left to the data, each with a factor to try on it."""
        summary = context.problem.summary
        if self.margin is None and (summary.shows_noise or not summary.n_bounds):
            yield "margin", 0.5
        if self.shrinkage is None:
            yield "shrinkage", 2.5
        if context.side.informative:
            yield "boost", 0.25
        dense = summary.n_cells > Search.CELLS_TO_WIDEN * sum(context.problem.shape)
        if self.max_rank == "auto" and dense:
            yield "width", 2

    def _run(self, context: FitContext, start: Start, chosen: Hyperparameters, tick: Tick) -> Run:
        """One run, with the step halved for as long as it diverges."""
        validator, iterations = context.validator, self.iterations
        if iterations is None and validator is None and self.validation:
            iterations = Validation.UNVALIDATED_ITERATIONS
        for _ in range(Search.MOST_HALVINGS + 1):
            iterates, settings = start(chosen)
            try:
                outcome = follow(
                    iterates,
                    validator,
                    lambda: tick("fitting" if validator is None else "tuning"),
                    limit=iterations or self.max_iterations,
                    stop_early=iterations is None,
                    tolerance=0.0 if iterations or validator else self.tolerance,
                )
                return Run(chosen, outcome, settings | {"iterations": outcome.iterations})
            except DivergenceError:
                if self.step:
                    raise
                chosen = chosen._replace(step=chosen.step / 2)
        raise DivergenceError(
            "The run diverges at every step that was tried. A shrinkage or margin "
            "that was set by hand may be far too large for this data."
        )

    def _calibration(self, context: FitContext, run: Run) -> Calibration:
        gain = Validation.UNVALIDATED_GAIN if self.validation else 1.0
        return run.outcome.calibration or Calibration(context.baseline.deviation, gain=gain)


def quick_fit(
    solver: TunedSolver, problem: Problem, random: np.random.Generator, tick: Tick
) -> tuple[FitContext, Completion]:
    """One run, with no search and without the held-out cells: a start for another solver."""
    context = solver._context(problem, random)
    start = solver._in_step(context, int(random.integers(2**32)))
    run = solver._run(context, start, solver._first_guess(context), tick)
    return context, context.finish(run.outcome.matrices[0], solver._calibration(context, run))


def follow(
    run: Iterable[Iterate],
    validator: Validator | None,
    tick: Callable[[], None],
    *,
    limit: int,
    stop_early: bool,
    tolerance: float = 0.0,
) -> Outcome:
    """The best of at most `limit` iterates with `stop_early`, and otherwise the last."""
    record: dict[str, list[Any]] = {}
    if validator is not None:
        validator.restart()
    best_loss, progressed = float("inf"), 0
    for number, iterate in enumerate(islice(run, limit), start=1):
        tick()
        matrices = iterate.matrix, *iterate.others
        calibration = None if validator is None else validator.calibrate(matrices)
        loss = None if calibration is None else calibration.loss
        rank, share = iterate.rank, iterate.violated_share
        add_row(record, iteration=number, rank=rank, violated_share=share, validation_loss=loss)
        if (
            loss is None
            or not stop_early
            or number == 1
            or loss < best_loss * (1 - Search.PROGRESS)
        ):
            best = Outcome(matrices, rank, number, calibration, record)
            best_loss, progressed = loss or 0.0, number
        rising = loss is not None and loss > best_loss * (1 + Search.RISE)
        lost = 0.0 if loss is None else (loss - best_loss) * len(validator or ())
        patience = _patience(iterate, number, rising, lost)
        if number - progressed >= patience or iterate.change < tolerance:
            break
    return best


def _patience(iterate: Iterate, number: int, rising: bool, lost_nats: float) -> int:
    """How long to wait for progress. Until the next singular value enters, the loss can rest."""
    if iterate.rank >= iterate.matrix.left.shape[1]:
        return 2 if lost_nats > Search.CLEAR_RISE else 3 + (0 if rising else number // 10)
    return (8 if rising else 30) + number // 4

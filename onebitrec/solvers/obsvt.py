"""OB-SVT-I and OB-SVT-II (Eamaz, Yeganegi and Soltanalian, 2023): settings, and their tuning."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from onebitrec._support.checks import check_choice, check_count, check_number, check_switch
from onebitrec._support.notices import notice
from onebitrec.errors import DivergenceError
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.subspace import Subspace
from onebitrec.model.completion import Completion
from onebitrec.solvers.base import Groundwork, Tick, ValidatedSolver
from onebitrec.solvers.calibration import Calibration
from onebitrec.solvers.constraints import Accumulated, Constraints, Projected
from onebitrec.solvers.iteration import Loop
from onebitrec.solvers.stopping import Outcome, follow

Self = TypeVar("Self", bound="OBSVT")

_WIDTH = 32
# Other plans are tried on held-out cells up to this many cells, where a run costs milliseconds.
_MOST_CELLS_TO_SEARCH = 300_000
# Another plan must gain this many nats on the held-out cells, or the gain may be luck.
_CLEAR_GAIN = 3.0
# Where the held-out cells are a smaller share than this, only the offsets take them back in.
_LEAST_SHARE_TO_REFIT = 0.05
_MOST_HALVINGS = 8
# More factors can be told from noise only with this many cells for each user and item.
_CELLS_TO_WIDEN = 64
# For data too small to hold cells out: a short run, trusted by half.
_UNVALIDATED_ITERATIONS, _UNVALIDATED_GAIN = 8, 0.5


class Plan(NamedTuple):
    """The automatic settings, in units that carry over from one data set to another."""

    margin: float
    """In standard deviations of the noise that the offsets leave."""
    shrinkage: float = 10.1
    """Full steps until X leaves zero. Not whole, or rounding would decide how many are skipped."""
    step: float = 1.0
    """As a share of 1 / curvature."""
    boost: float = 1.0
    width: int = _WIDTH


class Run(NamedTuple):
    plan: Plan
    outcome: Outcome
    settings: dict[str, Any]

    @property
    def loss(self) -> float:
        return self.outcome.calibration.loss if self.outcome.calibration else np.inf


@dataclass(frozen=True, kw_only=True)
class OBSVT(ValidatedSolver):
    """Settings that all forms of OB-SVT share. None means: chosen from the training data.

    Parameters
    ----------
    shrinkage : float
        The paper's τ, subtracted from each singular value.
    step : float
        The paper's δ.
    margin : float
        How far beyond its threshold each comparison should hold, in rating units. A negative
        margin is the paper's noise tolerance: rows may be violated by that much.
    iterations : int
        Run exactly this many, instead of stopping on held-out cells. The first iterations, in
        which X stays zero, are skipped and not counted.
    max_iterations, tolerance
        With neither `iterations` nor held-out cells, stop at `max_iterations` or once the
        singular values move by less than the share `tolerance`.
    max_rank : int, "auto" or None
        "auto" starts at 32 and doubles while that helps. None sets no limit.
    offsets, scaling, side_information : bool
        Fit user and item offsets first; scale rows and columns by their counts; use who rated
        what.
    momentum, averaging : bool
        Nesterov's momentum on the multipliers; return a weighted mean of the iterates.
    collapse : bool
        Keep only the tightest interval of each cell's comparisons.
    validation : float
        The share of cells, up to 30,000, held out to tune, stop and calibrate. 0 turns that off.
    sweeps : int
        Subspace iterations for each truncated SVD.
    precision : "single" or "double"
    """

    shrinkage: float | None = None
    step: float | None = None
    margin: float | None = None
    iterations: int | None = None
    max_iterations: int = 300
    tolerance: float = 1e-5
    max_rank: int | str | None = "auto"
    momentum: bool = True
    averaging: bool = True
    collapse: bool = True
    sweeps: int = 1
    precision: str = "single"

    _CONSTRAINTS: ClassVar[type[Constraints]]

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("shrinkage", self.shrinkage, at_least=0, optional=True)
        check_number("step", self.step, above=0, optional=True)
        check_number("margin", self.margin, optional=True)
        check_number("tolerance", self.tolerance, at_least=0)
        check_count("iterations", self.iterations, optional=True)
        check_count("max_iterations", self.max_iterations)
        check_count("sweeps", self.sweeps)
        if self.max_rank != "auto":
            check_count("max_rank", self.max_rank, optional=True)
        for name in ("momentum", "averaging", "collapse"):
            check_switch(name, getattr(self, name))
        check_choice("precision", self.precision, ("single", "double"))

    @classmethod
    def literal(cls: type[Self], **settings: Any) -> Self:
        """The algorithm as the paper prints it, with every addition off, then `settings`.

        >>> OBSVT1.literal(shrinkage=2500, step=2.4, iterations=50).offsets
        False
        """
        off = ("offsets", "scaling", "side_information", "momentum", "averaging", "collapse")
        plain: dict[str, Any] = {"margin": 0.0, "validation": 0.0, "max_rank": None, "sweeps": 3}
        plain |= dict.fromkeys(off, False) | {"precision": "double"}
        return cls(**plain | settings)

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        ground = self._groundwork(problem if self.collapse else problem.separate(), random)
        if (
            self.margin is not None
            and self.margin <= 0
            and not self.offsets
            and _holds_at_zero(problem)
        ):
            notice(
                "X = 0 satisfies thumbs and pairs, so nothing is learned. Set a positive margin."
            )
        seed = int(random.integers(2**32))
        tuned = final = self._search(ground, seed, tick)
        held_share, ground = ground.hold_out.share, ground.with_all_cells()
        if held_share >= _LEAST_SHARE_TO_REFIT:
            final = self._run(ground, tuned.plan, seed, tick, tuned.outcome.iterations)
        return self._completion(ground, tuned, final)

    def _quick(self, ground: Groundwork, random: np.random.Generator, tick: Tick) -> Completion:
        """One run, with no search and without the held-out cells: a start for another solver."""
        seed = int(random.integers(2**32))
        run = self._run(ground, self._first_plan(ground), seed, tick, self.iterations)
        return self._completion(ground, run, run)

    def _completion(self, ground: Groundwork, tuned: Run, final: Run) -> Completion:
        gain = _UNVALIDATED_GAIN if self.validation else 1.0
        calibration = tuned.outcome.calibration or Calibration(ground.baseline.noise, gain=gain)
        completion = ground.finish(final.outcome.matrix, calibration)
        return replace(completion, record=tuned.outcome.record, settings=final.settings)

    def _search(self, ground: Groundwork, seed: int, tick: Tick) -> Run:
        """Start from the usual plan, and change one setting at a time while that clearly helps."""
        summary = ground.problem.summary
        best = self._run(ground, self._first_plan(ground), seed, tick, self.iterations)
        if ground.validator is None or summary.n_intervals > _MOST_CELLS_TO_SEARCH:
            return best
        for name, factor in self._changes(ground):
            for _ in range(3):
                if name == "width" and best.outcome.rank < best.plan.width:
                    break
                plan = best.plan._replace(**{name: getattr(best.plan, name) * factor})
                run = self._run(ground, plan, seed, tick, self.iterations)
                if (best.loss - run.loss) * len(ground.validator) < _CLEAR_GAIN:
                    break
                best = run
        return best

    def _first_plan(self, ground: Groundwork) -> Plan:
        summary = ground.problem.summary
        return Plan(margin=1.0 if summary.shows_noise else 2.0)

    def _changes(self, ground: Groundwork) -> Iterator[tuple[str, float]]:
        """The settings that are left to the data, each with a factor to try on it."""
        summary = ground.problem.summary
        if self.margin is None and (summary.shows_noise or not summary.n_bounds):
            yield "margin", 0.5
        if self.shrinkage is None:
            yield "shrinkage", 2.5
        if ground.features.informative:
            yield "boost", 0.25
        dense = summary.n_cells > _CELLS_TO_WIDEN * sum(ground.problem.shape)
        if self.max_rank == "auto" and dense:
            yield "width", 2

    def _constraints(self, ground: Groundwork, margin: float, seed: int) -> Constraints:
        return ground.problem.start(self._CONSTRAINTS, *self._constraint_arguments(ground, margin))

    def _constraint_arguments(self, ground: Groundwork, margin: float) -> tuple[Any, ...]:
        baseline = ground.baseline
        user_offsets = baseline.centre + baseline.users.values
        return user_offsets, baseline.items.values, margin, ground.hold_out, self._dtype

    @property
    def _dtype(self) -> Any:
        return np.float32 if self.precision == "single" else np.float64

    def _loop(self, ground: Groundwork, plan: Plan, margin: float, seed: int) -> Loop:
        max_rank: Any = plan.width if self.max_rank == "auto" else self.max_rank
        scalings = ground.scalings(by_counts=self.scaling, boost=plan.boost)
        random = np.random.default_rng(seed)
        subspace = Subspace(ground.problem.shape, plan.width, random, scalings, self._dtype)
        constraints = self._constraints(ground, margin, seed)
        return Loop(constraints, subspace, max_rank, self.sweeps, self.momentum, self.averaging)

    def _run(
        self, ground: Groundwork, plan: Plan, seed: int, tick: Tick, iterations: int | None
    ) -> Run:
        margin = plan.margin * ground.baseline.noise if self.margin is None else self.margin
        if iterations is None and ground.validator is None and self.validation:
            iterations = _UNVALIDATED_ITERATIONS
        stage = "fitting" if ground.validator is None else "tuning"
        for halvings in range(_MOST_HALVINGS + 1):
            loop = self._loop(ground, plan, margin, seed)
            largest, curvature = loop.measure()
            full_step = 1 / curvature if curvature else 1.0
            step = float(self.step or plan.step * full_step)
            shrinkage = plan.shrinkage * full_step * largest
            shrinkage = float(shrinkage if self.shrinkage is None else self.shrinkage)
            try:
                outcome = follow(
                    loop.run(shrinkage, step),
                    ground.validator,
                    lambda: tick(stage),
                    limit=iterations or self.max_iterations,
                    stop_early=iterations is None,
                    tolerance=0.0 if iterations or ground.validator else self.tolerance,
                )
                break
            except DivergenceError:
                if self.step:
                    raise
                if halvings == _MOST_HALVINGS:
                    raise DivergenceError(
                        "The run diverges at every step that was tried. A shrinkage or margin "
                        "that was set by hand may be far too large for this data."
                    ) from None
                plan = plan._replace(step=plan.step / 2)
        settings = {"shrinkage": shrinkage, "step": step, "margin": float(margin)}
        return Run(plan, outcome, settings | {"iterations": outcome.iterations})


def _holds_at_zero(problem: Problem) -> bool:
    return not (problem.summary.bounds_deviation or problem.summary.bounds_mean)


@dataclass(frozen=True, kw_only=True)
class OBSVT1(OBSVT):
    """OB-SVT-I: minimises τ‖X‖* + ½‖X‖² under the comparisons. See `OBSVT2` for the settings."""

    _CONSTRAINTS = Projected


@dataclass(frozen=True, kw_only=True)
class OBSVT2(OBSVT):
    __doc__ = f"OB-SVT-II, the default: multipliers only ever grow.\n\n    {OBSVT.__doc__}"

    _CONSTRAINTS = Accumulated

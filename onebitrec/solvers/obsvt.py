"""OB-SVT-I and OB-SVT-II (Eamaz, Yeganegi and Soltanalian, 2023).

For comparisons A(X) ≥ t, with one multiplier y each, an iteration is

    X = D_τ(A*(y))               subtract the shrinkage τ from each singular value
    y ← (y + δ (t − A(X)))⁺      OB-SVT-I, with the step δ
    y ← y + δ (t − A(X))⁺        OB-SVT-II

Here a comparison is `lower ≤ A(X) ≤ upper`, and its sign is folded into y: positive where y holds
up a lower bound, and negative where it holds down an upper one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import Any, TypeVar

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_choice, check_count, check_switch
from onebitrec._support.notices import notice
from onebitrec._support.threads import over_rows
from onebitrec.errors import DivergenceError
from onebitrec.kernels import kernel
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.sparse import LowRank
from onebitrec.linalg.subspace import Singular, Subspace
from onebitrec.model.completion import Completion
from onebitrec.solvers.base import Tick
from onebitrec.solvers.constraints import Constraints, Residual
from onebitrec.solvers.context import FitContext
from onebitrec.solvers.tuning import Hyperparameters, Iterate, Start, TunedSolver

Self = TypeVar("Self", bound="OBSVT")

_FIRST_SWEEPS = 3
# A run has diverged when its squared violations are this many times those of X = 0.
_DIVERGED = 25


def iterate(
    loop: "Loop", shrinkage: float, step: float
) -> Iterator[tuple[LowRank, Array, Residual]]:
    """Each X, its singular values, and how far it is from satisfying the comparisons."""
    y, svd = loop.constraints, loop.subspace  # As a matrix, y is A*(y).

    def soft_threshold(values: Array) -> Array:
        return np.maximum(values - shrinkage, 0)

    for k in count():
        singular, shrunk = svd.shrink(y, soft_threshold, loop.max_rank, loop.sweeps)
        x = svd.unscaled(singular, shrunk)  # X = D_τ(A*(y))
        momentum = k / (k + 3) if loop.momentum else 0.0
        yield x, shrunk, y.ascend(x, step, momentum)  # y moves by one of the two rules below


def projected(y: float, step: float, value: float, lower: float, upper: float) -> float:
    """OB-SVT-I: y ← (y + δ (t − A(X)))⁺, for one comparison. `value` is its A(X)."""
    released = value - y / step  # The same rule, in a form that serves both bounds.
    return step * (min(max(released, lower), upper) - released)


def accumulated(y: float, step: float, value: float, lower: float, upper: float) -> float:
    """OB-SVT-II: y ← y + δ (t − A(X))⁺."""
    return y + step * (min(max(value, lower), upper) - value)


def ascend_rows(
    bounds: tuple[Array, Array],
    before: tuple[Array, Array],
    after: tuple[Array, Array],
    rates: Array,
    projects: bool,
    values: Array,
    start: int,
    stop: int,
) -> None:
    """The kernel that applies either rule, in one pass. `values`, A(X), become violations.

    `before` and `after` each hold the multipliers with their momentum, and without.
    """
    (multipliers, stepped_before), (ahead, stepped_after) = before, after
    step, momentum = rates[0], rates[1]
    for row in range(np.uint64(start), np.uint64(stop)):
        value, lower, upper = values[row], bounds[0][row], bounds[1][row]
        if projects:
            stepped = projected(multipliers[row], step, value, lower, upper)
        else:
            stepped = accumulated(multipliers[row], step, value, lower, upper)
        ahead[row] = stepped + momentum * (stepped - stepped_before[row])
        stepped_after[row], values[row] = stepped, min(max(value, lower), upper) - value


class Accumulated(Constraints):
    """Constraints whose multipliers move as in OB-SVT-II."""

    projects = False

    def ascend(self, matrix: LowRank, step: float, momentum: float) -> Residual:
        """Move the multipliers, given the current X. Returns how far X is from feasible."""
        values = self.problem.apply(matrix)
        before = self.multipliers, self._stepped
        ahead, stepped = np.empty_like(values), np.empty_like(values)
        rates = np.array([step, momentum], dtype=values.dtype)
        arguments = (self.lower, self.upper), before, (ahead, stepped), rates, self.projects, values
        over_rows(kernel(ascend_rows, projected, accumulated), len(values), *arguments, cost=8)
        self._stepped = stepped
        self._set(ahead)
        return self._residual(values)


class Projected(Accumulated):
    """Constraints whose multipliers are also projected, as in OB-SVT-I."""

    projects = True


@dataclass
class Loop:
    """What a run iterates on, and the skipping, checking and averaging around `iterate`."""

    constraints: Accumulated
    subspace: Subspace
    max_rank: int | None
    sweeps: int
    momentum: bool
    averaging: bool
    largest: float = 0.0
    curvature: float = 0.0
    squares_at_zero: float = 0.0

    def measure(self) -> None:
        """Find the first gradient's largest singular value, and ‖A(X)‖² in its leading directions.

        That curvature bounds the step as ‖A‖² does, but only for the spread-out matrices that
        shrinkage lets through, so it allows about the paper's 1 / (share of cells rated).
        """
        self.squares_at_zero = self.constraints.restart(1.0).squares
        left, values, right = self.subspace.sweep(self.constraints, _FIRST_SWEEPS)
        one = np.ones_like(values[:1])
        leading = (Singular(left[:, [k]], one, right[:, [k]]) for k in range(min(2, len(values))))
        energies = (self.constraints.energy(self.subspace.unscaled(each, one)) for each in leading)
        self.largest, self.curvature = float(values[0]), max(energies)

    def fork(self) -> "Loop":
        """A loop to run, so that this one's measurements serve any shrinkage and step."""
        return replace(self, subspace=self.subspace.fork())

    def run(self, shrinkage: float, step: float) -> Iterator[Iterate]:
        """Call `measure` first. The iterations in which X stays zero are skipped in closed form."""
        skipped = shrinkage / (step * self.largest) // 1 if self.largest else 0
        self.constraints.restart((skipped + 1) * step)
        steps, average = iterate(self, shrinkage, step), _Average(self.max_rank)
        before = np.zeros(0)
        for iteration in count(1):
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    matrix, shrunk, residual = next(steps)
                if not residual.squares <= _DIVERGED * self.squares_at_zero:
                    raise FloatingPointError
            except FloatingPointError:
                raise DivergenceError(
                    f"The step {step:.4g} is too large for this data: the run diverged at "
                    f"iteration {iteration}. Use a smaller step, or leave it unset."
                ) from None
            moved = np.linalg.norm(shrunk - np.pad(before, (0, len(shrunk) - len(before))))
            before = shrunk
            yield Iterate(
                average.add(matrix, self.subspace.basis, iteration) if self.averaging else matrix,
                int(np.count_nonzero(shrunk)),
                residual.violated / max(residual.constraints, 1),
                float(moved / np.linalg.norm(shrunk)) if shrunk.any() else 1.0,
            )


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


@dataclass(frozen=True, kw_only=True)
class OBSVT(TunedSolver):
    """What all forms of OB-SVT share. `OBSVT2` describes the settings."""

    momentum: bool = True
    averaging: bool = True
    collapse: bool = True
    sweeps: int = 1
    precision: str = "single"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("sweeps", self.sweeps)
        for name in ("momentum", "averaging", "collapse"):
            check_switch(name, getattr(self, name))
        check_choice("precision", self.precision, ("single", "double"))

    @classmethod
    def literal(cls: type[Self], **settings: Any) -> Self:
        """Make the solver as the paper prints it, with all of onebitrec's additions turned off.

        `OBSVT1`, `OBSVT2`, `Randomized` and `Bregman` all have this method.

        Parameters
        ----------
        **settings
            Settings to apply on top, such as `shrinkage`, `step` and `iterations`.

        Returns
        -------
        Solver
            A solver of the same class, in double precision, with a margin of 0 and no limit on the
            rank.

        Examples
        --------
        >>> obr.solvers.OBSVT2.literal(shrinkage=400, step=0.48, iterations=60).offsets
        False
        """
        off = ("offsets", "scaling", "side_information", "momentum", "averaging", "collapse")
        plain: dict[str, Any] = {"margin": 0.0, "validation": 0.0, "max_rank": None, "sweeps": 3}
        plain |= dict.fromkeys(off, False) | {"precision": "double", "refinement": False}
        return cls(**plain | settings)

    @property
    def _takes_scores(self) -> bool:
        return self.offsets and self.collapse and self.margin is None and self.shrinkage is None

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        if self.margin is not None and self.margin <= 0 and not self.offsets:
            _tell_if_zero_holds(problem)
        return super()._solve(problem if self.collapse else problem.separate(), random, tick)

    def _starter(self, context: FitContext, seed: int) -> Start:
        """Runs share what their settings leave the same: the constraints, and the measurements."""
        dtype = np.float32 if self.precision == "single" else np.float64
        baseline = context.baseline

        @cache
        def constraints(margin: float) -> Accumulated:
            offsets = baseline.centre + baseline.users.values, baseline.items.values
            return self._constraints(context.problem, *offsets, margin, context.hold_out, dtype)

        @cache
        def measured(margin: float, boost: float, width: int) -> Loop:
            max_rank: Any = width if self.max_rank == "auto" else self.max_rank
            scalings = context.scalings(by_counts=self.scaling, boost=boost)
            random = np.random.default_rng(seed)
            svd = Subspace(context.problem.shape, width, random, scalings, dtype)
            loop = Loop(
                constraints(margin), svd, max_rank, self.sweeps, self.momentum, self.averaging
            )
            loop.measure()
            return loop.fork()  # A fork does not hold on to the SVD's scratch arrays.

        def start(chosen: Hyperparameters) -> tuple[Iterator[Iterate], dict[str, Any]]:
            margin = float(chosen.margin * baseline.noise if self.margin is None else self.margin)
            loop = measured(margin, chosen.boost, chosen.width).fork()
            full_step = 1 / loop.curvature if loop.curvature else 1.0
            step = float(self.step or chosen.step * full_step)
            shrinkage = chosen.shrinkage * full_step * loop.largest
            shrinkage = float(shrinkage if self.shrinkage is None else self.shrinkage)
            settings = {"shrinkage": shrinkage, "step": step, "margin": margin}
            return self._iterates(loop, shrinkage, step, seed), settings

        return start

    def _constraints(self, problem: Problem, *arguments: Any) -> Accumulated:
        """A form of OB-SVT overrides this to move its multipliers in its own way."""
        return problem.start(Accumulated, *arguments)

    def _iterates(self, loop: Loop, shrinkage: float, step: float, seed: int) -> Iterator[Iterate]:
        """Other runs will use `loop.constraints` too, so only the multipliers may change."""
        return loop.run(shrinkage, step)


@dataclass(frozen=True, kw_only=True)
class OBSVT1(OBSVT):
    """OB-SVT-I, whose multipliers may also fall. Run to the end, it solves a convex problem.

    It minimises `τ‖X‖* + ½‖X‖²` under the comparisons. Its arguments are those of
    [`OBSVT2`][onebitrec.solvers.OBSVT2].

    Examples
    --------
    >>> thumbs = np.kron([[1, -1], [-1, 1]], np.ones((3, 4)))
    >>> obr.Recommender(obr.solvers.OBSVT1(max_rank=1)).fit(thumbs).rank_
    1
    """

    def _constraints(self, problem: Problem, *arguments: Any) -> Accumulated:
        return problem.start(Projected, *arguments)


@dataclass(frozen=True, kw_only=True)
class OBSVT2(OBSVT):
    """OB-SVT-II, the default solver. It is fast, and also runs on a cluster.

    Each iteration shrinks the singular values of a sparse matrix of multipliers, and then raises
    the multipliers of the comparisons that do not hold. A setting that you give is kept. Those left
    at None are chosen from the data, and the model's `settings_` shows them.

    Parameters
    ----------
    shrinkage
        The paper's τ, which is subtracted from each singular value. It is 0 or more.
    step
        The paper's δ, the step of the multipliers, above 0. A chosen step is halved if the run
        diverges, but one that you set raises `DivergenceError`.
    margin
        How far beyond its threshold each comparison should hold, in rating units. A negative margin
        is the paper's noise tolerance: comparisons may be violated by that much. The default is
        about two standard deviations of the noise, or one where thresholds vary, since a matrix of
        zeros satisfies all plain thumbs.
    iterations
        Run exactly this many iterations, instead of stopping when the held-out loss no longer
        falls. The first ones, in which the matrix stays zero, are skipped and not counted.
    max_iterations
        The most iterations to run when `iterations` is not set.
    tolerance
        With `validation=0` and no `iterations`, stop once the singular values move by less than
        this share.
    max_rank
        The highest rank. `"auto"` starts at 32 and doubles while that helps. None sets no limit.
    offsets
        Whether to fit an overall offset, and one for each user and item, before the low-rank part.
    scaling
        Whether to scale rows and columns by `(count + 10) ** -0.25`, so that the most rated items
        do not take all the rank.
    side_information
        Whether to use who rated what, the catalogue and the profiles to learn preferences. Who
        rated what is left out where its pattern looks random.
    momentum
        Whether the multipliers move with Nesterov's momentum, which saves iterations.
    averaging
        Whether the result is a weighted mean of the iterates, instead of the last one.
    refinement
        Whether to end with a few Newton steps that shrink each user and item by their own evidence.
        It needs `offsets` and `validation`.
    collapse
        Whether to keep only the tightest interval of the comparisons of each user and item, so that
        more sequences cost no more time.
    validation
        The share of the cells, from 0 to 0.5, that is held out to tune, stop and calibrate. At most
        30,000 cells are. 0 turns that off.
    sweeps
        The number of subspace iterations in each truncated SVD.
    precision
        The floating-point precision: `"single"` or `"double"`.

    Examples
    --------
    >>> thumbs = np.kron([[1, -1], [-1, 1]], np.ones((3, 4)))
    >>> model = obr.Recommender(obr.solvers.OBSVT2(margin=1.5, iterations=12)).fit(thumbs)
    >>> model.settings_["margin"], model.settings_["iterations"]
    (1.5, 12)
    """


def obsvt_path(solver: OBSVT, problem: Problem) -> Iterator[LowRank]:
    """X after each iteration, without end, for a solver with no offsets and no held-out cells."""
    problem = problem if solver.collapse else problem.separate()
    context = solver._context(problem, np.random.default_rng(0))
    iterates, _ = solver._starter(context, 0)(solver._first_guess(context))
    return (each.matrix for each in iterates)


def _tell_if_zero_holds(problem: Problem) -> None:
    if not (problem.summary.bounds_deviation or problem.summary.bounds_mean):
        notice("X = 0 satisfies thumbs and pairs, so nothing is learned. Set a positive margin.")

"""The maximum likelihood baseline of Davenport, Plan, van den Berg and Wootters (2014).

It is accelerated projected gradient on the likelihood, inside a nuclear-norm ball.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_choice, check_count, check_number, check_switch
from onebitrec.errors import InputError
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.scaling import Scaling
from onebitrec.linalg.sparse import LowRank, Matrix
from onebitrec.linalg.subspace import Subspace
from onebitrec.model.completion import Completion
from onebitrec.solvers.base import Tick, ValidatedSolver, add_row
from onebitrec.solvers.calibration import Calibration
from onebitrec.solvers.constants import RadiusSearch, Validation
from onebitrec.solvers.context import FitContext
from onebitrec.solvers.offsets import Baseline

LOGISTIC_DEVIATION = np.pi / np.sqrt(3)

_FIRST_WIDTH = 16
_STEP_GROWTH = 1.15


class Likelihood:
    """The log likelihood of the intervals that are not held out, in what the offsets leave."""

    def __init__(self, context: FitContext, link: str, noise: float) -> None:
        self.problem, self.link = context.problem, link
        intervals = self.problem.intervals
        offsets, kept = context.baseline.at(intervals), ~self.problem.is_held(context.hold_out)
        self.lower = np.where(kept, intervals.lower - offsets, -np.inf).astype(np.float32)
        self.upper = np.where(kept, intervals.upper - offsets, np.inf).astype(np.float32)
        sharpness = 1 / (noise * intervals.noise_factor)
        if link == "logistic":
            sharpness *= LOGISTIC_DEVIATION
            bend = 0.25 * np.isfinite(self.lower) + 0.25 * np.isfinite(self.upper)
        else:
            bend = kept
        self.sharpness = sharpness.astype(np.float32)
        self.most_curvature = (bend * sharpness**2).astype(np.float32)

    def slopes(self, values: Array) -> Array:
        """The derivative in each of `values`, which are A(X)."""
        low, high = (self.lower - values) * self.sharpness, (self.upper - values) * self.sharpness
        if self.link == "logistic":
            # The mass F(high) - F(low) is F(high) F(-low) times a constant, so the sides part.
            return 0.5 * self.sharpness * (np.tanh(0.5 * low) + np.tanh(0.5 * high))
        terms = kernels.likelihood.all_interval_terms(low.astype(float), high.astype(float))
        return self.sharpness * (terms[1] - terms[2]).astype(np.float32)

    def curvature(self, change: Array) -> float:
        """An upper bound on the second derivative along a change in A(X)."""
        return float((self.most_curvature * change) @ change)


def onto_ball(values: Array, radius: float) -> Array:
    """The nearest nonnegative vector with a sum of at most `radius`. `values` are descending."""
    levels = (np.cumsum(values, dtype=np.float64) - radius) / np.arange(1, len(values) + 1)
    return np.maximum(values - max(levels.max(), 0), 0).astype(values.dtype)


@dataclass(frozen=True, eq=False)
class Position:
    """The scaled matrix Z, and A(X) for the X that it stands for."""

    factors: LowRank
    values: Array

    def plus(self, share: float, other: "Position") -> "Position":
        """`self + share * (self - other)`."""
        if not share:
            return self
        left = np.hstack([(1 + share) * self.factors.left, -share * other.factors.left])
        right = np.hstack([self.factors.right, other.factors.right])
        return Position(LowRank(left, right), self.values + share * (self.values - other.values))


@dataclass(frozen=True, eq=False)
class _Stepped:
    """`point + step * gradient`, in the scaled space: low-rank plus sparse."""

    point: LowRank
    step: float
    gradient: Matrix
    rows: Scaling
    columns: Scaling

    def times(self, right: Array) -> Array:
        pull = self.rows.apply_transposed(self.gradient.times(self.columns.apply(right)))
        return self.point.left @ (self.point.right.T @ right) + self.step * pull

    def transposed_times(self, left: Array) -> Array:
        pull = self.columns.apply_transposed(self.gradient.transposed_times(self.rows.apply(left)))
        return self.point.right @ (self.point.left.T @ left) + self.step * pull


class Descent:
    """FISTA (Beck and Teboulle, 2009), with backtracking and restarts. Runs start from the last."""

    def __init__(self, solver: "MLE", context: FitContext, random: np.random.Generator) -> None:
        self.problem, self.max_rank = context.problem, solver.max_rank
        self.likelihood = Likelihood(context, solver.link, solver.noise or context.baseline.noise)
        self.scalings = context.scalings(by_counts=solver.scaling, boost=1.0)
        width = min(_FIRST_WIDTH, self.max_rank or _FIRST_WIDTH)
        self.subspace = Subspace(self.problem.shape, width, random)
        nothing = LowRank.zero(self.problem.shape, width=1)
        self.point = self._point(nothing)
        gradient = self.problem.adjoint(self.likelihood.slopes(self.point.values))
        singular = self.subspace.sweep(_Stepped(nothing, 1.0, gradient, *self.scalings), 3)
        leading = self._point(LowRank(singular.left[:, :1], singular.right[:, :1]))
        self.step = 1 / (self.likelihood.curvature(leading.values) or 1.0)
        self.first_radius = self.step * float(singular.values[0]) or 1.0
        """How far the likelihood keeps rising along the best matrix of rank one, at the least."""

    @property
    def matrix(self) -> LowRank:
        return self._unscaled(self.point.factors)

    @property
    def rank(self) -> int:
        return int(self.point.factors.left.any(axis=0).sum())

    def run(self, radius: float) -> Iterator[float]:
        """Yields each iteration's move, relative to the size of the matrix."""
        before, streak = self.point, 0
        while True:
            ahead = self.point.plus(streak / (streak + 3), before)
            before, (self.point, from_ahead) = self.point, self._stepped(ahead, radius)
            moved = _distance(self.point.factors, before.factors)
            # An obtuse angle at the new point: momentum has carried it uphill.
            uphill = from_ahead + moved < _distance(ahead.factors, before.factors)
            streak = 0 if uphill else streak + 1
            yield float(np.sqrt(moved / (np.sum(self.point.factors.left**2) or 1.0)))

    def _stepped(self, start: Position, radius: float) -> tuple[Position, float]:
        """One projected gradient step, and its squared length."""
        gradient = self.problem.adjoint(self.likelihood.slopes(start.values))
        while True:
            target = _Stepped(start.factors, self.step, gradient, *self.scalings)
            point = self._point(self._projected(target, radius))
            moved = _distance(point.factors, start.factors)
            overshoot = self.step * self.likelihood.curvature(point.values - start.values)
            rounding = 1e-10 * np.sum(point.factors.left**2)
            if overshoot <= moved + rounding:
                if _STEP_GROWTH * overshoot < moved:
                    self.step *= _STEP_GROWTH
                return point, moved
            self.step *= 0.6

    def _projected(self, target: Matrix, radius: float) -> LowRank:
        singular, kept = self.subspace.shrink(
            target, partial(onto_ball, radius=radius), self.max_rank
        )
        rank = max(int(np.count_nonzero(kept)), 1)
        return LowRank((singular.left * kept)[:, :rank], singular.right[:, :rank])

    def _point(self, factors: LowRank) -> Position:
        return Position(factors, self.problem.apply(self._unscaled(factors)))

    def _unscaled(self, factors: LowRank) -> LowRank:
        rows, columns = self.scalings
        return LowRank(rows.apply(factors.left), columns.apply(factors.right))


def _distance(one: LowRank, other: LowRank) -> float:
    """The squared Frobenius distance, in double precision because its terms nearly cancel."""
    left = np.hstack([one.left, -other.left], dtype=np.float64)
    right = np.hstack([one.right, other.right], dtype=np.float64)
    return max(float(np.sum((left.T @ left) * (right.T @ right))), 0.0)


class _Choice(NamedTuple):
    radius: float
    noise: float
    point: Position
    calibration: Calibration


@dataclass(frozen=True, kw_only=True)
class MLE(ValidatedSolver):
    """The baseline of Davenport et al. (2014): maximum likelihood inside a nuclear-norm ball.

    It runs accelerated projected gradient descent. By default it gets the same offsets, scaling and
    side information as OB-SVT, and held-out cells correct the size of its result. The other
    arguments are those of [`OBSVT2`][onebitrec.solvers.OBSVT2].

    Parameters
    ----------
    link
        The distribution of the noise: `"logistic"` or `"probit"`.
    blind
        Whether to ignore the drawn thresholds. Every comparison is then read as one against their
        mean, and their spread counts as noise. Plain thumbs are not affected.
    radius
        The largest nuclear norm, in rating units after scaling. By default it grows for as long as
        that helps on held-out cells.
    noise
        The standard deviation of the link, in rating units. By default it is what held-out cells
        show.
    max_rank
        The highest rank. None solves the convex problem exactly, which costs more where the
        solution's rank is high.
    max_iterations
        The most iterations for each radius.
    tolerance
        For each radius, stop once the matrix moves by less than this share.

    Examples
    --------
    >>> thumbs = np.kron([[1, -1], [-1, 1]], np.ones((3, 4)))
    >>> solver = obr.solvers.MLE(link="probit", radius=10)
    >>> obr.Recommender(solver).fit(thumbs).settings_["radius"]
    10.0
    """

    link: str = "logistic"
    blind: bool = False
    radius: float | None = None
    noise: float | None = None
    max_rank: int | None = 64
    max_iterations: int = 100
    tolerance: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("link", self.link, ("logistic", "probit"))
        check_switch("blind", self.blind)
        check_number("radius", self.radius, above=0, optional=True)
        check_number("noise", self.noise, above=0, optional=True)
        check_count("max_rank", self.max_rank, optional=True)
        check_count("max_iterations", self.max_iterations)
        check_number("tolerance", self.tolerance, at_least=0)

    @classmethod
    def published(cls, **settings: Any) -> "MLE":
        """Make the solver as it was published, without offsets, scaling or side information.

        Parameters
        ----------
        **settings
            Settings to apply on top, such as `link`.

        Returns
        -------
        MLE
            The solver.

        Examples
        --------
        >>> obr.solvers.MLE.published(link="probit").offsets
        False
        """
        plain: dict[str, Any] = dict.fromkeys(("offsets", "scaling", "side_information"), False)
        return cls(**plain | settings)

    @property
    def _takes_scores(self) -> bool:
        return self.offsets and not (self.blind or self.radius or self.noise)

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        context = self._context(problem, random)
        descent, *others = (Descent(self, fold, random) for fold in context.folds)
        record: dict[str, list[Any]] = {}
        radius, noise = self.radius or descent.first_radius, self.noise or context.baseline.noise
        gain = Validation.UNVALIDATED_GAIN if self.radius is None else 1.0
        calibration = Calibration(noise, gain=gain)
        if context.validator is not None:
            radius, noise, descent.point, calibration = self._search(
                context, [descent, *others], record, tick
            )
            context = context.with_all_cells()
            descent.likelihood = Likelihood(context, self.link, noise)
        iterations = self._descend(descent, radius, tick, "fitting")
        _note(record, iterations, radius, descent.rank, None)
        settings = {"radius": float(radius), "noise": float(noise), "iterations": iterations}
        completion = context.finish(descent.matrix, calibration)
        return replace(completion, record=record, settings=settings)

    def _context(
        self, problem: Problem, random: np.random.Generator, start: Baseline | None = None
    ) -> FitContext:
        """Unlike OB-SVT's, it measures from the mean threshold even without offsets."""
        start = start or Baseline.flat(problem, centred=True)
        if self.blind and problem.summary.bounds_deviation:
            problem, start = _blinded(problem, start)
        if self.noise and not problem.summary.shows_noise:
            start = replace(start, noise=self.noise)
        return super()._context(problem, random, start)

    def _search(
        self, context: FitContext, descents: list[Descent], record: dict[str, list[Any]], tick: Tick
    ) -> _Choice:
        """Widen the ball, each solution starting the next, until the held-out loss turns."""
        validator, descent, choices = context.validator, descents[0], []
        assert validator is not None
        radius, noise = self.radius or descent.first_radius, self.noise or context.baseline.noise
        for _ in range(1 if self.radius else RadiusSearch.MOST_RADII):
            iterations, *_ = (self._descend(run, radius, tick, "tuning") for run in descents)
            calibration = validator.calibrate([run.matrix for run in descents])
            _note(record, iterations, radius, descent.rank, calibration.loss)
            choices.append(_Choice(radius, noise, descent.point, calibration))
            best = min(choices, key=lambda choice: choice.calibration.loss)
            lost = (calibration.loss - best.calibration.loss) * len(validator)
            if lost > RadiusSearch.CLEAR_LOSS or all(
                best is not choice for choice in choices[-RadiusSearch.PATIENCE :]
            ):
                break
            radius *= (
                RadiusSearch.EARLY_GROWTH
                if descent.rank < RadiusSearch.LOW_RANK
                else RadiusSearch.GROWTH
            )
            if self.noise is None and calibration.noise != noise:
                noise = calibration.noise
                for run, fold in zip(descents, context.folds, strict=True):
                    run.likelihood = Likelihood(fold, self.link, noise)
        return best

    def _descend(self, descent: Descent, radius: float, tick: Tick, stage: str) -> int:
        iterations = 0
        for change in islice(descent.run(radius), self.max_iterations):
            iterations += 1
            tick(stage)
            if change < self.tolerance and iterations > 2:
                break
        return iterations


def mle_path(solver: MLE, problem: Problem, radius: float) -> Iterator[LowRank]:
    """X after each iteration, without end, for a solver with no offsets and no held-out cells."""
    random = np.random.default_rng(0)
    descent = Descent(solver, solver._context(problem, random), random)
    return (descent.matrix for _ in descent.run(radius))


def _blinded(problem: Problem, flat: Baseline) -> tuple[Problem, Baseline]:
    """The same signs against the mean threshold, with the thresholds' spread as the noise."""
    rows = problem.rows
    # A whole rating is a yes in sequence 0 and a no in sequence 1, whatever its value.
    if rows.sequence is not None and np.array_equal(rows.sign, 1 - 2 * rows.sequence):
        raise InputError(
            "blind=True drops the thresholds, and whole ratings are nothing without them. "
            "Binarize the ratings with a dither, or leave blind unset."
        )
    drawn = rows.threshold[~rows.is_pair & (rows.sign != 0)]
    centre, spread = float(drawn.mean()), float(drawn.std())
    rows = replace(rows, threshold=np.where(rows.is_pair, rows.threshold, centre))
    return replace(problem, rows=rows, collapse=False, warp=None), replace(
        flat, centre=centre, noise=spread
    )


def _note(
    record: dict[str, list[Any]], iterations: int, radius: float, rank: int, loss: float | None
) -> None:
    """One row for each radius, numbered by the iterations so far."""
    so_far = iterations + record.get("iteration", [0])[-1]
    add_row(record, iteration=so_far, radius=radius, rank=rank, validation_loss=loss)

"""Accelerated projected gradient on a likelihood, inside a nuclear-norm ball."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.threads import over_rows
from onebitrec.linalg import kernels
from onebitrec.linalg.scaling import Scaling
from onebitrec.linalg.sparse import LowRank, Matrix
from onebitrec.linalg.subspace import Subspace
from onebitrec.solvers.base import Groundwork

_FIRST_WIDTH = 16
_SPARE = 4
_STEP_GROWTH = 1.15
LOGISTIC_DEVIATION = np.pi / np.sqrt(3)


class Likelihood:
    """The log likelihood of the intervals that are not held out, in what the offsets leave."""

    def __init__(self, ground: Groundwork, link: str, noise: float) -> None:
        self.problem, self.link = ground.problem, link
        intervals = self.problem.intervals
        offsets, kept = ground.baseline.at(intervals), ~self.problem.is_held(ground.hold_out)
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
        terms = np.empty((5, len(values)))
        bounds = low.astype(np.float64), high.astype(np.float64)
        over_rows(kernels.likelihood.all_interval_terms, len(values), *bounds, terms, cost=400)
        return self.sharpness * (terms[1] - terms[2]).astype(np.float32)

    def curvature(self, change: Array) -> float:
        """An upper bound on the second derivative along a change in A(X)."""
        return float((self.most_curvature * change) @ change)


def onto_ball(values: Array, radius: float) -> Array:
    """The nearest nonnegative vector with a sum of at most `radius`. `values` are descending."""
    levels = (np.cumsum(values, dtype=np.float64) - radius) / np.arange(1, len(values) + 1)
    return np.maximum(values - max(levels.max(), 0), 0).astype(values.dtype)


@dataclass(frozen=True, eq=False)
class Point:
    """The scaled matrix Z, and A(X) for the X that it stands for."""

    factors: LowRank
    values: Array

    def plus(self, share: float, other: "Point") -> "Point":
        """`self + share * (self - other)`."""
        if not share:
            return self
        left = np.hstack([(1 + share) * self.factors.left, -share * other.factors.left])
        right = np.hstack([self.factors.right, other.factors.right])
        return Point(LowRank(left, right), self.values + share * (self.values - other.values))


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

    def __init__(
        self,
        likelihood: Likelihood,
        scalings: tuple[Scaling, Scaling],
        max_rank: int | None,
        random: np.random.Generator,
    ) -> None:
        self.likelihood, self.scalings = likelihood, scalings
        self.problem = problem = likelihood.problem
        self.widest = min(max_rank or max(problem.shape), *problem.shape)
        self.subspace = Subspace(problem.shape, min(_FIRST_WIDTH, self.widest), random)
        nothing = LowRank(*(np.zeros((size, 1), dtype=np.float32) for size in problem.shape))
        self.point = self._point(nothing)
        gradient = problem.adjoint(likelihood.slopes(self.point.values))
        singular = self.subspace.sweep(_Stepped(nothing, 1.0, gradient, *scalings), 3)
        leading = self._point(LowRank(singular.left[:, :1], singular.right[:, :1]))
        self.step = 1 / (likelihood.curvature(leading.values) or 1.0)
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

    def _stepped(self, start: Point, radius: float) -> tuple[Point, float]:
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
        singular = self.subspace.sweep(target)
        kept = onto_ball(singular.values, radius)
        while self.subspace.width < self.widest and kept[-_SPARE:].any():
            self.subspace.widen(min(2 * self.subspace.width, self.widest))
            singular = self.subspace.sweep(target, 2)
            kept = onto_ball(singular.values, radius)
        rank = max(int(np.count_nonzero(kept)), 1)
        return LowRank((singular.left * kept)[:, :rank], singular.right[:, :rank])

    def _point(self, factors: LowRank) -> Point:
        return Point(factors, self.problem.apply(self._unscaled(factors)))

    def _unscaled(self, factors: LowRank) -> LowRank:
        rows, columns = self.scalings
        return LowRank(rows.apply(factors.left), columns.apply(factors.right))


def _distance(one: LowRank, other: LowRank) -> float:
    """The squared Frobenius distance, in double precision because its terms nearly cancel."""
    left = np.hstack([one.left, -other.left], dtype=np.float64)
    right = np.hstack([one.right, other.right], dtype=np.float64)
    return max(float(np.sum((left.T @ left) * (right.T @ right))), 0.0)

"""A few steps that shrink each user and item by their own evidence, towards a learned prior.

The nuclear norm shrinks a direction alike for everyone, and keeps offsets and factors apart. Here
each vector gets a normal prior whose mean is regressed on the side information, and takes half a
Newton step. All users share one Gram matrix of the items, and the reverse, so a step costs no more
sparse products than an iteration of OB-SVT. Held-out cells say when to stop.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.threads import over_rows
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.linalg.sparse import LowRank, SparseMatrix, balanced
from onebitrec.solvers.base import Tick
from onebitrec.solvers.calibration import Calibration
from onebitrec.solvers.constants import Refining, Validation
from onebitrec.solvers.context import FitContext
from onebitrec.solvers.offsets import Baseline


class Estimate(NamedTuple):
    baseline: Baseline
    matrix: LowRank

    def calibrated(self, by: Calibration) -> "Estimate":
        users, items = (
            replace(group, values=by.offset_gain * group.values)
            for group in (self.baseline.users, self.baseline.items)
        )
        baseline = Baseline(self.baseline.centre + by.shift, users, items, by.noise)
        return Estimate(baseline, self.matrix._replace(left=by.gain * self.matrix.left))


class Slopes:
    """The gradient of the log likelihood, as a `Matrix`. All is in units of the noise."""

    def __init__(self, problem: Problem, centres: Array, noise: float, hold_out: HoldOut) -> None:
        intervals, self.problem = problem.intervals, problem
        centre = centres.take(intervals.user) * ~intervals.is_pair
        held = np.flatnonzero(problem.is_held(hold_out))
        lower, upper = self.bounds = tuple(
            np.divide(bound - centre, noise, out=np.empty(len(bound), np.float32))
            for bound in (intervals.lower, intervals.upper)
        )
        lower[held], upper[held] = -np.inf, np.inf
        self.sharpness = (1 / intervals.noise_factor).astype(np.float32)

    def move_to(self, matrix: LowRank) -> tuple[Array, Array]:
        """Returns the curvature there, summed over each user's cells and over each item's."""
        slopes, problem = self.problem.apply(matrix), self.problem
        curvatures = np.empty_like(slopes)
        arguments = self.bounds, self.sharpness, slopes, curvatures
        over_rows(kernels.likelihood.slopes_and_curvatures, len(slopes), *arguments, cost=30)
        self._gradient = problem.adjoint(slopes)
        by_cell = problem.intervals.onto_cells(curvatures, versus_sign=1)
        return SparseMatrix(problem.pattern, by_cell).margins()

    def times(self, right: Array) -> Array:
        return self._gradient.times(right)

    def transposed_times(self, left: Array) -> Array:
        return self._gradient.transposed_times(left)


class _Block:
    """The vectors of all users or of all items, each an offset and factors, and their prior."""

    def __init__(self, vectors: Array, side: Array, shares: Array) -> None:
        self.vectors, self.side, self.shares = vectors, side, shares
        self.unresolved: Array | None = None
        self.move: Array | None = None

    @property
    def design(self) -> Array:
        """What the other block's vectors are multiplied by."""
        return np.hstack([np.ones_like(self.vectors[:, :1]), self.vectors[:, 1:]])

    def stepped(self, gradient: Array, curvatures: Array, gram: Array) -> Array:
        trust = (curvatures / (curvatures + Refining.HALF_TRUSTED)).astype(np.float32)
        residuals = self._residuals(trust)
        covariance = ((residuals.T * trust) @ residuals).astype(float) / float(trust.sum())
        if self.unresolved is None:
            covariance = Refining.UNSHRINK * covariance + Refining.LEAST_VARIANCE * np.eye(
                len(gram)
            )
        else:
            covariance += self.unresolved
        # In this basis the prior is a standard normal, and the Gram matrix is diagonal.
        root = np.linalg.cholesky(covariance)
        strengths, rotation = np.linalg.eigh(root.T @ gram @ root)
        basis = root @ rotation
        gains = np.outer(curvatures.astype(np.float32), np.abs(strengths).astype(np.float32))
        variances = 1 / (1 + gains)
        self.unresolved = (basis * (trust @ variances / float(trust.sum()))) @ basis.T
        step = gradient @ basis.astype(np.float32)
        step -= residuals @ np.linalg.inv(basis).T.astype(np.float32)
        step *= variances
        move = step @ (Refining.STEP * basis.T).astype(np.float32)
        self.move = (
            move / (1 - Refining.MOMENTUM / 2)
            if self.move is None
            else move + Refining.MOMENTUM * self.move
        )
        return self.vectors + self.move

    def _residuals(self, trust: Array) -> Array:
        """From the prior's mean."""
        shares = trust / trust.sum()
        side, vectors = self.side - shares @ self.side, self.vectors - shares @ self.vectors
        gram = ((side.T * trust) @ side).astype(float) + Refining.RIDGE * np.eye(side.shape[1])
        vectors -= side @ np.linalg.solve(gram, (side.T * trust) @ vectors).astype(np.float32)
        return vectors


def refinements(context: FitContext, start: Estimate) -> Iterator[Estimate]:
    """The estimate after each step, on the cells that `context` does not hold out."""
    baseline, problem = start.baseline, context.problem
    noise, groups = baseline.noise, (baseline.users, baseline.items)
    shares = _shares(context)
    factors = balanced(start.matrix._replace(left=start.matrix.left / noise), *shares)
    users, items = (
        _Block(np.column_stack([group.values / noise, part]).astype(np.float32), side, share)
        for group, part, side, share in zip(
            groups, factors, context.side.designs, shares, strict=True
        )
    )
    centres = np.full(problem.shape[0], baseline.centre)
    slopes = problem.start(Slopes, centres, noise, context.hold_out)
    while True:
        by_items, by_users = items.design, users.design
        left = np.hstack([users.vectors, by_users[:, :1]])
        right = np.hstack([by_items, items.vectors[:, :1]])
        curvatures = slopes.move_to(LowRank(left, right))
        del left, right
        users.vectors = users.stepped(slopes.times(by_items), curvatures[0], _gram(by_items, items))
        items.vectors = items.stepped(
            slopes.transposed_times(by_users), curvatures[1], _gram(by_users, users)
        )
        user_offsets, item_offsets = (
            replace(group, values=noise * block.vectors[:, 0].astype(float))
            for group, block in zip(groups, (users, items), strict=True)
        )
        matrix = LowRank(np.float32(noise) * users.vectors[:, 1:], items.vectors[:, 1:])
        yield Estimate(replace(baseline, users=user_offsets, items=item_offsets), matrix)


class Refinement(NamedTuple):
    """What held-out cells chose."""

    calibration: Calibration
    typicality: float = 0.0
    """What is added to a preference, in deviations of the noise, for a wholly typical item."""
    steps: int = 0
    last_start: Estimate | None = None
    """The first fold's estimate before the last step."""


def with_typicality(
    context: FitContext, estimate: Estimate, weight: float, rank: int | None
) -> Estimate:
    """People like what is typical of the things that they choose to rate.

    In the rated cells that shows but faintly, as nearly all are typical, so shrinkage loses it.
    Among all items it counts for much.
    """
    if not weight:
        return estimate
    (users, items), (left, right) = context.side.implicit.typicality(), estimate.matrix
    users *= np.float32(weight * estimate.baseline.noise)
    matrix = LowRank(
        np.hstack([left, users], dtype=np.float32), np.hstack([right, items], dtype=np.float32)
    )
    return estimate._replace(
        matrix=matrix if rank is None else balanced(matrix, *_shares(context), rank)
    )


def tried_refinements(
    context: FitContext,
    estimates: Iterable[Estimate],
    calibration: Calibration,
    rank: int,
    tick: Tick,
) -> Refinement:
    """From each fold's estimate, and their `calibration`."""
    starts, validator = [start.calibrated(calibration) for start in estimates], context.validator
    assert validator is not None

    def judged(estimates: Iterable[Estimate]) -> Calibration:
        baselines, matrices = zip(*estimates, strict=True)
        return validator.with_baselines(baselines).calibrate(matrices)

    weight, loss = (
        0.0,
        calibration.loss - Validation.CLEAR_GAIN * len(context.folds) / len(validator),
    )
    for tried in Refining.TYPICALITIES if context.side.implicit.by_item.shape[1] else ():
        found = judged(with_typicality(context, start, tried, None) for start in starts)
        if found.loss > loss:
            break
        weight, loss = tried, found.loss
    starts = [with_typicality(context, start, weight, rank) for start in starts]
    best, latest, least = Refinement(calibration), starts[0], calibration.loss
    if not all(start.matrix.left.any() for start in starts):
        return best
    # On large data a step takes time, and the last ones gain little.
    size = min(context.problem.summary.n_cells / Refining.LARGE, 1)
    runs = zip(*map(refinements, context.folds, starts), strict=True)
    with suppress(np.linalg.LinAlgError), np.errstate(over="ignore", invalid="ignore"):
        for step, refined in enumerate(islice(runs, Refining.MOST_STEPS), start=1):
            tick("refining")
            found = judged(refined)
            gained, least = 1 - found.loss / least, min(least, found.loss)
            # Held-out cells are few, and steps mostly help: of near ties, the later one wins.
            tie = min(Validation.CLEAR_GAIN / len(validator), (calibration.loss - least) / 2)
            if found.loss < least + tie:
                best = Refinement(found, weight, step, latest)
            is_stalled = step - best.steps > Refining.PATIENCE * (1 - size)
            if is_stalled or 0 < gained < Refining.PROGRESS * size:
                break
            latest = refined[0]
    return best


def _shares(context: FitContext) -> tuple[Array, Array]:
    users, items = ((counts / counts.sum()).astype(np.float32) for counts in context.counts)
    return users, items


def _gram(design: Array, block: _Block) -> Array:
    return ((design.T * block.shares) @ design).astype(float)

"""A global, a user and an item offset, by regularised probit regression."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.intervals import Intervals
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.solvers.constants import OffsetFit
from onebitrec.solvers.side_information import SideInformation


@dataclass(frozen=True, eq=False)
class OffsetGroup:
    """The offsets of all users or of all items, with their learned normal prior."""

    values: Array
    prior_mean: Array
    prior_variance: float
    unresolved: float = 0.0
    """The variance that is left of an offset, in a new cell."""

    def stepped(self, sums: Array) -> "OffsetGroup":
        """After one Newton step on each offset."""
        slope, curvature = sums.T
        pull = (self.prior_mean - self.values) / self.prior_variance
        return replace(
            self, values=self.values + (slope + pull) / (curvature + 1 / self.prior_variance)
        )


@dataclass(frozen=True, eq=False)
class Baseline:
    """`centre + users.values[user] + items.values[item]`, and the noise that is left."""

    centre: float
    users: OffsetGroup
    items: OffsetGroup
    noise: float

    @classmethod
    def flat(cls, problem: Problem, *, centred: bool) -> "Baseline":
        """No offsets. Where the data cannot show the noise, it is a convention: 1 on five stars."""
        summary, scale = problem.summary, problem.scale
        noise = summary.bounds_deviation or 1.0
        if scale is not None and not summary.shows_noise:
            noise = (scale.high - scale.low) / 4 or noise
        users, items = (
            OffsetGroup(np.zeros(size), np.zeros(size), OffsetFit.FIRST_VARIANCE * noise**2)
            for size in problem.shape
        )
        return cls(summary.bounds_mean if centred else 0.0, users, items, noise)

    @property
    def deviation(self) -> float:
        """Of what is compared in a new cell: the noise, and what is not known of its offsets."""
        return float(np.sqrt(self.noise**2 + self.users.unresolved + self.items.unresolved))

    def at(self, intervals: Intervals) -> Array:
        """The offsets' share of what each interval bounds."""
        return offsets_at(self.centre + self.users.values, self.items.values, intervals)


def offsets_at(users: Array, items: Array, intervals: Intervals) -> Array:
    offsets = users.take(intervals.user)
    if intervals.versus is not None:
        offsets = np.where(intervals.is_pair, -items[intervals.versus], offsets)
    offsets += items.take(intervals.item)
    return offsets


def fit_offsets(
    problem: Problem, side: SideInformation, hold_out: HoldOut, start: Baseline | None = None
) -> Baseline:
    """Newton sweeps over the offsets, their priors and, if thresholds vary, the noise."""
    fit = start or Baseline.flat(problem, centred=True)
    summary = problem.summary
    for _ in range(OffsetFit.MOST_SWEEPS):
        sums = problem.offset_sums(
            hold_out,
            fit.centre + fit.users.values,
            fit.items.values,
            fit.noise,
            fit.centre + fit.users.prior_mean,
            1 / fit.users.prior_variance,
        )
        users = _with_new_prior(fit.users, sums.users, side.designs[0], fit.noise, relearn=False)
        items = _with_new_prior(fit.items, sums.items, side.designs[1], fit.noise, relearn=True)
        noise = fit.noise
        if summary.shows_noise:
            # Each offset absorbs a share of one cell's noise: with a single rating, nearly all.
            absorbed = _freedom(fit.users, sums.users) + _freedom(fit.items, sums.items)
            slope = sums.noise[0] - absorbed
            # Bounded, since data that the offsets separate would send the noise to zero.
            noise /= 1 + float(np.clip(slope / (sums.noise[1] + 10), -0.5, 1))
            noise = max(noise, 0.01 * summary.bounds_deviation)
        moves = [
            np.average((new.values - old.values) ** 2, weights=counts)
            for new, old, counts in (
                (users, fit.users, summary.user_counts),
                (items, fit.items, summary.item_counts),
            )
        ]
        moved = np.sqrt(sum(moves)) + abs(noise - fit.noise)
        fit = Baseline(fit.centre, users, items, noise)
        if moved < OffsetFit.TOLERANCE * noise:
            break
    users = _with_unresolved(fit.users, sums.users, summary.user_counts)
    return replace(
        fit, users=users, items=_with_unresolved(fit.items, sums.items, summary.item_counts)
    )


def _freedom(group: OffsetGroup, sums: Array) -> float:
    return float(np.sum(1 - 1 / (1 + sums[:, 1] * group.prior_variance)))


def _with_unresolved(group: OffsetGroup, sums: Array, counts: Array) -> OffsetGroup:
    """A new cell is like one of the known ones, were that left out."""
    others = sums[:, 1] * (1 - 1 / np.maximum(counts, 1))
    variances = 1 / (others + 1 / group.prior_variance)
    return replace(group, unresolved=float(np.average(variances, weights=counts)))


def _with_new_prior(
    group: OffsetGroup, sums: Array, factors: Array, noise: float, *, relearn: bool
) -> OffsetGroup:
    """Step the offsets and re-estimate their prior, by empirical Bayes on the Newton model.

    The users' step must be the one that the items' sums assumed, under the earlier prior, so
    only the items take theirs under the new one (`relearn`).
    """
    slope, curvature = sums.T
    trust = 1 / (1 + curvature * group.prior_variance)
    design = np.column_stack([np.ones(len(factors), dtype=np.float32), factors])
    ridge = np.append(1.0, np.full(factors.shape[1], 1 / OffsetFit.WEIGHT_VARIANCE))
    weighted = design * (curvature * trust * noise**2).astype(np.float32)[:, None]
    target = ((slope + curvature * group.values) * trust * noise**2).astype(np.float32)
    weights = np.linalg.solve(design.T @ weighted + np.diag(ridge), design.T @ target)
    with_mean = replace(group, prior_mean=(design @ weights.astype(np.float32)).astype(np.float64))
    stepped = with_mean.stepped(sums)
    squares = np.sum((stepped.values - stepped.prior_mean) ** 2)
    squares += OffsetFit.FIRST_VARIANCE_COUNT * OffsetFit.FIRST_VARIANCE * noise**2
    variance = float(squares / (np.sum(1 - trust) + OffsetFit.FIRST_VARIANCE_COUNT))
    return OffsetGroup(
        (stepped if relearn else group.stepped(sums)).values, stepped.prior_mean, variance
    )

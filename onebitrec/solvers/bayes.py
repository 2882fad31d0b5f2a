"""Bayesian factorisation of the comparisons: settings, the start, and the mean of the draws."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_count, check_switch
from onebitrec.linalg.problem import Problem, Summary
from onebitrec.linalg.sparse import LowRank, balanced
from onebitrec.model.completion import CellResiduals, Completion
from onebitrec.solvers.base import Solver, Tick
from onebitrec.solvers.calibration import Calibration
from onebitrec.solvers.constants import Sampling
from onebitrec.solvers.context import FitContext
from onebitrec.solvers.obsvt import OBSVT2
from onebitrec.solvers.offsets import Baseline
from onebitrec.solvers.sampler import ITEM_ONE, USER_ONE, Chain
from onebitrec.solvers.tuning import quick_fit


@dataclass(frozen=True, kw_only=True)
class Bayes(Solver):
    """A Gibbs sampler of the offsets, the factors, their priors and the noise.

    It is the most accurate solver, and the only one that gives `predict_std`. It is slower than the
    default.

    The chain starts from one run of OB-SVT-II. The factors have normal priors, with a learned
    covariance and a mean that is regressed on the side information. The noise is learned where a
    user's thresholds vary; otherwise it is 1 for thumbs, and a quarter of the scale for stars. All
    that a user says about an item rests on one hidden value, so the 45 pairs of a ranking of ten
    count as ten values. The draws are not kept: their mean is cut to one and a half times the
    sampled rank.

    Parameters
    ----------
    rank
        The least number of factors, which is rounded up to 14, 30, 46 and so on. By default it is
        14, or 30 where each user and item has many ratings.
    draws
        How many sweeps to average, from 2, after a burn-in of a tenth as many. The default runs
        from 600 on small data down to 60 on very large data.
    side_information
        Whether who rated what, the catalogue and the profiles inform the priors.

    Examples
    --------
    >>> thumbs = np.kron([[1, -1], [-1, 1]], np.ones((3, 4)))
    >>> obr.Recommender(obr.solvers.Bayes(draws=20)).fit(thumbs).settings_
    {'rank': 14, 'draws': 20}
    """

    rank: int | None = None
    draws: int | None = None
    side_information: bool = True

    def __post_init__(self) -> None:
        check_count("rank", self.rank, optional=True)
        check_count("draws", self.draws, at_least=2, optional=True)
        check_switch("side_information", self.side_information)

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        summary = problem.summary
        dense = summary.n_cells > Sampling.CELLS_FOR_WIDE * sum(problem.shape)
        width = kernels.LANES * -(-((self.rank or (30 if dense else 14)) + 2) // kernels.LANES)
        draws = self.draws or int(np.clip(round(1.5e5 / summary.n_intervals**0.5, -1), 60, 600))

        starter = OBSVT2(side_information=self.side_information, max_rank=width - 2)
        context, start = quick_fit(starter, problem, random, tick)
        chain = _chain_from(context, start, width, random)
        average, noise, record = _sample(chain, summary, draws, tick)

        unit = start.noise
        if chain.latents is not None and not summary.n_bounds:
            noise = float(np.hypot(noise, chain.latents.slip_noise / np.sqrt(2)))
        matrix = LowRank(average.mean.left * unit, average.mean.right)
        baseline = replace(Baseline.flat(problem, centred=False), centre=start.mean)
        completion = replace(context, baseline=baseline).finish(matrix, Calibration(noise * unit))
        users, items = average.variances()
        if chain.latents is not None and problem.intervals.versus is not None:
            expected, cells = problem.pattern.sample(average.mean), problem.intervals.cells
            linked, residuals = (
                chain.latents.is_linked,
                (chain.latents.mean_hidden - expected) * unit,
            )
            completion = replace(
                completion,
                residuals=CellResiduals.in_cells(
                    cells.user[linked], cells.item[linked], residuals[linked]
                ),
                repeat_noise=float(np.sqrt(chain.latents.repeat_variance / 2)) * unit,
            )
        return replace(
            completion,
            user_variance=_with_unknown(users * unit**2, summary.user_counts),
            item_variance=_with_unknown(items, summary.item_counts),
            skew=start.skew,
            record=record | {"noise": [value * unit for value in record["noise"]]},
            settings={"rank": width - 2, "draws": draws},
        )


class RunningMean:
    """The mean of low-rank matrices, cut to `rank`, and the variance along its rows and columns.

    Errors are weighed by `user_share` and `item_share`, the shares of all ratings, since those
    are the cells that will be asked about.
    """

    def __init__(self, user_share: Array, item_share: Array, rank: int) -> None:
        self.shares = user_share.astype(np.float32), item_share.astype(np.float32)
        self.rank, self.count = rank, 0
        self.mean = LowRank.zero((len(user_share), len(item_share)))
        self._squares = np.zeros(len(user_share)), np.zeros(len(item_share))
        self._weight = 0.0

    def add(self, matrix: LowRank) -> None:
        self.count += 1
        left = np.hstack([self.mean.left * (1 - 1 / self.count), matrix.left / self.count])
        right = np.hstack([self.mean.right, matrix.right])
        self.mean = balanced(LowRank(left, right), *self.shares, self.rank)

    def note_spread(self, draw: LowRank) -> None:
        """Count how far `draw` lies from the mean so far, trusting a longer mean more."""
        sides = np.hstack([draw.left, -self.mean.left]), np.hstack([draw.right, self.mean.right])
        for at in (0, 1):
            gram = (sides[1 - at].T * self.shares[1 - at]) @ sides[1 - at]
            squares = np.einsum("ij,ij->i", sides[at] @ gram, sides[at])
            self._squares[at][:] += self.count * np.maximum(squares, 0)
        self._weight += self.count

    def variances(self) -> tuple[Array, Array]:
        """For each user, the variance at a typical item; for each item, a factor around 1."""
        users, items = (squares / self._weight + 1e-12 for squares in self._squares)
        return users, items / (self.shares[1] @ items)


def _chain_from(
    context: FitContext, start: Completion, width: int, random: np.random.Generator
) -> Chain:
    problem = context.problem
    users, items = (
        0.1 * random.standard_normal((size, width), np.float32) for size in problem.shape
    )
    users[:, USER_ONE], users[:, ITEM_ONE] = 1, start.users[:, 0] / start.noise
    items[:, ITEM_ONE], items[:, USER_ONE] = 1, start.items[:, 0] / start.noise
    if start.rank:
        # Balanced, as the two priors are alike.
        rows, columns = (np.full(size, 1 / size, np.float32) for size in problem.shape)
        interaction = LowRank(start.users[:, 1:] / start.noise, start.items[:, 1:])
        sides = balanced(interaction, rows, columns)
        for vectors, factors in zip((users, items), sides, strict=True):
            vectors[:, 2 : 2 + factors.shape[1]] += factors
    return Chain(
        problem, LowRank(users, items), context.side.designs, start.mean, start.noise, random
    )


def _sample(
    chain: Chain, summary: Summary, draws: int, tick: Tick
) -> tuple[RunningMean, float, dict[str, list[Any]]]:
    noises = []

    def sweep(stage: str) -> LowRank:
        chain.sweep()
        tick(stage)
        noises.append(chain.noise)
        return chain.matrix

    for _ in range(max(int(Sampling.BURN_IN_SHARE * draws), 10)):
        draw = sweep("burning in")
    shares = summary.user_counts / summary.n_cells, summary.item_counts / summary.n_cells
    average = RunningMean(*shares, int(Sampling.KEPT_RANK_FACTOR * draw.left.shape[1]))
    for window in np.array_split(np.arange(draws), max(draws // Sampling.WINDOW, 2)):
        left, right = np.zeros_like(draw.left), np.zeros_like(draw.right)
        for _ in window:
            draw = sweep("sampling")
            left += draw.left
            right += draw.right
        if average.count:
            average.note_spread(draw)
        average.add(LowRank(left / len(window), right / len(window)))
    record: dict[str, list[Any]] = {"iteration": list(range(1, len(noises) + 1)), "noise": noises}
    return average, float(np.mean(noises[-draws:])), record


def _with_unknown(variances: Array, counts: Array) -> Array:
    """With a last entry for one that has no data."""
    rare = np.average(variances, weights=1 / (counts + 1.0) ** 2)
    return np.append(variances, max(rare, np.quantile(variances, 0.9))).astype(np.float32)

"""What pairs need before and after any solver: the items' strengths, and the margin of a tie."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec.data.intervals import Intervals
from onebitrec.linalg.problem import Problem
from onebitrec.model.completion import Completion
from onebitrec.model.strengths import PROBIT, Battles, Strengths, likeliest
from onebitrec.solvers.adjustments import sample_of
from onebitrec.solvers.constants import Finishing
from onebitrec.solvers.offsets import Baseline


def prepared(problem: Problem, *, with_strengths: bool) -> Problem:
    """With a margin for its ties and, for pairs alone, less what the items' strengths explain.

    Solvers move each item in the light of its own opponents. Where like meets like, as in a league,
    that would take hundreds of sweeps to find the order, so it is found here first.
    """
    if not problem.summary.n_pairs or not len(pairs := _sampled_pairs(problem)):
        return problem
    deviation = np.sqrt(2) * Baseline.flat(problem, centred=False).noise
    if problem.summary.n_bounds or not with_strengths:
        tied = np.count_nonzero(pairs.is_tie) / (len(pairs) + 1)
        return problem.paired(deviation * ndtri((1 + tied) / 2)) if tied else problem
    sides = np.array([pairs.item, pairs.versus])
    winner, loser = np.where(np.isfinite(pairs.lower), sides, sides[::-1])
    battles = Battles.tallied(winner, loser, pairs.is_tie)[0]
    fit = likeliest(battles, Strengths.equal(battles, problem.shape[1]), Finishing.EVEN_BATTLES)
    strengths = _leagues(battles, fit.values) if problem.shape[0] > 1 else fit.values
    return problem.paired(fit.margin * PROBIT * deviation, strengths * PROBIT * deviation)


def finished(problem: Problem, completion: Completion) -> Completion:
    """With the strengths back among the items' offsets, and the margin that suits the result."""
    if problem.tie_margin:
        completion = replace(completion, tie_margin=_likeliest_margin(problem, completion))
    if problem.strengths is None:
        return completion
    items = completion.items.copy()
    items[:, 0] += problem.strengths
    return replace(completion, items=items)


def _leagues(battles: Battles, strengths: Array) -> Array:
    """The part of each strength that an item shares with its opponents.

    The rest is left to the solver, which draws it in as far as its held-out cells call for.
    """
    fought = np.maximum(battles.by_item(np.ones(len(battles.counts)), len(strengths)), 1)
    for _ in range(Finishing.SMOOTHINGS):
        gaps = strengths[battles.winner] - strengths[battles.loser]
        strengths = strengths - battles.by_item(gaps, len(strengths), -1) / fought / 2
    return strengths


def _sampled_pairs(problem: Problem) -> Intervals:
    sample = sample_of(problem)
    return sample.take(sample.is_pair)


def _likeliest_margin(problem: Problem, completion: Completion) -> float:
    from scipy.optimize import minimize_scalar

    pairs = _sampled_pairs(problem)
    pairs = pairs.take(slice(None, None, len(pairs) // Finishing.SAMPLED_CELLS + 1))
    assert pairs.versus is not None
    gaps, deviations = completion.gaps(pairs.user, pairs.item, pairs.versus)

    def loss(margin: float) -> float:
        # A wider margin leaves a tie more room, and a win less.
        wider = (margin - problem.tie_margin) * np.where(pairs.is_tie, 1, -1)
        bounds = pairs.lower - wider, pairs.upper + wider
        terms = kernels.likelihood.all_interval_terms(*((b - gaps) / deviations for b in bounds))
        return -np.log(terms[0]).sum()

    span = problem.tie_margin / 4, problem.tie_margin * 4
    return float(minimize_scalar(loss, bounds=span, options={"xatol": span[0] / 100}).x)

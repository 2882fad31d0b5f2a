"""Side information from the catalogue and the profiles: what they predict of a first, rough fit.

Each user's or item's prediction is learned from the others. So a solver can take it as a prior
without counting any rating twice, however many features there are.
"""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.linalg.regression import Features, cross_predicted
from onebitrec.linalg.scaling import COUNT_DAMPING, Scaling
from onebitrec.linalg.subspace import Subspace
from onebitrec.solvers.constraints import Constraints
from onebitrec.solvers.offsets import Baseline

_WIDTH, _SWEEPS = 12, 3
_MARGIN = 2.0
# Beside the implicit factors' 1, for features that would predict all.
_OFFSET_WEIGHT, _TASTE_WEIGHT = 0.5, 2.0


def feature_factors(problem: Problem, baseline: Baseline, hold_out: HoldOut) -> tuple[Array, Array]:
    """For users and for items: centred, and the longer the more that the features explain."""
    counts = problem.summary.user_counts, problem.summary.item_counts
    offsets = baseline.users.values, baseline.items.values
    arguments = baseline.centre + offsets[0], offsets[1], _MARGIN * baseline.noise, hold_out
    left_over = problem.start(Constraints, *arguments, np.float32)
    left_over.restart(1.0)
    rows, columns = (Scaling.by_counts(count, 0.5) for count in counts)
    # Its own stream, so that features that say nothing leave the fit exactly as it was.
    random = np.random.default_rng(hold_out.seed)
    svd = Subspace(problem.shape, _WIDTH, random, (rows, columns))
    left, values, right = svd.sweep(left_over, _SWEEPS)
    tastes = rows.apply(left * values), columns.apply(right * values)
    users, items = map(_predicted, problem.features, offsets, tastes, counts)
    return users, items


def _predicted(features: Features | None, offsets: Array, tastes: Array, counts: Array) -> Array:
    blocks, trust = [np.zeros((len(counts), 0), np.float32)], counts / (counts + COUNT_DAMPING)
    for targets, weight in (offsets[:, None], _OFFSET_WEIGHT), (tastes, _TASTE_WEIGHT):
        if features is not None and (block := cross_predicted(features, targets, trust)).any():
            size = np.sqrt(np.average(targets**2, axis=0, weights=trust).sum())
            blocks.append((block - block.mean(axis=0)) * np.float32(weight / size))
    return np.hstack(blocks)

"""Side information from the catalogue and the profiles, as a few columns for a solver's priors.

A first, rough fit says how much each column of the table counts.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.linalg.regression import Features, Relevance
from onebitrec.linalg.scaling import COUNT_DAMPING, Scaling
from onebitrec.linalg.subspace import Subspace
from onebitrec.solvers.constants import SideFactors
from onebitrec.solvers.constraints import Constraints
from onebitrec.solvers.offsets import Baseline


def feature_factors(problem: Problem, baseline: Baseline, hold_out: HoldOut) -> tuple[Array, Array]:
    """For users and for items: centred, and the longer the more that the features explain."""
    counts = problem.summary.user_counts, problem.summary.item_counts
    offsets = baseline.users.values, baseline.items.values
    arguments = (
        baseline.centre + offsets[0],
        offsets[1],
        SideFactors.ROUGH_MARGIN * baseline.noise,
        hold_out,
    )
    left_over = problem.start(Constraints, *arguments, np.float32)
    left_over.restart(1.0)
    rows, columns = (Scaling.by_counts(count, 0.5) for count in counts)
    # Its own stream, so that features that say nothing leave the fit as it was.
    random = np.random.default_rng(hold_out.seed)
    svd = Subspace(problem.shape, SideFactors.ROUGH_WIDTH, random, (rows, columns))
    left, values, right = svd.sweep(left_over, SideFactors.SWEEPS)
    tastes = rows.apply(left * values), columns.apply(right * values)
    users, items = map(_factors, problem.features, offsets, tastes, counts)
    return users, items


def _factors(features: Features | None, offsets: Array, tastes: Array, counts: Array) -> Array:
    blocks, trust = [np.zeros((len(counts), 0), np.float32)], counts / (counts + COUNT_DAMPING)
    if features is None:
        return blocks[0]
    for_offsets, for_tastes = (
        Relevance(features, targets, trust) for targets in (offsets[:, None], tastes)
    )
    if for_offsets.variances.any():
        # Components miss rare values, such as a brand. Learned from the others, this has them all.
        size = np.sqrt(np.average(offsets**2, weights=trust))
        blocks.append(for_offsets.cross_predicted() * np.float32(SideFactors.OFFSET_WEIGHT / size))
    if (
        variances := SideFactors.OFFSET_WEIGHT**2 * for_offsets.variances + for_tastes.variances
    ).any():
        weights = SideFactors.COMPONENT_WEIGHT * np.sqrt(variances)
        blocks.append(_components(features.matrix, weights, for_tastes.rows))
    factors = np.hstack(blocks)
    return factors - factors.mean(axis=0)


class _Centred(NamedTuple):
    """A sparse matrix less its mean row."""

    matrix: scipy.sparse.csr_array
    mean: Array

    def times(self, right: Array) -> Array:
        return self.matrix @ right - self.mean @ right

    def transposed_times(self, left: Array) -> Array:
        return self.matrix.T @ left - np.outer(self.mean, left.sum(axis=0))


def _components(matrix: scipy.sparse.csr_array, weights: Array, rows: Array) -> Array:
    """The principal components of the weighted features, as found in these `rows`."""
    used = np.flatnonzero(weights)
    matrix = matrix[:, used]
    matrix.data *= weights[used][matrix.indices]
    sample = matrix[rows]
    width = int(
        np.clip(
            SideFactors.MOST_ENTRIES // matrix.shape[0], SideFactors.LEAST_WIDTH, SideFactors.WIDTH
        )
    )
    svd = Subspace(sample.shape, width, np.random.default_rng(0))
    _, values, axes = svd.sweep(
        _Centred(sample, sample.mean(axis=0).astype(np.float32)), SideFactors.SWEEPS
    )
    return matrix @ axes[:, values > 0]

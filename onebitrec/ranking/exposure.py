"""What a user would try at all, from who rated what."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.problem import NOTHING_HELD, HoldOut, Problem
from onebitrec.linalg.scaling import COUNT_DAMPING, Scaling
from onebitrec.linalg.sparse import LowRank, SparseMatrix
from onebitrec.linalg.subspace import Singular, Subspace

FLOOR = 1e-6
"""The least exposure, so that preference still orders the items that nothing points to."""

# Saved exposure vectors were summed with this weight, so it is part of the file format.
DISLIKE_WEIGHT = 0.7

_WIDTH = 63
_USER_POWER, _ITEM_POWER = 0.5, 0.35
# The filter passes half of the singular value at one of these places.
_CUT_OFFS = (2, 5, 8, 13, 20)
# The head of a list wants more detail than a squared error over all items does.
_DETAIL = 1.5
_SHARPNESS = 8
_HELD_SHARE = 0.1
# For a user with no ratings, the most popular item has this exposure.
_POPULARITY_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class Exposure:
    """Exposure is a user's vector times `items.T`. The last column is popularity.

    A user's vector is a weighted sum over the items that they rated, so a new thumb counts at
    once.
    """

    items: Array
    input_weights: Array
    """For each item: undoes the scaling of its row in `items`, and discounts the popular."""
    filter: Array
    """For each column, how much of it is kept. The last entry weighs popularity."""
    regression: Array
    """Turns the sum of a new item's raters' vectors into its own: see `item_regression`."""

    @property
    def blank(self) -> Array:
        return self.from_sums(np.zeros((1, len(self.filter))), 0)

    def from_sums(self, sums: Array, counts: Array | int) -> Array:
        """User vectors, from their sums of `terms` and how many items they rated."""
        damped = np.asarray(counts)[..., None] + COUNT_DAMPING
        vectors = sums * self.filter / np.sqrt(damped)
        vectors[..., -1:] = self.filter[-1] * COUNT_DAMPING / damped
        return vectors.astype(np.float32)

    def terms(self, items: Array, weights: Array) -> Array:
        return self.items[items] * (weights * self.input_weights[items])[:, None]


def fit_exposure(problem: Problem, random: np.random.Generator) -> tuple[Exposure, Array]:
    """The model, and each user's vector."""
    summary = problem.summary
    rows = Scaling.by_counts(summary.user_counts, _USER_POWER)
    columns = Scaling.by_counts(summary.item_counts, _ITEM_POWER)
    item_scale = (summary.item_counts + COUNT_DAMPING).astype(np.float32) ** _ITEM_POWER
    subspace = Subspace(problem.shape, _WIDTH + 1, random, (rows, columns))

    hold_out = HoldOut(_HELD_SHARE, int(random.integers(2**32)))
    kept = problem.tried(DISLIKE_WEIGHT, hold_out)
    singular = subspace.sweep(kept, 3)
    cut_off = _best_cut_off(
        singular, item_scale, kept, problem.tried(DISLIKE_WEIGHT, hold_out, held=True), rows
    )
    tried = problem.tried(DISLIKE_WEIGHT, NOTHING_HELD)
    singular = subspace.sweep(tried, 3)

    passed, vectors = (
        _filter(singular.values, round(_DETAIL * cut_off))[:_WIDTH],
        singular.right[:, :_WIDTH],
    )
    # An item cannot point to itself; as in EASE (Steck, 2019), the others make up for that.
    output_scale = item_scale / np.maximum(1 - vectors**2 @ passed, 0.2)
    popularity = (summary.item_counts / summary.item_counts.max()).astype(np.float32)
    items = np.column_stack([vectors * output_scale[:, None], popularity])
    input_weights = 1 / (item_scale * output_scale)
    blank = Exposure(items, input_weights, np.append(passed, _POPULARITY_WEIGHT), items[:0])
    users = blank.from_sums(tried.times(items * input_weights[:, None]), summary.user_counts)
    return replace(blank, regression=item_regression(users)), users


def item_regression(users: Array) -> Array:
    """Exposure is a regression of who rated an item on the users' vectors. Popularity stays."""
    gram = (users.T @ users).astype(np.float64)
    inverse = np.linalg.inv(gram + (1e-3 * np.trace(gram) / len(gram) + 1e-12) * np.eye(len(gram)))
    inverse[:, -1] = 0
    return inverse


def _filter(values: Array, cut_off: int) -> Array:
    powers = (values.astype(np.float64) / (values[0] or 1)) ** _SHARPNESS
    half = max(powers[min(cut_off, len(values) - 1)], 1e-9)
    return (powers / (powers + half)).astype(np.float32)


def _best_cut_off(
    singular: Singular, item_scale: Array, kept: SparseMatrix, held: SparseMatrix, rows: Scaling
) -> int:
    """The cut-off whose scores, outside the kept cells, point most nearly at the held-out ones."""
    left, right = singular.left * singular.values, singular.right * item_scale[:, None]
    hits = np.sum(left * rows.apply(held.times(right)), axis=0, dtype=np.float64)
    overlap = (left.T @ left).astype(np.float64) * (right.T @ right)

    def cosine(cut_off: int) -> float:
        passed = _filter(singular.values, cut_off)
        everywhere = float(passed @ overlap @ passed)
        outside = everywhere - kept.energy(LowRank(left * passed, right))
        return float(hits @ passed) / np.sqrt(max(outside, 1e-6 * everywhere, 1e-30))

    return max(_CUT_OFFS, key=cosine)

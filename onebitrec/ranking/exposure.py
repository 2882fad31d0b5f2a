"""Lasting taste: a smoothly filtered truncated SVD of who met what."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.scaling import COUNT_DAMPING, Scaling
from onebitrec.linalg.sparse import Matrix
from onebitrec.linalg.subspace import Subspace

WIDTH, WIDE = 63, 127
_SWEEPS = 3
_USER_POWER, _ITEM_POWER = 0.5, 0.35
# Each filter passes half of the singular value at one of these places.
CUT_OFFS = (3, 8, 16, 32, 52)
_SHARPNESS = 8


@dataclass(frozen=True, eq=False)
class Exposure:
    """Exposure is a user's vector times `items.T`. The last column is popularity.

    A user's vector is a weighted sum over the items that they met, so a new thumb counts at once.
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
        return self.from_sums(np.zeros((1, len(self.filter))), np.zeros(1))

    def from_sums(self, sums: Array, counts: Array, profiles: Array | None = None) -> Array:
        """User vectors, from their sums of `terms` and how many items they met.

        The last columns of `profiles` fade with that count, as popularity does.
        """
        damped = counts[:, None] + COUNT_DAMPING
        vectors = sums * self.filter / np.sqrt(damped)
        vectors[:, -1:] = self.filter[-1] * COUNT_DAMPING / damped
        if profiles is not None:
            vectors += profiles[:, -len(self.filter) :] * (COUNT_DAMPING / damped)
        return vectors.astype(np.float32)

    def terms(self, items: Array) -> Array:
        return self.items[items] * self.input_weights[items, None]


def factorised(
    met: Matrix,
    counts: tuple[Array, Array],
    popularity: Array,
    width: int,
    random: np.random.Generator,
) -> tuple[Exposure, Array]:
    """An exposure that filters nothing, and a filter for each of `CUT_OFFS`.

    `counts` are the sums of `met` for each user and each item.
    """
    scalings = Scaling.by_counts(counts[0], _USER_POWER), Scaling.by_counts(counts[1], _ITEM_POWER)
    subspace = Subspace((len(counts[0]), len(counts[1])), width + 1, random, scalings)
    singular = subspace.sweep(met, _SWEEPS + 1)
    vectors = singular.right[:, :width]
    filters = np.array([_filter(singular.values, cut_off)[:width] for cut_off in CUT_OFFS])

    item_scale = (counts[1] + COUNT_DAMPING).astype(np.float32) ** _ITEM_POWER
    # An item cannot point to itself; as in EASE (Steck, 2019), the others make up for that.
    output_scale = item_scale / np.maximum(1 - vectors**2 @ filters[len(filters) // 2], 0.2)
    share = (popularity / (popularity.max() or 1)).astype(np.float32)
    items = np.column_stack([vectors * output_scale[:, None], share])
    input_weights = 1 / (item_scale * output_scale)
    return Exposure(items, input_weights, np.ones(items.shape[1], np.float32), items[:0]), filters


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

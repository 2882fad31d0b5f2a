"""Which items are alike."""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.model.state import Model

# How much "liked by the same people" counts in a similarity, against "tried by the same people".
_TASTE_SHARE = 1 / 3


def similarities(model: Model, item: int, *, by_exposure: bool) -> Array:
    """Every item's likeness to `item`, from -1 to 1."""
    shared = model.parameters
    by_taste = _cosines(model.items.vectors.dense()[:, 1:], shared.user_moment, item)
    if not by_exposure and shared.completion.rank:
        return by_taste
    audience = model.items.exposure.dense()[:, :-1]
    by_audience = _cosines(audience, np.diag(shared.signals.exposure.filter[:-1]), item)
    share = _TASTE_SHARE if shared.completion.rank else 0
    return share * by_taste + (1 - share) * by_audience


def _cosines(vectors: Array, metric: Array, item: int) -> Array:
    """Cosines under `metric`, damped for short vectors, whose direction is mostly noise."""
    weighted = vectors @ metric.astype(vectors.dtype)
    squares = np.maximum(np.einsum("ij,ij->i", weighted, vectors), 0).astype(np.float64)
    lengths = np.sqrt((squares + 0.25 * squares.mean()) * squares[item])
    products = weighted @ vectors[item]
    return np.divide(products, lengths, out=np.zeros_like(lengths), where=lengths > 0)

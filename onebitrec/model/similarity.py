"""Which items are alike, and which users."""

from collections.abc import Iterator

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates
from onebitrec.signals.content import Content
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.svd import SVD

# How much "liked by the same people" counts in a similarity, against "tried by the same people".
_TASTE_SHARE = 1 / 3
# How much the catalogue counts for a well-known item, and the likes that make one half known.
_CONTENT_SHARE, _HALF_TRUSTED = 0.85, 15
_OBSCURITY = 0.25


def of_items(model: Model, items: Array, *, by_interest: bool) -> Iterator[Array]:
    """For each of `items`, every item's likeness to it, from -1 to 1."""
    by_feedback, n_items = _by_feedback(model, items, by_interest), len(model.items)
    if (content := model.signals.get(Content)) is None:
        yield from by_feedback
        return
    likes = np.maximum(model.signals[Popularity].likes, 0)
    trust = np.sqrt(likes / (likes + _HALF_TRUSTED))
    for item, cosines in zip(items, by_feedback, strict=True):
        alike = content.cosines(np.array([item]), n_items=n_items)[0]
        share = 1 - (1 - _CONTENT_SHARE) * trust[item] if alike.any() else 0
        # Of two items that are as alike, the one that people know comes first.
        known = 1 - _OBSCURITY * (1 - trust)
        yield np.clip(
            share * alike * known + (1 - share) * cosines * (trust if share else 1), -1, 1
        )


def _by_feedback(model: Model, items: Array, by_interest: bool) -> Iterator[Array]:
    shared, share = model.parameters, _taste_share(model, by_interest)
    by_taste = _cosines(model.items.vectors.dense()[:, 1:], shared.user_moment, items)
    if share == 1:
        return by_taste
    svd = model.signals[SVD]
    by_audience = _cosines(
        svd.space.distinctive(np.arange(len(model.items))), np.diag(svd.filter), items
    )
    return (share * a + (1 - share) * b for a, b in zip(by_taste, by_audience, strict=True))


def of_user(model: Model, everyone: UserStates, user: int, *, by_interest: bool) -> Array:
    """Everyone's likeness to `user`, from -1 to 1."""
    share, rows = _taste_share(model, by_interest), np.array([user])
    (by_taste,) = _cosines(everyone.vectors[:, 1:], model.parameters.item_moment[1:, 1:], rows)
    tried = everyone.factors[:, :-1]
    (by_items,) = _cosines(tried, np.eye(tried.shape[1]), rows)
    return share * by_taste + (1 - share) * by_items


def directions(model: Model, items: Array, *, by_interest: bool = True) -> Array:
    """Unit vectors, whose products say how far two items serve one taste.

    They go by who tries the items, or else by who likes them.
    """
    if not by_interest:
        return _unit(model.items.vectors.take(items)[:, 1:])
    svd = model.signals[SVD]
    return _unit(svd.space.directions(items) * np.sqrt(svd.filter))


def broadened(vectors: Array, power: float) -> Array:
    """With more weight on the first factors, which tell large tastes apart, and less on details."""
    return _unit(vectors / np.arange(1, vectors.shape[1] + 1, dtype=vectors.dtype) ** power)


def _unit(vectors: Array) -> Array:
    return vectors / (np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None] + 1e-12)


def _taste_share(model: Model, by_interest: bool) -> float:
    if not model.parameters.completion.rank:
        return 0
    return _TASTE_SHARE if by_interest else 1


def _cosines(vectors: Array, metric: Array, rows: Array) -> Iterator[Array]:
    """Cosines under `metric`, damped for short vectors, whose direction is mostly noise."""
    weighted = vectors @ metric.astype(vectors.dtype)
    squares = np.maximum(np.einsum("ij,ij->i", weighted, vectors), 0).astype(np.float64)
    damped = squares + 0.25 * squares.mean()
    for row in rows:
        lengths, products = np.sqrt(damped * squares[row]), weighted @ vectors[row]
        yield np.divide(products, lengths, out=np.zeros_like(lengths), where=lengths > 0)

"""SVD factors from features: where an item that nobody has tried starts, and a new user."""

import numpy as np

from onebitrec._support.arrays import Array, chunks
from onebitrec.linalg.regression import Features, Regression, has_features, regress
from onebitrec.linalg.scaling import COUNT_DAMPING


class _Tuned:
    """Chosen on validation rows of public data sets."""

    size_power, most_log_size = 0.75, 3.0
    """A few hits would swamp one regression, so a row's size is learned apart, as a logarithm.

    Its power is more than the half that was taken out, since the mean of a logarithm misses hits.
    """
    few_users = 3
    """An item with this many users is trusted half in what it says of sizes."""
    half_faded = 4.0
    """With this many users, half of what its features say is still added to an item's row."""


def for_items(
    features: Features, rows: Array, users: Array, counts: Array
) -> tuple[Regression, Array]:
    """A regression for `item_rows`, and the `rows` with what it adds to the rarely tried."""
    shapes = rows / np.sqrt(counts[:, None] + 1).astype(np.float32)
    shape = regress(features, shapes, counts / (counts + COUNT_DAMPING), _root_mean_square(users))
    sizes = _Tuned.size_power * np.log1p(counts)[:, None]
    size = regress(features, sizes, counts / (counts + _Tuned.few_users)).centred(
        features, counts > 0
    )
    # On average, an item starts as likely to be tried as it would without features.
    predicted = Regression.joined(shape, size).of(features.matrix[features.best_rows(counts > 0)])
    popularity = np.mean(item_rows(predicted)[:, -1])
    factor = rows[:, -1].mean() / popularity if popularity > 0 else 0.0
    regression, rows = Regression.joined(shape.times(factor), size), rows.copy()

    left = (_Tuned.half_faded / (_Tuned.half_faded + counts)).astype(np.float32)
    for part in chunks(len(rows)):
        matrix = features.matrix[part]
        rows[part] += item_rows(regression.of(matrix)) * left[part, None] * has_features(matrix)
    return regression, rows


def item_rows(predicted: Array) -> Array:
    most = _Tuned.most_log_size
    return predicted[:, :-1] * np.exp(np.clip(predicted[:, -1:], -most, most))


def for_users(
    features: Features, rows: Array, users: Array, n_liked: Array, popularity: float
) -> Regression:
    """What a profile adds to the popular list, which has the weight `popularity`."""
    trust = n_liked / (n_liked + COUNT_DAMPING)
    # As if everyone had liked equally many items: a profile says what, and not how much.
    tastes = users * (np.sqrt(n_liked + COUNT_DAMPING) / (n_liked + 1))[:, None].astype(np.float32)
    tastes[:, -1] = 0
    usual = np.average(tastes, axis=0, weights=trust + 1e-12)
    top_taste, top_popular = (
        np.sort(scores)[-10:].mean() for scores in (rows @ usual, popularity * rows[:, -1])
    )
    taste = regress(features, tastes, trust, _root_mean_square(rows)).centred(features, trust)
    return taste.times(top_popular / top_taste if top_taste > 0 else 0.0)


def _root_mean_square(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", vectors, vectors) / len(vectors))

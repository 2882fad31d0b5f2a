"""Lasting taste from features: where an item that nobody has met starts, and a new user."""

from dataclasses import replace

import numpy as np

from onebitrec._support.arrays import Array, chunks
from onebitrec.linalg.regression import Features, Regression, has_features, regress
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.ranking.exposure import Exposure

# A few hits would swamp one regression. So an item's row is split into a size, learned as a
# logarithm, and the rest. The size's power is more than the half that was taken out, since the
# mean of a logarithm misses the hits.
_SIZE_POWER, _FEW_USERS = 0.75, 3
_MOST_LOG_SIZE = 3.0
_HALF_FADED = 4.0


def item_regression_on(
    features: Features, exposure: Exposure, users: Array, met: Array
) -> Regression:
    """For `item_rows`. `met` is how often each item was."""
    shapes = exposure.items / np.sqrt(met[:, None] + 1).astype(np.float32)
    shape = regress(features, shapes, met / (met + COUNT_DAMPING), _root_mean_square(users))
    size = regress(features, _SIZE_POWER * np.log1p(met)[:, None], met / (met + _FEW_USERS))
    size = size.centred(features, met > 0)
    # On average, an item starts as likely to be tried as it would without features.
    both = Regression.joined(shape, size)
    popularity = np.mean(item_rows(both.of(features.matrix[features.best_rows(met > 0)]))[:, -1])
    factor = exposure.items[:, -1].mean() / popularity if popularity > 0 else 0.0
    return Regression.joined(shape.times(factor), size)


def with_features(
    exposure: Exposure, regression: Regression, features: Features, met: Array
) -> Exposure:
    """With each item's start added to its row, the less the more often it was met."""
    items, left = exposure.items.copy(), (_HALF_FADED / (_HALF_FADED + met)).astype(np.float32)
    for part in chunks(len(items)):
        own = features.matrix[part]
        items[part] += item_rows(regression.of(own)) * left[part, None] * has_features(own)
    return replace(exposure, items=items)


def item_rows(predicted: Array) -> Array:
    return predicted[:, :-1] * np.exp(np.clip(predicted[:, -1:], -_MOST_LOG_SIZE, _MOST_LOG_SIZE))


def user_regression_on(
    features: Features, exposure: Exposure, users: Array, liked: Array
) -> Regression:
    """What a profile adds to the popular list, which is all that a newcomer has without one."""
    trust, rows = liked / (liked + COUNT_DAMPING), exposure.items
    # As if everyone had liked equally many items: a profile says what, and not how much.
    tastes = users * (np.sqrt(liked + COUNT_DAMPING) / (liked + 1))[:, None].astype(np.float32)
    tastes[:, -1] = 0
    usual = np.average(tastes, axis=0, weights=trust + 1e-12)
    top_taste, top_popular = (
        np.sort(rows @ own)[-10:].mean() for own in (usual, exposure.blank[0])
    )
    taste = regress(features, tastes, trust, _root_mean_square(rows)).centred(features, trust)
    return taste.times(top_popular / top_taste if top_taste > 0 else 0.0)


def _root_mean_square(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", vectors, vectors) / len(vectors))

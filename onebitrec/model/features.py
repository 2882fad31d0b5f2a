"""What features say of a user or an item, before any feedback does."""

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec.linalg.regression import Features, Regression, regress
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.model.completion import Completion
from onebitrec.model.parameters import Parameters
from onebitrec.ranking.features import item_rows


def completion_regression(
    features: Features, completion: Completion, counts: tuple[Array, Array], side: int
) -> Regression:
    """To how far a user's (`side` 0) or an item's (1) vector lies from that of an unknown one."""
    own, others = (completion.users, completion.items)[:: 1 - 2 * side]
    trust, shares = counts[side] / (counts[side] + COUNT_DAMPING), counts[1 - side]
    reach = np.sqrt(np.einsum("i,ij,ij->j", shares / shares.sum(), others[:, 1:], others[:, 1:]))
    # Unknown ones are most like those that are rarely rated, and have their level already.
    rarity = (counts[side] > 0) / np.maximum(counts[side], 1)
    offsets = regress(features, own[:, :1], trust).centred(features, rarity if side else trust)
    factors = regress(features, own[:, 1:], trust, reach).centred(features, trust)
    return Regression.joined(offsets, factors)


def item_priors(shared: Parameters, features: scipy.sparse.csr_array) -> Array:
    """For `ItemStore`: how far each item starts from a blank one, in the completion and then in
    the exposure.
    """
    assert shared.from_items is not None
    vectors, exposure = np.hsplit(shared.from_items.of(features), [shared.completion.rank + 1])
    return np.hstack([vectors, item_rows(exposure) - shared.signals.average]) * _is_known(features)


def user_priors(shared: Parameters, features: scipy.sparse.csr_array) -> Array:
    """The same, for `UserStates.profiles`."""
    assert shared.from_users is not None
    return shared.from_users.of(features) * _is_known(features)


def _is_known(features: scipy.sparse.csr_array) -> Array:
    return np.diff(features.indptr)[:, None] > 0

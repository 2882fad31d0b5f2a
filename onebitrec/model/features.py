"""What features say of a user or an item, before any feedback does."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec.linalg.regression import Features, Regression, has_features, regress
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.model.completion import Completion
from onebitrec.model.items import ItemStore
from onebitrec.model.parameters import Parameters
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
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


def both_regressions(
    completion: Regression | None, exposure: Regression | None
) -> Regression | None:
    """As `Parameters` holds them. Without a completion, the one offset stays at zero."""
    if exposure is None:
        return None
    nothing = Regression(0 * exposure.weights[:, :1], np.zeros(1, np.float32), exposure.shares)
    return Regression.joined(completion or nothing, exposure)


def item_priors(shared: Parameters, features: scipy.sparse.csr_array) -> Array:
    """For `ItemStore`: how far each item starts from a blank one, in the completion and then in
    the exposure.
    """
    assert shared.from_items is not None
    vectors, exposure = np.hsplit(shared.from_items.of(features), [shared.completion.rank + 1])
    return np.hstack([vectors, item_rows(exposure) - shared.signals.average]) * has_features(
        features
    )


def user_priors(shared: Parameters, features: scipy.sparse.csr_array) -> Array:
    """The same, for `UserStates.profiles`."""
    assert shared.from_users is not None
    return shared.from_users.of(features) * has_features(features)


def with_all_users(model: Model, n_users: int, profiles: Array | None) -> Model:
    """A new fit, with more users who have no feedback, and with everyone's `user_priors`."""
    store, exposure = model.users, model.parameters.signals.exposure
    users = UserStates.concat(
        [store.first, store.blank.take(np.zeros(n_users - len(store.first), int))]
    )
    if profiles is not None:
        # The solver has placed those with an opinion. Popularity's weight is what is left to fade.
        vectors, tastes = np.hsplit(profiles, [users.vectors.shape[1]])
        users.vectors[:] += vectors * ~users.vectors.any(axis=1, keepdims=True)
        users.exposure[:] += tastes * (users.exposure[:, -1:] / exposure.filter[-1])
    return replace(model, users=UserStore.of(replace(users, profiles=profiles), store.blank))


def with_all_items(model: Model, n_items: int, priors: Array | None) -> Model:
    """A new fit, with more items, and with the `item_priors` of all that were not solved for."""
    shared = model.parameters
    if priors is None:
        priors = np.zeros((n_items - shared.n_items, model.items.priors.first.shape[1]), np.float32)
    return replace(model, items=ItemStore.of(shared, priors)).grown_to(n_items)

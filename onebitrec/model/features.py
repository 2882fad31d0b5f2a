"""What features say of a user or an item, before any feedback does."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec.linalg.regression import Features, Regression, has_features, regress
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.model.completion import Completion
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
from onebitrec.signals.base import Described
from onebitrec.signals.svd import SVD


def completion_regression(
    features: Features, completion: Completion, counts: tuple[Array, Array], side: int
) -> Regression:
    """To how far a user's (`side` 0) or an item's (1) vector lies from that of an unknown one."""
    vectors, others = (completion.users, completion.items)[:: 1 - 2 * side]
    trust, shares = counts[side] / (counts[side] + COUNT_DAMPING), counts[1 - side]
    reach = np.sqrt(np.einsum("i,ij,ij->j", shares / shares.sum(), others[:, 1:], others[:, 1:]))
    # Unknown ones are most like those that are rarely rated, and have their level already.
    rarity = (counts[side] > 0) / np.maximum(counts[side], 1)
    offsets = regress(features, vectors[:, :1], trust).centred(features, rarity if side else trust)
    factors = regress(features, vectors[:, 1:], trust, reach).centred(features, trust)
    return Regression.joined(offsets, factors)


def regressions(model: Model, role: str) -> list[Regression]:
    """Those from the features of a "user" or an "item": the completion's, then the SVD's."""
    found = (getattr(part, f"from_{role}s") for part in (model.parameters, model.signals[SVD]))
    return [regression for regression in found if regression is not None]


def with_items(model: Model, n_items: int, described: Described | None = None) -> Model:
    """Once there are this many items, of which those `described` have new features."""
    if n_items == len(model.items) and described is None:
        return model
    signals = model.signals.mapped(lambda signal: signal.with_items(n_items, described))
    return replace(model, items=model.items.grown_to(n_items, described), signals=signals)


def user_profiles(model: Model, described: Described) -> Array | None:
    """For `UserStates.profiles`."""
    if not (found := regressions(model, "user")):
        return None
    # A model without preferences has one offset, which stays at zero.
    padding = (0, 0), (int(model.parameters.from_users is None), 0)

    def profiles(features: scipy.sparse.csr_array) -> Array:
        return np.pad(Regression.joined(*found).of(features) * has_features(features), padding)

    return described.predicted(profiles)


def with_all_users(model: Model, n_users: int, profiles: Array | None) -> Model:
    """A new fit, with more users who have no feedback, and with everyone's `user_profiles`."""
    store = model.users
    users = UserStates.concat(
        [store.first, store.blank.take(np.zeros(n_users - len(store.first), int))]
    )
    if profiles is not None:
        # The solver has placed those with an opinion. The last factor is what is left to fade.
        vectors, tastes = np.hsplit(profiles, [users.vectors.shape[1]])
        users.vectors[:] += vectors * ~users.vectors.any(axis=1, keepdims=True)
        users.factors[:] += tastes * users.factors[:, -1:]
    return replace(model, users=UserStore.of(replace(users, profiles=profiles), store.blank))

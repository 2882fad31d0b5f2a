"""From a solver's factors to a `Completion`."""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.errors import DivergenceError
from onebitrec.linalg.problem import Summary
from onebitrec.linalg.sparse import LowRank
from onebitrec.model.completion import Completion, UserPrior
from onebitrec.solvers.calibration import Calibration
from onebitrec.solvers.features import Features
from onebitrec.solvers.offsets import Baseline

# Fitted factors are shrunk, so real users differ more than they show.
_UNSHRINK = 1.4
_FEATURE_RIDGE = 1.0


def finish(
    summary: Summary,
    features: Features,
    baseline: Baseline,
    matrix: LowRank,
    calibration: Calibration,
) -> Completion:
    """Apply the calibration, move the factors' means into the offsets, and learn the user prior."""
    used = matrix.left.any(axis=0) & (calibration.gain != 0)
    left, right = matrix.left[:, used] * calibration.gain, matrix.right[:, used]
    user_share, item_share = (
        counts / counts.sum() for counts in (summary.user_counts, summary.item_counts)
    )
    left_mean, right_mean = (
        user_share.astype(left.dtype) @ left,
        item_share.astype(left.dtype) @ right,
    )
    left, right = left - left_mean, right - right_mean
    user_offsets = calibration.offset_gain * baseline.users.values + left @ right_mean
    item_offsets = calibration.offset_gain * baseline.items.values + right @ left_mean
    levels = user_share @ user_offsets, item_share @ item_offsets
    mean = baseline.centre + calibration.shift + float(left_mean @ right_mean) + sum(levels)
    users = np.column_stack([(user_offsets - levels[0]).astype(left.dtype), left])
    items = np.column_stack([(item_offsets - levels[1]).astype(left.dtype), right])
    if not (np.isfinite(users).all() and np.isfinite(items).all()):
        raise DivergenceError("The fit overflowed. Use a smaller step, or rescale the ratings.")
    unknown = [_rare_mean(users, summary.user_counts), _rare_mean(items, summary.item_counts)]
    return Completion(
        float(mean),
        np.ascontiguousarray(users),
        np.ascontiguousarray(items),
        float(calibration.noise),
        _user_prior(users, items, features, summary, calibration.noise),
        np.array(unknown),
    )


def _rare_mean(vectors: Array, counts: Array) -> float:
    """The typical offset among the least rated, which are most like the never rated."""
    return float(np.average(vectors[:, 0], weights=(counts > 0) / np.maximum(counts, 1)))


def _user_prior(
    users: Array, items: Array, features: Features, summary: Summary, noise: float
) -> UserPrior:
    """Regress the users' vectors on their features, trusting those with more ratings."""
    counts = summary.user_counts
    trust = (counts / (counts + counts[counts > 0].mean())).astype(users.dtype)[:, None]
    design = np.column_stack([np.ones(len(users), dtype=users.dtype), features.users])
    gram = (design.T @ (trust * design)).astype(np.float64)
    weights = np.linalg.solve(gram + _FEATURE_RIDGE * np.eye(len(gram)), design.T @ (trust * users))
    # A floor in every direction, so that a new user's thumbs always count for something.
    reach = np.append(1, np.mean(items[:, 1:].astype(np.float64) ** 2, axis=0) * users.shape[1])
    floor = np.diag(0.003 * noise**2 / np.maximum(reach, 1e-30))

    unshrink = np.sqrt(np.append(1, np.full(users.shape[1] - 1, _UNSHRINK)))

    def spread(residual: Array, shares: Array) -> Array:
        squares = residual.T @ (shares.astype(users.dtype) * residual) / float(shares.sum())
        return squares * np.outer(unshrink, unshrink) + floor

    by_item = features.by_item @ weights[1:-1].astype(np.float32)
    return UserPrior(
        base=weights[0] - features.user_centre @ weights[1:],
        by_count=features.by_count * weights[-1],
        by_item=by_item.astype(np.float32),
        covariance=spread(users - design @ weights.astype(users.dtype), trust),
        least_count=np.array(int(np.quantile(counts[counts > 0], 0.1))),
        newcomer_covariance=spread(users, counts[:, None]),
    )

"""The metrics in the table of a comparison. A model gets those that its methods allow.

| Column | Meaning |
|---|---|
| `auc` | The chance that a like scores above a dislike, over all test rows |
| `user_auc` | The same within each user who has both, averaged over those users |
| `accuracy`, `log_loss` | Those of the predicted chance of a like |
| `calibration_error` | The mean gap between predicted and observed shares, in ten bins |
| `rmse`, `mae` | The errors on the rating scale, for models that had more than thumbs |
| `ndcg`, `precision`, `recall`, `map` | Those of the top `k`, over the users with a test like |
| `likes_found`, `dislikes_shown` | The mean numbers of test likes and dislikes in a list |
| `dislike_share` | Dislikes over likes and dislikes in the lists |
| `coverage` | The share of the items that are in some list |
| `mean_popularity` | The mean share of training users who rated a listed item |
| `likeness` | The mean cosine of co-likes between two items of a list, over up to 2,000 lists |
| `neighbours_rise` | How often a dislike lifts the items most like it; see `probes` |
| `pair_accuracy` | The share of test pairs that are put in order. An equal score counts half |

Lists rank every item of training that the user has not rated there, and only a like is a hit. MAP
divides by the smaller of `k` and the user's likes. Read `dislike_share` beside `likes_found`, since
obscure items get neither. Noise alone makes `calibration_error` positive. Scores that are not
chances, such as Surprise's, first pass through a logistic curve that is fitted on validation rows.
"""

# Every function returns arrays with one value for each row of `weights`, which says how often each
# user counts. Row 0 counts everyone once, and so gives the estimate itself. All models share the
# same weights, so subtracting two models' arrays gives a paired bootstrap of their difference.
# `users` is always a row's column in `weights`.

from dataclasses import dataclass

import numpy as np
import pandas as pd

from onebitrec.evaluation.settings import SETTINGS

Samples = dict[str, np.ndarray]


@dataclass(frozen=True)
class Metric:
    title: str
    higher_is_better: bool = True
    at_most: float = 1.0


METRICS = {
    "auc": Metric("AUC"),
    "user_auc": Metric("AUC in user"),
    "accuracy": Metric("Accuracy"),
    "pair_accuracy": Metric("Pair accuracy"),
    "log_loss": Metric("Log loss", False, np.inf),
    "calibration_error": Metric("Calib. error", False),
    "rmse": Metric("RMSE", False, np.inf),
    "mae": Metric("MAE", False, np.inf),
    "ndcg": Metric("nDCG@{k}"),
    "precision": Metric("Precision@{k}"),
    "recall": Metric("Recall@{k}"),
    "map": Metric("MAP@{k}"),
    "likes_found": Metric("Likes a list", True, np.inf),
    "dislikes_shown": Metric("Dislikes a list", False, np.inf),
    "dislike_share": Metric("Dislike share", False),
    "coverage": Metric("Coverage"),
    "mean_popularity": Metric("Popularity", False),
    "likeness": Metric("Likeness", False),
    "neighbours_rise": Metric("Neighbours rise", False),
}


def user_weights(n_users: int, *, resamples: int = SETTINGS.resamples, seed: int = 0) -> np.ndarray:
    """A row of ones, then for each resample how often each user was drawn."""
    rng = np.random.default_rng([seed, n_users])
    weights = np.ones((1 + resamples, n_users), dtype=np.uint8)
    for row in weights[1:]:
        row[:] = np.bincount(rng.integers(n_users, size=n_users), minlength=n_users)
    return weights


def interval(samples: np.ndarray) -> tuple[float, float, float]:
    """The estimate and its 95% interval: 1.96 bootstrap standard errors to either side."""
    estimate, resampled = float(samples[0]), samples[1:][np.isfinite(samples[1:])]
    margin = 1.96 * float(resampled.std(ddof=1)) if len(resampled) > 1 else np.nan
    return estimate, estimate - margin, estimate + margin


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def _by_user(users: np.ndarray, values: np.ndarray | None, weights: np.ndarray) -> np.ndarray:
    return np.bincount(users, values, minlength=weights.shape[1]).astype(np.float64)


def mean_over_rows(users: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    totals, counts = _by_user(users, values, weights), _by_user(users, None, weights)
    return _ratio(weights @ totals, weights @ counts)


def mean_over_users(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Users whose value is NaN are left out."""
    counted = np.isfinite(values).astype(np.float64)
    return _ratio(weights @ np.nan_to_num(values), weights @ counted)


def order_metrics(
    users: np.ndarray, liked: np.ndarray, scores: np.ndarray, weights: np.ndarray
) -> Samples:
    """AUC over all rows, and the mean of each user's own AUC. A tie counts half."""
    dislikes = np.flatnonzero(~liked)[np.argsort(scores[~liked])]
    likes = np.flatnonzero(liked)[np.argsort(scores[liked])]
    below = np.searchsorted(scores[dislikes], scores[likes], side="left")
    not_above = np.searchsorted(scores[dislikes], scores[likes], side="right")
    likers, dislikers = users[likes], users[dislikes]
    right, total = np.zeros((2, len(weights)))
    passed = np.zeros(len(dislikes) + 1)
    for sample, counts in enumerate(weights):
        np.cumsum(counts[dislikers], dtype=np.float64, out=passed[1:])
        like_counts = counts[likers]
        right[sample] = (like_counts * (passed[below] + passed[not_above])).sum() / 2
        total[sample] = like_counts.sum() * passed[-1]

    ranks = pd.Series(scores).groupby(users).rank().to_numpy()
    n_likes, n_dislikes = _by_user(likers, None, weights), _by_user(dislikers, None, weights)
    wins = _by_user(likers, ranks[likes], weights) - n_likes * (n_likes + 1) / 2
    return {
        "auc": _ratio(right, total),
        "user_auc": mean_over_users(_ratio(wins, n_likes * n_dislikes), weights),
    }


def _calibration_bin(chances: np.ndarray) -> np.ndarray:
    bins = SETTINGS.calibration_bins
    return np.minimum((chances * bins).astype(np.intp), bins - 1)


def chance_metrics(
    users: np.ndarray, liked: np.ndarray, chances: np.ndarray, weights: np.ndarray
) -> Samples:
    """Accuracy (a chance of one half is half right), log loss and expected calibration error."""
    of_truth = np.where(liked, chances, 1 - chances)
    excess = np.zeros((weights.shape[1], SETTINGS.calibration_bins))
    np.add.at(excess, (users, _calibration_bin(chances)), chances - liked)
    return {
        "accuracy": mean_over_rows(users, (1 + np.sign(of_truth - 0.5)) / 2, weights),
        "log_loss": mean_over_rows(users, -np.log(np.maximum(of_truth, 1e-15)), weights),
        "calibration_error": _ratio(
            np.abs(weights @ excess).sum(axis=1), weights @ _by_user(users, None, weights)
        ),
    }


def calibration_sums(liked: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """For each bin of predicted chance: its rows, their summed chances, and their likes."""
    bins = _calibration_bin(chances)
    return np.array(
        [np.bincount(bins, values, SETTINGS.calibration_bins) for values in (None, chances, liked)]
    )


def rating_metrics(users: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> Samples:
    return {
        "rmse": np.sqrt(mean_over_rows(users, errors**2, weights)),
        "mae": mean_over_rows(users, np.abs(errors), weights),
    }


def list_metrics(
    judged: np.ndarray,
    n_likes: np.ndarray,
    listed: np.ndarray,
    weights: np.ndarray,
    k: int | None = None,
) -> Samples:
    """Metrics of top-k lists, where only a like is a hit.

    `judged` is users × k: +1 where the listed item is a test like, -1 a test dislike, else 0.
    `n_likes` counts each user's test likes; users with none have no nDCG, precision, recall or
    MAP. `listed` marks the users who were due a list. With a `k`, `judged` may leave off the
    places that neither a list nor a user's likes could fill.
    """
    k = k or judged.shape[1]
    hits = judged > 0
    found, shown = hits.sum(axis=1, dtype=np.float64), (judged < 0).sum(axis=1, dtype=np.float64)
    places = np.arange(1, judged.shape[1] + 1)
    gains = 1 / np.log2(places + 1)
    reachable = np.minimum(n_likes, k)
    per_user = {
        "ndcg": _ratio(hits @ gains, np.append(0, gains.cumsum())[reachable]),
        "precision": _ratio(found, k * (n_likes > 0)),
        "recall": _ratio(found, n_likes),
        "map": _ratio((hits * hits.cumsum(axis=1) / places).sum(axis=1), reachable),
        "likes_found": _ratio(found, listed),
        "dislikes_shown": _ratio(shown, listed),
    }
    samples = {name: mean_over_users(values, weights) for name, values in per_user.items()}
    return {**samples, "dislike_share": _ratio(weights @ shown, weights @ (found + shown))}

"""One evaluator for every model: from its answers on a fold to their metrics."""

import numpy as np
import pandas as pd

from onebitrec.evaluation.metrics import measures
from onebitrec.evaluation.metrics.measures import Samples
from onebitrec.evaluation.runs.answers import Answers
from onebitrec.evaluation.settings import SETTINGS
from onebitrec.evaluation.splits.folds import Fold


def score(
    answers: Answers,
    fold: Fold,
    users: pd.Index,
    weights: np.ndarray,
    k: int,
    within: np.ndarray | None = None,
) -> Samples:
    """The metrics against the test rows, or those `within` a mask. `users` names the weights."""
    at = np.arange(len(fold.test)) if within is None else np.flatnonzero(within)
    rows, liked = users.get_indexer(fold.test["user"])[at], fold.liked[at]
    samples: Samples = {}
    if answers.chances is not None:
        samples |= measures.chance_metrics(rows, liked, answers.chances[at], weights)
    if fold.of_pairs:
        samples["pair_accuracy"] = samples.pop("accuracy")
        return samples
    if answers.scores is not None:
        samples |= measures.order_metrics(rows, liked, answers.scores[at], weights)
    if answers.ratings is not None:
        errors = answers.ratings - fold.test["rating"].to_numpy()
        samples |= measures.rating_metrics(rows, errors[at], weights)
    if answers.lists is not None:
        list_weights = weights[:, users.get_indexer(fold.list_users)]
        samples |= _score_lists(answers.lists, fold, at, list_weights, k)
    return samples


def describe_lists(answers: Answers, fold: Fold, users: pd.Index, weights: np.ndarray) -> Samples:
    """What the lists are like, whatever they hit: coverage, popularity, likeness and the probe."""
    if (lists := answers.lists) is None:
        return {}
    # Coverage is no mean over users, so resampling them says nothing about it.
    samples = {"coverage": np.full(len(weights), np.nan)}
    samples["coverage"][0] = lists["item"].nunique() / fold.n_items
    if fold.of_new_items:  # The rest is measured on training's ratings of the listed items.
        return samples
    owners, numbers = users.get_indexer(fold.list_users), lists["list"].to_numpy()
    raters = fold.raters.reindex(lists["item"], fill_value=0).to_numpy()
    shares = raters / fold.train["user"].nunique()
    step = -(-len(owners) // SETTINGS.lists_for_likeness)
    some = numbers % step == 0
    likeness = fold.colikes.likeness(
        numbers[some] // step, lists["item"][some], len(owners[::step])
    )
    samples |= {
        "mean_popularity": measures.mean_over_rows(owners[numbers], shares, weights),
        "likeness": measures.mean_over_users(likeness, weights[:, owners[::step]]),
    }
    if answers.rose is not None:
        rose = answers.rose.reindex(users).to_numpy()
        samples["neighbours_rise"] = measures.mean_over_users(rose, weights)
    return samples


def validation_merit(answers: Answers, fold: Fold, k: int) -> float:
    """What tuning maximises: -RMSE for ratings, else AUC or pair accuracy, else nDCG."""
    users = pd.Index(fold.test["user"].unique())
    samples = score(answers, fold, users, np.ones((1, len(users))), k)
    for name in ("rmse", "auc", "pair_accuracy", "ndcg"):
        if name in samples and not np.isnan(merit := float(samples[name][0])):
            return -merit if name == "rmse" else merit
    return -np.inf


def _score_lists(
    lists: pd.DataFrame, fold: Fold, at: np.ndarray, list_weights: np.ndarray, k: int
) -> Samples:
    numbers, liked, n_lists = fold.list_of_row[at], fold.liked[at], len(fold.list_users)
    n_likes = np.bincount(numbers[liked], minlength=n_lists)
    judged = np.zeros((n_lists, min(k, max(fold.n_items, int(n_likes.max())))), dtype=np.int8)
    if len(lists):
        tested = {"list": numbers, "item": fold.test_ids[1][at], "sign": np.where(liked, 1, -1)}
        hits = lists.merge(pd.DataFrame(tested))
        judged[hits["list"].to_numpy(), hits["place"].to_numpy()] = hits["sign"].to_numpy()
    listed = np.bincount(numbers, minlength=n_lists) > 0
    return measures.list_metrics(judged, n_likes, listed, list_weights, k)

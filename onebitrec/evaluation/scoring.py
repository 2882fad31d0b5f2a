"""One evaluator for every model: a fit on a fold, its answers, and their metrics."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.notices import no_notices
from onebitrec.errors import InputError
from onebitrec.evaluation import metrics
from onebitrec.evaluation.baselines import Popularity, Rated
from onebitrec.evaluation.contenders import Contender, Overrides
from onebitrec.evaluation.folds import Fold, in_cells
from onebitrec.evaluation.metrics import Samples


@dataclass
class Answers:
    """What a model said about a fold's test rows. None where it has no such verb."""

    fit_seconds: float
    scores: np.ndarray | None = None
    chances: np.ndarray | None = None
    ratings: np.ndarray | None = None
    lists: pd.DataFrame | None = None
    recommend_seconds: float = np.nan


@contextmanager
def quietly() -> Iterator[None]:
    """Drop what every fit would repeat. The protocol counts unknown users and items instead."""
    with no_notices(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(unknown|never seen|not seen)")
        warnings.filterwarnings("ignore", module="implicit")
        yield


def run(contender: Contender, settings: Overrides, k: int, tuning: bool, fold: Fold) -> Answers:
    """Fit on the training rows and answer the test rows, whose ratings the model never sees."""
    whole = fold.scale is not None and contender.sees == "ratings"
    with quietly():
        model = contender.build(**settings)
        table = fold.train.copy() if whole or fold.of_pairs else fold.thumbs()
        started = time.perf_counter()
        model.fit(table)
        answers = Answers(time.perf_counter() - started)

        if fold.of_pairs:
            answers.scores = answers.chances = _ask(model, "predict_pair", fold)
            return answers
        if hasattr(model, "predict_proba"):
            answers.scores = answers.chances = _ask(model, "predict_proba", fold)
        if hasattr(model, "predict"):
            predictions = _ask(model, "predict", fold)
            answers.scores = predictions if answers.scores is None else answers.scores
            if fold.scale is not None and whole and contender.predicts_ratings:
                answers.ratings = predictions.clip(fold.scale.low, fold.scale.high)

        # Tuning judges lists only where there are no scores.
        if contender.lists and not (tuning and answers.scores is not None):
            users = fold.test["user"][fold.test["user"].isin(fold.train["user"])].unique()
            started = time.perf_counter()
            answers.lists = _lists(model, np.asarray(users), k, fold)
            answers.recommend_seconds = time.perf_counter() - started
    return answers


def _ask(model: Any, verb: str, fold: Fold) -> np.ndarray:
    answer = getattr(model, verb)(*(ids.copy() for ids in fold.question))
    values = np.asarray(answer, dtype=np.float64)
    if values.shape != (len(fold.test),):
        raise InputError(f"{verb} gave the shape {values.shape} for {len(fold.test):,} rows.")
    if bad := int((~np.isfinite(values)).sum()):
        raise InputError(f"{verb} gave {bad:,} values that are not finite.")
    if verb != "predict" and (values.min() < 0 or values.max() > 1):
        raise InputError(f"{verb} gave values outside 0 to 1.")
    return values


def _lists(model: Any, users: np.ndarray, k: int, fold: Fold) -> pd.DataFrame:
    if not len(users):
        return fold.train[["user", "item"]].iloc[:0]
    if hasattr(model, "recommend"):
        lists = model.recommend(users, k)
        if not isinstance(lists, pd.DataFrame) or not {"user", "item"} <= set(lists):
            raise InputError("recommend must return a DataFrame with the columns user and item.")
        return lists[["user", "item"]]
    rated = Rated(fold.train)
    score = model.predict if hasattr(model, "predict") else model.predict_proba
    return rated.top(partial(_score_catalogue, score, rated), users, k)


def _score_catalogue(score: Any, rated: Rated, rows: np.ndarray) -> np.ndarray:
    users, items = rated.users[rows].to_numpy(), rated.items.to_numpy()
    scores = score(np.repeat(users, len(items)), np.tile(items, len(users)))
    return np.reshape(np.asarray(scores), (len(users), len(items)))


def score(answers: Answers, fold: Fold, users: pd.Index, weights: np.ndarray, k: int) -> Samples:
    """Every metric that the answers allow. `users` names the columns of `weights`."""
    rows = users.get_indexer(fold.test["user"])
    samples: Samples = {}
    if answers.chances is not None:
        samples |= metrics.chance_metrics(rows, fold.liked, answers.chances, weights)
    if fold.of_pairs:
        samples["pair_accuracy"] = samples.pop("accuracy")
        return samples
    if answers.scores is not None:
        samples |= metrics.order_metrics(rows, fold.liked, answers.scores, weights)
    if answers.ratings is not None:
        errors = answers.ratings - fold.test["rating"].to_numpy()
        samples |= metrics.rating_metrics(rows, errors, weights)
    if answers.lists is not None:
        samples |= _score_lists(_final_lists(answers.lists, fold, k), fold, users, weights, k)
    return samples


def validation_merit(answers: Answers, fold: Fold, k: int) -> float:
    """What tuning maximises: -RMSE for ratings, else AUC or pair accuracy, else nDCG."""
    users = pd.Index(fold.test["user"].unique())
    samples = score(answers, fold, users, np.ones((1, len(users))), k)
    name = next(name for name in ("rmse", "auc", "pair_accuracy", "ndcg") if name in samples)
    merit = float(-samples[name][0] if name == "rmse" else samples[name][0])
    return -np.inf if np.isnan(merit) else merit


def _final_lists(lists: pd.DataFrame, fold: Fold, k: int) -> pd.DataFrame:
    """The same rules for all: no repeats, nothing rated in training, nothing outside it."""
    lists = lists.drop_duplicates()
    known_user = lists["user"].isin(fold.train["user"])
    allowed = known_user & lists["user"].isin(fold.test["user"]) & ~in_cells(lists, fold.train)
    lists = lists[allowed & lists["item"].isin(fold.train["item"])]
    strangers = fold.test["user"][~fold.test["user"].isin(fold.train["user"])].drop_duplicates()
    if len(strangers):
        popular = Popularity().fit(fold.thumbs()).most_liked(k).to_frame(name="item")
        lists = pd.concat([lists, strangers.to_frame().merge(popular, how="cross")])
    lists = lists.assign(place=lists.groupby("user", sort=False, observed=True).cumcount().values)
    return lists[lists["place"] < k]


def _score_lists(
    lists: pd.DataFrame, fold: Fold, users: pd.Index, weights: np.ndarray, k: int
) -> Samples:
    met = lists.merge(fold.test[["user", "item"]].assign(sign=np.where(fold.liked, 1, -1)))
    rows = users.get_indexer(fold.test["user"])
    n_likes = np.bincount(rows[fold.liked], minlength=len(users))
    n_items = fold.train["item"].nunique()
    judged = np.zeros((len(users), min(k, max(n_items, n_likes.max()))), dtype=np.int8)
    judged[users.get_indexer(met["user"]), met["place"].to_numpy()] = met["sign"].to_numpy()
    samples = metrics.list_metrics(judged, n_likes, users.isin(fold.test["user"]), weights, k)
    # Coverage is no mean over users, so resampling them says nothing about it.
    samples["coverage"] = np.full(len(weights), np.nan)
    samples["coverage"][0] = lists["item"].nunique() / n_items
    return samples

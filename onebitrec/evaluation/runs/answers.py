"""One fit of one model on a fold, and what it says about the test rows."""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from onebitrec.errors import InputError
from onebitrec.evaluation.models.contenders import Contender, Overrides
from onebitrec.evaluation.models.histories import Histories
from onebitrec.evaluation.models.verbs import (
    UnsuitedError,
    ask,
    catalogue_scores,
    cause_of,
    quietly,
    recommended,
    takes,
)
from onebitrec.evaluation.runs.deployment import Deployment
from onebitrec.evaluation.runs.probe import probe, probe_users
from onebitrec.evaluation.splits.folds import Fold
from onebitrec.evaluation.splits.views import in_cells
from onebitrec.io.attached import attach_schema


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    k: int
    probes: int
    seed: int
    progress: bool


@dataclass
class Answers:
    """What a model said about a fold's test rows. None where it has no such verb."""

    fit_seconds: float
    takes_new_rows: bool
    dislikes: str | None
    scores: np.ndarray | None = None
    chances: np.ndarray | None = None
    ratings: np.ndarray | None = None
    lists: pd.DataFrame | None = None
    """The columns list, as `Fold.list_of_row` numbers them, place from 0, and item."""
    recommend_seconds: float = np.nan
    update_seconds: float = np.nan
    rose: pd.Series | None = None
    probe_failure: str | None = None


def run(
    contender: Contender, settings: Overrides, options: RunOptions, tuning: bool, fold: Fold
) -> Answers:
    """Fit on the training rows, and answer each test row before the model can have seen it."""
    whole = fold.scale is not None and contender.sees == "ratings"
    with quietly():
        model = contender.build(**settings)
        if fold.of_new_items and not (_scores(model) or _lists_from_catalogue(model, fold)):
            raise UnsuitedError("It knows an item only by its ratings, and new items have none.")
        answers = _fit(model, fold, whole)
        if fold.of_pairs:
            answers.scores = answers.chances = ask(model, "predict_pair", fold.test_ids)
            return answers

        verbs = [verb for verb in ("predict_proba", "predict") if hasattr(model, verb)]
        verbs = [] if fold.of_likes_alone else verbs
        # Tuning judges lists only where there are no scores.
        k = options.k if contender.lists and not (tuning and verbs) else 0
        deployment = None
        if fold.walk is not None:
            deployment = Deployment(model, fold, fold.list_users)
            said = _replay(deployment, answers, verbs, k, whole, options.progress)
        else:
            said = {verb: ask(model, verb, fold.test_ids) for verb in verbs}
            if k:
                answers.lists, answers.recommend_seconds = _lists(model, fold, k)
        answers.chances = said.get("predict_proba")
        answers.scores = said.get("predict_proba", said.get("predict"))
        if "predict" in said and fold.scale is not None and whole and contender.predicts_ratings:
            answers.ratings = said["predict"].clip(fold.scale.low, fold.scale.high)

        if k and options.probes and answers.takes_new_rows and not (tuning or fold.of_new_items):
            users = probe_users(fold, options.probes, options.seed)
            try:
                deployment = deployment or Deployment(model, fold, users)
                answers.rose = probe(deployment, users, whole=whole, seed=options.seed)
            except Exception as error:  # Its `update` may mean something else. Keep the rest.
                answers.probe_failure = cause_of(error)
    return answers


def _fit(model: Any, fold: Fold, whole: bool) -> Answers:
    table = fold.train.copy() if whole or fold.of_pairs else fold.as_thumbs(fold.train)
    beside = {name: copy(value) for name, value in fold.catalogues.taken_by(model).items()}
    if fold.views is not None and takes(model.fit, "views"):
        beside["views"] = fold.views.copy() if len(fold.views) else None
    elif fold.gives_likes_as_views(model):
        beside["views"] = table.drop(columns="rating")
    started = time.perf_counter()
    model.fit(table, **beside)
    seconds = time.perf_counter() - started
    return Answers(seconds, hasattr(model, "update"), getattr(model, "dislikes_count", None))


def _replay(
    deployment: Deployment, answers: Answers, verbs: list[str], k: int, whole: bool, progress: bool
) -> dict[str, np.ndarray]:
    """Walk on from target to target. Returns what each verb said, and fills in the lists."""
    model, fold, walk = deployment.model, deployment.fold, deployment.fold.walk
    assert walk is not None
    if not deployment.updates and not k:
        return {verb: ask(model, verb, fold.test_ids) for verb in verbs}
    rows = fold.on_scale(walk.rows) if whole else fold.as_thumbs(walk.rows)
    attach_schema(rows, None)  # pandas would copy it at every step, and a model has its own.
    said = {verb: np.empty(len(fold.test)) for verb in verbs}
    listed: list[tuple[int, int, Any]] = []
    rows_told = views_told = 0
    updating = listing = 0.0
    # disable=None keeps this fast bar out of log files.
    with tqdm(walk.targets, unit="row", leave=False, disable=None if progress else True) as bar:
        for at, _ in enumerate(bar):
            question = [ids[at : at + 1] for ids in fold.test_ids]
            new_rows = rows.iloc[rows_told : walk.rows_before[at]].copy()
            new_views = None
            if walk.views is not None:
                new_views = walk.views.iloc[views_told : walk.views_before[at]].copy()
            rows_told, views_told = walk.rows_before[at], walk.views_before[at]
            try:
                started = time.perf_counter()
                deployment.tell(new_rows, new_views)
                told = time.perf_counter()
                if k:
                    listed += [(at, *entry) for entry in enumerate(deployment.top(question[0], k))]
                updating, listing = updating + told - started, listing + time.perf_counter() - told
                for verb in verbs:
                    (said[verb][at],) = ask(model, verb, question)
            except Exception as error:
                # A score on the rows so far would not compare with the other models'.
                where = f"at test row {at + 1:,} of {len(fold.test):,} in the replay"
                raise InputError(f"{where}: {cause_of(error)}") from error
    if deployment.updates:
        answers.update_seconds = updating
    if k:
        answers.lists = pd.DataFrame(listed, columns=["list", "place", "item"])
        answers.lists = answers.lists.astype({"list": np.intp, "place": np.intp})
        answers.recommend_seconds = listing
    return said


def _lists(model: Any, fold: Fold, k: int) -> tuple[pd.DataFrame, float]:
    """Every test user's list, by the same rules for all models, and the seconds that it took."""
    users = pd.Index(fold.list_users)
    told = fold.events if takes(model.fit, "views") else fold.train
    known = users.isin(told["user"]) | users.isin(fold.catalogues.ids_known_to(model, "user"))
    # Whatever cannot leave out the viewed items gets room to spare.
    spare = np.zeros(len(users), dtype=np.int64)
    if fold.views is not None:
        viewed = fold.views.groupby("user", observed=True)["item"].nunique()
        spare = viewed.reindex(users, fill_value=0).to_numpy() * (told is fold.train)

    def popular(strangers: np.ndarray, n: int) -> pd.DataFrame:
        items = pd.DataFrame({"item": fold.most_liked[:n]})
        return pd.DataFrame({"user": strangers}).merge(items, how="cross")

    recommend = _recommender(model, fold, told)
    started = time.perf_counter()
    found = _in_batches(recommend, fold.list_users[known], k, spare[known])
    seconds = time.perf_counter() - started
    found = [lists[lists["user"].isin(users[known])] for lists in found]
    found += _in_batches(popular, fold.list_users[~known], k, spare[~known])

    lists = pd.concat(found, ignore_index=True).drop_duplicates()
    lists = lists[lists["item"].isin(fold.candidates)]
    lists = lists[~in_cells(lists, fold.events)] if len(lists) else lists
    numbers = users.get_indexer(lists["user"])
    places = pd.Series(numbers).groupby(numbers).cumcount().to_numpy()
    lists = pd.DataFrame({"list": numbers, "place": places, "item": lists["item"].to_numpy()})
    return lists[places < k], seconds


def _scores(model: Any) -> bool:
    return hasattr(model, "predict") or hasattr(model, "predict_proba")


def _lists_from_catalogue(model: Any, fold: Fold) -> bool:
    return hasattr(model, "recommend") and "items" in fold.catalogues.taken_by(model)


def _recommender(
    model: Any, fold: Fold, told: pd.DataFrame
) -> Callable[[np.ndarray, int], pd.DataFrame]:
    """From users and a length to the model's lists, with no place lost to what is no candidate."""
    interacted = pd.Index(told["item"].unique())
    if _lists_from_catalogue(model, fold):
        known = interacted.append(fold.catalogues.ids_known_to(model, "item")).unique()
        allow = fold.candidates[fold.candidates.isin(known)]
        if allow.empty:
            raise UnsuitedError("The catalogue has none of the held-out items.")
        return partial(recommended, model, allow=allow, others=len(known) - len(allow))
    if hasattr(model, "recommend") and not fold.of_new_items:
        return partial(recommended, model)
    any_item = fold.of_new_items or "items" in fold.catalogues.taken_by(model)
    return partial(lists_by_score, model, told, fold.candidates if any_item else interacted)


def _in_batches(
    recommend: Callable[[np.ndarray, int], pd.DataFrame],
    users: np.ndarray,
    k: int,
    spare: np.ndarray,
) -> list[pd.DataFrame]:
    """Lists of at least `k + spare` items. Rounding up to powers of two keeps the calls few."""
    spare = np.where(spare > 0, 2 ** np.ceil(np.log2(np.maximum(spare, 1))), 0)
    batches = (recommend(users[spare == more], k + int(more)) for more in np.unique(spare))
    return [lists[["user", "item"]] for lists in batches]


def lists_by_score(
    model: Any, told: pd.DataFrame, items: pd.Index, users: np.ndarray, n: int
) -> pd.DataFrame:
    rated = Histories(told.assign(rating=1), more_users=users, more_items=items)
    ids, columns = items.to_numpy(), rated.items.get_indexer(items)
    return rated.top(lambda block, _: catalogue_scores(model, block, ids), users, n, columns)

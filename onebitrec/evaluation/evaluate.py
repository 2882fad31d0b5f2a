"""Comparing models: the same rows, candidates, tuning budget and evaluator for all."""

import os
import platform
from contextlib import suppress
from importlib import metadata
from typing import Any

import pandas as pd
from tqdm import tqdm

from onebitrec._support.checks import check_count, check_switch
from onebitrec.comparisons import Comparisons
from onebitrec.errors import InputError
from onebitrec.evaluation.dithered import as_tables
from onebitrec.evaluation.experiment import Experiment, ModelSearch
from onebitrec.evaluation.folds import Fold, make_folds
from onebitrec.evaluation.metrics import CALIBRATION_BINS, RESAMPLES
from onebitrec.evaluation.registry import Models, line_up
from onebitrec.evaluation.results import FILES, Results
from onebitrec.evaluation.scoring import quietly
from onebitrec.evaluation.splits import Split
from onebitrec.io.writing import check_folder, terminal_safe

__all__ = ["compare", "evaluate"]


def evaluate(
    ratings: pd.DataFrame | Comparisons, models: Models = None, **options: Any
) -> pd.DataFrame:
    """Compare models on held-out rows. Returns one row a model, and another for its tuned form.

    The columns are model, input, the metrics, fit_seconds, recommend_seconds, status, tuned,
    trials and settings, then each metric's 95% interval as METRIC_low and METRIC_high. For auc,
    ndcg, rmse and pair_accuracy, METRIC_gap (with _low and _high) is the paired difference from
    METRIC_rival, the best other model that had the same input. The arguments are `compare`'s.

    >>> ratings = pd.DataFrame(
    ...     [(u, i, 1 if i < 5 else -1) for u in range(30) for i in range(10)],
    ...     columns=["user", "item", "rating"],
    ... )
    >>> evaluate(ratings, models=["popularity"])[["model", "input", "ndcg"]]
            model   input  ndcg
    0  popularity  thumbs   1.0
    """
    return compare(ratings, models, **options).table()


def compare(
    ratings: pd.DataFrame | Comparisons,
    models: Models = None,
    *,
    split: Split | str | None = None,
    test: pd.DataFrame | None = None,
    like_at: float | None = None,
    k: int = 10,
    trials: int = 3,
    exposure: bool = True,
    seed: int = 0,
    client: Any = None,
    output: str | os.PathLike[str] | None = None,
    title: str = "Comparison of models",
    progress: bool = False,
) -> Results:
    """Like `evaluate`, but returns `Results`: the table, any paired difference, and the report.

    Parameters
    ----------
    ratings
        Stars or thumbs as user, item, rating[, timestamp], or pairs as user, winner, loser.
        With `test`, also `Comparisons`.
    models
        Names such as "obsvt2" or "surprise-svd:stars", `Recommender`s, `Contender`s or unfitted
        models of your own; or a dict from a label to one of these. By default, the quick ones.
        A model that fails or is not installed says so in `status`, and the others go on.
    split
        "random" (the default for ratings), "kfold", "time", "last", "new-users", "items" (the
        default for pairs), or a `Split`.
    test
        Rows to test on, instead of a split.
    like_at
        The lowest rating that is a like. By default 4 on five stars, else the midpoint.
    k
        The length of a list.
    trials
        How many settings each model with a search space tries besides its defaults.
    exposure
        False where items were assigned and not chosen: named solvers then rank by preference.
    client
        Runs the folds and trials: a Dask client, or any executor with `submit`.
    output
        A folder for results.csv, rewritten as each model finishes, and report.html.
    title
        The report's heading.
    """
    check_count("k", k)
    check_count("trials", trials, at_least=0)
    check_count("seed", seed, at_least=0)
    check_switch("exposure", exposure)
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"client must be a Dask client or an executor, not {client!r}.")
    if output is not None:
        check_folder(output, FILES)
    if isinstance(ratings, Comparisons):
        ratings, models, test, like_at = as_tables(
            ratings, models, test, like_at, exposure=exposure, seed=seed
        )
    folds, split_words = make_folds(ratings, split=split, test=test, like_at=like_at, seed=seed)
    contenders = line_up(models, folds[0], like_at=like_at, exposure=exposure, seed=seed)

    experiment = Experiment(folds, k=k, trials=trials, seed=seed, client=client)
    protocol = _protocol(experiment, split=split_words, exposure=exposure)
    results = Results([], protocol, title, k, experiment.activity_labels)
    searches = [ModelSearch(contender, experiment) for contender in contenders]
    with quietly(), tqdm(total=len(searches), unit="model", disable=not progress) as bar:
        if client is not None:
            # Queue all the work before waiting for any, to keep the workers busy.
            for search in searches:
                search.start_trials()
            for search in searches:
                search.start_finals()
        for search in searches:
            bar.set_description(terminal_safe(search.contender.name))
            if client is None:
                search.start_trials()
                search.start_finals()
            results._rows += search.rows()
            if output is not None:
                results._save_table(output)
            bar.update()
    if output is not None:
        results.save(output)
    return results


def _protocol(experiment: Experiment, *, split: str, exposure: bool) -> dict[str, str]:
    folds, trials = experiment.folds, experiment.trials
    fold = folds[0]
    tested = sum(len(each.test) for each in folds)
    new_users, new_items = map(sum, zip(*(each.unseen() for each in folds), strict=True))
    validation = len(fold.validation.test) if fold.validation else 0
    target = (
        "pair accuracy"
        if fold.of_pairs
        else "RMSE if it predicts ratings, else AUC, else nDCG if it only makes lists"
    )
    protocol = {
        "Data": _data(fold),
        "Split": f"{split[:1].upper()}{split[1:]}. Seed {experiment.seed}. "
        f"{len(fold.train):,} rows train and {len(fold.test):,} test"
        f"{' in the first fold' * (len(folds) > 1)}.",
        "Unseen": f"Of {tested:,} test rows, {new_users:,} have a user and {new_items:,} an item "
        "that training lacks. They stay in, and each model predicts them as best it can.",
        "Tuning": f"Each tuned model tries its defaults and up to {trials} other settings on "
        f"{validation:,} validation rows taken from training. The best by {target}, is fitted "
        "again on all training rows."
        if trials
        else "None: every model has its defaults.",
        "Chances": "A model without probabilities gets a logistic curve from score to chance, "
        "fitted on the validation rows. Calibration error is the mean gap between predicted and "
        f"observed shares, in {CALIBRATION_BINS} bins of equal width.",
        "Lists": f"The top {experiment.k} of all items in training, less those that the user rated "
        "there. Only a test like is a hit. A user that training lacks gets the most liked items "
        "from every model; an item that it lacks cannot be found. onebitrec's named solvers rank "
        f"by {'exposure × chance of a like' if exposure else 'preference alone'}.",
        "Intervals": f"95%: 1.96 standard errors, from {RESAMPLES} bootstrap resamples of the "
        f"{len(experiment.users):,} test users, the same for every model. They cover the choice of "
        "users, not the randomness of a fit.",
        "Times": "Seconds on the clock for one fit from a DataFrame, without tuning, and for all "
        "test users' lists."
        + (" Fits ran side by side, so times are rough." if experiment.client is not None else ""),
        "Software": _software(),
    }
    if fold.of_pairs:
        del protocol["Lists"]
    return protocol


def _data(fold: Fold) -> str:
    table = pd.concat([fold.train, fold.test])
    size = f"{len(table):,} {{}} by {table['user'].nunique():,} users"
    if fold.of_pairs:
        return size.format("pairs") + "."
    size += f" of {table['item'].nunique():,} items"
    if fold.scale is None:
        return size.format("thumbs") + ". Passes are left out."
    lowest_like = fold.like_level + fold.scale.step / 2
    return f"{size.format('ratings')}, from {fold.scale}. A like is {lowest_like:g} or more."


def _software() -> str:
    versions = [f"Python {platform.python_version()}"]
    for package in ("onebitrec", "numpy", "implicit", "scikit-surprise"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return f"{', '.join(versions)}; {os.cpu_count()} cores."

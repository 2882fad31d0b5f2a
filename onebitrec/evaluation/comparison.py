"""Comparing models: the same rows, candidates, tuning budget and evaluator for all."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd
from tqdm import tqdm

from onebitrec._support.arrow import takes_any_table
from onebitrec._support.checks import check_count, check_switch
from onebitrec._support.messages import terminal_safe
from onebitrec.comparisons import Comparisons
from onebitrec.errors import InputError
from onebitrec.evaluation.dithered import as_tables
from onebitrec.evaluation.models.verbs import quietly
from onebitrec.evaluation.report import protocol
from onebitrec.evaluation.report.results import FILES, Results
from onebitrec.evaluation.report.snippets import fit_line
from onebitrec.evaluation.runs.answers import RunOptions
from onebitrec.evaluation.runs.examples import titles_of
from onebitrec.evaluation.runs.experiment import Experiment, ModelSearch
from onebitrec.evaluation.runs.lineup import Models, line_up, named
from onebitrec.evaluation.splits.catalogues import checked_catalogues
from onebitrec.evaluation.splits.folds import make_folds
from onebitrec.evaluation.splits.logs import without_logs
from onebitrec.evaluation.splits.schemes import Split
from onebitrec.io.files.writing import check_folder


def evaluate(
    ratings: pd.DataFrame | Comparisons, models: Models = None, **options: Any
) -> pd.DataFrame:
    """Compare models on held-out rows. Returns one row a model, and another for its tuned form.

    The columns are model, input, the metrics, fit_seconds, recommend_seconds, status, tuned,
    trials and settings, then each metric's 95% interval as METRIC_low and METRIC_high. For auc,
    ndcg, rmse and pair_accuracy, METRIC_gap (with _low and _high) is the paired difference from
    METRIC_rival, the best other model that had the same input. Last come takes_new_rows,
    dislikes (how a peer of implicit feedback counted them) and update_seconds. The arguments are
    `compare`'s.

    >>> ratings = pd.DataFrame(
    ...     [(u, i, 1 if i < 5 else -1) for u in range(30) for i in range(10)],
    ...     columns=["user", "item", "rating"],
    ... )
    >>> evaluate(ratings, models=["popularity"])[["model", "input", "ndcg"]]
            model   input  ndcg
    0  popularity  thumbs   1.0
    """
    return compare(ratings, models, **options).table()


@takes_any_table
def compare(
    ratings: pd.DataFrame | Comparisons,
    models: Models = None,
    *,
    split: Split | str | None = None,
    test: pd.DataFrame | None = None,
    events: Mapping[Any, str | float] | None = None,
    views: pd.DataFrame | None = None,
    items: pd.DataFrame | None = None,
    users: pd.DataFrame | None = None,
    features: Mapping[str, str] | None = None,
    like_at: float | None = None,
    k: int = 10,
    trials: int = 3,
    probes: int = 50,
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
        With `test`, also `Comparisons`. Or one log of events, whose views are then the `views`.
    models
        Names such as "obsvt2" or "surprise-svd:stars", `Recommender`s, `Contender`s or unfitted
        models of your own; or a dict from a label to one of these. By default, the quick ones.
        A model that fails or is not installed says so in `status`, and the others go on.
    split
        "random" (the default for ratings), "kfold", "time", "last", "new-users", "new-items",
        "replay", "items" (the default for pairs), or a `Split`. "replay" is how a deployed model
        is used.
    test
        Rows to test on, instead of a split.
    events
        The meanings of a log's types, as in `Recommender.fit`.
    views
        Clicks, plays or purchases as user, item[, timestamp, weight], for the models that take
        them. No list holds an item that its user has viewed. The ratings may then be likes alone.
    items, users, features
        The catalogue, the profiles and the kinds of their columns, as in `Recommender.fit`, for the
        models that take them.
    like_at
        The lowest rating that is a like. By default 4 on five stars, else the midpoint.
    k
        The length of a list.
    trials
        How many settings each model with a search space tries besides its defaults.
    probes
        How many users the dislike probe tries, for each model that takes new rows.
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
    check_count("probes", probes, at_least=0)
    check_count("seed", seed, at_least=0)
    check_switch("exposure", exposure)
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"client must be a Dask client or an executor, not {client!r}.")
    if output is not None:
        check_folder(output, FILES)
    models, catalogues = named(models), checked_catalogues(items, users, features)
    ratings, test, views, like_at = without_logs(ratings, test, views, events, like_at)
    if isinstance(ratings, Comparisons):
        ratings, models, test, like_at = as_tables(
            ratings, models, test, like_at, catalogues, exposure=exposure, seed=seed
        )
    folds, split_words = make_folds(
        ratings,
        split=split,
        test=test,
        like_at=like_at,
        seed=seed,
        views=views,
        catalogues=catalogues,
    )
    contenders = line_up(models, folds[0], like_at, exposure=exposure, seed=seed)

    options = RunOptions(k=k, probes=probes, seed=seed, progress=progress and client is None)
    experiment = Experiment(folds, options, trials=trials, client=client)
    results = Results(
        [],
        protocol.describe(experiment, split=split_words, exposure=exposure),
        title,
        k,
        experiment.activity_labels,
        protocol.warning(folds),
        protocol.caveat(folds[0]),
        experiment.examples,
        titles_of(folds[0]),
    )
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
            for row in search.rows():
                if row.status == "ok":
                    row.code = fit_line(search.contender, row.settings[0], folds[0])
                results._rows.append(row)
            if output is not None:
                results._save_table(output)
            bar.update()
    if output is not None:
        results.save(output)
    return results

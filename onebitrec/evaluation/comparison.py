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
    ratings: pd.DataFrame | Comparisons | None, models: Models = None, **options: Any
) -> pd.DataFrame:
    """Compare models on held-out feedback, and return the table of results.

    Every model gets the same training rows, the same candidates and the same number of tuning
    trials. The arguments are those of [`compare`][onebitrec.evaluation.compare], which also keeps
    the report and every paired difference.

    Returns
    -------
    DataFrame
        One row for each model, and another for its tuned form. The columns are:

        - `model`, and `input`, which says what it learned from.
        - The [metrics][onebitrec.evaluation.metrics.measures], such as `auc` and `ndcg`. All but
          `coverage` have a 95% interval, from 200 bootstrap resamples of the test users, as in
          `auc_low` and `auc_high`.
        - For `auc`, `ndcg`, `rmse` and `pair_accuracy`, the best other model with the same input,
          as in `auc_rival`, and the paired difference from it, as in `auc_gap`, `auc_gap_low` and
          `auc_gap_high`.
        - `fit_seconds` for one fit, with a solver's own tuning, `recommend_seconds` for the lists
          of all test users and, on replay, `update_seconds` for taking in all new rows.
        - `status`, which is `ok`, or says why the model failed or was skipped.
        - `tuned`, `trials` and `settings`, which say what tuning chose.
        - `takes_new_rows`, and `dislikes`, which says how an implicit-feedback peer counted them:
          `left out`, `against` or `as interest`.

    Examples
    --------
    >>> rows = [(user, item, 1 if item < 5 else -1) for user in range(30) for item in range(10)]
    >>> thumbs = pd.DataFrame(rows, columns=["user", "item", "rating"])
    >>> obr.evaluate(thumbs, models=["popularity"])[["model", "input", "ndcg"]]
            model   input  ndcg
    0  popularity  thumbs   1.0
    """
    return compare(ratings, models, **options).table()


@takes_any_table
def compare(
    ratings: pd.DataFrame | Comparisons | None,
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
    """Compare models as [`evaluate`][onebitrec.evaluate] does, and keep all the results.

    Parameters
    ----------
    ratings
        A table of stars or thumbs (`user`, `item`, `rating` and perhaps `timestamp`), of pairs
        (`user`, `winner`, `loser`), or a log of events. A log gives both the ratings and the views;
        if it has thumbs and stars, the stars are tested as thumbs. On likes alone, only lists are
        measured. With None, each of the `views` is tested as a like.

        With `test`, it may be `Comparisons`, whose like level decides which test ratings are likes.
        Unless they are plain thumbs or pairs, only onebitrec's solvers run on them, untuned, and
        the popular list is guessed from the bits.
    models
        A list of [names][onebitrec.evaluation.models.registry], `Recommender`s,
        [`Contender`][onebitrec.evaluation.Contender]s or unfitted models of your own, or a dict
        from a label to one of those. By default the usual ones for the data run. A `Recommender`
        learns from what its own `fit` would, so from whole ratings unless it has a dither. A model
        that fails or is not installed says so in `status`, and the others go on.
    split
        How test rows are chosen: `"random"`, `"kfold"`, `"replay"`, `"time"`, `"last"`,
        `"new-users"`, `"new-items"`, `"items"`, or a
        [`splits.Split`][onebitrec.evaluation.splits.Split] with settings. The default is
        `"random"`, or `"items"` for pairs. `"replay"` is closest to how a deployed model is used.
    test
        A table of rows to test on, in place of a split. Those that are also in training are dropped
        and counted. In any test, rows with a user or an item that training lacks stay in, and such
        a user gets the same popular list from every model.
    events
        The meanings of a log's types, as in [`Recommender.fit`][onebitrec.Recommender.fit].
    views
        Clicks, plays or purchases, as in `Recommender.fit`. No list holds an item that its user has
        viewed. The peers that take views count each as a like. Models never get the views of test
        cells, nor those after the cut of `"time"`, nor those after a user's first test row in
        `"last"` and `"new-users"`. In a log given here, likes count as views and what a user
        disliked is left out.
    items
        The catalogue, as in `Recommender.fit`, for the models that take one. Leave out columns that
        are computed from the ratings, since they give the test away. Except on new items, lists
        rank only the items of training, so figures with and without a catalogue compare.
    users
        The profiles, as in `Recommender.fit`. A test user who has one, and no training row, gets
        the model's own list instead of the popular one. If one table has integer ids and another
        text, all are compared as text.
    features
        The kinds of those tables' columns, as in `Recommender.fit`.
    like_at
        The lowest rating that is a like. By default it is 4 on five stars, and otherwise the
        midpoint.
    k
        The length of a list.
    trials
        How many settings each model with a search space tries besides its defaults. 0 turns tuning
        off, which is quicker but unfair to peers whose defaults are poor. The training rows are
        split again, and the settings with the best RMSE, or else AUC, or else nDCG, are refitted on
        all of them. A peer's first trials did well on public data sets; on data of another size or
        kind, raise `trials`.
    probes
        How many test users dislike one of their top three after the test, for each model that has
        lists and `update`. `neighbours_rise` is the share of tries in which that item's ten nearest
        neighbours by co-likes then rise in mean log rank. It should be near 0, though a model that
        ignores dislikes has 0 too.
    exposure
        Set it to False where users were assigned their items. onebitrec's named solvers then rank
        by preference alone.
    seed
        The seed of the split, the tuning, the intervals and the named models. The intervals leave
        out the randomness of a fit, so vary it to see that.
    client
        A Dask client, or any executor with `submit`, to run folds and trials side by side. Only the
        times change. Each fit runs on one worker, so the ratings must fit in its memory. Start a
        process pool by `spawn`, and define your own models in an importable module.
    output
        A folder for `report.html`, and for `results.csv`, which is rewritten as each model
        finishes.
    title
        The heading of the report.
    progress
        Whether to show a progress bar on stderr.

    Returns
    -------
    Results
        The table, the paired differences, the advice and the report.

    Examples
    --------
    >>> rows = [(user, item, 1 if item < 5 else -1) for user in range(30) for item in range(10)]
    >>> thumbs = pd.DataFrame(rows, columns=["user", "item", "rating"])
    >>> obr.evaluation.compare(thumbs, {"most liked": "popularity"}, split="kfold", k=3)
    <Results of most liked>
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

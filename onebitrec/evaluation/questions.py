"""How quickly questions teach a model about new users, answered from their real ratings."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from onebitrec._support.arrow import takes_any_table
from onebitrec._support.checks import check_choice, check_count
from onebitrec.errors import InputError
from onebitrec.evaluation.metrics import measures
from onebitrec.evaluation.models.verbs import quietly
from onebitrec.evaluation.report import figures
from onebitrec.evaluation.runs.lineup import at_like_level
from onebitrec.evaluation.splits.folds import Fold, new_fold, opinions
from onebitrec.evaluation.splits.schemes import position_within
from onebitrec.recommender import Recommender

_DESIGNED = {"designed thresholds": "threshold", "designed thumbs": "thumb"}
_STRATEGIES = (*_DESIGNED, "popular thumbs", "random thumbs")
_LEAST_TEST_ROWS = 5


@takes_any_table
def replay_questions(
    ratings: pd.DataFrame,
    model: Recommender | None = None,
    *,
    questions: int = 20,
    users: int = 200,
    strategies: Sequence[str] | None = None,
    like_at: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> pd.DataFrame:
    """Measure how quickly questions teach a model about new users.

    The model is fitted without some users. Each of those is then asked one question at a time, and
    answers from their real ratings. Two thirds of their ratings can be asked about, and the error
    is measured on the rest. So every question gets an answer, where a real user would skip some.

    Parameters
    ----------
    ratings
        A table of stars or thumbs, with the columns `user`, `item` and `rating`.
    model
        The `Recommender` whose settings are used. It is not changed. By default it is a plain one.
    questions
        How many questions each user answers. Only users with three times as many ratings, and at
        least 15, are interviewed.
    users
        The most users to interview. No more than a fifth of all users are.
    strategies
        Which ways of choosing questions to compare; by default, all. `"designed thresholds"`, which
        needs stars, and `"designed thumbs"` come from `Recommender.ask`. `"popular thumbs"` asks
        about the most rated items first, and `"random thumbs"` about any.
    like_at
        The lowest rating that is a like, as in `compare`.
    seed
        The seed of the choice of users and of their test rows.
    progress
        Whether to show a progress bar on stderr.

    Returns
    -------
    DataFrame
        One row for each `strategy` and number of `questions` from 0, with `log_loss` and, for
        stars, `rmse`. Each metric has a 95% interval, as in `rmse_low` and `rmse_high`. If random
        thumbs ran, `rmse_gap` and the like are the paired difference from as many of those.

    Examples
    --------
    >>> rows = [(user, item, 1 if item < 8 else -1) for user in range(10) for item in range(16)]
    >>> thumbs = pd.DataFrame(rows, columns=["user", "item", "rating"])
    >>> replay = obr.evaluation.replay_questions(thumbs, questions=1)
    >>> replay["strategy"].unique().tolist()
    ['designed thumbs', 'popular thumbs', 'random thumbs']
    """
    check_count("questions", questions)
    check_count("users", users)
    check_count("seed", seed, at_least=0)
    table, reading = opinions(ratings)
    stars = reading.scale is not None
    possible = _STRATEGIES if stars else _STRATEGIES[1:]
    strategies = possible if strategies is None else strategies
    for strategy in strategies:
        check_choice("strategy", strategy, possible)

    train, askable, test = _hold_out(table, questions, users, np.random.default_rng(seed))
    fold = new_fold(train, test, reading, like_at)
    ids = pd.Index(test["user"].unique())
    weights, rows = measures.user_weights(len(ids), seed=seed), ids.get_indexer(test["user"])
    samples = {}
    total = len(strategies) * (questions + 1)
    with quietly(), tqdm(total=total, unit="question", disable=not progress) as bar:
        parameters = at_like_level(model or Recommender(seed=seed), fold, like_at)
        fitted = Recommender(**parameters).fit(fold.train)
        for strategy in strategies:
            states = _interview(copy.deepcopy(fitted), strategy, askable, fold, questions)
            for asked, state in enumerate(states):
                samples[strategy, asked] = _errors(state, fold, rows, weights)
                bar.update()
    return _tabulate(samples)


def _hold_out(
    table: pd.DataFrame, questions: int, users: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Training rows, then the held-out users' askable rows in random order, and their test rows."""
    counts = table.groupby("user", sort=False, observed=True).size()
    # With no more askable items than questions, every strategy would ask about the same ones.
    needed = 3 * max(questions, _LEAST_TEST_ROWS)
    eligible = counts.index[counts >= needed]
    chosen = eligible[rng.permutation(len(eligible))[: min(users, len(counts) // 5)]]
    new = table["user"].isin(chosen)
    train, held = table[~new], table[new & table["item"].isin(table["item"][~new])]
    if held.empty:
        raise InputError(
            f"Replaying {questions} questions needs five users or more, and some with at least "
            f"{needed} ratings. There are {len(counts):,} users, {len(eligible):,} with as many."
        )
    held = held.iloc[rng.permutation(len(held))].reset_index(drop=True)
    position, total = position_within(held["user"], np.arange(len(held)))
    tested = position < total / 3
    return train, held[~tested], held[tested]


def _interview(
    model: Recommender, strategy: str, askable: pd.DataFrame, fold: Fold, questions: int
) -> Iterator[Recommender]:
    """Yield the model before the first question, and after each user has had one more."""
    if strategy == "popular thumbs":
        raters = askable["item"].map(fold.train["item"].value_counts()).to_numpy()
        askable = askable.iloc[np.argsort(-raters, kind="stable")]
    by_user = askable.groupby("user", sort=False, observed=True)
    pools = {user: items.to_numpy() for user, items in by_user["item"]}
    yield model
    for number in range(questions):
        if strategy in _DESIGNED:
            kind = _DESIGNED[strategy]
            asked = pd.concat([model.ask(u, kind=kind, allow=pool) for u, pool in pools.items()])
        else:
            asked = by_user.nth(number).assign(threshold=fold.like_level)
        answers = asked[["user", "item", "threshold"]].merge(askable[["user", "item", "rating"]])
        signs = np.where(answers.pop("rating") >= answers["threshold"], 1, -1)
        if len(answers):
            model.update(answers.assign(sign=signs))
        yield model


def _errors(
    model: Recommender, fold: Fold, rows: np.ndarray, weights: np.ndarray
) -> measures.Samples:
    errors = {}
    if fold.scale is not None:
        misses = model.predict(*fold.test_ids) - fold.test["rating"].to_numpy()
        errors["rmse"] = measures.rating_metrics(rows, misses, weights)["rmse"]
    chances = model.predict_proba(*fold.test_ids)
    errors["log_loss"] = measures.chance_metrics(rows, fold.liked, chances, weights)["log_loss"]
    return errors


def _tabulate(samples: dict[tuple[str, int], measures.Samples]) -> pd.DataFrame:
    records = []
    for (strategy, asked), errors in samples.items():
        if at_random := samples.get(("random thumbs", asked)):
            errors = errors | {f"{name}_gap": errors[name] - at_random[name] for name in errors}
        record: dict[str, Any] = {"strategy": strategy, "questions": asked}
        for name, values in errors.items():
            keys = name, f"{name}_low", f"{name}_high"
            record |= zip(keys, measures.interval(values), strict=True)
        records.append(record)
    return pd.DataFrame(records)


def plot_questions(replay: pd.DataFrame, *, metric: str | None = None) -> Any:
    """Draw the error against the number of questions. It needs the `plot` extra.

    Parameters
    ----------
    replay
        The table that `replay_questions` returns.
    metric
        `"rmse"` or `"log_loss"`. By default it is the first of these that the table has.

    Returns
    -------
    matplotlib.figure.Figure
        A line for each strategy. Its band is the 95% interval of the difference from random thumbs.

    Examples
    --------
    >>> replay = pd.DataFrame({"strategy": "random thumbs", "questions": [0, 1], "rmse": [1.1, 1]})
    >>> obr.evaluation.plot_questions(replay).savefig("questions.svg")
    """
    if not {"strategy", "questions"} <= set(getattr(replay, "columns", ())):
        raise InputError("plot_questions takes the table that replay_questions returns.")
    measured = [name for name in ("rmse", "log_loss") if name in replay]
    metric = measured[0] if metric is None else metric
    check_choice("metric", metric, measured)
    with figures.style():
        figure, (axes,) = figures.new_figure(1, 1, (7, 4))
        for number, (strategy, curve) in enumerate(replay.groupby("strategy", sort=False)):
            asked, error, look = curve["questions"], curve[metric], figures.look(number)
            axes.plot(asked, error, label=strategy, markersize=4, **look)
            if f"{metric}_gap" in curve:
                margin = curve[f"{metric}_gap_high"] - curve[f"{metric}_gap"]
                band = {"color": look["color"], "alpha": 0.12, "linewidth": 0}
                axes.fill_between(asked, error - margin, error + margin, **band)
        axes.set_xlabel("Questions answered")
        axes.set_ylabel(f"{measures.METRICS[metric].title} on the users' other ratings")
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False)
    return figure

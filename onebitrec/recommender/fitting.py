"""From the user's data to a fitted model."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from onebitrec._support.notices import notice
from onebitrec._support.threads import serial_blas, side_by_side
from onebitrec.distributed.fitting import Prepared, on_cluster
from onebitrec.distributed.sources import is_spread
from onebitrec.errors import DivergenceError, InputError
from onebitrec.feedback.conversion import (
    Encoding,
    Views,
    lack_of_comparison,
    parts_of,
    settled,
    to_feedback,
    usual_weight,
)
from onebitrec.feedback.ids import Ids
from onebitrec.feedback.rows import Feedback, Rows
from onebitrec.feedback.views import with_views
from onebitrec.io.schema import RatingSchema
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.regression import Regression, SideFeatures
from onebitrec.model.completion import Completion
from onebitrec.model.features import both_regressions, completion_regression
from onebitrec.model.parameters import Parameters
from onebitrec.model.state import Model
from onebitrec.ranking.events import EventLog, Events
from onebitrec.ranking.fitting import FittedRanker, fit_ranker
from onebitrec.recommender import titles
from onebitrec.recommender.catalogues import Catalogues, Tables, described
from onebitrec.recommender.fitted import Fitted
from onebitrec.solvers import OBSVT1, OBSVT2, Offsets
from onebitrec.solvers.adjustments import adjusted, warp_for
from onebitrec.solvers.base import Solver, Tick

# The others reach into single rows, which no process of a cluster has all of.
_CLUSTER_SOLVERS = (OBSVT1, OBSVT2, Offsets)

# Between these sizes the solver and the ranker run at once. Below, threads would not pay. Above,
# their memory would add up to too much.
_OVERLAPPED_ROWS = 200_000, 15_000_000
# A user's or an item's vectors take as much memory as this many rows.
_ROWS_PER_ID = 20

_NOTHING = "There is nothing to fit. Give feedback, or some rows as views=."


@dataclass(frozen=True)
class FitConfig:
    """A Recommender's settings for a fit, checked."""

    solver: Solver
    encoding: Encoding
    recency: bool
    progress: bool


class _Solved(NamedTuple):
    completion: Completion
    one_threshold: bool
    """Whether every comparison was with the like level."""
    regressions: list[Regression | None]
    """From the users' features to their vectors, and from the items'."""


def fit(
    config: FitConfig, data: Any, views: Any, tables: Tables, names: pd.Series | None, client: Any
) -> Fitted:
    if views is not None and isinstance(data, list | tuple) and not data:
        data = None
    if data is None and views is None:
        raise InputError(_NOTHING)
    with serial_blas():
        catalogues = Catalogues.of(tables)
    if client is not None or is_spread(data) or is_spread(views):
        fitted = _on_cluster(config, data, views, catalogues, client)
    else:
        fitted = _on_one_machine(config, data, views, catalogues)
    with serial_blas():
        fitted = described(fitted, catalogues)
    return replace(fitted, titles=titles.joined(fitted.titles, names, fitted.items))


def _on_one_machine(config: FitConfig, data: Any, views: Any, catalogues: Catalogues) -> Fitted:
    viewed = None if views is None else settled(to_feedback(Views(views), _as_read(data)))
    if viewed is not None and not len(viewed.rows):
        viewed = None
    if viewed is None and data is None:
        raise InputError(_NOTHING)
    if viewed is not None and (data is None or not parts_of(data, RatingSchema())):
        feedback = Feedback(Rows.empty(), Ids([]), Ids([]), viewed.schema, 0.0)
    else:
        feedback = settled(to_feedback(data, config.encoding))
    if (lack := lack_of_comparison(feedback.rows)) and viewed is None:
        raise InputError(lack)
    feedback = replace(feedback, rows=feedback.rows.sorted())
    scale, level = feedback.schema.scale, feedback.like_level
    shape = len(feedback.users), len(feedback.items)
    opinions, view_unit = feedback.rows, 1.0
    if viewed is not None:
        view_unit, feedback = usual_weight(viewed.rows.threshold), with_views(feedback, viewed)
    features = catalogues.features(feedback.users, feedback.items)
    for_solver = _of_first(features, shape)
    problem = None if lack else partial(Problem, opinions, shape, scale, level, features=for_solver)
    rows = feedback.rows if config.recency else replace(feedback.rows, time=None)

    def log() -> EventLog:
        events = Events.of(rows, scale, feedback.like_level, view_unit)
        return EventLog(events, (len(feedback.users), len(feedback.items)))

    return _fitted(config, feedback, problem, log, features, feedback.rows.latest_time, view_unit)


def _on_cluster(
    config: FitConfig, data: Any, views: Any, catalogues: Catalogues, client: Any
) -> Fitted:
    if type(config.solver) not in _CLUSTER_SOLVERS:
        raise InputError(
            f"The solver {type(config.solver).__name__} runs on one machine only. "
            "On a cluster, use obsvt2, obsvt1 or offsets."
        )

    def solve(prepared: Prepared) -> Fitted:
        feedback, spread, log, names, until, view_unit = prepared
        features = catalogues.features(feedback.users, feedback.items)
        problem: Any = spread and replace(spread, features=_of_first(features, spread.shape))
        fitted = _fitted(
            config, feedback, problem and (lambda: problem), log, features, until, view_unit
        )
        own = pd.concat(names) if names else None
        return replace(fitted, titles=titles.joined(None, own, feedback.items))

    return on_cluster(data, views, config.encoding, client, solve)


def _of_first(features: SideFeatures, shape: tuple[int, int]) -> SideFeatures:
    """The solver never meets a view, or an id that only views have."""
    users, items = (own and own.first(count) for own, count in zip(features, shape, strict=True))
    return users, items


def _as_read(data: Any) -> Encoding:
    """For views: dates in the order of those of the ratings, where these are known to have one."""
    attached = RatingSchema.attached_to(data) if isinstance(data, pd.DataFrame) else None
    return Encoding(schema=RatingSchema(day_first=attached.day_first if attached else None))


def _fitted(
    config: FitConfig,
    feedback: Feedback,
    problem: Callable[[], Problem] | None,
    log: Callable[[], EventLog],
    features: SideFeatures,
    until: float,
    view_unit: float,
) -> Fitted:
    """`feedback` has the rows for the model to hold: on a cluster, none.

    The problem and the log are made when they are needed, and freed after.
    """
    shape, scale = (len(feedback.users), len(feedback.items)), feedback.schema.scale
    for_solver, for_ranker = np.random.default_rng(config.encoding.seed).spawn(2)
    with serial_blas(), _progress_bar(config.progress) as tick:

        def solve() -> _Solved:
            if problem is None:
                return _Solved(Completion.of_nothing(), True, [None, None])
            return _solved(config.solver, problem(), for_solver, tick)

        def rank() -> FittedRanker:
            tick("who tries what")
            return fit_ranker(
                log(), features, view_unit, until if config.recency else -np.inf, for_ranker
            )

        (least, most), n_rows = _OVERLAPPED_ROWS, len(feedback.rows)
        overlap = least < n_rows < most - _ROWS_PER_ID * sum(shape)
        (completion, one_threshold, regressions), ranker = (
            side_by_side([solve, rank]) if overlap else (solve(), rank())
        )
    factors, has_preferences = completion.users[:, 1:], problem is not None
    # Items that were only viewed come last. Their first thumbs place them, as they do new ones.
    solved = shape[0], len(completion.items) if has_preferences else shape[1]
    from_features = map(both_regressions, regressions, (ranker.from_users, ranker.from_items))
    predictor = completion.grown_to(solved), scale, feedback.like_level, one_threshold
    shared = Parameters(
        *predictor, ranker.signals, factors.T @ factors, has_preferences, *from_features
    )
    missing = np.full(shape[0], not len(feedback.rows))
    model = replace(
        Model.of(shared, ranker.users, feedback.rows, missing, until), trend=ranker.trend
    )
    return Fitted(model, feedback.users, feedback.items, feedback.schema)


def _solved(solver: Solver, problem: Problem, random: np.random.Generator, tick: Tick) -> _Solved:
    if warp := warp_for(problem) if solver._takes_scores else None:
        notice(
            "The values are skewed, so they are fitted by their ranks. Predictions keep their unit."
        )
        problem = problem.warped(warp)
    try:
        completion = replace(adjusted(problem, solver._solve(problem, random, tick)), warp=warp)
    except FloatingPointError as error:
        raise DivergenceError(
            "The fit overflowed. Rescale the ratings, or the settings that were set by hand."
        ) from error
    summary = problem.summary
    # Whoever has only passed starts as a newcomer does: updates move them from there.
    completion.users[summary.user_counts == 0] = 0
    is_one = summary.n_bounds > 0 and not summary.bounds_deviation
    counts = summary.user_counts, summary.item_counts
    regressions = [
        own and completion_regression(own, completion, counts, side)
        for side, own in enumerate(problem.features)
    ]
    return _Solved(
        completion, bool(is_one and summary.bounds_mean == problem.like_level), regressions
    )


@contextmanager
def _progress_bar(shown: bool) -> Iterator[Tick]:
    if not shown:
        yield lambda stage: None
        return
    from tqdm import tqdm

    with tqdm(desc="preparing", unit=" iterations", leave=False) as bar:

        def tick(stage: str) -> None:
            bar.set_description(stage, refresh=False)
            bar.update()

        yield tick

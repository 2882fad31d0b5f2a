"""Running the solver and fitting the signals, on feedback that has been converted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from onebitrec._support.notices import notice
from onebitrec._support.threads import serial_blas, side_by_side
from onebitrec.data.ids import Ids
from onebitrec.data.rows import Feedback, Rows
from onebitrec.errors import DivergenceError
from onebitrec.io.conversion import Encoding
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.regression import Regression, SideFeatures
from onebitrec.model.completion import Completion
from onebitrec.model.features import completion_regression, with_items
from onebitrec.model.parameters import Parameters, item_moment
from onebitrec.model.state import Model
from onebitrec.ranking.fitting import FittedSignals, fit_signals
from onebitrec.recommender.changes import note_stray_times
from onebitrec.recommender.fitted import Fitted
from onebitrec.signals.draws import Draws
from onebitrec.signals.events import EventLog
from onebitrec.signals.shown import ShownLog
from onebitrec.signals.svd import SVD
from onebitrec.solvers import pairs
from onebitrec.solvers.adjustments import adjusted, warp_for
from onebitrec.solvers.base import Offsets, Solver, Tick, ValidatedSolver

# Between these sizes the solver and the signals run at once. Below, threads would not pay. Above,
# their memory would add up to too much.
_OVERLAPPED_ROWS = 200_000, 15_000_000
# A user's or an item's vectors take as much memory as this many rows.
_ROWS_PER_ID = 20


@dataclass(frozen=True)
class FitConfig:
    """A Recommender's settings for a fit, checked."""

    solver: Solver
    encoding: Encoding
    recency: bool
    sequence: bool | None
    """None leaves it to the data."""
    progress: bool
    text_model: str | None


class Logs(NamedTuple):
    events: EventLog
    shown: ShownLog | None = None
    held: Rows | None = None
    """The impressions for the model to hold."""


class _Solved(NamedTuple):
    completion: Completion
    one_threshold: bool
    """Whether every comparison was with the like level."""
    regressions: list[Regression | None]
    """From the users' features to their vectors, and from the items'."""
    pairs_alone: bool = False


def trained(
    config: FitConfig,
    feedback: Feedback,
    problem: Callable[[], Problem] | None,
    log: Callable[[], Logs],
    features: SideFeatures,
    until: float,
    view_unit: float,
    all_items: Ids,
    n_missing: int = 0,
) -> Fitted:
    """`feedback` has the rows for the model to hold: on a cluster, none.

    `all_items` are its items, and then those that were only shown. The feedback of the
    first `n_missing` users stays on a cluster.

    The problem and the log are made when they are needed, and freed after.
    """
    shape, scale = (len(feedback.users), len(feedback.items)), feedback.schema.scale
    for_solver, for_signals = np.random.default_rng(config.encoding.seed).spawn(2)
    draws = Draws(
        feedback.users.hashes(), feedback.items.hashes(), int(for_signals.integers(2**32))
    )
    sequence = config.sequence
    if sequence is None and len(feedback.rows) and feedback.rows.is_pair.all():
        # Pairs were handed out, so their order says nothing of what a user seeks.
        sequence = False
    with serial_blas(), _progress_bar(config.progress) as tick:

        def solve() -> _Solved:
            if problem is None:
                return _Solved(Completion.of_nothing(), True, [None, None])
            return _solved(config.solver, problem(), for_solver, tick)

        def rank() -> tuple[FittedSignals, Rows | None]:
            tick("who tries what")
            events, shown, held = log()
            return fit_signals(
                events,
                shown,
                features,
                draws,
                recency=config.recency,
                sequence=sequence,
                tick=tick,
            ), held

        (least, most), n_rows = _OVERLAPPED_ROWS, len(feedback.rows)
        overlap = least < n_rows < most - _ROWS_PER_ID * sum(shape)
        (completion, one_threshold, regressions, pairs_alone), ((signals, user_factors), shown) = (
            side_by_side([solve, rank]) if overlap else (solve(), rank())
        )
    factors, has_preferences = completion.users[:, 1:], problem is not None
    # Items that were only viewed come last. Their first thumbs place them, as they do new ones.
    solved = shape[0], len(completion.items) if has_preferences else shape[1]
    completion = completion.grown_to(solved)
    moments = item_moment(completion.items, signals[SVD].space.fitted[:, -1]), factors.T @ factors
    predictor = completion, scale, feedback.like_level, one_threshold
    shared = Parameters(*predictor, view_unit, *moments, has_preferences, *regressions)
    missing = np.arange(shape[0]) < n_missing
    model = Model.of(shared, signals, user_factors, feedback.rows, missing, until, shown)
    model = with_items(model, len(all_items))
    note_stray_times(model, feedback.rows)
    model = model.without_stray_times()
    return Fitted(model, feedback.users, all_items, feedback.schema, pairs_alone=pairs_alone)


def _solved(solver: Solver, problem: Problem, random: np.random.Generator, tick: Tick) -> _Solved:
    if warp := warp_for(problem) if solver._takes_scores else None:
        notice(
            "The values are skewed, so they are fitted by their ranks. Predictions keep their unit."
        )
        problem = problem.warped(warp)
    problem = pairs.prepared(problem, with_strengths=solver._takes_scores)
    if (
        problem.strengths is not None
        and problem.shape[0] == 1
        and isinstance(solver, ValidatedSolver)
    ):
        # One judge has no taste apart from the items' strengths, so there is nothing to search for.
        solver = Offsets()
    try:
        completion = pairs.finished(problem, solver._solve(problem, random, tick))
        completion = replace(adjusted(problem, completion), warp=warp)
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
        features and completion_regression(features, completion, counts, side)
        for side, features in enumerate(problem.features)
    ]
    one_threshold = bool(is_one and summary.bounds_mean == problem.like_level)
    return _Solved(completion, one_threshold, regressions, not summary.n_bounds)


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

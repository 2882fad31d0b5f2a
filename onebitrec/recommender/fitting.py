"""From the user's data to a fitted model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.threads import serial_blas
from onebitrec.distributed.fitting import on_cluster
from onebitrec.distributed.sources import is_spread
from onebitrec.errors import DivergenceError, InputError
from onebitrec.feedback.conversion import Encoding, check_informative, settled, to_feedback
from onebitrec.feedback.rows import Feedback
from onebitrec.linalg.problem import Problem
from onebitrec.model.parameters import Parameters
from onebitrec.model.state import Model
from onebitrec.ranking.exposure import fit_exposure
from onebitrec.recommender import titles
from onebitrec.recommender.fitted import Fitted
from onebitrec.solvers import OBSVT1, OBSVT2, Offsets
from onebitrec.solvers.adjustments import adjusted
from onebitrec.solvers.base import Solver, Tick

# The others reach into single rows, which no process of a cluster has all of.
_CLUSTER_SOLVERS = (OBSVT1, OBSVT2, Offsets)


@dataclass(frozen=True)
class FitConfig:
    """A Recommender's settings for a fit, checked."""

    solver: Solver
    encoding: Encoding
    progress: bool


def fit(config: FitConfig, data: Any, names: pd.Series | None, client: Any) -> Fitted:
    def finish(feedback: Feedback, problem: Problem, own: pd.Series | None, until: float) -> Fitted:
        named = titles.joined(None, own if names is None else names, feedback.items)
        model = _solved(config, problem, feedback, until)
        return Fitted(model, feedback.users, feedback.items, feedback.schema, named)

    if client is not None or is_spread(data):
        if type(config.solver) not in _CLUSTER_SOLVERS:
            raise InputError(
                f"The solver {type(config.solver).__name__} runs on one machine only. "
                "On a cluster, use obsvt2, obsvt1 or offsets."
            )
        return on_cluster(data, config.encoding, client, finish)
    feedback = settled(to_feedback(data, config.encoding))
    check_informative(feedback.rows)
    feedback = replace(feedback, rows=feedback.rows.sorted())
    shape = len(feedback.users), len(feedback.items)
    problem = Problem(feedback.rows, shape, feedback.schema.scale, feedback.like_level)
    return finish(feedback, problem, None, feedback.rows.latest_time)


def _solved(config: FitConfig, problem: Problem, feedback: Feedback, until: float) -> Model:
    """`feedback` has the rows for the model to hold: on a cluster, none."""
    for_solver, for_exposure = np.random.default_rng(config.encoding.seed).spawn(2)
    with serial_blas(), _progress_bar(config.progress) as tick:
        try:
            completion = config.solver._solve(problem, for_solver, tick)
        except FloatingPointError as error:
            raise DivergenceError(
                "The fit overflowed. Rescale the ratings, or the settings that were set by hand."
            ) from error
        completion = adjusted(problem, completion)
        tick("who tries what")
        exposure, vectors = fit_exposure(problem, for_exposure)
    summary = problem.summary
    one_threshold = summary.n_bounds > 0 and not summary.bounds_deviation
    one_threshold &= summary.bounds_mean == problem.like_level
    factors, missing = completion.users[:, 1:], np.full(len(vectors), not len(feedback.rows))
    shared = Parameters(
        completion, problem.scale, problem.like_level, one_threshold, exposure, factors.T @ factors
    )
    # Whoever has only passed starts as a newcomer does: updates move them from there.
    completion.users[summary.user_counts == 0] = 0
    return Model.of(shared, vectors, feedback.rows, missing, until)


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

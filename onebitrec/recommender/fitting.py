"""From the user's data to a fitted model."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from onebitrec._support.threads import serial_blas
from onebitrec.data.feedback import deduplicated, lack_of_comparison
from onebitrec.data.ids import Ids
from onebitrec.data.rows import Feedback, Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.data.views import usual_weight, with_views
from onebitrec.distributed.fitting import Prepared, on_cluster
from onebitrec.distributed.sources import is_spread
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding, Views, to_feedback
from onebitrec.io.conversion.feedback import parts_of
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.regression import SideFeatures
from onebitrec.ranking.events import EventLog, Events
from onebitrec.recommender import titles
from onebitrec.recommender.catalogues import Catalogues, Tables, described
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.training import FitConfig, trained
from onebitrec.solvers import OBSVT1, OBSVT2, Offsets

# The others reach into single rows, which no process of a cluster has all of.
_CLUSTER_SOLVERS = (OBSVT1, OBSVT2, Offsets)

_NOTHING = "There is nothing to fit. Give feedback, or some rows as views=."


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
    viewed = None if views is None else deduplicated(to_feedback(Views(views), _as_read(data)))
    if viewed is not None and not len(viewed.rows):
        viewed = None
    if viewed is None and data is None:
        raise InputError(_NOTHING)
    if viewed is not None and (data is None or not parts_of(data, RatingSchema())):
        feedback = Feedback(Rows.empty(), Ids([]), Ids([]), viewed.schema, 0.0)
    else:
        feedback = deduplicated(to_feedback(data, config.encoding))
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

    return trained(config, feedback, problem, log, features, feedback.rows.latest_time, view_unit)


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
        fitted = trained(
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

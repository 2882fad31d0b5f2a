"""From the user's data to a fitted model."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from onebitrec._support import messages
from onebitrec._support.notices import notice
from onebitrec._support.threads import serial_blas
from onebitrec.data.feedback import Interactions, deduplicated, lack_of_comparison
from onebitrec.data.heavy_accounts import heavy_apart
from onebitrec.data.ids import Ids
from onebitrec.data.impressions import ids_with_shown, with_more
from onebitrec.data.rows import Feedback, Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.data.views import sampled_weights, usual_weight, with_views
from onebitrec.distributed.fitting import Prepared, on_cluster
from onebitrec.distributed.sources import LOGS_APART, is_spread
from onebitrec.errors import InputError
from onebitrec.io.conversion import to_interactions
from onebitrec.io.conversion.door import tables_in
from onebitrec.io.conversion.tables import read_as
from onebitrec.io.conversion.titles import titles_in
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.regression import SideFeatures
from onebitrec.recommender import changes
from onebitrec.recommender.catalogues import Catalogues, Tables, described
from onebitrec.recommender.embedding import embedded
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.titles import with_titles
from onebitrec.recommender.training import FitConfig, Logs, trained
from onebitrec.signals.events import EventLog, Events
from onebitrec.signals.shown import ShownCells, ShownLog
from onebitrec.solvers import OBSVT1, OBSVT2, Offsets

# The others reach into single rows, which no process of a cluster has all of.
_CLUSTER_SOLVERS = (OBSVT1, OBSVT2, Offsets)

_NOTHING = "There is nothing to fit. Give feedback, some rows as views=, or a catalogue as items=."


def fit(
    config: FitConfig, data: Any, tables: Tables, client: Any, earlier: Fitted | None, **given: Any
) -> Fitted:
    """`given` holds the other arguments of `Recommender.fit`, as `to_interactions` takes them.

    Of the `earlier` fit, only the vectors of its texts are used.
    """
    with serial_blas():
        catalogues = Catalogues.of(tables)

    def with_embedding() -> Catalogues:
        """This can take minutes, so it waits until the feedback has been checked."""
        known = None if earlier is None else earlier.catalogue
        with serial_blas():
            items = embedded(catalogues.items, config.text_model, known, config.progress)
        return catalogues._replace(items=items)

    if client is not None or any(map(is_spread, (data, given["views"], given["shown"]))):
        if given["events"]:
            raise InputError(f"events= (--event) is for one machine. {LOGS_APART}")
        # Each partition is converted on its worker.
        data, views = read_as(data, given["reading"], given["y"]), given["views"]
        if not (parts := tables_in(data)) and views is None:
            raise InputError(_NOTHING)
        names = titles_in(given["titles"], tables_in(views) + parts, tables.items)
        rest, catalogues = Interactions(titles=names), with_embedding()
        shows_interest = views is not None or given["shown"] is not None
        fitted = _on_cluster(
            config, data if parts else None, views, given["shown"], catalogues, client
        )
    else:
        # The rows as they were given are not kept during the fit.
        feedback, viewed, rest = _ready(
            to_interactions(config.encoding, data, items=tables.items, **given), catalogues
        )
        catalogues = with_embedding()
        is_one_log = rest.log is not None and (given["views"] is None or not tables_in(data))
        fitted = _on_one_machine(config, feedback, viewed, rest.shown, catalogues, is_one_log)
        shows_interest = bool(viewed or rest.shown) or feedback.rows.sequence is not None
        rest = replace(rest, shown=None)
    # A dither makes its pairs from ratings, and users chose those items.
    if shows_interest or config.encoding.dither is not None:
        fitted = replace(fitted, pairs_alone=False)
    with serial_blas():
        fitted = described(fitted, catalogues)
        # Nothing is learned from skips and heavy accounts, so they join as in an update.
        fitted = changes.updated(with_log(fitted, rest), rest, None)[0]
    return replace(fitted, n_items_at_fit=len(fitted.items))


def with_log(fitted: Fitted, given: Interactions) -> Fitted:
    """Remembering how the types of event were read."""
    if given.log is None:
        return fitted
    return replace(fitted, schema=replace(fitted.schema, log=given.log))


def _ready(
    given: Interactions, catalogues: Catalogues
) -> tuple[Feedback, Feedback | None, Interactions]:
    """The opinions and the views to fit, deduplicated and sorted; and all else."""
    viewed = given.views and deduplicated(given.views)
    if given.opinions is not None:
        feedback = deduplicated(given.opinions)
    elif viewed is not None:
        feedback = Feedback(Rows.empty(), Ids([]), Ids([]), viewed.schema, 0.0)
    elif known := catalogues.items.ids if catalogues.items else given.shown and given.shown.items:
        # Without feedback, these items are the fit's.
        items = Ids(known.labels)
        feedback = Feedback(Rows.empty(), Ids([]), items, RatingSchema(), 0.0)
    else:
        raise InputError(_NOTHING)
    feedback, opinions = heavy_apart(replace(feedback, rows=feedback.rows.sorted()))
    viewed, views = (
        heavy_apart(replace(viewed, rows=viewed.rows.sorted())) if viewed else (None, None)
    )
    if (heavy := Interactions(opinions, views).together()) is not None:
        count, first = messages.counted(len(heavy.users), "user"), heavy.users.labels[0]
        notice(
            f"Found {count} with far more items than all others, such as {messages.shown(first)}. "
            "They get their own lists, but the fit does not learn from them."
        )
    return feedback, viewed, replace(given, opinions=opinions, views=views)


def _on_one_machine(
    config: FitConfig,
    feedback: Feedback,
    viewed: Feedback | None,
    shown: Feedback | None,
    catalogues: Catalogues,
    is_one_log: bool,
) -> Fitted:
    if (lack := lack_of_comparison(feedback.rows)) and not (viewed or shown or catalogues.items):
        raise InputError(lack)
    scale, level = feedback.schema.scale, feedback.like_level
    shape = len(feedback.users), len(feedback.items)
    opinions, view_unit = feedback.rows, 1.0
    if viewed is not None:
        view_unit = usual_weight(sampled_weights(viewed.rows))
        feedback = with_views(feedback, viewed, is_one_log=is_one_log)
    items = feedback.items
    if shown is not None:
        known = feedback.users, feedback.items
        (user, users), (item, items) = ids_with_shown(known, (shown.users, shown.items))
        feedback = replace(feedback, users=users)
    features = catalogues.features(feedback.users, feedback.items)
    for_solver = _of_first(features, shape)
    problem = None if lack else partial(Problem, opinions, shape, scale, level, features=for_solver)
    rows = feedback.rows if config.recency else replace(feedback.rows, time=None)

    def log() -> Logs:
        events = Events.of(rows, scale, feedback.like_level, view_unit)
        size = len(feedback.users), len(feedback.items)
        if shown is None:
            return Logs(EventLog(events, size))
        held = with_more(None, shown.rows.renumbered(user, item), feedback.rows, size[0])
        cells, events = ShownCells.of(held, events, size[0])
        return Logs(EventLog(events, size), ShownLog(cells, items.hashes()) or None, held)

    until = feedback.rows.latest_time
    return trained(config, feedback, problem, log, features, until, view_unit, items)


def _on_cluster(
    config: FitConfig, data: Any, views: Any, shown: Any, catalogues: Catalogues, client: Any
) -> Fitted:
    if type(config.solver) not in _CLUSTER_SOLVERS:
        raise InputError(
            f"The solver {type(config.solver).__name__} runs on one machine only. "
            "On a cluster, use obsvt2, obsvt1 or offsets."
        )

    def solve(prepared: Prepared) -> Fitted:
        feedback, spread, log, names, until, view_unit, items, n_missing = prepared
        features = catalogues.features(feedback.users, feedback.items)
        problem: Any = spread and replace(spread, features=_of_first(features, spread.shape))
        parts = problem and (lambda: problem), lambda: Logs(*log())
        fitted = trained(config, feedback, *parts, features, until, view_unit, items, n_missing)
        found = pd.concat(names) if names else None
        return replace(fitted, titles=with_titles(None, found, feedback.items))

    return on_cluster(data, views, shown, config.encoding, client, solve)


def _of_first(features: SideFeatures, shape: tuple[int, int]) -> SideFeatures:
    """The solver never sees a view, or an id that only views have."""
    users, items = (side and side.first(count) for side, count in zip(features, shape, strict=True))
    return users, items

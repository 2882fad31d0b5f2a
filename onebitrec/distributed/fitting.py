"""A fit whose comparisons stay on the workers of a Dask cluster."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec.data.feedback import lack_of_comparison
from onebitrec.data.ids import Ids
from onebitrec.data.levels import like_level
from onebitrec.data.rows import Feedback, Kind, Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.data.views import ids_with_views, level_with_views
from onebitrec.distributed.census import Census, census_of, numbered, schema_of
from onebitrec.distributed.connection import connected, surviving
from onebitrec.distributed.dithering import check_dither, dithered
from onebitrec.distributed.events import PartitionedEvents
from onebitrec.distributed.pieces import pieces_of
from onebitrec.distributed.problem import PartitionedProblem
from onebitrec.distributed.sources import SpreadTable, source_of
from onebitrec.distributed.splitting import Routing, blocks_and_parts, settled_rows, shards_of
from onebitrec.distributed.team import Team
from onebitrec.distributed.views import spread_views
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding, check_suits
from onebitrec.io.conversion.frames import implied_level

Fit = TypeVar("Fit")

_NO_TABLE = SpreadTable("The views", "comparisons", {}, {})


class Prepared(NamedTuple):
    feedback: Feedback
    """Without its rows, which the workers have."""
    problem: PartitionedProblem | None
    """None where there are views, and no comparison beside them."""
    log: Callable[[], Any]
    titles: list[pd.Series]
    latest_time: float
    view_unit: float


class _Opinions(NamedTuple):
    pieces: list[Any]
    census: Census | None
    written: Encoding
    """How the pieces were read, with the dither that is yet to be drawn."""
    schema: RatingSchema
    like_level: float | None


def on_cluster(
    data: Any, views: Any, encoding: Encoding, client: Any, solve: Callable[[Prepared], Fit]
) -> Fit:
    """`solve(prepared)`, started again if a worker is lost."""
    check_dither(encoding.dither)
    table = _NO_TABLE if data is None else source_of(data)

    def attempt(workers: list[str]) -> Fit:
        with Team(running, workers) as team:
            return solve(prepare(table, encoding, team, views))

    with connected(client) as running:
        return surviving(running, attempt)


def prepare(table: SpreadTable, encoding: Encoding, team: Team, views: Any = None) -> Prepared:
    """Read `table` and `views` on the workers, and leave them there as rows split by user."""
    client, n_workers = team.client, len(team.workers)
    pieces, census, written, schema, level = _read(client, table, encoding)
    viewed = None if views is None else spread_views(client, views)
    if census is None and viewed is None:
        raise InputError(f"{table.name}: there are no rows.")
    users, items, counts = (Ids([]), Ids([]), np.zeros(0)) if census is None else _ids(census)
    blocks, edges = blocks_and_parts(counts, n_workers)
    rated = everyone = Routing(users, items, edges)
    if viewed is not None:
        everyone = _with_viewers(rated, viewed.census, n_workers)

    shards, latest = shards_of(client, pieces, everyone)
    view_shards, last_view = shards_of(client, viewed.pieces if viewed else [], everyone)
    both = team.settle(_settled, list(zip(shards, view_shards, strict=True)))
    rows, seen = both.derive(itemgetter(0), n_parts=len(edges) - 1), both.derive(itemgetter(1))
    view_unit = viewed.unit(seen) if viewed else 1.0
    has_views = viewed is not None
    titles = [own.titles for own in (viewed and viewed.census, census) if own is not None]
    # Frees their copies of the rows.
    del pieces, viewed, shards, view_shards, both
    if written.dither is not None:
        rows = dithered(rows, written, rated, blocks)

    sample = Rows.concat(rows.fetch(_extremes) or [Rows.empty()])
    if census is not None and table.kind != "ratings":
        schema, level = census.facts["scale and like level"][0] or (schema, None)
        if level is None and len(
            levelled := sample.threshold[~sample.is_pair & (sample.sign != 0)]
        ):
            level = implied_level(levelled, schema.scale)
        check_suits(encoding, [(table.kind, schema, level)])
    if (lack := lack_of_comparison(sample)) and not has_views:
        raise InputError(lack)
    vary = len(np.unique(sample.opinions().threshold)) > 1
    problem = PartitionedProblem(rows, edges, len(items), schema.scale, level, vary)
    level = level_with_views(level, sample) if has_views else level
    feedback = Feedback(Rows.empty(), everyone.users, everyone.items, schema, level)
    return Prepared(
        feedback,
        None if lack else problem,
        partial(PartitionedEvents.of, seen, rows, everyone.edges, feedback, vary, view_unit),
        [own for own in titles if own is not None],
        max(latest, last_view),
        view_unit,
    )


def _read(client: Any, table: SpreadTable, encoding: Encoding) -> _Opinions:
    schema, level, written = RatingSchema(), None, Encoding()
    if table.kind == "ratings" and (values := schema_of(client, table)) is not None:
        check_suits(encoding, [("ratings", values, None)])
        dither = encoding.dither if values.scale else None
        if dither is None:
            schema, level = values, like_level(values.scale, encoding.like_at)
        else:
            schema, level = dither.schema_and_level(values, encoding.like_at)
        plain = replace(values, columns={})
        written = replace(encoding, dither=dither, schema=plain, like_level=level)
    pieces = client.compute(pieces_of(table, written))
    return _Opinions(pieces, census_of(client, pieces, table.name), written, schema, level)


def _ids(census: Census) -> tuple[Ids, Ids, Array]:
    """The users, the items, and how many rows each user has."""
    (users, counts), (items, _) = numbered(census.users), numbered(census.items)
    return users, items, counts


def _with_viewers(rated: Routing, views: Census, n_workers: int) -> Routing:
    """Those who have only viewed get parts of their own, after those of the solver."""
    viewers, viewed, counts = _ids(views)
    (user, users), (_, items) = ids_with_views((rated.users, rated.items), (viewers, viewed))
    edges = blocks_and_parts(np.bincount(user, counts)[len(rated.users) :], n_workers)[1]
    return Routing(users, items, np.append(rated.edges, len(rated.users) + edges[1:]))


def _settled(opinions: list[Any], views: list[Any]) -> tuple[Rows, Rows]:
    return settled_rows(*opinions), settled_rows(*views)


def _extremes(rows: Rows) -> Rows:
    """The rows with the lowest and highest threshold, for each sign and kind."""
    kinds, picked = rows.kind * 3 + rows.sign, []
    for kind in range(-1, 3 * len(Kind)):
        if len(own := np.flatnonzero(kinds == kind)):
            thresholds = rows.threshold[own]
            picked += [own[thresholds.argmin()], own[thresholds.argmax()]]
    return rows.take(np.array(picked, dtype=int))

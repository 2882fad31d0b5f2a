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
from onebitrec.data.impressions import ids_with_shown
from onebitrec.data.levels import like_level
from onebitrec.data.rows import Feedback, Kind, Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.data.views import ids_with_views, level_with_views, sampled_weights, usual_weight
from onebitrec.distributed.connection import connected, surviving
from onebitrec.distributed.counts import Counts, counts_of, schema_of
from onebitrec.distributed.dithering import check_dither, dithered
from onebitrec.distributed.events import logs_of
from onebitrec.distributed.limits import LIMITS
from onebitrec.distributed.pieces import pieces_by_kind, pieces_of
from onebitrec.distributed.pool import ActorPool, Remote
from onebitrec.distributed.problem import PartitionedProblem
from onebitrec.distributed.sources import SpreadTable, source_of
from onebitrec.distributed.splitting import (
    Routing,
    Shard,
    blocks_and_parts,
    deduplicated_rows,
    joined_shards,
    shards_of,
)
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
    all_items: Ids
    """With those that were only shown."""
    n_with_feedback: int
    """The other users come last, and were only shown items."""


def on_cluster(
    data: Any,
    views: Any,
    shown: Any,
    encoding: Encoding,
    client: Any,
    solve: Callable[[Prepared], Fit],
) -> Fit:
    """`solve(prepared)`, started again if a worker is lost."""
    check_dither(encoding.dither)
    table = _NO_TABLE if data is None else source_of(data)

    def attempt(workers: list[str]) -> Fit:
        with ActorPool(running, workers) as pool:
            return solve(prepare(table, encoding, pool, views, shown))

    with connected(client) as running:
        return surviving(running, attempt)


def prepare(
    table: SpreadTable, encoding: Encoding, pool: ActorPool, views: Any = None, shown: Any = None
) -> Prepared:
    """Read the tables on the workers, and leave them there as rows split by user."""
    client, n_workers = pool.client, len(pool.workers)
    written, schema, level = _reading(client, table, encoding)
    pieces = pieces_of(client, table, written)
    rated, view_pieces = counts_of(client, pieces), pieces_by_kind(client, views, "views")
    viewed = counts_of(client, view_pieces)
    if rated is None and viewed is None:
        raise InputError(f"{table.name}: there are no rows.")
    users, items, sizes = rated.numbered() if rated else (Ids([]), Ids([]), np.zeros(0))
    blocks, edges = blocks_and_parts(sizes, n_workers)
    raters = Routing(users, items, edges)
    active = _with_more(raters, viewed, n_workers, ids_with_views)
    shown_pieces = pieces_by_kind(client, shown, "shown")
    everyone = _with_more(active, counts_of(client, shown_pieces), n_workers, ids_with_shown)

    shards, latest = shards_of(client, pieces, everyone)
    view_shards, last_view = shards_of(client, view_pieces, everyone)
    shown_shards = shards_of(client, shown_pieces, everyone)[0]
    held = pool.hold(_part, list(zip(shards, view_shards, shown_shards, strict=True)))
    rows, seen = held.derive(itemgetter(0), n_parts=len(edges) - 1), held.derive(itemgetter(1))
    impressions = held.derive(itemgetter(2)) if shown_pieces else None
    # Frees their copies of the rows.
    del pieces, view_pieces, shown_pieces, shards, view_shards, shown_shards, held
    seen = seen.derive(_deduplicated_views, _usual_weight(seen))
    view_unit = _usual_weight(seen)
    if written.dither is not None:
        rows = dithered(rows, written, raters, blocks)

    sample = Rows.concat(rows.fetch(_extremes) or [Rows.empty()])
    if rated and table.kind != "ratings":
        schema, level = rated.facts["scale and like level"][0] or (schema, None)
        thresholds = sample.threshold[~sample.is_pair & (sample.sign != 0)]
        if level is None and len(thresholds):
            level = implied_level(thresholds, schema.scale)
        check_suits(encoding, [(table.kind, schema, level)])
    if (lack := lack_of_comparison(sample)) and not viewed:
        raise InputError(lack)
    vary = len(np.unique(sample.opinions().threshold)) > 1
    problem = PartitionedProblem(rows, edges, len(items), schema.scale, level, vary)
    level = level_with_views(level, sample) if viewed else level
    feedback = Feedback(Rows.empty(), everyone.users, active.items, schema, level)
    return Prepared(
        feedback,
        None if lack else problem,
        partial(logs_of, (seen, rows, impressions), everyone, feedback, vary, view_unit),
        [counts.titles for counts in (viewed, rated) if counts and counts.titles is not None],
        max(latest, last_view),
        view_unit,
        everyone.items,
        len(active.users),
    )


def _reading(
    client: Any, table: SpreadTable, encoding: Encoding
) -> tuple[Encoding, RatingSchema, float | None]:
    """How to read the pieces, with the dither that is yet to be drawn; and the schema and level."""
    if table.kind != "ratings" or (values := schema_of(client, table)) is None:
        return Encoding(), RatingSchema(), None
    check_suits(encoding, [("ratings", values, None)])
    dither = encoding.dither if values.scale else None
    if dither is None:
        schema, level = values, like_level(values.scale, encoding.like_at)
    else:
        schema, level = dither.schema_and_level(values, encoding.like_at)
    plain = replace(values, columns={})
    return replace(encoding, dither=dither, schema=plain, like_level=level), schema, level


def _with_more(known: Routing, more: Counts | None, n_workers: int, joined_ids: Any) -> Routing:
    """Users whom only `more` has get parts of their own, after the others."""
    if more is None:
        return known
    *ids, sizes = more.numbered()
    (user, users), (_, items) = joined_ids((known.users, known.items), ids)
    edges = blocks_and_parts(np.bincount(user, sizes)[len(known.users) :], n_workers)[1]
    return Routing(users, items, np.append(known.edges, len(known.users) + edges[1:]))


def _part(opinions: list[Shard | None], *others: list[Shard | None]) -> tuple[Rows, ...]:
    return deduplicated_rows(*joined_shards(opinions)), *(joined_shards(each)[0] for each in others)


def _usual_weight(views: Remote) -> float:
    stride = sum(views.fetch(len)) // LIMITS.sampled_weights + 1
    return usual_weight(np.concatenate(views.fetch(_sampled_weights, stride)))


def _sampled_weights(views: Rows, stride: int) -> Array:
    return np.sort(sampled_weights(views))[stride // 2 :: stride].copy()


def _deduplicated_views(views: Rows, blank_weight: float) -> Rows:
    weighed = replace(views, threshold=np.nan_to_num(views.threshold, nan=blank_weight))
    return deduplicated_rows(weighed, np.zeros(len(views)))


def _extremes(rows: Rows) -> Rows:
    """The rows with the lowest and highest threshold, for each sign and kind."""
    kinds, picked = rows.kind * 3 + rows.sign, []
    for kind in range(-1, 3 * len(Kind)):
        if len(alike := np.flatnonzero(kinds == kind)):
            thresholds = rows.threshold[alike]
            picked += [alike[thresholds.argmin()], alike[thresholds.argmax()]]
    return rows.take(np.array(picked, dtype=int))

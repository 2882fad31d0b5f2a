"""A fit whose comparisons stay on the workers of a Dask cluster."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from onebitrec.distributed.census import census_of, numbered, schema_of
from onebitrec.distributed.connection import connected, surviving
from onebitrec.distributed.dithering import check_dither, dithered
from onebitrec.distributed.pieces import pieces_of
from onebitrec.distributed.problem import PartitionedProblem
from onebitrec.distributed.sources import SpreadTable, source_of
from onebitrec.distributed.splitting import Routing, blocks_and_parts, settled_rows, shards_of
from onebitrec.distributed.team import Team
from onebitrec.errors import InputError
from onebitrec.feedback.conversion import Encoding, check_suits, lack_of_comparison
from onebitrec.feedback.frames import implied_level
from onebitrec.feedback.levels import like_level
from onebitrec.feedback.rows import Feedback, Kind, Rows
from onebitrec.io.schema import RatingSchema

Fit = TypeVar("Fit")


class Prepared(NamedTuple):
    feedback: Feedback
    """Without its rows, which `problem` has."""
    problem: PartitionedProblem
    titles: pd.Series | None
    latest_time: float


def on_cluster(data: Any, encoding: Encoding, client: Any, solve: Callable[..., Fit]) -> Fit:
    """`solve(*prepared)`, started again if a worker is lost."""
    check_dither(encoding.dither)
    table = source_of(data)

    def attempt(workers: list[str]) -> Fit:
        with Team(running, workers) as team:
            return solve(*prepare(table, encoding, team))

    with connected(client) as running:
        return surviving(running, attempt)


def prepare(table: SpreadTable, encoding: Encoding, team: Team) -> Prepared:
    """Read `table` on the workers, and leave it there as comparisons split by user."""
    client, dither, level = team.client, encoding.dither, None
    schema, for_pieces = RatingSchema(), Encoding()
    if table.kind == "ratings":
        written = schema_of(client, table)
        check_suits(encoding, [("ratings", written, None)])
        dither = dither if written.scale else None
        if dither is None:
            schema, level = written, like_level(written.scale, encoding.like_at)
        else:
            schema, level = dither._outcome(written, encoding.like_at)
        for_pieces = replace(encoding, schema=replace(written, columns={}), like_level=level)

    pieces = client.compute(pieces_of(table, for_pieces))
    census = census_of(client, pieces, table)
    (users, counts), (items, _) = numbered(census.users), numbered(census.items)
    blocks, edges = blocks_and_parts(counts, len(team.workers))
    routing = Routing(users, items, edges)
    shards, latest = shards_of(client, pieces, routing)
    rows = team.settle(settled_rows, shards)
    del pieces, shards
    if table.kind == "ratings" and dither is not None:
        rows = dithered(rows, for_pieces, routing, blocks)

    sample = Rows.concat(rows.fetch(_extremes))
    if table.kind != "ratings":
        schema, level = census.facts["scale and like level"][0] or (schema, None)
        if level is None and len(
            levelled := sample.threshold[~sample.is_pair & (sample.sign != 0)]
        ):
            level = implied_level(levelled, schema.scale)
        check_suits(encoding, [(table.kind, schema, level)])
    if lack := lack_of_comparison(sample):
        raise InputError(lack)
    vary = bool(np.ptp(sample.opinions().threshold))
    problem = PartitionedProblem(rows, edges, len(items), schema.scale, level, vary)
    return Prepared(
        Feedback(Rows.empty(), users, items, schema, level), problem, census.titles, latest
    )


def _extremes(rows: Rows) -> Rows:
    """The rows with the lowest and highest threshold, for each sign and kind."""
    kinds, picked = rows.kind * 3 + rows.sign, []
    for kind in range(-1, 3 * len(Kind)):
        if len(own := np.flatnonzero(kinds == kind)):
            thresholds = rows.threshold[own]
            picked += [own[thresholds.argmin()], own[thresholds.argmax()]]
    return rows.take(np.array(picked, dtype=int))

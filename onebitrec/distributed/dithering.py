"""Dithering each part's ratings, around the centres of all the data."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data import centres
from onebitrec.data.ids import Ids
from onebitrec.data.ratings import RatingsTable
from onebitrec.data.rows import Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.distributed.pool import Each, Remote
from onebitrec.distributed.problem import pooled
from onebitrec.distributed.splitting import Routing
from onebitrec.dithers import Pairwise, is_own
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding

# Keeps the thresholds independent of the solver's draws from the same seed.
_STREAM = 0xC1D5


def check_dither(dither: Any) -> None:
    if is_own(dither):
        raise InputError(
            "A dither of your own cannot be drawn on a cluster, where no worker sees all the "
            "ratings. Binarize the ratings first and fit the comparisons."
        )
    if isinstance(getattr(dither, "centre", None), str):
        raise InputError(
            f"The dither {dither!r} cannot be drawn on a cluster. Use one without a pilot, "
            "or binarize the ratings first and fit the comparisons."
        )


def dithered(whole: Remote, encoding: Encoding, routing: Routing, blocks: Array) -> Remote:
    """From each part's `whole` ratings. Thresholds are drawn block by block."""
    dither, edges = encoding.dither, routing.edges
    ratings = whole.derive(_as_table, encoding.schema)
    centre: Any = None
    spread: Any = None
    if not isinstance(dither, Pairwise):
        assert encoding.schema is not None and encoding.schema.scale is not None
        mean, deviation = pooled(ratings.fetch(_moments))
        deviation = deviation or encoding.schema.scale.step or 1.0
        # Nothing is drawn: this is for the dither's notices, which workers do not show.
        dither.scatter((0, encoding.sequences), np.zeros((0, 1)), np.random.default_rng(0))
        overall = dither.overall_centre(np.array([mean]), encoding.like_level)
        centre = _centres(ratings, dither, overall, routing)
        spread = dither.spreads(routing.items if dither.per == "item" else routing.users, deviation)
        if dither.per != "item":
            centre, spread = (Each(np.split(each, edges[1:-1])) for each in (centre, spread))
        # Tables of centres and spreads need not travel a second time.
        sent = {name: None for name in ("centre", "spread") if hasattr(dither, name)}
        encoding = replace(encoding, dither=replace(dither, **sent))
    part_blocks = Each([blocks[(blocks >= a) & (blocks <= b)] for a, b in pairwise(edges)])
    return ratings.derive(_drawn, encoding, part_blocks, centre, spread)


def _centres(ratings: Remote, dither: Any, overall: float, routing: Routing) -> Array:
    """One for each item, or else for each user."""
    per, by_item, edges = dither.per, dither.per == "item", routing.edges
    size = len(routing.items if by_item else routing.users)
    if per == "cell" or dither.centre is not None:
        each, ids = np.arange(size), (routing.users, routing.items)
        table = RatingsTable(each, each, np.zeros(size), None, *ids, RatingSchema())
        return centres.of_cells(table, per, dither.centre, overall, each, np.random.default_rng(0))
    lengths = size if by_item else Each(np.diff(edges).tolist())
    parts = ratings.fetch(_sums, per, overall, lengths)
    return centres.shrunk_means(overall, *np.sum(parts, 0) if by_item else np.hstack(parts))


def _as_table(rows: Rows, schema: RatingSchema) -> RatingsTable:
    rating = (rows.threshold[::2] + rows.threshold[1::2]) / 2
    time = None if rows.time is None else rows.time[::2]
    return RatingsTable(rows.user[::2], rows.item[::2], rating, time, Ids([]), Ids([]), schema)


def _moments(table: RatingsTable) -> tuple[int, float, float]:
    return len(table.rating), float(table.rating.mean()), float(table.rating.std())


def _sums(table: RatingsTable, per: str, overall: float, size: int) -> Array:
    group = getattr(table, per)
    above = np.bincount(group, table.rating - overall, size)
    return np.array([above, np.bincount(group, minlength=size)])


def _drawn(
    table: RatingsTable, encoding: Encoding, blocks: Array, centre: Array, spread: Array
) -> Rows:
    dither, count, seed, parts = encoding.dither, encoding.sequences, encoding.seed, []
    for first, stop in pairwise(blocks.tolist()):
        random = np.random.default_rng(None if seed is None else [seed, _STREAM, first])
        offset, n_users = first - int(blocks[0]), stop - first
        span = slice(*np.searchsorted(table.user, np.array([offset, offset + n_users], np.int32)))
        user, item, rating = table.user[span], table.item[span], table.rating[span]
        time = None if table.time is None else table.time[span]
        block = replace(table, user=user - offset, item=item, rating=rating, time=time)
        if isinstance(dither, Pairwise):
            rows = dither.compared_rows(
                replace(block, users=Ids(range(n_users))), 0.0, count, random
            )
        else:
            group = item if dither.per == "item" else user
            drawn = dither.scatter((len(user), count), spread[group, None], random)
            rows = dither.rows_against(block, drawn + centre[group, None])
        parts.append(replace(rows, user=rows.user + offset))
    return Rows.concat(parts).sorted()

"""Dealing the rows of all pieces out to parts, each with a run of the users."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array, stable_order, starts_of
from onebitrec._support.extras import require
from onebitrec.distributed.pieces import Columns, Piece
from onebitrec.feedback.ids import UNKNOWN, Ids
from onebitrec.feedback.rows import NONE, Rows

_FEWEST_BLOCKS = 256
_ROWS_PER_BLOCK = 1_000_000
# Beyond this a worker gets several parts, which bounds the memory for preparing one.
_MOST_ROWS_PER_PART = 50_000_000


@dataclass(frozen=True, eq=False)
class Routing:
    """Where each row goes, and as what."""

    users: Ids
    items: Ids
    edges: Array
    """The first user of each part, and then the number of users."""
    ratings: pd.Series | None = None
    """The rating for each value, unless it is the value."""
    cells_only: bool = False


def blocks_and_parts(counts: Array, n_workers: int) -> tuple[Array, Array]:
    """Edges of runs of users with about equal rows. Each part is made of whole blocks.

    Blocks depend on the data alone, so what is drawn block by block is the same on any cluster.
    """
    before, total = np.append(0, np.cumsum(counts)), int(counts.sum())
    blocks = _even(before, max(_FEWEST_BLOCKS, total // _ROWS_PER_BLOCK))
    each = total // (n_workers * _MOST_ROWS_PER_PART) + 1
    return blocks, blocks[_even(before[blocks], n_workers * each)]


def _even(before: Array, count: int) -> Array:
    inner = np.searchsorted(before, np.linspace(0, before[-1], count + 1)[1:-1])
    return np.unique(np.concatenate([[0], inner, [len(before) - 1]]))


def shards_of(client: Any, pieces: list[Any], plan: Routing) -> list[list[Any]]:
    """For each part, the futures of its rows from each piece, in the table's order."""
    delayed = require("dask", extra="dask").delayed
    (shared,) = client.scatter([plan], hash=False)
    n_parts = len(plan.edges) - 1
    split = delayed(_split, pure=False, nout=n_parts)
    shards = client.compute([shard for piece in pieces for shard in split(piece, shared)])
    return [shards[part::n_parts] for part in range(n_parts)]


def joined(*shards: Columns | None) -> Columns:
    """A part's columns. Comparisons get blanks where a piece had no use for a column."""
    present = [shard for shard in shards if shard is not None]
    if "sign" in present[0]:
        return Rows.concat([Rows(**shard) for shard in present]).columns()
    return {name: np.concatenate([shard[name] for shard in present]) for name in present[0]}


def _split(piece: Piece | None, plan: Routing) -> list[Columns | None]:
    n_parts = len(plan.edges) - 1
    if piece is None:
        return [None] * n_parts
    users = plan.users.find(piece.users).astype(np.int32)
    items = np.append(plan.items.find(piece.items), NONE).astype(np.int32)
    own = piece.columns
    columns = own | {"user": users[own["user"]], "item": items[own["item"]]}
    if "versus" in own:
        columns["versus"] = items[own["versus"]]
    if plan.cells_only:
        columns = _known_cells(columns, own)
    elif "rating" in own:
        ratings = piece.values if plan.ratings is None else _looked_up(piece.values, plan.ratings)
        columns["rating"] = np.asarray(ratings, dtype=np.float64)[own["rating"]]

    part = np.searchsorted(plan.edges, columns["user"], side="right") - 1
    columns["user"] = (columns["user"] - plan.edges[part]).astype(np.int32)
    order = stable_order(part)
    return [
        {name: column[order[start:stop]] for name, column in columns.items()}
        for start, stop in pairwise(starts_of(part, n_parts))
    ]


def _looked_up(values: pd.Index, ratings: pd.Series) -> list[float]:
    table = dict(zip(ratings.index.tolist(), ratings.tolist(), strict=True))
    return [table[value] for value in values.tolist()]


def _known_cells(columns: Columns, own: Columns) -> Columns:
    """The cells that rows touch, less the rows with an id that the plan does not have."""
    user, item = columns["user"], columns["item"]
    known = (user != UNKNOWN) & (item != UNKNOWN)
    if "versus" not in own:
        return {"user": user[known], "item": item[known]}
    pair = known & (columns["versus"] != UNKNOWN)
    known &= pair | (own["versus"] == NONE)
    return {
        "user": np.append(user[known], user[pair]),
        "item": np.append(item[known], columns["versus"][pair]),
    }

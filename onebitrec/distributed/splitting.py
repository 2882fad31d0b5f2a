"""Dealing the rows of all pieces out to parts, each with a run of the users."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array, stable_order, starts_of
from onebitrec.data.ids import Ids
from onebitrec.data.repeats import kept_by_deduplication, moments, stamped
from onebitrec.data.rows import Rows
from onebitrec.distributed.limits import LIMITS
from onebitrec.distributed.pieces import Piece
from onebitrec.distributed.sources import delayed

Shard = tuple[Rows, Array]
"""Some rows, and the moment of each."""


@dataclass(frozen=True, eq=False)
class Routing:
    """Where each row goes."""

    users: Ids
    items: Ids
    edges: Array
    """The first user of each part, and then the number of users."""


def blocks_and_parts(counts: Array, n_workers: int) -> tuple[Array, Array]:
    """Edges of runs of users with about equal rows. Each part is made of whole blocks.

    Blocks depend on the data alone, so what is drawn block by block is the same on any cluster.
    """
    if not len(counts):
        return np.zeros(1, int), np.zeros(1, int)
    before, total = np.append(0, np.cumsum(counts)), int(counts.sum())
    blocks = _even(before, max(LIMITS.fewest_blocks, total // LIMITS.rows_per_block))
    each = total // (n_workers * LIMITS.rows_per_part) + 1
    return blocks, blocks[_even(before[blocks], n_workers * each)]


def _even(before: Array, count: int) -> Array:
    inner = np.searchsorted(before, np.linspace(0, before[-1], count + 1)[1:-1])
    return np.unique(np.concatenate([[0], inner, [len(before) - 1]]))


def shards_of(client: Any, pieces: list[Any], routing: Routing) -> tuple[list[list[Any]], float]:
    """For each part, the futures of its rows from each piece, in order; and the latest time."""
    n_parts = len(routing.edges) - 1
    if not pieces:
        return [[] for _ in range(n_parts)], -np.inf
    (shared,) = client.scatter([routing], hash=False)
    times = client.gather(client.compute([delayed(_latest_time, pure=False)(p) for p in pieces]))
    *before, latest = np.maximum.accumulate([-np.inf, *times]).tolist()
    split = delayed(_split, pure=False, nout=n_parts)
    shards = client.compute(
        [shard for pair in zip(pieces, before, strict=True) for shard in split(*pair, shared)]
    )
    return [shards[part::n_parts] for part in range(n_parts)], latest


def joined_shards(shards: Sequence[Shard | None]) -> Shard:
    present = [shard for shard in shards if shard is not None] or [(Rows.empty(), np.zeros(0))]
    return Rows.concat([rows for rows, _ in present]), np.hstack([when for _, when in present])


def deduplicated_rows(rows: Rows, when: Array) -> Rows:
    """A part's rows, sorted, without those that later ones replace."""
    return rows.take(kept_by_deduplication(rows, np.zeros(len(rows), np.int8), when)).sorted()


def _latest_time(piece: Piece | None) -> float:
    return -np.inf if piece is None else piece.feedback.rows.latest_time


def _split(piece: Piece | None, before: float, routing: Routing) -> list[Any]:
    """Rows with an id that `routing` does not have are left out."""
    n_parts = len(routing.edges) - 1
    if piece is None:
        return [None] * n_parts
    feedback = piece.feedback
    indices = routing.users.find(feedback.users.labels), routing.items.find(feedback.items.labels)
    rows, timed = (
        feedback.rows.known(*indices),
        stamped(feedback.rows, moments(feedback.rows.full("time"), before)).known(*indices),
    )
    part = np.searchsorted(routing.edges, rows.user, side="right") - 1
    rows = replace(rows, user=(rows.user - routing.edges[part]).astype(np.int32))
    order, when = stable_order(part), np.nan_to_num(timed.full("time"), nan=-np.inf)
    spans = (order[start:stop] for start, stop in pairwise(starts_of(part, n_parts)))
    return [(rows.take(span), when[span]) for span in spans]

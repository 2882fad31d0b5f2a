"""The pairwise dither's reference items, and the comparisons with them."""

from dataclasses import replace

import numpy as np

from onebitrec._support.arrays import Array, starts_of
from onebitrec._support.notices import notice
from onebitrec.data.ratings import RatingsTable
from onebitrec.data.rows import NONE, Kind, Rows


def choose(table: RatingsTable, how: str, count: int, random: np.random.Generator) -> Array:
    """Rows of `table`, `count` for each user; `NONE` where a user has fewer ratings."""
    shuffle = random.random(len(table.user))
    order = np.lexsort((shuffle, -table.rating * (how != "random"), table.user))
    starts = starts_of(table.user, len(table.users))
    sizes, slots = np.diff(starts)[:, None], np.arange(count)
    place = np.broadcast_to(slots, (len(sizes), count))
    if how == "spread":
        place = np.where(sizes > count, ((slots + 0.5) * sizes / count).astype(int), slots)
    return np.where(slots < sizes, order.take(starts[:-1, None] + place, mode="clip"), NONE)


def threshold_rows(table: RatingsTable, chosen: Array) -> Rows:
    """ "At least as good as the reference?" for each other rating, and the references whole."""
    scale = table.schema.scale
    assert scale is not None
    rated, reference, rows = _against(table, chosen)
    level = table.rating[reference]
    # Everything is at least as good as the lowest rating, so there the question is "better?".
    threshold = level + np.where(level > scale.low, -0.5, 0.5) * scale.step
    sign = np.where(table.rating[rated] >= threshold, 1, -1).astype(np.int8)
    kept = chosen[chosen != NONE]
    time = None if table.time is None else table.time[kept]
    whole = Rows.of_ratings(
        table.user[kept], table.item[kept], table.rating[kept], scale.step, time
    )
    return Rows.concat([replace(rows, sign=sign, threshold=threshold), whole])


def order_rows(table: RatingsTable, chosen: Array) -> Rows:
    """Which of each rating and each reference is higher. Ties are dropped.

    A rating that is left in no pair becomes a pass, so that its item still counts as seen.
    """
    rated, reference, rows = _against(table, chosen)
    sign = np.sign(table.rating[rated] - table.rating[reference]).astype(np.int8)
    notice(f"Dropped {np.count_nonzero(sign == 0):,} ties of {len(sign):,} pairs.")
    pairs = replace(
        rows, sign=sign, kind=Kind.PAIR.repeat(len(rated)), versus=table.item[reference]
    ).opinions()
    left = np.delete(np.arange(len(table.user)), np.append(rated[sign != 0], reference[sign != 0]))
    time = None if table.time is None else table.time[left]
    passes = Rows.of_thumbs(table.user[left], table.item[left], np.zeros(len(left)), 0.0, time)
    return Rows.concat([pairs, passes])


def _against(table: RatingsTable, chosen: Array) -> tuple[Array, Array, Rows]:
    """Each rating that is no reference, once for each of its user's references."""
    count = chosen.shape[1]
    others = np.delete(np.arange(len(table.user)), chosen[chosen != NONE])
    rated = others.repeat(count)
    rows = Rows(
        table.user[rated],
        table.item[rated],
        np.zeros(len(rated), dtype=np.int8),
        np.zeros(len(rated)),
        Kind.BIT.repeat(len(rated)),
        sequence=np.tile(np.arange(count, dtype=np.int32), len(others)),
        time=None if table.time is None else table.time[rated],
    )
    return rated, chosen[table.user[others]].ravel(), rows

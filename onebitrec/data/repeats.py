"""Which rows of a log are kept, where several speak of the same user and item."""

from dataclasses import replace

import numpy as np

from onebitrec._support.arrays import Array, run_starts
from onebitrec._support.notices import warn
from onebitrec.data.rows import ASCENDING, Kind, Rows, cell_order

_EARLIEST = np.finfo(float).min

HELD = -1
"""In `part`: the row is one that a model holds already."""


def has_repeats(rows: Rows) -> bool:
    """Whether two rows speak of one cell. The two halves of a whole rating count as one."""
    if cell_order(rows.user, rows.item) == ASCENDING:
        return False
    cells = rows.cell_keys()
    if rows.sequence is not None:
        is_half, is_single = rows.kind == Kind.RATING, np.ones(len(rows), bool)
        is_upper = (cells[1:] == cells[:-1]) & (rows.sequence[1:] > rows.sequence[:-1])
        is_single[1:] = ~(is_upper & is_half[1:] & is_half[:-1])
        cells = cells[is_single]
    cells.sort()
    return bool((cells[1:] == cells[:-1]).any())


def kept_by_deduplication(rows: Rows, part: Array, when: Array | None = None) -> Array:
    """True for each row that no later one replaces.

    A thumb, rating, pass or set of dithered bits replaces all that was said of its cell before.
    An answer replaces only what was said at its threshold. Pairs, views and skips add up, but the
    same one at the same time counts once. Equal pairs of one table are battles of one day, so they
    all count, and only those that another table had already do not.

    `part` says which table each row came in: a cell's bits from one table belong together. `when`
    holds the rows' `moments`.
    """
    kept, cells = np.ones(len(rows), dtype=bool), rows.cell_keys()
    if not has_repeats(rows):
        return kept
    if rows.is_pair.all() and not np.ptp(part):
        return kept
    if rows.time is not None and rows.adds_up.any():
        timed = np.flatnonzero(rows.adds_up & ~np.isnan(rows.time))[::-1]
        same = cells, rows.full("versus"), rows.sign, rows.threshold, rows.time
        columns = [key[timed] for key in same]
        if rows.versus is not None:
            columns.append(rows.kind[timed])
            columns.append(_copy_numbers(*columns, part[timed]) * rows.is_pair[timed])
        kept[timed] = _is_last(*columns) | (part[timed] == HELD)

    when = moments(rows.full("time")) if when is None else when
    order = np.flatnonzero(~rows.adds_up)
    order = order[np.lexsort((when[order], cells[order]))]
    kind, threshold, source = rows.kind[order], rows.threshold[order], part[order]
    cell, place = np.cumsum(run_starts(cells[order])) - 1, np.arange(len(order))
    is_answer, has_siblings = kind == Kind.ANSWER, (kind == Kind.RATING) | (kind == Kind.BIT)
    latest = np.full(len(order), -1)
    np.maximum.at(latest, cell[~is_answer], place[~is_answer])
    latest = latest[cell]

    siblings = np.flatnonzero(has_siblings & has_siblings[latest] & (source == source[latest]))
    keys = cell, rows.full("sequence")[order], threshold * (kind == Kind.BIT)
    stays = place >= latest
    stays[siblings] = _is_last(*(key[siblings] for key in keys))
    if is_answer.any():
        left = np.flatnonzero(stays)
        stays[left] = ~_is_answered(cell[left], threshold[left], is_answer[left])
    kept[order] = stays

    passed = (kind[latest] == Kind.PASS) & (latest >= 0) & ~stays & (rows.sign[order] != 0)
    if passed.any():
        warn(
            f"Later passes replaced {len(np.unique(cell[passed])):,} thumbs or ratings. If the "
            "passes only say what was seen or clicked, give them as views= (--views)."
        )
    return kept


def moments(times: Array, latest: float = -np.inf) -> Array:
    """When each row of a log happened. One without a time comes just after all times before it.

    `latest` is the latest time before the log. Rows at the same moment go by their order.

    >>> np.argsort(moments(np.array([5, np.nan, 3, 5, 6])), kind="stable").tolist()
    [2, 0, 3, 1, 4]
    """
    blank = np.isnan(times)
    if not blank.any():
        return times
    return np.where(blank, np.nextafter(np.fmax(np.fmax.accumulate(times), latest), np.inf), times)


def stamped(rows: Rows, when: Array) -> Rows:
    """With these `moments` as their times, where any time was known to place them after."""
    if when is rows.time:
        return rows
    if (is_known := when > _EARLIEST).all():
        return replace(rows, time=when)
    return replace(rows, time=np.where(is_known, when, np.nan)) if is_known.any() else rows


def _is_last(*keys: Array) -> Array:
    """True for the last of the rows that agree in all keys."""
    order, last = np.lexsort(keys), np.zeros(len(keys[0]), dtype=bool)
    last[order] = np.roll(run_starts(*(key[order] for key in keys)), -1)
    return last


def _copy_numbers(*keys: Array) -> Array:
    """For each row, how many before it agree with it in all keys."""
    order, places = np.lexsort(keys), np.arange(len(keys[0]))
    numbers = np.empty_like(places)
    is_first = run_starts(*(key[order] for key in keys))
    numbers[order] = places - np.maximum.accumulate(places * is_first)
    return numbers


def _is_answered(cell: Array, threshold: Array, is_answer: Array) -> Array:
    """True where an answer follows at the same threshold. Answers come last in their cell."""
    order, answered = np.lexsort((threshold, cell)), np.zeros(len(cell), dtype=bool)
    first = run_starts(cell[order], threshold[order])
    last = np.roll(first, -1)
    answered[order] = is_answer[order][last][np.cumsum(first) - 1] & ~last
    return answered

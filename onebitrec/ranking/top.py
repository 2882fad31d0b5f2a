"""Exact top-n lists, from a cheap ceiling on every item's key and the exact keys of a few."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array, sorted_starts, starts_of
from onebitrec.feedback.rows import Kind, Rows

_LOWEST = float(np.finfo(np.float32).min)


class Lists(NamedTuple):
    """One entry for each recommendation, ordered by `place`, then from best to worst."""

    place: Array
    """The user's position among those asked for."""
    item: Array
    key: Array

    @classmethod
    def empty(cls) -> "Lists":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Filters:
    """Which items may be recommended. Sparse matrices have one row for each user asked for."""

    include_seen: bool = False
    include_viewed: bool = False
    items: Array | None = None
    """For everyone: only these, in ascending order."""
    excluded: scipy.sparse.csr_array | None = None
    allowed: scipy.sparse.csr_array | None = None
    restricted: Array | None = None
    """True for the users to whom `allowed` applies."""

    def bar(self, ceiling: Array, places: slice, rows: Rows) -> None:
        """Sink what may not be listed. `ceiling` has these users' rows, and `items` as columns."""
        if self.allowed is not None and self.restricted is not None:
            allowed = self._in_columns(*self.allowed[places].nonzero())
            kept = ceiling[allowed]
            ceiling[self.restricted[places]] = -np.inf
            ceiling[allowed] = kept
        if self.excluded is not None:
            ceiling[self._in_columns(*self.excluded[places].nonzero())] = -np.inf
        if not self.include_seen:
            is_open = (rows.kind == Kind.SKIP) | (rows.kind == Kind.VIEW) & self.include_viewed
            seen = rows.take(~is_open) if is_open.any() else rows
            ceiling[self._in_columns(*seen.mentions())] = -np.inf

    def _in_columns(self, rows: Array, items: Array) -> tuple[Array, Array]:
        if self.items is None:
            return rows, items
        columns = np.minimum(np.searchsorted(self.items, items), len(self.items) - 1)
        present = self.items[columns] == items
        return rows[present], columns[present]


def best(
    ceiling: Array, keys: Callable[[Array, Array], Array], n: int, lowered: Callable[[Array], Array]
) -> Lists:
    """Each row's `n` columns with the highest `keys(rows, columns)`.

    The n-th best key among the highest ceilings is a bar, and no column whose ceiling is under
    `lowered(bar)` can make the list.
    """
    n = min(n, ceiling.shape[1])
    grouped = _Grouped(ceiling, 2 * n)
    cut = grouped.under_the_largest()
    row, column = grouped.between(cut, np.full_like(cut, np.inf))
    key = keys(row, column)
    bar = -np.partition(_padded(row, -key, len(ceiling), n), n - 1, axis=1)[:, n - 1]
    if ((least := lowered(bar)) < cut).any():
        more = grouped.between(least, cut)
        key = np.append(key, keys(*more))
        row, column = np.append(row, more[0]), np.append(column, more[1])

    stands = key >= bar[row]
    row, column, key = row[stands], column[stands], key[stands]
    order = np.lexsort((column, -key, row))
    order = order[np.arange(len(row)) - starts_of(row, len(ceiling))[row[order]] < n]
    return Lists(row[order], column[order], key[order])


def largest(values: Array, among: Array, count: int) -> Array:
    """The `count` of `among` with the largest values, largest first, ties by index."""
    if len(among) > count:
        own = values[among]
        bar = np.partition(own, -count)[-count]
        among = np.append(among[own > bar], among[own == bar][:count])
    return among[np.argsort(-values[among], kind="stable")[:count]]


class _Grouped:
    """The maxima of interleaved groups of columns. One pass finds them, and searches go by them."""

    def __init__(self, values: Array, count: int) -> None:
        self.values, self.count, (n_rows, n_columns) = values, count, values.shape
        depth = max(min(int((n_columns / (2 * count)) ** 0.5), n_columns // (4 * count)), 1)
        width = n_columns // depth
        self.offsets = np.arange(0, n_columns, width)
        self.maxima = values[:, : depth * width].reshape(n_rows, depth, width).max(axis=1)
        for start in self.offsets[depth:]:
            rest = values[:, start : start + width]
            np.maximum(own := self.maxima[:, : rest.shape[1]], rest, out=own)

    def under_the_largest(self) -> Array:
        """For each row, a value that its `count` largest entries reach, and not many more."""
        place = max(self.maxima.shape[1] - self.count, 0)
        return np.partition(self.maxima, place, axis=1)[:, place]

    def between(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Rows and columns of the entries from their row's `low` up to under its `high`.

        Barred entries are never among them.
        """
        n_columns, is_open = self.values.shape[1], low < high
        low = np.where(is_open, np.maximum(low, _LOWEST), np.inf).astype(self.values.dtype)
        row, group = np.divmod(np.flatnonzero(self.maxima >= low[:, None]), self.maxima.shape[1])
        places = self.offsets[:, None] + (row * n_columns + group)
        values = self.values.take(places, mode="clip")
        found = (values >= low[row]) & (values < high[row])
        found[-1] &= group < n_columns - self.offsets[-1]
        return np.divmod(np.sort(places[found]), n_columns)


def _padded(row: Array, values: Array, n_rows: int, least_width: int) -> Array:
    """Ragged rows of values as a matrix, filled up with infinity."""
    starts = sorted_starts(row, n_rows)
    result = np.full((n_rows, max(int(np.diff(starts).max()), least_width)), np.inf)
    result[row, np.arange(len(row)) - starts[row]] = values
    return result

"""Exact top-n lists, from a cheap ceiling on every item's key and the exact keys of a few."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from onebitrec import kernels
from onebitrec._support.arrays import Array, sorted_starts, stable_order
from onebitrec.data.rows import Kind, Rows

_LOWEST = float(np.finfo(np.float32).min)
# Up to either goes without numba, so that a process that only serves need not load it.
_FEW_USERS, _FEW_CELLS = 20, 1 << 20


class LooseCeilingError(Exception):
    """A closer ceiling would cost less than the keys of all that this one leaves open."""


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
            users, columns = self._in_columns(*seen.mentions())
            ceiling.put(users * np.int64(ceiling.shape[1]) + columns, -np.inf)

    def _in_columns(self, rows: Array, items: Array) -> tuple[Array, Array]:
        if self.items is None:
            return rows, items
        columns = np.minimum(np.searchsorted(self.items, items), len(self.items) - 1)
        present = self.items[columns] == items
        return rows[present], columns[present]


def best(
    ceiling: Array,
    keys: Callable[[Array, Array], Array],
    n: int,
    lowered: Callable[[Array], Array],
    most: float = np.inf,
) -> Lists:
    """Each row's `n` columns with the highest `keys(rows, columns)`.

    The n-th best key among the highest ceilings is a bar, and no column whose ceiling is under
    `lowered(bar)` can make the list. If over `most` others can, this raises `LooseCeilingError`.
    """
    n = min(n, ceiling.shape[1])
    cut = _under_the_largest(ceiling, 2 * n)
    row, column = _between(ceiling, cut, np.full_like(cut, np.inf))
    key = keys(row, column)
    bar = -np.partition(_padded(row, -key, len(ceiling), n), n - 1, axis=1)[:, n - 1]
    if ((least := lowered(bar)) < cut).any():
        more = _between(ceiling, least, cut)
        if len(more[0]) > most:
            raise LooseCeilingError
        key = np.append(key, keys(*more))
        row, column = np.append(row, more[0]), np.append(column, more[1])

    stands = np.flatnonzero(key >= bar[row])
    stands = stands[stable_order(row[stands] * ceiling.shape[1] + column[stands])]
    row, column, key = row[stands], column[stands], key[stands]
    # Many short sorts are far faster than a long one by several keys.
    ranked = np.argsort(_padded(row, -key, len(ceiling), n), axis=1, kind="stable")[:, :n]
    starts = sorted_starts(row, len(ceiling))[:, None]
    order = (ranked + starts[:-1])[ranked < np.diff(starts, axis=0)]
    return Lists(row[order], column[order], key[order])


def largest(values: Array, among: Array, count: int) -> Array:
    """The `count` of `among` with the largest values, largest first, ties by index."""
    if len(among) > count:
        own = values[among]
        bar = np.partition(own, -count)[-count]
        among = np.append(among[own > bar], among[own == bar][:count])
    return among[np.argsort(-values[among], kind="stable")[:count]]


def _under_the_largest(ceiling: Array, count: int) -> Array:
    """For each row, a value that its `count` largest entries reach, and not many more."""
    groups = -(-4 * count // kernels.LANES) * kernels.LANES
    if (layers := ceiling.shape[1] // groups) > 1:
        # The maxima of interleaved groups: one fast pass, where a partition is a slow one.
        if _is_worth_compiled(whole := ceiling):
            ceiling = np.empty((len(whole), groups), whole.dtype)
            kernels.selection.group_maxima(np.ascontiguousarray(whole), ceiling)
        else:
            ceiling = whole[:, : layers * groups].reshape(len(whole), layers, groups).max(axis=1)
    place = max(ceiling.shape[1] - count, 0)
    return np.partition(ceiling, place, axis=1)[:, place]


def _between(ceiling: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Rows and columns of the entries from their row's `low` up to under its `high`.

    Barred entries are never among them.
    """
    low, high = (np.maximum(own, _LOWEST).astype(ceiling.dtype) for own in (low, high))
    if _is_worth_compiled(ceiling):
        places = kernels.selection.between(np.ascontiguousarray(ceiling), low, high)
    else:
        places = np.flatnonzero((ceiling >= low[:, None]) & (ceiling < high[:, None]))
    return np.divmod(places, ceiling.shape[1])


def _is_worth_compiled(ceiling: Array) -> bool:
    return len(ceiling) > _FEW_USERS and ceiling.size > _FEW_CELLS


def _padded(row: Array, values: Array, n_rows: int, least_width: int) -> Array:
    """Ragged rows of values as a matrix, filled up with infinity."""
    starts = sorted_starts(row, n_rows)
    result = np.full((n_rows, max(int(np.diff(starts).max()), least_width)), np.inf)
    result[row, np.arange(len(row)) - starts[row]] = values
    return result

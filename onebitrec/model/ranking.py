"""Exact top-n lists, in blocks of bounded memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import ndtr

from onebitrec._support.arrays import Array, starts_of
from onebitrec._support.threads import in_parallel, serial_blas
from onebitrec.model.state import Model
from onebitrec.ranking.exposure import FLOOR

_CELLS_PER_BLOCK = 1 << 20
# Fewer users than this and the matrix product would spend its time reading the items.
_FEWEST_USERS_PER_BLOCK = 32
_LOWEST = float(np.finfo(np.float32).min)


class Lists(NamedTuple):
    """One entry for each recommendation, ordered by `place`, then from best to worst."""

    place: Array
    """The user's position among those asked for."""
    item: Array
    key: Array


@dataclass(frozen=True, eq=False)
class Filters:
    """Which items may be recommended. Sparse matrices have one row for each user asked for."""

    include_seen: bool = False
    items: Array | None = None
    """For everyone: only these, in ascending order."""
    excluded: scipy.sparse.csr_array | None = None
    allowed: scipy.sparse.csr_array | None = None
    restricted: Array | None = None
    """True for the users to whom `allowed` applies."""


@dataclass(frozen=True, eq=False)
class Ranker:
    """Sorts by exposure × p_like ** caution, or by preference alone."""

    model: Model
    caution: float
    by_exposure: bool

    def key(self, users: Array, items: Array) -> Array:
        lead = self.model.z_score(users, items)
        if not self.by_exposure:
            return lead
        return self.model.exposed(users, items) * ndtr(lead) ** self.caution

    def score(self, key: Array) -> Array:
        """The key as it is shown: a lead becomes p_like, where that exists."""
        return key if self.by_exposure or self.model.like_level is None else ndtr(key)

    def top(self, users: Array, n: int, filters: Filters) -> Lists:
        search = _TopSearch(self, filters, n)
        size = max(_CELLS_PER_BLOCK // max(len(search.items), 1), _FEWEST_USERS_PER_BLOCK)
        starts = range(0, len(users) if len(search.items) else 0, size)
        with serial_blas():
            parts = in_parallel(
                lambda start: search.block(users[start : start + size], start), starts
            )
        nothing = Lists(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        return Lists(*map(np.concatenate, zip(nothing, *parts, strict=True)))


@dataclass(frozen=True, eq=False)
class _TopSearch:
    """A cheap ceiling on every key, from one matrix product, picks the few to compute exactly.

    Since p_like is at most 1, exposure is such a ceiling. The n-th best key among the highest
    ceilings is a bar, and no item whose ceiling is under it can make the list.
    """

    ranker: Ranker
    filters: Filters
    n: int

    @cached_property
    def items(self) -> Array:
        given = self.filters.items
        return np.arange(self.ranker.model.n_items) if given is None else given

    def block(self, users: Array, first_place: int) -> Lists:
        ceiling = self._ceiling(users)
        self._bar_items(ceiling, users, slice(first_place, first_place + len(users)))
        n = min(self.n, len(self.items))
        cut = _under_the_largest(ceiling, 3 * n)
        row, column = _reaching(ceiling, cut)
        key = self.ranker.key(users[row], self.items[column])
        bar = -np.partition(_padded(row, -key, len(users), n), n - 1, axis=1)[:, n - 1]

        # The slack covers the rounding of the single-precision product.
        lowered = bar - 1e-4 * np.abs(bar) - (1e-7 if self.ranker.by_exposure else 1e-4)
        if self.ranker.by_exposure:
            lowered[lowered <= FLOOR] = -np.inf
        if (lowered < cut).any():
            ceiling[row, column] = -np.inf
            more = _reaching(ceiling, lowered)
            key = np.append(key, self.ranker.key(users[more[0]], self.items[more[1]]))
            row, column = np.append(row, more[0]), np.append(column, more[1])

        stands = key >= bar[row]
        row, column, key = row[stands], column[stands], key[stands]
        order = np.lexsort((column, -key, row))
        order = order[np.arange(len(row)) - starts_of(row, len(users))[row[order]] < n]
        return Lists(row[order] + first_place, self.items[column[order]], key[order])

    @cached_property
    def _item_side(self) -> Array:
        model = self.ranker.model
        side = model.exposure.items if self.ranker.by_exposure else model.completion.items
        return side if self.filters.items is None else side[self.items]

    def _ceiling(self, users: Array) -> Array:
        model, completion = self.ranker.model, self.ranker.model.completion
        if self.ranker.by_exposure:
            return model.exposure.users[users] @ self._item_side.T
        vectors = completion.users[users]
        own = (completion.mean - model.level_of(users)) + vectors[:, 0]
        vectors[:, 0] = 1
        lead = vectors @ self._item_side.T
        lead += own[:, None].astype(lead.dtype)
        if completion.residuals is not None:
            # A ceiling is all that is needed, so each user's largest quirk will do.
            places, _, values = completion.residuals.of_users(users)
            largest = np.zeros(len(users), dtype=lead.dtype)
            np.maximum.at(largest, places, values)
            lead += largest[:, None] * self.filters.include_seen
        if completion.user_variance is None or completion.item_variance is None:
            lead /= completion.noise
        else:
            variance = np.outer(
                completion.user_variance[users], completion.item_variance[self.items]
            )
            lead /= np.sqrt(variance + completion.noise**2)
        return lead

    def _bar_items(self, ceiling: Array, users: Array, places: slice) -> None:
        filters = self.filters
        if filters.allowed is not None and filters.restricted is not None:
            allowed = self._in_columns(*filters.allowed[places].nonzero())
            kept = ceiling[allowed]
            ceiling[filters.restricted[places]] = -np.inf
            ceiling[allowed] = kept
        if filters.excluded is not None:
            ceiling[self._in_columns(*filters.excluded[places].nonzero())] = -np.inf
        if not filters.include_seen:
            ceiling[self._in_columns(*self.ranker.model.history.seen(users))] = -np.inf

    def _in_columns(self, rows: Array, items: Array) -> tuple[Array, Array]:
        if self.filters.items is None:
            return rows, items
        columns = np.minimum(np.searchsorted(self.items, items), len(self.items) - 1)
        present = self.items[columns] == items
        return rows[present], columns[present]


def _under_the_largest(ceiling: Array, count: int) -> Array:
    """For each row, a value that its `count` largest entries reach, and not many more."""
    groups, layers = 4 * count, ceiling.shape[1] // (4 * count)
    if layers > 1:
        # The maxima of interleaved groups: one fast pass, where a partition is a slow one.
        ceiling = ceiling[:, : layers * groups].reshape(len(ceiling), layers, groups).max(axis=1)
    place = max(ceiling.shape[1] - count, 0)
    return np.partition(ceiling, place, axis=1)[:, place]


def _reaching(ceiling: Array, cut: Array) -> tuple[Array, Array]:
    """Rows and columns of the entries at or above their row's cut. Barred entries never are."""
    cut = np.maximum(cut, _LOWEST).astype(ceiling.dtype)
    return np.divmod(np.flatnonzero(ceiling >= cut[:, None]), ceiling.shape[1])


def _padded(row: Array, values: Array, n_rows: int, least_width: int) -> Array:
    """Ragged rows of values as a matrix, filled up with infinity."""
    starts = starts_of(row, n_rows)
    result = np.full((n_rows, max(int(np.diff(starts).max()), least_width)), np.inf)
    result[row, np.arange(len(row)) - starts[row]] = values
    return result

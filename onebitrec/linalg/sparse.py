"""The rated cells as a sparse pattern, built once, and matrices on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from onebitrec._support.arrays import Array, sorted_starts, starts_of
from onebitrec._support.threads import over_rows
from onebitrec.linalg import kernels

_CACHE_LINE = 64


class LowRank(NamedTuple):
    """The matrix `left @ right.T`."""

    left: Array
    right: Array

    @classmethod
    def zero(cls, shape: tuple[int, int], width: int = 0) -> "LowRank":
        return cls(*(np.zeros((size, width), np.float32) for size in shape))


def balanced(
    matrix: LowRank, row_shares: Array, column_shares: Array, rank: int | None = None
) -> LowRank:
    """The leading directions, with rows and columns weighed by their shares, split evenly."""
    left_root, right_root = map(_gram_root, matrix, (row_shares, column_shares))
    across, values, down = np.linalg.svd(left_root @ right_root.T)
    kept = np.flatnonzero(values > 1e-4 * values[0])[:rank]
    half = values[kept] ** -0.5
    return LowRank(
        matrix.left @ (right_root.T @ down[kept].T * half).astype(np.float32),
        matrix.right @ (left_root.T @ across[:, kept] * half).astype(np.float32),
    )


def _gram_root(side: Array, shares: Array) -> Array:
    """R with R.T @ R as the weighted Gram matrix, even where that is singular."""
    values, vectors = np.linalg.eigh(((side.T * shares) @ side).astype(np.float64))
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T


class Matrix(Protocol):
    """A users × items matrix, known through its products with thin dense ones."""

    def times(self, right: Array) -> Array: ...

    def transposed_times(self, left: Array) -> Array: ...


def padded(dense: Array, dtype: np.dtype) -> Array:
    """`dense` as the kernels want it: zero columns up to a multiple of LANES, on cache lines."""
    rows, width = dense.shape
    wide = max(-(-width // kernels.LANES), 1) * kernels.LANES
    size = np.dtype(dtype).itemsize
    spare = np.empty(rows * wide + _CACHE_LINE // size, dtype=dtype)
    result = spare[-spare.ctypes.data % _CACHE_LINE // size :][: rows * wide].reshape(rows, wide)
    result[:, :width], result[:, width:] = dense, 0
    return result


def group_by(keys: Array, n_keys: int) -> tuple[Array, Array]:
    """Where each key's entries start, and the entries' positions, listed key by key."""
    starts, order = starts_of(keys, n_keys), np.empty(len(keys), dtype=np.int32)
    kernels.products.group_by_column(keys, starts, order)
    return starts, order


class Pattern:
    """Cells sorted by user, with an index that lists them by item."""

    def __init__(self, user: Array, item: Array, shape: tuple[int, int]) -> None:
        self.shape = shape
        self.item = np.ascontiguousarray(item, dtype=np.int32)
        self.user_starts = sorted_starts(user, shape[0])
        self.item_starts, self.by_item = group_by(self.item, shape[1])
        self.user_by_item = user.astype(np.int32, copy=False)[self.by_item]

    def __len__(self) -> int:
        return len(self.item)

    def sample(self, matrix: LowRank) -> Array:
        """The value of `matrix` in each cell."""
        left, right = (padded(side, matrix.left.dtype) for side in matrix)
        assert (len(left), len(right)) == self.shape and left.shape[1] == right.shape[1]
        out = np.empty(len(self), dtype=left.dtype)
        arguments = (self.user_starts, self.item, left, right, out)
        over_rows(
            kernels.products.sampled_product, self.user_starts, *arguments, cost=left.shape[1]
        )
        return out


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    pattern: Pattern
    values: Array

    def times(self, right: Array) -> Array:
        assert len(right) == self.pattern.shape[1]
        return _product(self.pattern.user_starts, self.pattern.item, self.values, right)

    def transposed_times(self, left: Array) -> Array:
        assert len(left) == self.pattern.shape[0]
        return _product(self.pattern.item_starts, self.pattern.user_by_item, self._by_item, left)

    def energy(self, matrix: LowRank) -> float:
        """The sum of squares of `matrix` over the cells where this one is not zero."""
        sampled = self.pattern.sample(matrix)
        sampled *= self.values != 0
        return float(sampled @ sampled)

    @cached_property
    def _by_item(self) -> Array:
        out = np.empty_like(self.values)
        over_rows(kernels.products.gather, len(out), self.values, self.pattern.by_item, out, cost=8)
        return out


def _product(starts: Array, columns: Array, values: Array, dense: Array) -> Array:
    wide = padded(dense, values.dtype)
    out = np.empty((len(starts) - 1, wide.shape[1]), dtype=values.dtype)
    arguments = (starts, columns, values, wide, out)
    over_rows(kernels.products.sparse_product, starts, *arguments, cost=wide.shape[1])
    return out[:, : dense.shape[1]]

"""The rated cells as a sparse pattern, built once, and matrices on it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, sorted_starts, starts_of
from onebitrec._support.threads import even_spans, in_parallel, over_rows

_CACHE_LINE = 64
# Each part of a transposed product sums into rows of its own, which pays only with this many cells
# for each. The parts do not go by the thread count, so the sums come out the same on any machine.
_CELLS_PER_SUM, _CELLS_PER_PART, _MOST_PARTS = 32, 100_000, 16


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
    result = _aligned(rows, max(-(-width // kernels.LANES), 1) * kernels.LANES, dtype)
    result[:, :width], result[:, width:] = dense, 0
    return result


def _aligned(rows: int, width: int, dtype: np.dtype) -> Array:
    size = np.dtype(dtype).itemsize
    spare = np.empty(rows * width + _CACHE_LINE // size, dtype=dtype)
    return spare[-spare.ctypes.data % _CACHE_LINE // size :][: rows * width].reshape(rows, width)


def group_by(keys: Array, n_keys: int) -> tuple[Array, Array]:
    """Where each key's entries start, and the entries' positions, listed key by key."""
    starts, order = starts_of(keys, n_keys), np.empty(len(keys), dtype=np.int32)
    kernels.products.group_by_column(keys, starts, order)
    return starts, order


class Pattern:
    """Cells sorted by user."""

    def __init__(self, user: Array, item: Array, shape: tuple[int, int]) -> None:
        self.shape = shape
        self.item = np.ascontiguousarray(item, dtype=np.int32)
        self.user_starts = sorted_starts(user, shape[0])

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
        wide, starts = padded(right, self.values.dtype), self.pattern.user_starts
        out = _aligned(len(starts) - 1, wide.shape[1], wide.dtype)
        over_rows(
            kernels.products.sparse_product, starts, *self._arrays, wide, out, cost=len(out.T)
        )
        return out[:, : right.shape[1]]

    def transposed_times(self, left: Array) -> Array:
        assert len(left) == self.pattern.shape[0]
        wide, n_items = padded(left, self.values.dtype), self.pattern.shape[1]

        def part(span: tuple[int, int]) -> Array:
            out = _aligned(n_items, wide.shape[1], wide.dtype)
            out[:] = 0
            kernels.products.transposed_product(*self._arrays, wide, out, *span)
            return out

        worth = len(self.values) // max(_CELLS_PER_SUM * n_items, _CELLS_PER_PART)
        n_parts = min(2 ** int(np.log2(max(worth, 1))), _MOST_PARTS)
        total, *others = in_parallel(part, even_spans(self.pattern.user_starts, n_parts))
        for other in others:
            total += other
        return total[:, : left.shape[1]]

    def margins(self) -> tuple[Array, Array]:
        """The sums for each user, and for each item."""
        users, items = map(np.zeros, self.pattern.shape)
        kernels.products.margins(*self._arrays, users, items)
        return users, items

    def energy(self, matrix: LowRank) -> float:
        """The sum of squares of `matrix` over the cells where this one is not zero."""
        sampled = self.pattern.sample(matrix)
        sampled *= self.values != 0
        return float(sampled @ sampled)

    @property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return self.pattern.user_starts, self.pattern.item, self.values

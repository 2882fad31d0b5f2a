"""A large catalogue's long tail, whose short rows of exposure can seldom reach a list."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray

LARGE_CATALOGUE = 50_000
_HEAD_SHARE = 1 / 16


@dataclass(frozen=True, eq=False)
class LongTail:
    sizes: Array
    """For each fitted item: the length of its row without popularity, and its popularity."""
    head: Array
    head_rows: Array

    @classmethod
    def of(cls, rows: Array, squares: Array, prior: Array | None) -> "LongTail":
        sizes = np.array([np.sqrt(squares), rows[:, -1]])
        reach, count = sizes[0] * (1 if prior is None else prior), int(_HEAD_SHARE * len(rows))
        head = np.sort(np.argpartition(-reach, count)[:count])
        return cls(sizes, head, rows[head])

    def bounds(self, vectors: Array, rows: PagedArray) -> Array:
        """At least `rows.products(vectors)`: by Cauchy-Schwarz in the tail, and equal elsewhere."""
        lengths = np.linalg.norm(vectors[:, :-1], axis=1)
        result = np.column_stack([lengths, vectors[:, -1]]) @ self.sizes
        result[:, self.head] = vectors @ self.head_rows.T
        new = np.arange(result.shape[1], len(rows))
        return np.hstack([result, rows.products(vectors, new)]) if len(new) else result

"""An array that never changes, and whose changed copies cost only the rows that differ."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rpds import HashTrieMap

from onebitrec._support.arrays import Array

_PAGE_ROWS = 128


@dataclass(frozen=True, eq=False)
class PagedArray:
    """The rows of `first`, and after them pages of rows that can be set and added to.

    >>> grown = PagedArray(np.array([1, 2])).with_rows(np.array([3]), np.array([9]))
    >>> grown.dense().tolist()
    [1, 2, 0, 9]
    """

    first: Array
    pages: "HashTrieMap[int, Array]" = field(default_factory=HashTrieMap)
    n_later: int = 0

    def __len__(self) -> int:
        return len(self.first) + self.n_later

    def __reduce__(self) -> tuple[Any, ...]:
        return PagedArray.split, (self.dense(), len(self.first))

    @classmethod
    def split(cls, rows: Array, n_first: int) -> "PagedArray":
        later = np.arange(n_first, len(rows))
        return cls(rows[:n_first]).with_rows(later, rows[n_first:])

    @property
    def dtype(self) -> np.dtype:
        return self.first.dtype

    def dense(self) -> Array:
        return np.concatenate([self.first, *self._later()]) if self.n_later else self.first

    def take(self, rows: Array, axis: int = 0) -> Array:
        later = np.flatnonzero(rows >= len(self.first))
        if not len(later):
            return self.first.take(rows, axis)
        result = np.empty((len(rows), *self.first.shape[1:]), self.dtype)
        if len(later) < len(rows):
            result = self.first.take(rows, axis, mode="wrap")
        for page, places, within in self._by_page(rows[later]):
            result[later[places]] = self.pages[page][within]
        return result

    def products(self, vectors: Array, rows: Array | None = None) -> Array:
        """`vectors @ self[rows].T`."""
        if rows is not None and 4 * len(rows) < len(self):
            return vectors @ self.take(rows).T
        result = vectors @ self.first.T
        if self.n_later:
            result = np.hstack([result, *(vectors @ page.T for page in self._later())])
        return result if rows is None else result[:, rows]

    def with_rows(self, rows: Array, values: Array) -> "PagedArray":
        """With `values` in these rows beyond `first`. Any that they skip are zero."""
        n_later = max(self.n_later, int(rows.max(initial=-1)) + 1 - len(self.first))
        shape = _PAGE_ROWS, *self.first.shape[1:]
        added = range(len(self.pages), -(-n_later // _PAGE_ROWS))
        pages = {page: np.zeros(shape, self.dtype) for page in added}
        for page, places, within in self._by_page(rows):
            if page not in pages:
                pages[page] = self.pages[page].copy()
            pages[page][within] = values[places]
        return PagedArray(self.first, self.pages.update(pages), n_later)

    def _later(self) -> list[Array]:
        starts = range(0, self.n_later, _PAGE_ROWS)
        return [self.pages[start // _PAGE_ROWS][: self.n_later - start] for start in starts]

    def _by_page(self, rows: Array) -> list[tuple[int, Array, Array]]:
        """Each page that `rows` touch, their places in `rows`, and their rows in the page."""
        page, within = np.divmod(rows - len(self.first), _PAGE_ROWS)
        order = np.argsort(page, kind="stable")
        runs = np.split(order, np.flatnonzero(np.diff(page[order])) + 1) if len(rows) else []
        return [(int(page[run[0]]), run, within[run]) for run in runs]

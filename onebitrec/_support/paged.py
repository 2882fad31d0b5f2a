"""An array that never changes, and whose changed copies cost only the rows that differ."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rpds import HashTrieMap

from onebitrec._support.arrays import Array

_PAGE_ROWS = 128
# A change to more rows than both of these is made in a plain copy, which is quicker to read.
_MANY_ROWS, MANY_SHARE = _PAGE_ROWS, 1 / 64


@dataclass(frozen=True, eq=False)
class PagedArray:
    """The rows of `first`, and over and after them pages of rows that have been set.

    >>> grown = PagedArray(np.array([1, 2])).with_rows(np.array([0, 3]), np.array([7, 9]))
    >>> grown.dense().tolist()
    [7, 2, 0, 9]
    """

    first: Array
    pages: "HashTrieMap[int, Array]" = field(default_factory=HashTrieMap)
    n_later: int = 0
    n_overlaid: int = 0
    """No row before this many last ones of `first` has been set."""

    def __len__(self) -> int:
        return len(self.first) + self.n_later

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.first, dict(self.pages), self.n_later, self.n_overlaid)

    @property
    def dtype(self) -> np.dtype:
        return self.first.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self.first.shape[1:]

    def dense(self) -> Array:
        if not self.pages and not self.n_later:
            return self.first
        result = np.concatenate([self.first, self._zeros(self.n_later)])
        for span, rows in self._spans():
            result[span] = rows
        return result

    def is_in_first(self, rows: Array) -> bool:
        """True only if `first` is sure to hold these rows as they are now."""
        is_plain = not self.pages and not self.n_later
        return is_plain or rows.max(initial=0) < len(self.first) - self.n_overlaid

    def take(self, rows: Array, axis: int = 0) -> Array:
        if self.is_in_first(rows):
            return self.first.take(rows, axis)
        result = (
            self.first.take(rows, axis, mode="wrap") if len(self.first) else self._zeros(len(rows))
        )
        result[rows >= len(self.first)] = 0
        later = np.flatnonzero(rows >= len(self.first) - self.n_overlaid)
        for page, places, within in _by_page(rows[later]):
            if page in self.pages:
                result[later[places]] = self.pages[page][within]
        return result

    def products(self, vectors: Array, rows: Array | None = None) -> Array:
        """`vectors @ self[rows].T`."""
        if rows is not None and 4 * len(rows) < len(self):
            return vectors @ self.take(rows).T
        result = vectors @ self.first.T
        if self.n_later:
            result = np.hstack([result, np.zeros((len(vectors), self.n_later), result.dtype)])
        for span, page in self._spans():
            result[:, span] = vectors @ page.T
        return result if rows is None else result.take(rows, 1)

    def set_rows(self) -> Array:
        """Ascending: the rows that have been set, and others in their pages."""
        spans = sorted((span.start, span.stop) for span, _ in self._spans())
        return np.concatenate([np.zeros(0, int), *(np.arange(*span) for span in spans)])

    def places_in_use(self, rows: Array) -> Array:
        """The places in `rows` of those that may hold anything but zeros."""
        pages = np.unique(page := rows // _PAGE_ROWS)
        used = [number for number in pages.tolist() if number in self.pages]
        return np.flatnonzero((rows < len(self.first)) | np.isin(page, used))

    def grown_to(self, length: int) -> "PagedArray":
        """With rows of zeros, which take no memory."""
        n_later = max(self.n_later, length - len(self.first))
        return PagedArray(self.first, self.pages, n_later, self.n_overlaid)

    def with_rows(self, rows: Array, values: Array, *, in_pages: bool = False) -> "PagedArray":
        """With `values` in these rows. Any that they skip at the end are zero."""
        if not in_pages and len(rows) > max(_MANY_ROWS, MANY_SHARE * len(self)):
            result = self.grown_to(int(rows.max()) + 1).dense()
            result = result.copy() if result is self.first else result
            result[rows] = values
            return PagedArray(result)
        pages = {}
        for page, places, within in _by_page(rows):
            if page in self.pages:
                pages[page] = self.pages[page].copy()
            else:
                held = self.first[page * _PAGE_ROWS : (page + 1) * _PAGE_ROWS]
                pages[page] = np.concatenate([held, self._zeros(_PAGE_ROWS - len(held))])
            pages[page][within] = values[places]
        n_later = max(self.n_later, int(rows.max(initial=-1)) + 1 - len(self.first))
        n_overlaid = max(self.n_overlaid, len(self.first) - int(rows.min(initial=len(self.first))))
        return PagedArray(self.first, self.pages.update(pages), n_later, n_overlaid)

    def _zeros(self, count: int) -> Array:
        return np.zeros((count, *self.first.shape[1:]), self.dtype)

    def _spans(self) -> list[tuple[slice, Array]]:
        if not self.pages:
            return []
        cut = ((at * _PAGE_ROWS, rows) for at, rows in self.pages.items())
        cut = ((start, rows[: len(self) - start]) for start, rows in cut)
        return [(slice(start, start + len(rows)), rows) for start, rows in cut]


def _unpickled(first: Array, pages: dict[int, Array], *counts: int) -> PagedArray:
    return PagedArray(first, HashTrieMap(pages), *counts)


def _by_page(rows: Array) -> list[tuple[int, Any, Array]]:
    """Each page that `rows` touch, their places in `rows`, and their rows in the page."""
    page, within = np.divmod(rows, _PAGE_ROWS)
    if len(rows) == 1:
        return [(int(page[0]), slice(None), within)]
    order = np.argsort(page, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(page[order])) + 1) if len(rows) else []
    return [(int(page[run[0]]), run, within[run]) for run in runs]

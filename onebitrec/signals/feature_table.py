"""Every item's features, in rows of one width so that items can be added."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from onebitrec import kernels
from onebitrec._support.arrays import Array, renumbered
from onebitrec._support.cached import cached
from onebitrec._support.paged import MANY_SHARE, PagedArray
from onebitrec.linalg.regression import Features
from onebitrec.signals.base import Described, check_shapes
from onebitrec.signals.scores import Scores

# A row keeps its largest entries: as many as nearly all items have, within these limits.
_LEAST_WIDTH, _MOST_WIDTH = 16, 160


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """An item's features in one column of the catalogue have the length 1, or 0 for a blank."""

    features: PagedArray
    values: PagedArray
    column_of: Array
    is_used: Array
    """For each feature."""

    @classmethod
    def of(cls, given: Features, is_used: Array) -> "FeatureTable":
        width = int(
            np.clip(
                1.2 * np.quantile(np.diff(given.matrix.indptr), 0.99), _LEAST_WIDTH, _MOST_WIDTH
            )
        )
        features, values = (PagedArray(np.zeros((0, width), t)) for t in (np.int32, np.float32))
        empty = cls(features, values, given.columns.astype(np.int32), is_used)
        return empty.with_rows(
            Described(np.arange(given.matrix.shape[0]), lambda rows: given.matrix[rows])
        )

    def with_rows(self, described: Described) -> "FeatureTable":
        if not len(items := described.indices):
            return self
        features, values = np.hsplit(described.predicted(self._packed), 2)
        # A first filling makes plain arrays, however few its rows.
        if not len(self.features):
            return replace(
                self,
                features=PagedArray(features.copy()),
                values=PagedArray(values.view(np.float32).copy()),
            )
        table = replace(
            self,
            features=self.features.with_rows(items, features),
            values=self.values.with_rows(items, values.view(np.float32)),
        )
        if len(items) > MANY_SHARE * len(self.features):
            # Such as a fit's unrated items. In pages, they would slow down every list.
            features, values = table.features.dense(), table.values.dense()
            return replace(self, features=PagedArray(features), values=PagedArray(values))
        if table.features.first is self.features.first and "postings" in vars(self):
            vars(table)["postings"] = self.postings
        return table

    def for_kernels(self, items: Array) -> tuple[tuple[Array, Array], Array]:
        """Plain arrays that have these items, and their rows in those. Unknown ones lie beyond."""
        if not self.features.pages:
            return (self.features.first, self.values.first), items
        distinct, rows = renumbered(items)
        distinct = distinct[distinct < len(self.features)]
        return (self.features.take(distinct), self.values.take(distinct)), rows.astype(items.dtype)

    @cached
    def postings(self) -> tuple[Array, Array, Array]:
        """For each feature, the items that have it in `first`."""
        features, values = self.features.first, self.values.first
        starts = np.arange(len(values) + 1) * values.shape[1]
        shape = len(values), len(self.column_of)
        matrix = scipy.sparse.csr_array((values.ravel(), features.ravel(), starts), shape).tocsc()
        matrix.eliminate_zeros()
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data

    def check(self, n_items: int, n_columns: int) -> None:
        check_shapes((self.values, self.features.shape), (self.is_used, self.column_of.shape))
        kinds = self.features.dtype, self.values.dtype, self.column_of.dtype
        if kinds != (np.int32, np.float32, np.int32) or len(self.features) > n_items:
            raise ValueError("its items' features have the wrong type")
        if self.values.first.shape != self.features.first.shape:
            raise ValueError("its arrays do not fit together")
        for indices, end in (
            (self.features.dense(), len(self.column_of)),
            (self.column_of, n_columns),
        ):
            if not 0 <= indices.min() <= indices.max() < end:
                raise ValueError("its items have features that it does not")

    def _packed(self, matrix: Any) -> Array:
        """Rows of features, beside the bits of their values."""
        entries, width = matrix.tocoo(), self.features.shape[1]
        value = entries.data * self.is_used[entries.col]
        group = (
            entries.row.astype(np.int64) * (int(self.column_of.max()) + 1)
            + self.column_of[entries.col]
        )
        value = value / np.sqrt(np.bincount(group, value**2)[group] + 1e-30)
        order = np.lexsort((-np.abs(value), entries.row))
        place = np.arange(len(order)) - matrix.indptr[entries.row[order]]
        kept, result = order[place < width], np.zeros((matrix.shape[0], 2, width), np.int32)
        cells = entries.row[kept], place[place < width]
        result[:, 0][cells], result[:, 1][cells] = (
            entries.col[kept],
            value[kept].astype(np.float32).view(np.int32),
        )
        return result.reshape(len(result), -1)


@dataclass(eq=False)
class Likeness(Scores):
    """Each user's sparse profile times each item's features."""

    profiles: tuple[Array, Array, Array]
    table: FeatureTable

    def at(self, users: Array, items: Array) -> Array:
        table, rows = self.table.for_kernels(items)
        return kernels.content.products_at(
            self.profiles, table, len(self.table.column_of), users, rows
        )

    def add_to(self, out: Array, items: Array | None) -> None:
        if items is not None:
            return super().add_to(out, items)
        changed = self.table.features.set_rows()
        before = out[:, changed] if len(changed) else None
        kernels.content.add_products(self.profiles, self.table.postings, out)
        if before is not None:
            super().add_to(before, changed)
            out[:, changed] = before

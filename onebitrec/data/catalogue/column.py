"""One column of a catalogue: the cells that it started with, under those set since."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from rpds import HashTrieMap
from scipy import sparse

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.data.catalogue.conditions import CellIndex, Condition
from onebitrec.data.catalogue.encoders import Components, Embedding, Encoder, Terms
from onebitrec.data.catalogue.values import CellFormat, CodedValues


@dataclass(frozen=True, eq=False)
class Column:
    """A row that is neither in `first` nor in `changes` is blank."""

    format: CellFormat
    encoder: Encoder | None
    sources: tuple[str, ...]
    first: CellIndex
    changes: "HashTrieMap[int, Any]" = field(default_factory=HashTrieMap)

    @classmethod
    def of(
        cls, form: CellFormat, encoder: Encoder | None, sources: tuple[str, ...], cells: CodedValues
    ) -> "Column":
        column = cls(form, encoder, sources, CellIndex(cells))
        return column._holding(column._held(cells))

    def __reduce__(self) -> tuple[Any, ...]:
        return Column, (self.format, self.encoder, self.sources, CellIndex(self._folded()))

    @property
    def is_blank(self) -> bool:
        return not len(self.first.cells.values) and not self.changes

    def take(self, rows: Array) -> CodedValues:
        first, codes = self.first.cells, np.full(len(rows), -1, np.int32)
        is_first = (rows >= 0) & (rows < len(first.codes))
        codes[is_first] = first.codes[rows[is_first]]
        taken = CodedValues(codes, first.values).take(slice(None))
        if not self.changes:
            return taken
        if len(rows) < len(self.changes):
            places = np.flatnonzero([row in self.changes for row in rows.tolist()])
        else:
            places = np.flatnonzero(np.isin(rows, self._changed[0]))
        return _overlaid(taken, places, self._changes_at(rows[places]))

    def encoded(self, rows: Array) -> sparse.csr_array:
        assert self.encoder is not None
        cells = self.take(rows)
        return self.encoder.encoded(cells.values)[cells.codes]

    def matching(self, condition: Condition, n_rows: int) -> Array:
        found = np.full(n_rows, condition.blank)
        found[: len(self.first.cells.codes)] = self.first.matching(condition)
        if self.changes:
            rows, changed = self._changed
            found[rows] = changed.matching(condition)
        return found

    def indexes(self) -> list[CellIndex]:
        return [self.first, self._changed[1]] if self.changes else [self.first]

    def with_cells(self, rows: Array, cells: CodedValues) -> "Column":
        cells, n_first = self._held(cells), len(self.first.cells.codes)
        # Rebuilding at a fixed share of the rows keeps the mean cost of a change constant.
        if len(self.changes) + len(rows) > 64 + n_first // 16:
            return self._holding(_overlaid(self._folded(int(rows.max()) + 1), rows, cells))
        values = [cells.values[code] if code >= 0 else None for code in cells.codes.tolist()]
        changes = self.changes.update(dict(zip(rows.tolist(), values, strict=True)))
        return replace(self, changes=changes)

    def only(self, rows: Array) -> "Column":
        cells, encoder = self.take(rows), self.encoder
        if isinstance(encoder, Terms):
            encoder = encoder.only_in(cells.values)
        return replace(self._holding(cells), encoder=encoder)

    def _holding(self, cells: CodedValues) -> "Column":
        return Column(self.format, self.encoder, self.sources, CellIndex(cells))

    def _held(self, cells: CodedValues) -> CodedValues:
        if isinstance(self.encoder, Embedding):
            return cells
        if isinstance(self.encoder, Components):
            return self.encoder.reduced(cells)
        return (
            CodedValues(cells.codes, cells.values[:, :0].copy()) if cells.values.ndim > 1 else cells
        )

    def _folded(self, at_least: int = 0) -> CodedValues:
        n_rows = max(at_least, len(self.first.cells.codes), max(self.changes, default=-1) + 1)
        return self.take(np.arange(n_rows))

    @cached
    def _changed(self) -> tuple[Array, CellIndex]:
        rows = np.array(list(self.changes), dtype=np.intp)
        return rows, CellIndex(self._changes_at(rows))

    def _changes_at(self, rows: Array) -> CodedValues:
        like, values = self.first.cells.values, [self.changes[row] for row in rows.tolist()]
        is_filled = np.array([value is not None for value in values], dtype=bool)
        filled = np.array([value for value in values if value is not None], like.dtype)
        codes = np.where(is_filled, np.cumsum(is_filled) - 1, -1).astype(np.int32)
        return CodedValues(codes, filled.reshape(len(filled), *like.shape[1:]))


def _overlaid(under: CodedValues, rows: Array, over: CodedValues) -> CodedValues:
    codes = under.codes.copy()
    codes[rows] = np.where(over.codes < 0, -1, over.codes + len(under.values))
    return (
        CodedValues(codes, np.concatenate([under.values, over.values])).take(slice(None)).merged()
    )

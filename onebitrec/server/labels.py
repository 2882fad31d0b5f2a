"""The stored rows of items or of users as columns, for the model and for filters.

Each column is read on its own, and a cell that does not suit it counts as blank. So a bad label
costs nothing but itself.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from rpds import HashTrieMap

from onebitrec._support.cached import cached
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.column import Column
from onebitrec.data.catalogue.encoders import Components, learn_encoder
from onebitrec.data.catalogue.values import JOINER, CellFormat, CodedValues, objects
from onebitrec.data.ids import Ids
from onebitrec.io.columns.kinds import ReadColumn, read_columns, years_in
from onebitrec.io.conversion.catalogues import with_rows
from onebitrec.io.origin import Origin
from onebitrec.io.values.cells import coded, parsed, read_as
from onebitrec.recommender.arrivals import date_column
from onebitrec.server import tables
from onebitrec.server.describing import category_column
from onebitrec.server.store import Row

_MOST_COLUMNS, _SAMPLE_ROWS = 100, 200
_BLANKS: tuple[Any, ...] = (None, "", [])
_ORIGIN = Origin("The labels")


@dataclass(frozen=True, eq=False)
class Labels:
    """Immutable. What it gives depends on the stored rows, and not on the order of the posts."""

    role: str
    given: Catalogue | None
    """The given model's. Its cell holds where a row does not have that label."""
    fitted: Mapping[str, Column]
    """The columns that the model has, and reads as its fit did."""
    category_name: str
    unfitted: "HashTrieMap[str, Row]" = field(default_factory=HashTrieMap)
    """By id, the labels for which the model has no column yet. Only filters use them."""
    _read: dict[str, Catalogue] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, role: str, given: Catalogue | None, catalogue: Catalogue | None) -> "Labels":
        columns = {} if catalogue is None else dict(catalogue.columns)
        if catalogue is not None and catalogue.embedding is not None:
            del columns[catalogue.embedding]  # The model makes it from the others.
        # A column that was blank in the fit has no kind yet.
        fitted = {name: c for name, c in columns.items() if c.encoder or not c.is_blank}
        return cls(role, given, fitted, category_column(given))

    @cached
    def date_name(self) -> str:
        """The column that a posted Timestamp goes into."""
        return date_column(self.given) or "timestamp"

    def names(self) -> list[str]:
        return sorted(set(self.fitted).union(*self.unfitted.values()))

    def with_rows(self, rows: Sequence[Row]) -> "Labels":
        unfitted, has_room = self.unfitted, len(self.fitted) < _MOST_COLUMNS
        taken = set(self.fitted).union(*map(_members, self.fitted.values()))
        for row in rows:
            labels = {
                name: value
                for name, value in self._labels(row).items()
                if name not in taken
                and value not in _BLANKS
                and (has_room or name == self.category_name)
            }
            unfitted = unfitted.insert(row["id"], labels) if labels else unfitted.discard(row["id"])
        return replace(self, unfitted=unfitted)

    def without(self, digests: Collection[str]) -> "Labels":
        """With nothing left of these deleted users."""
        kept = {id_: row for id_, row in self.unfitted.items() if tables.digest(id_) not in digests}
        if (given := self.given) is not None:
            for id_ in [id_ for id_ in given.ids.labels if tables.digest(id_) in digests]:
                given = given.without(id_)
        return replace(self, given=given, unfitted=HashTrieMap(kept))

    def records(self, rows: Sequence[Row]) -> list[Row]:
        """For `items=` or `users=`. Each has all the model's columns, so that it replaces them."""
        ids, labelled = [row["id"] for row in rows], list(map(self._labels, rows))
        columns = {
            name: [
                _cell(labels, name, column, given)
                for labels, given in zip(labelled, _cells(self.given, name, ids), strict=True)
            ]
            for name, column in self.fitted.items()
        } | {self.role: ids}
        return [
            dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)
        ]

    def unfitted_column(self, name: str) -> Catalogue | None:
        """An unfitted column alone, if any row has it. Its last row is blank, and of no item."""
        if name in self.fitted:
            return None
        if name not in self._read:
            if not (ids := sorted(id_ for id_, row in self.unfitted.items() if name in row)):
                return None
            read = self._columns(name, [*(self.unfitted[id_][name] for id_ in ids), None])[name]
            columns = {name: Column.of(read.format, None, (), read.cells)}
            self._read[name] = Catalogue(self.role, Ids([*ids, "\0"]), {}, columns)
        return self._read[name]

    def left_out(self, rows: Sequence[Row]) -> list[tuple[str, str, str]]:
        """The id, name and cause of each label of these rows that neither model nor filter has."""
        by_name: dict[str, Row] = {}
        found = []
        for row in {row["id"]: row for row in rows}.values():
            taken = (self.role, self.category_name) if row.get("categories") else (self.role,)
            for name, value in _flat_labels(row, self.date_name).items():
                if name in taken:
                    found.append((row["id"], name, "The id or the categories have this name."))
                else:
                    by_name.setdefault(name, {})[row["id"]] = value
        members = {name for column in self.fitted.values() for name in _members(column)}
        for name in sorted(by_name, key=lambda name: -len(by_name[name]))[: 2 * _MOST_COLUMNS]:
            cells = by_name[name]
            if name in self.fitted or name in members or len(self.fitted) < _MOST_COLUMNS:
                form = CellFormat("number") if name in members else self._format(name, cells)
                wanted = f"vector of {form.width} numbers" if form.width else form.kind
                cause = f"It cannot be read as a {wanted}, like the others of its name."
                found += [(id_, name, cause) for id_ in _strays(form, cells)]
            else:
                found += [(id_, name, f"The model has {_MOST_COLUMNS} columns.") for id_ in cells]
        return found

    def learned(self, rows: Sequence[Row]) -> Catalogue | None:
        """The given catalogue with all the stored `rows`, for a fit: each column is a feature."""
        known = self.given or Catalogue(self.role, Ids([]), {}, {})
        if not rows:
            return self.given
        if self.given is None:
            known = replace(known, ids=Ids([row["id"] for row in rows]))
        else:
            known = with_rows(tolerant(known), self.records(rows))[0]
        everyone, kinds, columns = np.arange(len(known.ids)), {}, {}
        for name in self.fitted:
            column = known.columns[name]
            is_vector = column.format.kind == "vector"
            kinds[name] = known.kinds.get(name, "ignore" if is_vector else column.format.kind)
            # Only their components are held of vectors, so those stay.
            columns[name] = (
                column if is_vector else _learned(column, kinds[name], column.take(everyone))
            )

        unfitted = self.with_rows(rows).unfitted
        labelled = [unfitted.get(id_, {}) for id_ in known.ids.labels]
        counts = Counter(name for labels in labelled for name in labels)
        names = [name for name, _ in counts.most_common(max(_MOST_COLUMNS - len(columns), 0))]
        if self.category_name in counts and self.category_name not in names:
            names.append(self.category_name)
        for name in names:
            for made, read in self._columns(name, [row.get(name) for row in labelled]).items():
                # A title makes a column of years too, unless there is one.
                if made == name or made not in [*columns, *names]:
                    kinds[made], columns[made] = read.kind, _learned(read, read.kind, read.cells)
        return Catalogue(self.role, known.ids, kinds, columns)

    def _labels(self, row: Row) -> Row:
        labels = _flat_labels(row, self.date_name)
        labels.pop(self.role, None)
        if self.role == "item":
            categories, column = row["categories"], self.fitted.get(self.category_name)
            # A given model may have had one category for each item. Its column takes no list.
            if categories and column is not None and column.format.kind != "list":
                categories = JOINER.join(categories)
            labels["title"] = tables.title_of(row)
            labels[self.category_name] = categories or labels.get(self.category_name)
        return labels

    def _columns(self, name: str, values: list[Any]) -> dict[str, ReadColumn]:
        if (self.role, name) != ("item", self.category_name):
            return read_columns({name: _series(values)}, _ORIGIN)
        # Categories are names, whatever they look like.
        cells = read_as(form := CellFormat("list"), coded(_series(values)), name, _ORIGIN)
        return {name: ReadColumn(form.kind, form, cells)}

    def _format(self, name: str, cells: Row) -> CellFormat:
        if name in self.fitted:
            return self.fitted[name].format
        rows = islice(self.unfitted.items(), 10 * _SAMPLE_ROWS)
        others = {id_: row[name] for id_, row in rows if name in row}
        sample = dict(islice(others.items(), _SAMPLE_ROWS)) | cells
        return self._columns(name, [sample[id_] for id_ in sorted(sample)])[name].format


def tolerant(catalogue: Catalogue) -> Catalogue:
    """With columns that take a cell which does not suit them as blank."""
    columns = {
        name: replace(column, format=replace(column.format, has_strays=True))
        for name, column in catalogue.columns.items()
    }
    return replace(catalogue, columns=columns)


def _learned(like: Column | ReadColumn, kind: str, cells: CodedValues) -> Column:
    return Column.of(like.format, learn_encoder(kind, cells), like.sources, cells)


def _members(column: Column) -> tuple[str, ...]:
    """The numbered columns that make up a vector."""
    return column.sources if column.format.kind == "vector" else ()


def _cell(labels: Row, name: str, column: Column, given: Any) -> Any:
    if name in labels:
        return None if labels[name] in _BLANKS else labels[name]
    if labels.keys().isdisjoint(column.sources):
        return given
    if members := _members(column):
        return [labels.get(member) for member in members]
    title = CodedValues(np.zeros(1, np.int32), objects([labels[column.sources[0]]]))
    return next(iter(years_in(title).values), None)


def _cells(catalogue: Catalogue | None, name: str, ids: list[str]) -> list[Any]:
    """A catalogue's cells, as labels that would be read as those."""
    if catalogue is None or (column := catalogue.columns.get(name)) is None:
        return [None] * len(ids)
    cells, kind = column.take(catalogue.ids.find(ids)), column.format.kind
    values = cells.values.tolist()
    if kind == "list":
        values = [text.split(JOINER) for text in values]
    elif kind == "date":
        values = list(map(_time_text, values))
    elif isinstance(encoder := column.encoder, Components):
        values = list(encoder.centre + cells.values @ np.linalg.pinv(encoder.axes))
    return [values[code] if code >= 0 else None for code in cells.codes.tolist()]


def _strays(form: CellFormat, cells: Row) -> list[str]:
    given = coded(_series(None if value in _BLANKS else value for value in cells.values()))
    read = read_as(replace(form, has_strays=True), given, "", _ORIGIN)
    is_lost = (read.codes < 0) & (given.codes >= 0)
    if is_lost.any():
        is_lost &= ~parsed(form, given.values)[1][given.codes]
    return [id_ for id_, lost in zip(cells, is_lost, strict=True) if lost]


def _series(values: Iterable[Any]) -> pd.Series:
    return pd.Series(objects(list(values)), dtype=object)


def _time_text(seconds: float) -> str:
    return str(np.datetime64(round(seconds * 1e6), "us")) + "Z"


def _flat_labels(row: Row, date_name: str) -> Row:
    """Labels that are an object give a column for each key."""
    given = row.get("labels")
    labels = {} if given is None else _flat(given if isinstance(given, dict) else {"labels": given})
    if row.get("time") is not None:
        labels.setdefault(date_name, _time_text(row["time"]))
    return labels


def _flat(labels: Row, prefix: str = "") -> Row:
    flat: Row = {}
    for key, value in labels.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            # To pandas, True and 1 are one value, spelled as whichever came first.
            flat[prefix + key] = str(value).lower() if isinstance(value, bool) else value
    return flat

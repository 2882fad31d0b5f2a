"""The table of items, or of users: its features, its filters, and its changes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from onebitrec._support.arrays import Array
from onebitrec._support.messages import counted, listed, shown, terminal_safe
from onebitrec._support.notices import notice, warn
from onebitrec.data.column import Column
from onebitrec.data.column_storage import packed, restored, stored, unpacked
from onebitrec.data.encoders import learn_encoder
from onebitrec.data.filters import condition_of, doubts
from onebitrec.data.ids import UNKNOWN, Ids, as_index
from onebitrec.errors import InputError
from onebitrec.io.columns.kinds import described, joined_vector, read_columns, years_in
from onebitrec.io.columns.names import named_for, plain_name
from onebitrec.io.columns.table import checked_ids
from onebitrec.io.origin import Origin
from onebitrec.io.values.cells import Cells

_ROWS_AT_ONCE = 1 << 15
_RECENT_FILTERS = 32


@dataclass(frozen=True, eq=False)
class Catalogue:
    """An immutable table with a row for each id.

    >>> films = Catalogue.of(
    ...     [{"item": 6, "genres": "Action|Crime"}, {"item": 7, "genres": "Comedy|Crime"}], "item"
    ... )
    >>> films.kinds, films.matching({"genres": "Comedy"}).tolist()
    ({'genres': 'list'}, [False, True])
    """

    role: str
    ids: Ids
    kinds: dict[str, str]
    columns: dict[str, Column]
    """Those in `kinds`, then any that came later and serve filters only."""
    _recent: dict[Any, tuple[Array, list[str]]] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Catalogue, (self.role, self.ids, self.kinds, self.columns)

    @classmethod
    def of(cls, table: Any, role: str, features: Mapping[str, str] | None = None) -> "Catalogue":
        """Read a DataFrame or records. `features` gives kinds; names not here are skipped."""
        if isinstance(table, Catalogue):
            return table
        frame, origin = _as_frame(table, role)
        if not len(frame):
            raise origin.error("there are no rows.")
        labels, given = _split(frame, role, origin)
        ids, read = Ids(labels), read_columns(given, origin, features)
        if twice := ids.spelled_twice():
            raise origin.error(f"the {role} {twice[0]} is listed twice, as a number and as text.")
        columns = {
            name: Column.of(one.format, learn_encoder(one.kind, one.cells), one.sources, one.cells)
            for name, one in read.items()
        }
        notice(terminal_safe(f"{origin.name}: {counted(len(ids), role)}. {described(read)}."))
        return cls(role, ids, {name: one.kind for name, one in read.items()}, columns)

    @cached_property
    def feature_columns(self) -> Array:
        """For each feature, the position in `kinds` of its column."""
        encoders = (self.columns[name].encoder for name in self.kinds)
        widths = np.array([encoder.width if encoder else 0 for encoder in encoders], dtype=np.intp)
        return np.repeat(np.arange(len(widths)), widths)

    def encoded(self, rows: Array) -> sparse.csr_array:
        """The features of these rows, in float32. A row of -1 has none."""
        rows = np.asarray(rows, dtype=np.intp)
        if not len(rows) or not len(self.feature_columns):
            return sparse.csr_array((len(rows), len(self.feature_columns)), dtype=np.float32)
        columns = [one for one in self.columns.values() if one.encoder and one.encoder.width]
        blocks = []
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            block = sparse.hstack([column.encoded(part) for column in columns], format="csr")
            if (part < 0).any():
                block.data[np.repeat(part < 0, np.diff(block.indptr))] = 0
                block.eliminate_zeros()
            blocks.append(block)
        return sparse.vstack(blocks, format="csr") if len(blocks) > 1 else blocks[0]

    def with_rows(self, table: Any) -> tuple["Catalogue", Array]:
        """With new ids added and known ones changed, and the rows of those given.

        Only the columns given change, and for a record only its own keys.
        """
        frame, origin = _as_frame(table, self.role)
        if not len(frame):
            return self, np.zeros(0, np.intp)
        labels, given = _split(frame, self.role, origin)
        rows, ids = self.ids.extended(labels)
        _refuse_repeats(pd.Index(rows), labels, self.role, origin)
        columns, used = dict(self.columns), set()

        def change(name: str, column: Column, cells: Cells) -> None:
            keys = {name, *column.sources}
            used.update(keys)
            if isinstance(table, pd.DataFrame):
                columns[name] = column.with_cells(rows, cells)
            else:
                has_key = np.array([not keys.isdisjoint(map(str, record)) for record in table])
                columns[name] = column.with_cells(rows[has_key], cells.take(has_key))

        for name, column in self.columns.items():
            if column.encoder is None and column.is_blank and not column.sources:
                continue  # its first values will say how to read it
            if name in given:
                cells = Cells.of(given[name])
            elif given.keys().isdisjoint(column.sources):
                continue
            elif column.format.kind == "vector":
                cells = joined_vector(given, column.sources, origin)
            else:
                cells = years_in(Cells.of(given[column.sources[0]]))
            change(name, column, column.format.read(cells, name, origin))
        others = {name: values for name, values in given.items() if name not in used}
        for name, one in read_columns(others, origin).items():
            if name in others or name not in columns:
                empty = Column.of(one.format, None, one.sources, one.cells.take(slice(0)))
                change(name, empty, one.cells)
        if new := [name for name in columns if name not in self.columns]:
            told = f"only where= can use the new {listed(new)}, until the next fit"
            notice(terminal_safe(f"{origin.name}: {told}."))
        return replace(self, ids=ids, columns=columns), rows

    def relearned(self, records: list[dict[str, Any]], features: Mapping[str, str]) -> "Catalogue":
        """With these rows, for a new fit: new terms and new columns become features."""
        joined, rows = self.with_rows(records)
        everyone, kinds, columns = np.arange(len(joined.ids)), dict(self.kinds), {}
        for name, kind in kinds.items():
            columns[name] = own = joined.columns[name]
            # Only their components are held of vectors, so those stay.
            if kind != "vector":
                cells = own.take(everyone)
                columns[name] = Column.of(
                    own.format, learn_encoder(kind, cells), own.sources, cells
                )
        frame = _as_frame(records, self.role)[0].set_axis(rows).reindex(everyone)
        frame = frame[[name for name in frame if name in joined.columns and name not in kinds]]
        new = Catalogue.of(frame.assign(**{self.role: joined.ids.labels}), self.role, features)
        later = {name: own for name, own in joined.columns.items() if name not in kinds}
        return Catalogue(
            self.role,
            joined.ids,
            kinds | new.kinds,
            columns
            | new.columns
            | {name: own for name, own in later.items() if name not in new.columns},
        )

    def without(self, id_: Any) -> "Catalogue":
        """With no row for this id, and no word that only its row had. Later rows move up."""
        row = self.ids.find([id_])[0]
        if row == UNKNOWN:
            return self
        kept = np.delete(np.arange(len(self.ids)), row)
        columns = {name: column.only(kept) for name, column in self.columns.items()}
        return replace(self, ids=Ids(self.ids.take(kept)), columns=columns)

    def matching(self, where: Mapping[str, Any]) -> Array:
        """Which rows pass every test: a value, a list of values, a range, or None for a blank."""
        if not isinstance(where, Mapping):
            raise InputError(
                f"where must map columns to tests, as in {{'genres': 'Comedy'}}; "
                f"not {shown(where)}."
            )
        found = np.ones(len(self.ids), dtype=bool)
        for name, test in where.items():
            passes, warnings = self._passing(str(name), test)
            found &= passes
            for message in warnings:
                warn(terminal_safe(message))
        return found

    def _passing(self, name: str, test: Any) -> tuple[Array, list[str]]:
        if (column := self.columns.get(name)) is None:
            known = listed(self.columns, at_most=50) or "none"
            raise InputError(
                terminal_safe(
                    f"where: the {self.role}s have no column {shown(name)}. Known: {known}."
                )
            )
        indexes = column.indexes()
        condition = condition_of(test, name, column.format, indexes)
        # Each step on the dict is atomic, so threads need no lock.
        if (result := self._recent.get((name, condition))) is None:
            warnings = doubts(condition, name, column.format.kind, indexes)
            result = column.matching(condition, len(self.ids)), warnings
            if len(self._recent) >= _RECENT_FILTERS:
                self._recent.clear()
            self._recent[name, condition] = result
        return result

    def to_stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Plain JSON values, and arrays without objects."""
        labels, entries = self.ids.labels, []
        arrays = {"ids": packed(labels.to_numpy())}
        for at, (name, column) in enumerate(self.columns.items()):
            entry, own = stored(column, len(labels))
            entries.append({"name": name, "kind": self.kinds.get(name), **entry})
            arrays |= {f"{at}_{key}": array for key, array in own.items()}
        return {"role": self.role, "columns": entries}, arrays

    @classmethod
    def from_stored(cls, document: Mapping[str, Any], arrays: Mapping[str, Array]) -> "Catalogue":
        """The inverse of `to_stored`. Raises ValueError if the parts do not fit together."""
        try:
            labels, kinds, columns = unpacked(arrays["ids"]), {}, {}
            ids = Ids(labels.tolist() if labels.dtype == object else labels)
            for at, entry in enumerate(document["columns"]):
                name = entry["name"]
                if not isinstance(name, str) or name in columns:
                    raise ValueError("a column's name")
                columns[name] = restored(entry, arrays, f"{at}_", len(ids))
                if entry["kind"] is not None:
                    kinds[name] = entry["kind"]
            if document["role"] not in ("item", "user") or not ids.labels.is_unique:
                raise ValueError("the ids")
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(f"the catalogue is damaged ({error})") from None
        return cls(document["role"], ids, kinds, columns)


def titles_of(table: Any) -> pd.DataFrame | None:
    """The ids and titles in a table of items, wherever it has its ids."""
    if table is None or isinstance(table, Catalogue):
        return None
    frame, origin = _as_frame(table, "item")
    if not len(frame) or not named_for("title", frame.columns):
        return None
    labels, given = _split(frame, "item", origin)
    return pd.DataFrame(
        {"item": labels} | {n: given[n].array for n in named_for("title", given)[:1]}
    )


def _as_frame(table: Any, role: str) -> tuple[pd.DataFrame, Origin]:
    if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        table = pd.DataFrame([dict(row) for row in table], dtype=object)
    if isinstance(table, str | os.PathLike):
        raise InputError(f"{role}s must be a table, not a path. Read it with read_{role}s(path).")
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{role}s must be a DataFrame or a list of dicts, not {type(table).__name__}."
        )
    return table, replace(Origin.of_frame(table), name=f"The table of {role}s")


def _split(frame: pd.DataFrame, role: str, origin: Origin) -> tuple[pd.Index, dict[str, pd.Series]]:
    """The checked ids, and the other columns."""
    names = pd.Index([str(name) for name in frame.columns], dtype=object)
    if names.has_duplicates:
        raise origin.error(f"two columns are named {shown(names[names.duplicated()][0])}.")
    given = dict(zip(names, (column for _, column in frame.items()), strict=True))
    index = frame.index.name
    found = named_for(role, names)
    if not found and not named_for(role, [index]):
        found = [name for name in names if plain_name(name) == "id"]
    if len(found) > 1 and role not in found:
        raise origin.error(f"{listed(found)} could each be the id. Name one of them {role!r}.")
    if not found and index is None:
        raise origin.error(
            f"there is no {role} column among {listed(names)}. Name the column of ids {role!r}."
        )
    column = given.pop(role if role in found else found[0]) if found else frame.index.to_series()
    checked_ids(column, role, origin)
    labels = as_index(column).infer_objects().rename(None)
    _refuse_repeats(labels, labels, role, origin)
    return labels, given


def _refuse_repeats(keys: pd.Index, labels: pd.Index, role: str, origin: Origin) -> None:
    if keys.has_duplicates:
        row = int(keys.duplicated().argmax())
        raise origin.error_at(
            row, f"the {role} {shown(labels[row])} is listed twice. Keep one row for each {role}."
        )

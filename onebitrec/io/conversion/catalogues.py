"""From a table of items or of users to a `Catalogue`, and later rows into it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import counted, listed, shown, terminal_safe
from onebitrec._support.notices import notice
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.column import Column
from onebitrec.data.catalogue.encoders import learn_encoder
from onebitrec.data.catalogue.values import CodedValues
from onebitrec.data.ids import Ids, as_index
from onebitrec.errors import InputError
from onebitrec.io.columns.kinds import described, joined_vector, read_columns, years_in
from onebitrec.io.columns.names import named_for, plain_name
from onebitrec.io.columns.products import are_variants, merged_variants, product_key, total_rows
from onebitrec.io.columns.table import checked_ids
from onebitrec.io.conversion.records import are_records
from onebitrec.io.origin import Origin
from onebitrec.io.values.cells import coded, left_out, read_as


def to_catalogue(table: Any, role: str, features: Mapping[str, str] | None = None) -> Catalogue:
    """Read a DataFrame or records. `features` gives kinds; names not here are skipped.

    >>> to_catalogue([{"item": 6, "tags": "a|b"}, {"item": 7, "tags": "b|c"}], "item").kinds
    {'tags': 'list'}
    """
    if isinstance(table, Catalogue):
        return table
    frame, origin = _as_frame(table, role)
    if not len(frame):
        raise origin.error("there are no rows.")
    labels, given, notes = _split(frame, role, origin, table)
    ids, read = Ids(labels), read_columns(given, origin, features)
    if twice := ids.spelled_twice():
        raise origin.error(f"the {role} {twice[0]} is listed twice, as a number and as text.")
    columns = {
        name: Column.of(one.format, learn_encoder(one.kind, one.cells), one.sources, one.cells)
        for name, one in read.items()
    }
    _tell(origin, [counted(len(ids), role), *notes, described(read)])
    return Catalogue(role, ids, {name: one.kind for name, one in read.items()}, columns)


def with_rows(catalogue: Catalogue, table: Any) -> tuple[Catalogue, Array]:
    """With new ids added and known ones changed, and the rows of those given.

    Only the columns given change, and for a record only its own keys. A cell that does not
    suit its column is an error, unless the column had such cells in the fit.
    """
    frame, origin = _as_frame(table, catalogue.role)
    if not len(frame):
        return catalogue, np.zeros(0, np.intp)
    labels, given, notes = _split(frame, catalogue.role, origin, table)
    rows, ids = catalogue.ids.extended(labels)
    _refuse_repeats(pd.Index(rows), labels, catalogue.role, origin)
    if (embedding := catalogue.embedding) in given:
        raise origin.error(f"the column {shown(embedding)} is the text model's. Rename yours.")
    columns, used = dict(catalogue.columns), set()

    def change(name: str, column: Column, cells: CodedValues) -> None:
        keys = {name, *column.sources}
        used.update(keys)
        if isinstance(table, pd.DataFrame):
            columns[name] = column.with_cells(rows, cells)
        else:
            has_key = np.array([not keys.isdisjoint(map(str, record)) for record in table])
            columns[name] = column.with_cells(rows[has_key], cells.take(has_key))

    for name, column in catalogue.columns.items():
        if name == embedding:
            continue
        if column.encoder is None and column.is_blank and not column.sources:
            continue  # its first values will say how to read it
        form = column.format
        if name in given:
            cells = coded(given[name])
        elif given.keys().isdisjoint(column.sources):
            continue
        elif column.format.kind == "vector":
            cells = joined_vector(given, column.sources, origin, form.has_strays)
        else:
            cells = years_in(coded(given[column.sources[0]]))
        read = read_as(form, cells, name, origin)
        if form.has_strays and (strays := left_out(cells, read)):
            notes.append(f"In the column {shown(name)}, {strays}")
        change(name, column, read)
    others = {name: values for name, values in given.items() if name not in used}
    for name, one in read_columns(others, origin).items():
        if name in others or name not in columns:
            empty = Column.of(one.format, None, one.sources, one.cells.take(slice(0)))
            change(name, empty, one.cells)
            if one.format.has_strays:
                notes.append(described({name: one}))
    _tell(origin, notes)
    if new := [name for name in columns if name not in catalogue.columns]:
        told = f"only where= can use the new {listed(new)}, until the next fit"
        notice(terminal_safe(f"{origin.name}: {told}."))
    return replace(catalogue, ids=ids, columns=columns), rows


def titles_of(table: Any) -> pd.DataFrame | None:
    """The ids and titles in a table of items, wherever it has its ids."""
    if table is None or isinstance(table, Catalogue):
        return None
    frame, origin = _as_frame(table, "item")
    if not len(frame) or not named_for("title", frame.columns):
        return None
    labels, given, _ = _split(frame, "item", origin, table)
    return pd.DataFrame(
        {"item": labels} | {n: given[n].array for n in named_for("title", given)[:1]}
    )


def _as_frame(table: Any, role: str) -> tuple[pd.DataFrame, Origin]:
    if are_records(table):
        table = pd.DataFrame([dict(row) for row in table], dtype=object)
    if isinstance(table, str | os.PathLike):
        raise InputError(f"{role}s must be a table, not a path. Read it with read_{role}s(path).")
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{role}s must be a DataFrame or a list of dicts, not {type(table).__name__}."
        )
    return table, replace(Origin.of_frame(table), name=f"The table of {role}s")


def _tell(origin: Origin, sentences: list[str]) -> None:
    if sentences:
        notice(terminal_safe(f"{origin.name}: {'. '.join(sentences)}."))


def _split(
    frame: pd.DataFrame, role: str, origin: Origin, table: Any
) -> tuple[pd.Index, dict[str, pd.Series], list[str]]:
    """The checked ids, the other columns, and notes. Records are never a shop's export."""
    is_export, notes = not are_records(table), []
    if is_export and (is_total := total_rows(frame)).any():
        frame, origin = frame[~is_total], origin.of_rows(np.flatnonzero(~is_total))
        notes.append(f"Dropped {counted(int(is_total.sum()), 'row')} of totals")
    names = pd.Index([str(name) for name in frame.columns], dtype=object)
    if names.has_duplicates:
        raise origin.error(f"two columns are named {shown(names[names.duplicated()][0])}.")
    given = dict(zip(names, (column for _, column in frame.items()), strict=True))
    index = frame.index.name
    found = named_for(role, names)
    if not found and not named_for(role, [index]):
        found = [name for name in names if plain_name(name) == "id"]
    if role == "item" and index is None and (key := product_key(frame, found)) is not None:
        found = [str(key)]
        notes.append(f"Took {shown(key)} as the id")
    if len(found) > 1 and role not in found:
        raise origin.error(f"{listed(found)} could each be the id. Name one of them {role!r}.")
    if not found and index is None:
        raise origin.error(
            f"there is no {role} column among {listed(names)}. Name the column of ids {role!r}."
        )
    column = given.pop(role if role in found else found[0]) if found else frame.index.to_series()
    codes = checked_ids(column, role, origin).codes
    if is_export and role == "item" and are_variants(frame, codes):
        given, note = merged_variants(given, codes)
        column = column[~pd.Index(codes).duplicated()]
        notes.append(note)
    labels = as_index(column).infer_objects().rename(None)
    _refuse_repeats(labels, labels, role, origin)
    return labels, given, notes


def _refuse_repeats(keys: pd.Index, labels: pd.Index, role: str, origin: Origin) -> None:
    if keys.has_duplicates:
        row = int(keys.duplicated().argmax())
        raise origin.error_at(
            row, f"the {role} {shown(labels[row])} is listed twice. Keep one row for each {role}."
        )

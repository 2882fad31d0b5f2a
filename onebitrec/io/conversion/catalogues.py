"""How a table of items, or of users, becomes features.

The table has one row for each id. The id is in the column `item` or `user`, in one with a usual
name such as `movieId`, `sku` or `id`, or in a named index. Failing those, it is a first column of
codes, a key such as `Handle` or, in a file, the title. Every other column is a feature, and any
cell may be blank.

A shop's export needs no cleaning. A first or last row of totals is dropped. Rows that repeat an id
are variants of one product if they leave the title blank, or repeat it beside a column such as
`Variant Price` or `SKU`. Their stock is added up, other numbers give the lowest, and options and
texts become a list. If your feedback is about variants, name their column as the id. An exact copy
of a row in a file is dropped. Any other repeated id is an error, and so is a blank one.

# Kinds of column

The values decide a column's kind, and its name breaks ties. `features={"zip": "category"}`
overrides that, and values that cannot be of the given kind are an error.

- **`category`** is for short texts that repeat, booleans, 0 and 1, numbers with leading zeros,
  pandas categoricals, and whole numbers under a name such as `zip` or `brand_id`. Each value that
  two rows have is a feature, and so is a blank.
- **`list`** is for several values in a cell, and for paths of categories. The features are the
  TF-IDF of the parts that two rows have.
- **`text`** is for titles and prose. The features are the TF-IDF of the words that two rows have,
  without case. Chinese, Japanese, Korean and Thai go by pairs of characters.
- **`number`** is for numbers, also with a currency or a unit. The features are linear splines at up
  to 5 and up to 24 quantiles, which are flat beyond the ends, and one for a blank.
- **`date`** is for dates as ratings may have them, and for Unix times under a name such as
  `created_at`. They are encoded as numbers are. Dates that all read both ways are day-first.
- **`vector`** is for lists or arrays of numbers of one length, or their text. Eight or more
  numbered columns, such as `emb_0` to `emb_383`, are one vector. The features are up to 64
  principal components.
- **`ignore`** is for a column that is blank, constant, or unique to each row and not prose, such as
  a URL.

An odd cell, such as `Coming soon` among prices, counts as blank, and the notice counts such cells.
A column keeps its kind with one of them or, among numbers, dates and vectors, with up to one in
ten. A vector is odd if it has another length, a gap, or an entry 100 times beyond those of most
rows.

If most titles end in a year, as `Heat (1995)` does, that becomes a column `year`, unless there is
one. A list or a text keeps its 30,000 commonest terms, counted in at most 200,000 rows.

# Numbers

`1.199,90 €`, `USD 10.99`, `₹1,29,999`, `CHF 1’299.50`, `12%`, `80 min` and `1h 30m` are all
numbers. The cells that can be read only one way decide the decimal mark for their whole column, and
for later rows and filters. Without any, `1,199`, `1.199 €` and `1.199 km` are 1199, and so is
`1.199` among whole numbers in the hundreds.

A column counts in its commonest unit, which the notice names. Weights, lengths, volumes, durations
and bytes are converted to it, in filters too. A cell in another currency, or in a unit that does
not convert, is odd.

# Lists and paths

- A Python list or set, or a list in JSON, gives its entries. An object gives its `name`, `title` or
  the like.
- `Comedy|Drama` is split at the bars.
- `red, wool` and `red; wool` are split if the parts come up in other rows, or under a name such as
  `tags`.
- `Ada Lund, Ivy Voss and Cy Orr` gives full names. They are also split at `&` or `/` if they come
  up in other rows, or under a name such as `director`.
- `Clothing > Hats` gives `Clothing` and `Clothing > Hats`, so that a filter passes all that is
  under a category. Levels may also be separated by `>>`, `›`, `»` or `::` and, under a name such as
  `category`, by `/` or a dot.

Prose, `Acme, Inc.`, commas in brackets, and a column of pairs such as `Austin, TX` stay whole. Give
such a column the kind `list` to split it.

# Later rows

Rows in an `update` add ids or change known ones. Only the columns that are given change, and for a
dict only its keys. Kinds, vocabularies and quantiles stay until the next fit, so a new category or
column has no feature yet, though filters find it. A cell that does not suit its column is an error,
unless the column had odd cells in the fit. A model that was fitted without the table learns from
its features only at the next fit.
"""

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
from onebitrec.io.attached import attached_kinds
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
    if (kinds := described(read)) != attached_kinds(frame) or notes:
        _tell(origin, [counted(len(ids), role), *notes, kinds])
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

"""The one path from a file of any format to a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.database import is_database, selected
from onebitrec._support.messages import terminal_safe
from onebitrec._support.notices import warn
from onebitrec.errors import InputError
from onebitrec.io.columns.names import (
    Columns,
    match_columns,
    named_for,
    plain_name,
)
from onebitrec.io.columns.table import Table, ids_from_text
from onebitrec.io.files.parts import joined, with_partition
from onebitrec.io.files.sources import PAIRS_FILES, RATINGS_FILES, VIEWS_FILES, FilePath, open_parts
from onebitrec.io.files.sql import read_selection
from onebitrec.io.files.writing import COMPARISONS_LINE
from onebitrec.io.formats.binary import OLD_WORKBOOK, parse_parquet, workbook_as_csv
from onebitrec.io.formats.delimited import parse_delimited
from onebitrec.io.formats.json_tables import is_json, parse_json
from onebitrec.io.formats.matrix_market import parse_matrix_market
from onebitrec.io.formats.orders import is_preflib, is_sushi, parse_preflib, parse_sushi
from onebitrec.io.formats.source import Source, decoded

_DECIMAL = re.compile(r"[+-]?(0|[1-9][0-9]{0,14})?([.,][0-9]+)?([eE][+-]?[0-9]+)?(?<=[0-9])")


def load_table(
    path: FilePath,
    *,
    separator: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    look_for: Sequence[str] = (),
    header_words: Sequence[str] = (),
    max_rows: int | None = None,
) -> Table:
    """Read a table in whatever format its content shows. The file's suffix plays no part."""
    if is_database(path):
        if separator is not None or encoding is not None:
            raise InputError("A database has no separator or encoding. Leave that option out.")
        return read_selection(selected(path), look_for, max_rows)
    options = separator, encoding, columns, look_for, header_words, max_rows
    parts: list[Table] = []
    for source in open_parts(path, look_for=look_for):
        # An export has an empty part for each task that found no rows.
        if source.data and not source.data.isspace():
            parts.append(with_partition(_parsed(source, *options), source.partition))
            if max_rows is not None and len(parts[-1].frame):
                return parts[-1]
    if not parts:
        raise source.error("the file is empty.")
    return parts[0] if len(parts) == 1 else joined(parts, terminal_safe(str(path)))


def _parsed(
    source: Source,
    separator: str | None,
    encoding: str | None,
    columns: Columns | None,
    look_for: Sequence[str],
    header_words: Sequence[str],
    max_rows: int | None,
) -> Table:
    notes: list[str] = []
    given = separator

    def do_without(kind: str, **options: str | None) -> None:
        # A look at the first rows is followed by the whole, and one warning is enough.
        if max_rows is None and (unused := [name for name in options if options[name] is not None]):
            flags = " and ".join(f"{name}= (--{name})" for name in unused)
            warn(terminal_safe(f"{source.name} is {kind}, and is read without {flags}."))

    if source.data.startswith(b"PAR1"):
        do_without("Parquet", separator=separator, encoding=encoding)
        return parse_parquet(source, max_rows=max_rows)
    if source.data.startswith((b"PK\x03\x04", OLD_WORKBOOK)):  # other zips are unpacked by now
        do_without("a workbook", separator=separator, encoding=encoding)
        source, separator = workbook_as_csv(source, notes), ","
    else:
        source = decoded(source, encoding, notes)
    if (table := _in_own_format(source, notes, look_for, max_rows)) is not None:
        do_without("no delimited text", separator=given)
        return table
    # A name that is asked for marks its line as the header.
    asked = list(columns.values()) if isinstance(columns, Mapping) else columns
    asked = asked if isinstance(asked, list | tuple) else []
    names = [name for name in asked if isinstance(name, str) and not name.isdigit()]
    table = parse_delimited(
        source,
        notes,
        separator=separator,
        header_words=[*header_words, *map(plain_name, names)],
        positions=[int(name) for name in map(str, asked) if name.isdecimal()],
        max_rows=max_rows,
    )
    return replace(table, is_comparisons=source.data.startswith(COMPARISONS_LINE))


def _in_own_format(
    source: Source, notes: list[str], look_for: Sequence[str], max_rows: int | None
) -> Table | None:
    if is_json(source):
        is_log = not set(look_for).isdisjoint(RATINGS_FILES + PAIRS_FILES + VIEWS_FILES)
        return parse_json(source, notes, look_for, is_log, max_rows)
    if is_preflib(source):
        return parse_preflib(source, notes, max_rows)
    if source.data.startswith(b"%%MatrixMarket"):
        return parse_matrix_market(source, notes, max_rows)
    return parse_sushi(source) if is_sushi(source) else None


def read_table(
    path: FilePath, *, separator: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read any table. Without a header, the columns are numbered from 0.

    A column of plain integers becomes int64, and one of numbers float64. Columns named like ids,
    and those with values such as 007, otherwise stay text. Only an empty cell is missing.
    """
    table = load_table(path, separator=separator, encoding=encoding)
    if not table.is_text:
        return table.frame
    table.check_names_differ()
    return pd.DataFrame({name: typed_column(table, name) for name in table.frame})


def read_cells(
    path: FilePath,
    *,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the columns user and item, keeping every row in its order."""
    table = load_table(
        path, separator=separator, encoding=encoding, columns=columns, look_for=RATINGS_FILES
    )
    found = match_columns(
        list(table.frame.columns), table.origin, needed=("user", "item"), columns=columns
    )
    return pd.DataFrame({role: table.ids(name, role).values for role, name in found.items()})


def typed_column(table: Table, name: Any) -> Any:
    column = table.as_written(name)
    if column.dtype.kind == "i":
        return column.to_numpy()
    codes, distinct = pd.factorize(column)
    labels = [label.strip() for label in distinct.tolist()]
    has_blanks = "" in labels or bool((codes < 0).any())
    if not has_blanks and (integers := ids_from_text(labels)).dtype.kind == "i":
        return integers.to_numpy()[codes]
    is_id = plain_name(name) == "versus" or any(
        named_for(role, [name]) for role in ("user", "item", "winner", "loser", "title")
    )
    if not is_id and all(_DECIMAL.fullmatch(label) for label in labels if label):
        return np.array([float(label.replace(",", ".") or "nan") for label in [*labels, ""]])[codes]
    return table.text(name)

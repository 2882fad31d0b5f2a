"""Matrix Market files, as a row, a column and a value for each entry.

`scipy.io.mmread` would pass over a fourth column, in which some data sets keep their times.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from onebitrec.io.columns.table import Table
from onebitrec.io.formats.delimited import parse_delimited
from onebitrec.io.formats.records import SPACES
from onebitrec.io.formats.source import Source
from onebitrec.io.origin import Origin

_FORM = re.compile(
    rb"\S+ +matrix +(coordinate|array) +(?:real|double|(?:unsigned-)?integer|pattern) +"
    rb"(general|symmetric)",
    re.I,
)
_SIZE_LINE = re.compile(rb"^[ \t]*[^%\s].*", re.M)
_SIZES = re.compile(rb"\s*(\d{1,15})\s+(\d{1,15})(?:\s+(\d{1,15}))?\s*")


def parse_matrix_market(source: Source, notes: list[str], max_rows: int | None) -> Table:
    """After comments and the line `ROWS COLUMNS ENTRIES`, each line is `ROW COLUMN VALUE`.

    A dense file has `ROWS COLUMNS`, and then the values alone, column by column. A symmetric one
    leaves out what is above the diagonal.
    """
    data = source.data
    if not (form := _FORM.match(data)):
        raise source.error("only a general or symmetric matrix of real numbers is read.", line=1)
    is_dense, is_symmetric = form[1].lower() == b"array", form[2].lower() == b"symmetric"
    size = _SIZE_LINE.search(data)
    if not size or not (sizes := _SIZES.fullmatch(size[0])) or is_dense == bool(sizes[3]):
        raise source.error("the line that gives the matrix's size is missing or damaged.")
    entries = Source(source.name, b"\n" * data.count(b"\n", 0, size.end()) + data[size.end() :])
    if not entries.data.strip():
        raise source.error("the matrix is empty, or the file is cut off.")
    if is_dense:
        table = _dense(entries, int(sizes[1]), int(sizes[2]), is_symmetric, notes)
    else:
        table = parse_delimited(entries, notes, separator=SPACES, max_rows=max_rows)
        if max_rows is None and len(table.frame) < int(sizes[3]):
            raise _miscounted(source, int(sizes[3]), len(table.frame))
    return replace(_mirrored(table) if is_symmetric else table, is_matrix=True)


def _dense(entries: Source, height: int, width: int, is_symmetric: bool, notes: list[str]) -> Table:
    try:
        values = np.array(re.sub(rb"%.*", b"", entries.data).split(), dtype=np.float64)
    except ValueError:
        raise entries.error("the matrix holds a value that is not a number.") from None
    declared = height * (height + 1) // 2 if is_symmetric else height * width
    if len(values) != declared:
        raise _miscounted(entries, declared, len(values))
    column, row = np.triu_indices(height) if is_symmetric else divmod(np.arange(declared), height)
    is_filled = ~np.isnan(values)
    if is_filled.all() and not values.all():
        is_filled = values != 0
        notes.append("Took each 0 for an empty cell, as in a sparse matrix")
    row, column = row[is_filled] + 1, column[is_filled] + 1
    origin = Origin(entries.name, lambda at: f"row {row[at]}, column {column[at]}")
    return Table(pd.DataFrame({0: row, 1: column, 2: values[is_filled]}), origin, notes)


def _mirrored(table: Table) -> Table:
    frame = table.frame
    if list(frame.columns[:2]) != [0, 1] or any(frame[at].dtype.kind != "i" for at in (0, 1)):
        raise table.origin.error("each entry must start with its row and column, as whole numbers.")
    apart = np.flatnonzero(frame[0] != frame[1])
    both = table.take(np.append(np.arange(len(frame)), apart))
    for at in (0, 1):
        both.frame[at] = np.append(frame[at], frame[1 - at].iloc[apart])
    both.notes.append("Mirrored the symmetric matrix")
    return replace(both, texts={at: read for at, read in both.texts.items() if at > 1})


def _miscounted(source: Source, declared: int, held: int) -> Exception:
    fault = "cut off" if held < declared else "damaged"
    return source.error(
        f"the file is {fault}: it declares {declared:,} entries and holds {held:,}. Fetch it again."
    )

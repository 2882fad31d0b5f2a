"""Tables in layouts of their own: Parquet, Excel, Matrix Market, Netflix and Sushi's orders."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.extras import require
from onebitrec._support.messages import listed, shown
from onebitrec.errors import InputError
from onebitrec.io.columns.table import Table
from onebitrec.io.files.delimited import parse_delimited
from onebitrec.io.files.records import SPACES
from onebitrec.io.files.sources import MAX_UNPACKED_BYTES, Source, line_at
from onebitrec.io.files.writing import COMPARISONS_KEY
from onebitrec.io.origin import Origin

_MOST_SHEET_ROWS = 2**20
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"

MATRIX_MARKET = b"%%MatrixMarket"
_MATRIX_FORM = re.compile(
    rb"\S+ +matrix +coordinate +(real|double|(unsigned-)?integer|pattern) +general", re.I
)
_MATRIX_SIZE = re.compile(rb"^[ \t]*[^%\s].*", re.M)
_NETFLIX_START = re.compile(rb"[0-9]+:\r?\n[0-9]+,[0-9],[0-9]{4}-")
_NETFLIX_MISFIT = re.compile(
    rb"^(?!([0-9]{1,15}:|[0-9]{1,15},[0-9],[0-9]{4}-[0-9]{2}-[0-9]{2})?\r?$)", re.M
)
_NUMBER = re.compile(rb"[0-9]{1,15}")
_ORDERS_START = re.compile(rb"[0-9]+ 1 *\r?\n0 [0-9]+ [0-9]+ [0-9]")


def parquet_contents(
    source: Source, *, with_rows: bool = True
) -> tuple[pd.DataFrame, dict[bytes, bytes]]:
    """A Parquet file's columns, with their stored types, and its metadata."""
    pyarrow = require("pyarrow", extra="formats")
    parquet = require("pyarrow.parquet", extra="formats")
    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(source.data))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_UNPACKED_BYTES // 2:
            raise source.error("it unpacks to more than the limit of 2^31 cells.")
        stored = file.read() if with_rows else file.schema_arrow.empty_table()
        stored.validate(full=True)
        while any(map(pyarrow.types.is_struct, stored.schema.types)):
            stored = stored.flatten()  # into columns named like author.id
        return stored.to_pandas(integer_object_nulls=True), file.schema_arrow.metadata or {}
    except InputError:
        raise
    except Exception as error:  # pyarrow passes on whatever damage to pandas' metadata raises
        raise source.error(f"the Parquet file is cut off or damaged ({error}).") from error


def parse_parquet(source: Source, *, max_rows: int | None = None) -> Table:
    frame, metadata = parquet_contents(source, with_rows=not max_rows)
    frame.attrs = {}
    frame = frame.reset_index(drop=not any(frame.index.names))
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            frame[name] = np.asarray(frame[name])
    return Table(
        frame,
        Origin(source.name, lambda row: f"row {row + 1}"),
        is_comparisons=COMPARISONS_KEY in metadata,
    )


def workbook_as_csv(source: Source, notes: list[str]) -> Source:
    """The first sheet that holds a table, as CSV with one line for each of its rows."""
    is_old = source.data.startswith(OLD_WORKBOOK)
    reader = require("xlrd" if is_old else "openpyxl", extra="formats")
    rows: list[list[str]] = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            sheets = (_old_sheets if is_old else _sheets)(reader, source.data)
            for name, cells in sheets.items():
                rows = _sheet_rows(cells, source)
                if any(sum(map(bool, row)) > 1 for row in rows):
                    if len(sheets) > 1:
                        notes.append(f"Read the sheet {shown(name)} of {listed(sheets)}")
                    break
    except InputError:
        raise
    except Exception as error:  # both readers pass on whatever their parsers raise
        raise source.error(f"the workbook is damaged or locked ({error}).") from error
    if not any(map(any, rows)):
        raise source.error("the workbook is empty.")
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in rows if any(row))
    width = max(map(len, rows))
    text = io.StringIO()
    padded = ((row + [""] * (width - len(row)))[margin:] for row in rows)
    csv.writer(text).writerows(padded)
    return Source(source.name, text.getvalue().encode())


def _sheet_rows(cells: Iterator[Any], source: Source) -> list[list[str]]:
    rows, width = [], 1
    for row in cells:
        texts = list(map(_cell_text, row))
        while texts and not texts[-1]:  # cells that only have a style
            texts.pop()
        rows.append(texts)
        width = max(width, len(texts))
        if len(rows) > _MOST_SHEET_ROWS:
            raise ValueError("it has more rows than a sheet can hold")
    source.check_shape(len(rows), width)
    return rows


def _sheets(openpyxl: Any, data: bytes) -> dict[str, Iterator[Any]]:
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs store a wrong size, which would hide rows
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _old_sheets(xlrd: Any, data: bytes) -> dict[str, Iterator[Any]]:
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    return {sheet.name: (map(value, row) for row in sheet.get_rows()) for sheet in book.sheets()}


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else str(value)


def parse_matrix_market(source: Source, notes: list[str], *, max_rows: int | None = None) -> Table:
    """After comments and the line `ROWS COLUMNS ENTRIES`, each line is `ROW COLUMN VALUE`."""
    data = source.data
    if not _MATRIX_FORM.match(data):
        raise source.error("only Matrix Market's general coordinate form can be read.", line=1)
    size = _MATRIX_SIZE.search(data)
    numbers = size[0].split() if size else []
    if not size or len(numbers) != 3 or not all(map(_NUMBER.fullmatch, numbers)):
        raise source.error("the line that gives the matrix's size is missing or damaged.")
    entries = b"\n" * data.count(b"\n", 0, size.end()) + data[size.end() :]
    if not entries.strip():
        raise source.error("the matrix is empty, or the file is cut off.")
    table = parse_delimited(
        Source(source.name, entries), notes, separator=SPACES, max_rows=max_rows
    )
    if max_rows is None and len(table.frame) < int(numbers[2]):
        raise source.error(
            f"the file is cut off: it declares {int(numbers[2]):,} entries and holds "
            f"{len(table.frame):,}. Fetch it again."
        )
    return table


def is_netflix(source: Source) -> bool:
    return _NETFLIX_START.match(source.data) is not None


def parse_netflix(source: Source, *, max_rows: int | None = None) -> Table:
    """Blocks that open with a line `movie:`, followed by lines `user,rating,date`."""
    data = source.data
    if max_rows is not None:
        data = b"\n".join(data[: 2**16].split(b"\n")[:max_rows])
    if misfit := _NETFLIX_MISFIT.search(data):
        raise source.error(
            "expected 'movie:' or 'user,rating,date'. The file is cut off or damaged.",
            line=line_at(data, misfit.start()),
        )
    # Without its colon, a movie's line is a row that has no rating.
    lines = pd.read_csv(
        io.BytesIO(data.replace(b":", b"")),
        names=["id", "rating", "date"],
        dtype={
            "id": "Int64" if b"\n\n" in data or b"\n\r" in data else np.int64,
            "date": "category",
        },
        skip_blank_lines=False,
    )
    rows = np.flatnonzero(lines["rating"].notna())
    movies = np.flatnonzero(lines["rating"].isna() & lines["id"].notna())
    ids = lines["id"].to_numpy(dtype=np.int64, na_value=0)
    frame = pd.DataFrame(
        {
            "user": ids[rows],
            "item": ids[movies[np.searchsorted(movies, rows) - 1]],
            "rating": lines["rating"].to_numpy()[rows],
            "timestamp": lines["date"].array[rows],
        }
    )
    return Table(frame, Origin(source.name, lambda row: f"line {rows[row] + 1}"))


def is_orders(source: Source) -> bool:
    return _ORDERS_START.match(source.data) is not None


def parse_orders(source: Source) -> Table:
    """After a first line, each line is `0 COUNT` and one user's items, best first.

    Users are numbered from 0, like the rows of the score matrix that comes with the orders.
    """
    rows: list[tuple[int, int, int]] = []
    line_of_user: list[int] = []
    for number, line in enumerate(source.data.splitlines()[1:], 2):
        if not (cells := line.split()):
            continue
        if (
            len(cells) < 2
            or not all(map(_NUMBER.fullmatch, cells))
            or int(cells[1]) != len(cells) - 2
        ):
            raise source.error(
                "expected 0, a count, and that many items. The file is cut off or damaged.",
                line=number,
            )
        rows += [(len(line_of_user), int(item), rank) for rank, item in enumerate(cells[2:], 1)]
        line_of_user.append(number)
    frame = pd.DataFrame(rows, columns=["user", "item", "rank"])
    return Table(frame, Origin(source.name, lambda row: f"line {line_of_user[rows[row][0]]}"))

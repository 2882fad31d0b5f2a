"""Tables that are not text: Parquet and Excel."""

import csv
import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrow import frame_of
from onebitrec._support.extras import require
from onebitrec._support.messages import listed, shown
from onebitrec.errors import InputError
from onebitrec.io.columns.table import Table
from onebitrec.io.formats.source import Source
from onebitrec.io.limits import MAX_SHEET_ROWS, MAX_UNPACKED_BYTES
from onebitrec.io.origin import Origin

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
COMPARISONS_KEY = b"onebitrec"
"""In a Parquet file's metadata, it marks a file of comparisons."""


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
        return frame_of(stored), file.schema_arrow.metadata or {}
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
    return Table(frame, Origin(source.name), is_comparisons=COMPARISONS_KEY in metadata)


def workbook_as_csv(source: Source, notes: list[str]) -> Source:
    """The first visible sheet that holds a table, as CSV with one line for each of its rows."""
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
        raise source.error("the workbook is empty, or only its hidden sheets are filled.")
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
        if len(rows) > MAX_SHEET_ROWS:
            raise ValueError("it has more rows than a sheet can hold")
    source.check_shape(len(rows), width)
    return rows


def _sheets(openpyxl: Any, data: bytes) -> dict[str, Iterator[Any]]:
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in visible:
        sheet.reset_dimensions()  # some programs store a wrong size, which would hide rows
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in visible}


def _old_sheets(xlrd: Any, data: bytes) -> dict[str, Iterator[Any]]:
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    visible = [sheet for sheet in book.sheets() if not sheet.visibility]
    return {sheet.name: (map(value, row) for row in sheet.get_rows()) for sheet in visible}


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else str(value)

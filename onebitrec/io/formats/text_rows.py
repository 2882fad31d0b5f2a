"""The rows of a delimited text, by pandas' parser.

pyarrow's reader is no quicker once its columns are in NumPy, refuses the short rows that
spreadsheets write, and would be a large addition to the core install.
"""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from onebitrec.io.formats.layout import Layout
from onebitrec.io.formats.records import GAP, GAPS, SPACES, Record, records
from onebitrec.io.formats.source import Source

# From 3.1 on, pandas reads floats exactly by default, and warns about this option.
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}

_SCAN_BYTES = 2**18  # small enough to stay in the processor's cache
_STAND_IN = "\x1f"  # replaces a longer separator, which would need pandas' slow parser
_PLAIN_NUMBER = re.compile(r"|0|-?[1-9][0-9]{0,18}|-?[0-9]+\.[0-9]+(e[+-]?[0-9]+)?")
_NO_NUMBER = re.compile(r"(?!true|false|[+-]?inf).*([a-df-z:/]|\d-\d)", re.IGNORECASE)
_BREAKS_LINE_COUNT = re.compile(rb'"|(?:\A|\n)[ \t]*\r?\n|\r[^\n]')


class TextRows:
    """The text below a table's header. Its columns are numbered from 0."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self.source, self.layout, self.separator = source, layout, layout.separator
        self.body = source.data[source.start_of_line(layout.skipped_lines + 1) :]
        self.has_quotes = len(self.separator.encode()) == 1 and b'"' in self.body
        if self.separator == GAPS:
            marked = re.sub(GAP.encode(), _STAND_IN.encode(), self.body)
            self.body = re.sub(rb"(?m)^\x1f|\x1f(?=\r?$)", b"", marked)
        elif len(self.separator.encode()) > 1:
            self.body = self.body.replace(self.separator.encode(), _STAND_IN.encode())
        if len(self.separator.encode()) > 1:
            self.separator = _STAND_IN
        cells = [(at, cell) for row in layout.rows for at, cell in enumerate(row.cells)]
        self.text_columns = {at for at, cell in cells if not _PLAIN_NUMBER.fullmatch(cell)}
        # pandas 3.1 is three times as quick with text that it finds than with text on request.
        self.evident_text = {at for at, cell in cells if _NO_NUMBER.match(cell)}
        opening = [row.cells for row in (*layout.rows, *islice(self._records(), 1))]
        # pandas misses spare cells in the first row of each block, unless a column awaits them.
        self.width = 1 + max(map(len, [*opening, layout.header or []]))

    def parse(self, max_rows: int | None) -> pd.DataFrame:
        """A column is numbers if its opening cells are plain ones, and otherwise exact text."""
        lines = self.body.count(b"\n") + (not self.body.endswith(b"\n"))
        self.source.check_shape(lines, self.width - 1)
        try:
            frame = self.read(max_rows)
        except pd.errors.ParserError as error:
            if self._has_stray_quote():
                self.has_quotes = False
            else:
                self._widen(error)
            return self.parse(max_rows)
        except OverflowError:  # an integer too long for any number type
            return self.read(max_rows, range(self.width))
        if max_rows is None and len(frame) < lines and self._has_stray_quote():
            self.has_quotes = False
            return self.parse(max_rows)
        # Beyond the opening rows, a column of numbers may hold text, and one of text numbers.
        others = {at for at, dtype in frame.dtypes.items() if dtype.kind not in "if"}
        is_exact = all(infer_dtype(frame[at]) == "string" for at in self.evident_text)
        if is_exact and others <= self.text_columns:
            return frame
        self.text_columns |= others
        self.evident_text = set()
        return self.read(max_rows)

    def read(self, max_rows: int | None, also_as_text: Collection[int] = ()) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                io.BytesIO(self.body),
                engine="c",
                sep=r"\s+" if self.separator == SPACES else self.separator,
                names=range(self.width),
                dtype=dict.fromkeys([*self.text_columns - self.evident_text, *also_as_text], str),
                nrows=max_rows,
                quoting=csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE,
                skipinitialspace=b" " in self.body,
                keep_default_na=False,
                na_values=[""],
                **EXACT_FLOATS,
            )

    def has_plain_integers(self) -> bool:
        """Whether no cell starts like 007, +7 or -0, so that a column of integers lost nothing."""
        openers = list(f'\n\r\t "{self.separator}'.encode())
        for start in range(0, len(self.body), _SCAN_BYTES):
            block = self.body[max(start - 3, 0) : start + _SCAN_BYTES]
            codes = np.frombuffer(block if start else b"\n\n" + block, dtype=np.uint8)
            is_digit, first = codes - np.uint8(ord("0")) < 10, codes[2:-1]
            is_odd = (first == ord("0")) & is_digit[3:]
            is_odd |= (first == ord("+")) | ((first == ord("-")) & (codes[3:] == ord("0")))
            at = np.flatnonzero(is_odd & ~is_digit[1:-2])
            if self.separator != SPACES:  # after a digit and a space, 08 is the hour of a date
                at = at[~is_digit[at] | (codes[at + 1] != ord(" "))]
            if np.isin(codes[at + 1], openers).any():
                return False
        return True

    def place(self, row: int) -> str:
        if not _BREAKS_LINE_COUNT.search(self.body):
            return f"line {self.layout.skipped_lines + 1 + row}"
        record = next(islice(self._records(), row, None), None)
        return f"line {self.layout.skipped_lines + record.line}" if record else f"row {row + 1}"

    def _records(self) -> Iterator[Record]:
        """The rows that pandas sees, one by one, with their lines counted from the body's first."""
        lines = io.TextIOWrapper(io.BytesIO(self.body), encoding="utf-8")
        texts = lines if self.has_quotes else (line.replace('"', "'") for line in lines)
        return (row for row in records(texts, self.separator) if row.cells)

    def _widen(self, error: Exception) -> None:
        """Make room for the trailing separators of later rows."""
        width = self.width
        for row in self._records():
            if any(row.cells[width:]):
                line = self.layout.skipped_lines + row.line
                raise self.source.error(too_many_cells(width - 1), line=line)
            self.width = max(self.width, len(row.cells))
        if self.width == width:
            raise self.source.error(f"it cannot be read as a table ({str(error).strip()}).")

    def _has_stray_quote(self) -> bool:
        """Whether a quote swallows the rows after it. That is an error unless they may be text."""
        body, gap, start = self.body, re.escape(self.separator.encode()), 0
        opening = re.compile(rb'(?:^|(?<=%b)) *"' % gap, re.MULTILINE)
        closing = re.compile(rb'" *(?:%b|\r?$)' % gap, re.MULTILINE)
        while self.has_quotes and (found := opening.search(body, start)):
            end = body.find(b'"', found.end())
            while end >= 0 and body.startswith(b'""', end):
                end = body.find(b'"', end + 2)
            if end < 0 or (b"\n" in body[found.end() : end] and not closing.match(body, end)):
                if self.separator in "\t|":
                    return True
                raise self.source.error_at(
                    len(self.source.data) - len(body) + found.start(),
                    "a quote opens here and does not close at the end of a cell. "
                    "The file is cut off, or the quote should be doubled.",
                )
            start = end + 1
        return False


def too_many_cells(width: int) -> str:
    return (
        f"the row has more cells than the table's {width}. Put quotes around a cell that holds "
        "the separator, or name the right one with separator= (--separator)."
    )

"""From delimited text to a table: blank rows, stray cells and quotes, and a cut-off end."""

import codecs
import io
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import counted
from onebitrec._support.numerals import parse_number
from onebitrec.errors import InputError
from onebitrec.io.columns.names import named_for
from onebitrec.io.columns.table import CANONICAL_INTEGER, Table
from onebitrec.io.files.fast_parser import Parsed, TextRows
from onebitrec.io.files.layout import Layout, find_layout
from onebitrec.io.files.records import Record, records
from onebitrec.io.files.sources import Source, line_at
from onebitrec.io.origin import Origin

_USUAL_MOST_COLUMNS = 40
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+(e[+-]?[0-9]+)?")
_LINE_END = re.compile(rb"\r\n?|\n|\Z")
_BREAKS_LINE_COUNT = re.compile(rb'"|\n[ \t]*\r?\n|\r[^\n]')


def parse_delimited(
    source: Source,
    notes: list[str],
    *,
    separator: str | None = None,
    header_words: Collection[str] = (),
    positions: Collection[int] = (),
    max_rows: int | None = None,
) -> Table:
    """Parse UTF-8 text. With `max_rows`, read only that far and leave the end unchecked."""

    def text_of(source: Source) -> _Text:
        return _Text(source, find_layout(source, separator, header_words, positions))

    text, parsed, repeats = _parse_past_headers(text_of(source), text_of, max_rows)
    layout = text.layout
    if layout.title_lines:
        notes.append(f"Skipped {counted(layout.title_lines, 'line')} above the table")
    if layout.has_uneven_gaps:
        notes.append("Took each run of tabs and spaces for one separator")
    if repeats:
        notes.append(f"Skipped {counted(repeats, 'repeat')} of the header")
    frame, origin = parsed.frame, Origin(source.name, text.place)
    if max_rows is None:
        text.check_end(frame)
    empty = _rows_without_data(frame)
    kept = np.flatnonzero(~empty) if empty.any() else None
    if kept is not None:
        frame, origin = frame.iloc[kept].reset_index(drop=True), origin.of_rows(kept)

    header = layout.header
    if header and _may_repeat_header(frame, header):
        _refuse_other_headers(frame, header, origin)
    width = len(header) if header else text.usual_width
    while width > 1 and not (header and header[width - 1]) and _is_blank(frame[width - 1]).all():
        width -= 1
    for spare in frame.columns[width:]:
        if not (blank := _is_blank(frame[spare])).all():
            raise origin.error_at(~blank, _too_many_cells(width))
    names: list[Any] = list(header[:width]) if header else list(range(width))
    frame = frame.iloc[:, :width]
    frame.columns = pd.Index(names)

    def as_written(name: Any) -> pd.Series:
        at = names.index(name)
        column = frame.iloc[:, at]
        if at in parsed.text_columns or (column.dtype == np.int64 and parsed.has_plain_integers):
            return column
        column = text.rows.text(at)
        return column if kept is None else column.iloc[kept].reset_index(drop=True)

    return Table(frame, origin, as_written, notes)


class _Text:
    """A table's text, with what its opening rows say about how to parse it."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self.source, self.layout = source, layout
        start = _start_of_line(source.data, layout.skipped_lines + 1)
        sample = [row.cells for row in layout.rows]
        widths = [len(cells) for cells in sample] or [0]
        self.usual_width = max(set(widths), key=lambda width: (widths.count(width), width))
        width = max(*widths, len(layout.header or ()))
        if width > _USUAL_MOST_COLUMNS:  # counting the lines takes time
            source.check_shape(source.data.count(b"\n"), width)

        self.text_columns = set()
        has_long_decimals = False
        for at in range(width):
            column = {cells[at] for cells in sample if at < len(cells)} - {""}
            others = [cell for cell in column if not CANONICAL_INTEGER.fullmatch(cell)]
            if not all(map(_DECIMAL.fullmatch, others)):
                self.text_columns.add(at)
            elif any(len(cell) > 12 or "e" in cell for cell in others):
                has_long_decimals = True
        has_quotes = len(layout.separator.encode()) == 1 and source.data.find(b'"', start) >= 0
        self.rows = TextRows(
            source.data, start, layout.separator, width, has_quotes, has_long_decimals
        )

    def parse(self, max_rows: int | None) -> Parsed:
        width = self.rows.width
        if not self.layout.rows:
            return Parsed(pd.DataFrame(columns=range(width), dtype=object), set(range(width)), True)
        parsed = None
        try:
            parsed = self.rows.parse(self.text_columns, max_rows=max_rows)
        except pd.errors.ParserError as error:
            failure = str(error).strip()
        except OverflowError:  # an integer too long for any number type
            self.text_columns = set(range(width))
            return self.parse(max_rows)
        if self.rows.has_quotes and not (parsed and max_rows) and self._quotes_are_text(parsed):
            self.rows = replace(self.rows, has_quotes=False)
            return self.parse(max_rows)
        if parsed is not None:
            return parsed

        widest = width
        for row in self.records():
            if any(row.cells[width:]):
                raise self.source.error(_too_many_cells(width), line=row.line)
            widest = max(widest, len(row.cells))
        if not width < widest <= width + 100:
            raise self.source.error(f"it cannot be read as a table ({failure}).")
        self.rows = replace(self.rows, width=widest)  # only later rows have trailing separators
        return self.parse(max_rows)

    def _quotes_are_text(self, parsed: Parsed | None) -> bool:
        """Look for a stray quote, which swallows the rows after it. CSV may not have one."""
        data, start, separator = self.rows.data, self.rows.start, self.rows.separator
        lines = data.count(b"\n", start) + (not data.endswith(b"\n"))
        if parsed is not None and len(parsed.frame) >= lines:
            return False
        gap = re.escape(separator.encode())
        opening = re.compile(rb'(?:^|(?<=%b)) *"' % gap, re.MULTILINE)
        closing = re.compile(rb'" *(?:%b|\r?$)' % gap, re.MULTILINE)
        while found := opening.search(data, start):
            end = data.find(b'"', found.end())
            while end >= 0 and data.startswith(b'""', end):
                end = data.find(b'"', end + 2)
            if end < 0 or (
                data.find(b"\n", found.end(), end) >= 0 and not closing.match(data, end)
            ):
                if separator in "\t|":
                    return True
                raise self.source.error(
                    "a quote opens here and does not close at the end of a cell. "
                    "The file is cut off, or the quote should be doubled.",
                    line=line_at(data, found.start()),
                )
            start = end + 1
        return False

    def without_later_headers(self) -> tuple[bytes, int]:
        """The text less the headers of further exports, and their count. Line numbers stay."""
        data, start, header = self.rows.data, self.rows.start, self.layout.header
        if not header or len(header) < 2:
            return data, 0
        first = _start_of_line(data, self.layout.first_line)
        titles, line = data[:first], data[first:start].strip(b"\r\n")
        pieces, done, at = [], 0, start
        while (found := data.find(line, at)) >= 0:
            at = found + len(line)
            if not _LINE_END.match(data, at):
                continue
            # An export that lacks its last line break runs into the next one's header.
            before = data[data.rfind(b"\n", 0, found) + 1 : found]
            row = next(records([before.decode()], self.rows.separator), None)
            if before.strip() and not (row and len(row.cells) >= len(header)):
                continue
            found -= len(titles) if data.endswith(titles, done, found) else 0
            pieces += [
                data[done:found].removesuffix(codecs.BOM_UTF8),
                b"\n" * data.count(b"\n", found, at),
            ]
            done = at
        return b"".join([*pieces, data[done:]]), len(pieces) // 2

    def records(self) -> Iterator[Record]:
        """The rows that the fast parser sees, with their line numbers."""
        stream = io.BytesIO(self.rows.data)
        stream.seek(self.rows.start)
        skipped = self.layout.skipped_lines
        for row in records(self.rows.lines(stream), self.rows.separator):
            if row.cells:
                yield Record(row.cells, row.line + skipped, row.last_line + skipped)

    def place(self, row: int) -> str:
        if not _BREAKS_LINE_COUNT.search(self.rows.data, self.rows.start - 1):
            return f"line {self.layout.skipped_lines + 1 + row}"
        record = next(islice(self.records(), row, None), None)
        return f"line {record.line}" if record else f"row {row + 1}"

    def check_end(self, frame: pd.DataFrame) -> None:
        """Refuse a file that stops in the middle of its last row."""
        data, header = self.rows.data, self.layout.header
        if data.endswith((b"\n", b"\r", b'"')) or not len(frame):
            return
        line = data[data.rfind(b"\n") + 1 :].decode()
        last = next(records([line], self.rows.separator), None)
        if last is None or not last.filled or last.is_comment or line.count('"') % 2:
            return
        width = len(header) if header else self.usual_width
        at = len(last.cells) - 1
        # A short row proves nothing where other rows leave out their empty last cells too.
        earlier = [row.cells for row in self.layout.rows[: len(frame) - 1]]
        if at + 1 < width and all(len(cells) > at + 1 for cells in earlier):
            raise self._cut_off()
        is_time = bool(named_for("timestamp", header[at : at + 1])) if header else at == 3
        if is_time and len(frame) > 2 and re.fullmatch(r"[0-9T :.-]*", last.cells[at]):
            lengths = {len(cells[at]) if at < len(cells) else 0 for cells in earlier}
            if len(last.cells[at]) < min(lengths) >= 9:
                raise self._cut_off()

    def _cut_off(self) -> InputError:
        return self.source.error(
            "the file is cut off in the middle of this row. Fetch it again or remove the row; "
            "if the row is whole, end it with a line break.",
            line=line_at(self.rows.data, len(self.rows.data)),
        )


def _parse_past_headers(
    text: _Text, text_of: Callable[[Source], _Text], max_rows: int | None
) -> tuple[_Text, Parsed, int]:
    """Parse the text, and again without the headers of further exports if it has any."""
    try:
        parsed = text.parse(max_rows)
    except InputError:
        data, repeats = text.without_later_headers()
        if not repeats:
            raise
    else:
        # Clean files are spared the search, since a header among numbers turns them into text.
        if not _may_repeat_header(parsed.frame, text.layout.header):
            return text, parsed, 0
        data, repeats = text.without_later_headers()
        if not repeats:
            return text, parsed, 0
    text = text_of(Source(text.source.name, data))
    return text, text.parse(max_rows), repeats


def _start_of_line(data: bytes, number: int) -> int:
    start = 0
    for _ in range(number - 1):
        start = next(_LINE_END.finditer(data, start)).end()
    return start


def _may_repeat_header(frame: pd.DataFrame, header: list[str] | None) -> bool:
    if not header:
        return False
    named = (at for at, name in enumerate(header) if name and parse_number(name) is None)
    return frame.shape[1] > len(header) or all(frame[at].dtype.kind == "O" for at in named)


def _refuse_other_headers(frame: pd.DataFrame, header: list[str], origin: Origin) -> None:
    """A row of the header's names in another order starts an export with other columns."""
    if len(header) < 2 or len(set(header)) < len(header):
        return
    for row in np.flatnonzero(frame[0].isin(header))[:100]:
        cells = [str(cell).strip() for cell in frame.iloc[row, : len(header)]]
        if cells != header and set(cells) == set(header):
            raise origin.error_at(
                row,
                "the header comes again, with its columns in another order. "
                "Save each export as a file of its own.",
            )


def _too_many_cells(width: int) -> str:
    return (
        f"the row has more cells than the table's {width}. Put quotes around a cell that holds "
        "the separator, or name the right one with separator= (--separator)."
    )


def _is_blank(column: pd.Series) -> np.ndarray:
    blank = column.isna().to_numpy(copy=True)
    if column.dtype.kind == "O":
        blank[~blank] = [not str(cell).strip() for cell in column[~blank]]
    return blank


def _rows_without_data(frame: pd.DataFrame) -> np.ndarray:
    """Rows of separators alone, and comments or code fences that stand on their own line."""
    if any(dtype.kind == "i" for dtype in frame.dtypes):
        return np.zeros(0, dtype=bool)
    empty = np.ones(len(frame), dtype=bool)
    for at in sorted(frame.columns[1:], key=lambda at: frame[at].dtype.kind == "O"):
        if empty.any():
            empty[empty] = _is_blank(frame[at][empty])
    first = frame[0][empty]
    is_comment = np.array([str(cell).startswith(("#", "```")) for cell in first], dtype=bool)
    empty[empty] = _is_blank(first) | (is_comment & (frame.shape[1] > 1))
    return empty

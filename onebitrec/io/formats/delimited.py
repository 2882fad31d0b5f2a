"""From delimited text to a table: repeated headers, blank rows, stray cells and a cut-off end."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import counted
from onebitrec.io.columns.names import named_for
from onebitrec.io.columns.table import Table
from onebitrec.io.formats.layout import Layout, find_layout
from onebitrec.io.formats.records import records
from onebitrec.io.formats.source import Source
from onebitrec.io.formats.text_rows import TextRows, too_many_cells
from onebitrec.io.origin import Origin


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
    layout = find_layout(source, separator, header_words, positions)
    source, repeats = _without_later_headers(source, layout)
    if repeats:
        layout = find_layout(source, separator, header_words, positions)
        notes.append(f"Skipped {counted(repeats, 'repeat')} of the header")
    if layout.title_lines:
        notes.append(f"Skipped {counted(layout.title_lines, 'line')} above the table")
    if layout.has_uneven_gaps:
        notes.append("Took each run of tabs and spaces for one separator")
    rows = TextRows(source, layout)
    frame = rows.parse(max_rows)
    if max_rows is None and _is_cut_off(source.data, layout, len(frame)):
        raise source.error_at(
            len(source.data),
            "the file is cut off in the middle of this row. Fetch it again or remove the row; "
            "if the row is whole, end it with a line break.",
        )

    def as_text(at: int) -> pd.Series:
        return rows.read(max_rows, [at])[at]

    lossy = "f" if max_rows is None and rows.has_plain_integers() else "if"
    texts = {at: partial(as_text, at) for at, dtype in frame.dtypes.items() if dtype.kind in lossy}
    table = Table(frame, Origin(source.name, rows.place), notes, is_text=True, texts=texts)
    if (empty := _rows_without_data(frame)).any():
        table = table.take(np.flatnonzero(~empty))
    _refuse_other_headers(table, layout.header or [])
    names = _column_names(table, layout)
    return replace(table, frame=table.frame.iloc[:, : len(names)]).renamed(names)


def _column_names(table: Table, layout: Layout) -> list[Any]:
    """The header or the positions, less empty columns at the end. Cells beyond are refused."""
    frame, header, width = table.frame, layout.header, layout.width
    while width > 1 and not (header and header[width - 1]) and _is_blank(frame[width - 1]).all():
        width -= 1
    for spare in frame.columns[width:]:
        if not (blank := _is_blank(frame[spare])).all():
            raise table.origin.error_at(~blank, too_many_cells(width))
    return header[:width] if header else list(range(width))


def _without_later_headers(source: Source, layout: Layout) -> tuple[Source, int]:
    """The text less the headers of further exports, and their count. Line numbers stay."""
    if not layout.header or len(layout.header) < 2:
        return source, 0
    first, start = map(source.start_of_line, (layout.first_line, layout.skipped_lines + 1))
    data, pieces, done = source.data, [], 0
    titles, header = data[:first], data[first:start].strip(b"\r\n")
    for found in re.compile(re.escape(header) + rb"(?![^\r\n])").finditer(data, start):
        # An export that lacks its last line break runs into the next one's header.
        before = data[data.rfind(b"\n", 0, found.start()) + 1 : found.start()]
        row = next(records([before.decode()], layout.separator), None)
        if not before.strip() or (row and len(row.cells) >= len(layout.header)):
            kept = data[done : found.start()].removesuffix(titles).removesuffix("\ufeff".encode())
            pieces += [kept, b"\n" * data.count(b"\n", done + len(kept), found.end())]
            done = found.end()
    return Source(source.name, b"".join([*pieces, data[done:]])), len(pieces) // 2


def _refuse_other_headers(table: Table, header: list[str]) -> None:
    """A row of the header's names in another order starts an export with other columns."""
    if len(header) < 2 or len(set(header)) < len(header) or table.frame[0].dtype.kind != "O":
        return
    for row in np.flatnonzero(table.frame[0].isin(header))[:100]:
        cells = [str(cell).strip() for cell in table.frame.iloc[row, : len(header)]]
        if cells != header and set(cells) == set(header):
            raise table.origin.error_at(
                row,
                "the header comes again, with its columns in another order. "
                "Save each export as a file of its own.",
            )


def _is_cut_off(data: bytes, layout: Layout, row_count: int) -> bool:
    """Whether the text stops in the middle of its last row."""
    if data.endswith((b"\n", b"\r", b'"')) or not row_count:
        return False
    line = data[data.rfind(b"\n") + 1 :].decode()
    last = next(records([line], layout.separator), None)
    if last is None or not last.filled or last.is_comment or line.count('"') % 2:
        return False
    at, header = len(last.cells) - 1, layout.header
    # A short row proves nothing where other rows leave out their empty last cells too.
    earlier = [row.cells for row in layout.rows[: row_count - 1]]
    if at + 1 < layout.width and all(len(cells) > at + 1 for cells in earlier):
        return True
    is_time = named_for("timestamp", header[at : at + 1]) if header else at == 3
    if not is_time or row_count <= 2 or not re.fullmatch(r"[0-9T :.-]*", last.cells[at]):
        return False
    shortest = min((len(cells[at]) if at < len(cells) else 0 for cells in earlier), default=0)
    return len(last.cells[at]) < shortest and shortest >= 9


def _is_blank(column: pd.Series) -> np.ndarray:
    blank = column.isna().to_numpy(copy=True)
    if column.dtype.kind == "O":
        blank[~blank] = [not str(cell).strip() for cell in column[~blank]]
    return blank


def _rows_without_data(frame: pd.DataFrame) -> np.ndarray:
    """Rows of separators alone, and comments or code fences that stand on their own line."""
    empty = np.full(len(frame), not any(dtype.kind == "i" for dtype in frame.dtypes))
    for at in sorted(frame.columns[1:], key=lambda at: frame[at].dtype.kind == "O"):
        if empty.any():
            empty[empty] = _is_blank(frame[at][empty])
    first = frame[0][empty]
    is_comment = np.array([str(cell).startswith(("#", "```")) for cell in first], dtype=bool)
    # In a list of one column, beside the spare one, such a line is an id.
    empty[empty] = _is_blank(first) | (is_comment & (frame.shape[1] > 2))
    return empty

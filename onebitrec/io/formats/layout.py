"""Finding a text table's separator, header and first row from its opening lines."""

import io
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import islice
from statistics import multimode

from onebitrec._support.messages import shown
from onebitrec.errors import InputError
from onebitrec.io.formats.header import first_row, has_numbers, names_in
from onebitrec.io.formats.records import GAPS, SPACES, Record, records, usual_width
from onebitrec.io.formats.source import Source

# In order of preference: a comma inside the cells of a `;` file is likelier than the reverse.
_SEPARATORS = ("::", "\t", ";", "|", ",", SPACES)
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "\\s+": SPACES}
_SAMPLE_BYTES = 2**15
_SAMPLE_ROWS = 200
_SPACED_NUMBER = re.compile(r"\S+ +[-+]?[0-9][-+0-9. ]*")


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str] | None
    rows: list[Record]
    """The first rows of data."""
    first_line: int
    """Of the header, or else of the data."""
    skipped_lines: int
    """How many lines come before the data, the header's among them."""
    title_lines: int
    """How many of those hold text that is neither the header nor a comment."""
    has_uneven_gaps: bool = False

    @property
    def cells(self) -> list[list[str]]:
        rows = [row.cells for row in self.rows if not row.is_comment]
        return [self.header, *rows] if self.header else rows

    @property
    def width(self) -> int:
        """How many cells the header has, or else most rows."""
        if self.header:
            return len(self.header)
        return max(multimode(len(row.cells) for row in self.rows))

    @property
    def even_width(self) -> int:
        """How many cells each row has, or 0 if they differ."""
        widths = set(map(len, self.cells))
        return widths.pop() if len(widths) == 1 else 0


def find_layout(
    source: Source,
    separator: str | None,
    header_words: Collection[str],
    positions: Collection[int] = (),
) -> Layout:
    """Work out the layout. A row that holds one of `header_words` is taken for the header.

    `positions` are those of the columns that the user asks for by number.
    """
    # Thirty lines, however long, or else the first lines that fill the sample.
    end = source.data.find(b"\n", max(_SAMPLE_BYTES, source.start_of_line(31) - 1))
    lines = io.StringIO(source.data[: end + 1 or None].decode(), newline=None).readlines()
    if hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0].rstrip("\n"), re.IGNORECASE):
        separator, lines[0] = separator or hint[1], "\n"
    if separator is not None and not (isinstance(separator, str) and separator.strip('"\r\n')):
        raise InputError(
            f"separator (--separator) must be text such as ';' or 'tab', not {shown(separator)}."
        )
    choices = [_SEPARATOR_NAMES.get(separator, separator)] if separator else _SEPARATORS
    samples = {choice: _sample(lines, choice) for choice in choices}
    best = max(choices, key=lambda choice: _merit(samples[choice], choice, header_words))
    if not samples[best]:
        raise source.error("the file is empty.")
    layout = _layout(samples[best], best, header_words)
    if separator is None and best in ("\t", SPACES) and _looks_ragged(layout, positions):
        return _evened(layout, lines, header_words)
    return layout


def _sample(lines: list[str], separator: str) -> list[Record]:
    rows = (row for row in records(lines, separator) if row.filled)
    return list(islice(rows, _SAMPLE_ROWS))


def _layout(sample: list[Record], separator: str, header_words: Collection[str]) -> Layout:
    at, has_header = first_row(sample, header_words)
    first = sample[at]
    return Layout(
        separator=separator,
        header=[cell.lstrip("#% ") or cell for cell in first.cells] if has_header else None,
        rows=sample[at + has_header :],
        first_line=first.line,
        skipped_lines=first.last_line if has_header else first.line - 1,
        title_lines=sum(not row.is_comment for row in sample[:at]),
    )


def _looks_ragged(layout: Layout, positions: Collection[int]) -> bool:
    """Whether single tabs, or spaces, fail to part the rows into columns."""
    if not layout.even_width:
        return True
    columns = list(zip(*layout.cells, strict=True))
    empty = {at for at, column in enumerate(columns[:3]) if not any(column)}
    if empty and not layout.header:
        return not positions or not empty.isdisjoint(positions)
    # A space before a number in each row, though too few numbers for a vector.
    return len(layout.cells) > 2 and any(
        all(_SPACED_NUMBER.fullmatch(cell) and len(cell.split()) < 4 for cell in column)
        and (len(columns) < 3 or all(cell[0].isdigit() for cell in column))
        for column in columns[:3]
    )


def _evened(ragged: Layout, lines: list[str], header_words: Collection[str]) -> Layout:
    """The layout with each run of tabs and spaces as one separator, if that lines all rows up."""
    even = []
    for separator in (SPACES, GAPS):
        if sample := _sample(lines, separator):
            layout = _layout(sample, separator, header_words)
            if layout.even_width > 1 and layout.first_line <= ragged.first_line:
                even.append(layout)
    # Single spaces stay in their cells, as in a title or a date, if three columns remain.
    layout = min(even, key=lambda found: (found.even_width < 3, found.even_width), default=ragged)
    pairs = zip(ragged.cells, layout.cells, strict=False)
    if all(old[: len(new)] == new and not any(old[len(new) :]) for old, new in pairs):
        return ragged
    return replace(layout, has_uneven_gaps=True)


def _merit(sample: list[Record], separator: str, header_words: Collection[str]) -> tuple:
    if not sample:
        return (False,)
    width, share = usual_width(sample)
    splits = width > 1 and share > 0.3
    names = max(names_in(row, header_words) for row in sample[:30])
    is_named = any(names_in(row, header_words) > 1 and not has_numbers(row) for row in sample[:30])
    # Prose splits on spaces too, so a title there proves little beside a real separator.
    is_real = separator != SPACES and share > 0.6
    return splits, is_real, is_named, share > 0.9, share > 0.6, names > 0

"""Finding a text table's separator, header and first row from its opening lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from onebitrec.errors import InputError
from onebitrec.io.columns import is_known_name, plain_name
from onebitrec.io.origin import shown
from onebitrec.io.sources import MAX_LINE_BYTES, Source
from onebitrec.io.values import EMPTY_WORDS, THUMB_WORDS, parse_number, thumb_key

SPACES = " "

# In order of preference: a comma inside the cells of a `;` file is likelier than the reverse.
_SEPARATORS = ("::", "\t", ";", "|", ",", SPACES)
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "\\s+": SPACES}
_SAMPLE_BYTES = 2**15
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Record:
    """One row's trimmed cells, and the lines it spans, counted from 1."""

    cells: list[str]
    line: int
    last_line: int

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def is_comment(self) -> bool:
        return bool(self.cells) and self.cells[0].startswith(("#", "%", "//"))


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str] | None
    rows: list[Record]
    """The first rows of data."""
    skipped_lines: int
    """How many lines come before the data, the header's among them."""
    title_lines: int
    """How many of those hold text that is neither the header nor a comment."""


def find_layout(source: Source, separator: str | None, header_words: Collection[str]) -> Layout:
    """Work out the layout. A row that holds one of `header_words` is taken for the header."""
    data = source.data
    end = max(data.find(b"\n", _SAMPLE_BYTES), _end_of_line(data, 30))
    lines = io.StringIO(data[: end + 1 or None].decode(), newline=None).readlines()
    if hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0].rstrip("\n"), re.IGNORECASE):
        separator, lines[0] = separator or hint[1], "\n"
    if separator is not None and not (isinstance(separator, str) and separator.strip('"\r\n')):
        raise InputError(
            f"separator (--separator) must be text such as ';' or 'tab', not {shown(separator)}."
        )
    choices = [_SEPARATOR_NAMES.get(separator, separator)] if separator else _SEPARATORS
    samples = {
        choice: [row for row in islice(records(lines, choice), _SAMPLE_ROWS) if row.filled]
        for choice in choices
    }
    best = max(choices, key=lambda choice: _merit(samples[choice], choice, header_words))
    sample = samples[best]
    if not sample:
        raise source.error("the file is empty.")

    at, has_header = _first_row(sample, header_words)
    if data.startswith(b"%%MatrixMarket"):
        if not re.match(rb"\S+ matrix coordinate (real|integer) general", data, re.IGNORECASE):
            raise source.error("only Matrix Market's general coordinate form can be read.", line=1)
        at = min(at + 1, len(sample) - 1)  # the matrix's size, which looks like a rating
    first = sample[at]
    return Layout(
        separator=best,
        header=[cell.lstrip("#% ") or cell for cell in first.cells] if has_header else None,
        rows=sample[at + has_header :],
        skipped_lines=first.last_line if has_header else first.line - 1,
        title_lines=sum(not row.is_comment for row in sample[:at]),
    )


def records(lines: Iterable[str], separator: str) -> Iterator[Record]:
    """Split lines into rows as the fast parser will. Blank lines give rows without cells."""
    if len(separator.encode()) > 1:
        for number, line in enumerate(lines, 1):
            cells = line.split(separator) if line.strip() else []
            yield Record([cell.strip() for cell in cells], number, number)
        return
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # The limit on a cell's length is one for the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            yield Record([] if cells == [""] else cells, last + 1, reader.line_num)
            last = reader.line_num
    except csv.Error:
        return


def _end_of_line(data: bytes, number: int) -> int:
    end = -1
    for _ in range(number):
        end = data.find(b"\n", end + 1)
        if end < 0:
            return len(data)
    return end


def _usual_width(sample: list[Record]) -> tuple[int, float]:
    """The commonest number of cells in a row, and the share of rows that have it."""
    rows = [row for row in sample if not row.is_comment] or sample
    counts = Counter(len(row.cells) for row in rows)
    width = max(counts, key=lambda width: (width > 1, counts[width], width))
    return width, counts[width] / len(rows)


def _merit(sample: list[Record], separator: str, header_words: Collection[str]) -> tuple:
    if not sample:
        return (False,)
    width, share = _usual_width(sample)
    splits = width > 1 and share > 0.3
    names = max(_names_in(row, header_words) for row in sample[:30])
    # Prose splits on spaces too, so a title there proves little beside a real separator.
    is_real = separator != SPACES and share > 0.6
    return splits, is_real, names >= 2, share > 0.9, share > 0.6, names > 0


def _names_in(row: Record, header_words: Collection[str]) -> int:
    return len({c for c in row.cells[:100] if is_known_name(c) or plain_name(c) in header_words})


def _first_row(sample: list[Record], header_words: Collection[str]) -> tuple[int, bool]:
    """The position of the table's first row, and whether that row is a header."""
    width, _ = _usual_width(sample)
    named = None
    for at, row in enumerate(sample[:50]):
        names = _names_in(row, header_words)
        has_values = any(parse_number(cell) is not None for cell in row.cells[:100])
        if names >= 2 and not has_values:
            # A title or a comment can mention users and ratings: the last such row is the header.
            if named is None or names >= _names_in(sample[named], header_words):
                named = at
        elif (named is not None and not row.is_comment and row.filled > 1) or (
            has_values and not row.is_comment and row.filled >= max(width, 3)
        ):
            break
    if named is not None:
        return named, True

    for at, row in enumerate(sample):
        below = [other for other in sample[at + 1 : at + 30] if not other.is_comment]
        if row.is_comment and below and not _is_like(row, below):
            continue
        is_short = row.filled == 1 < width or len(row.cells) < width - 1
        if is_short and below and not all(_is_value(cell) for cell in row.cells if cell):
            continue
        is_header = _is_header(row, below, header_words)
        is_narrow = len(below) > 1 and all(len(row.cells) < other.filled for other in below)
        if (
            is_narrow
            and not is_header
            and not _is_value(row.cells[0])
            and _is_value(below[0].cells[0])
        ):
            continue  # a title with numbers in it, above rows that start with one
        return at, is_header
    raise AssertionError("the last row is always taken")


def _is_value(cell: str) -> bool:
    return parse_number(cell) is not None or thumb_key(cell) in THUMB_WORDS


def _is_like(row: Record, below: list[Record]) -> bool:
    """Whether a row that starts like a comment is data, with an id such as #12."""
    return len(row.cells) == len(below[0].cells) and any(map(_is_value, row.cells[1:]))


def _is_header(row: Record, below: list[Record], header_words: Collection[str]) -> bool:
    if any(plain_name(cell) in header_words for cell in row.cells if cell):
        return True
    if not any(map(_is_value, row.cells)):
        has_values_below = any(_is_value(cell) for other in below for cell in other.cells[:100])
        is_filled = not any(cell.lower() in EMPTY_WORDS for cell in row.cells[1:3])
        has_name = any(map(is_known_name, row.cells))
        if has_name or (has_values_below and is_filled and _has_words_over_values(row, below)):
            return True
    # A pivot table has its items, often numbers, after a corner that is empty or names the users.
    corner = row.cells[0]
    is_corner = is_known_name(corner) or (not corner and all(other.cells[0] for other in below))
    return is_corner and len(row.cells) > 2 and len(set(row.cells)) == len(row.cells)


def _has_words_over_values(row: Record, below: list[Record]) -> bool:
    """Whether every column of numbers or thumbs has a word on top, as ids alone would not."""
    columns = [
        [other.cells[at] for other in below if at < len(other.cells) and other.cells[at]]
        for at in range(min(len(row.cells), 100))
    ]
    return any(column and all(map(_is_value, column)) for column in columns)

"""Splitting lines into cells one by one, for the few rows that need a closer look."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from onebitrec.io.limits import MAX_LINE_BYTES

SPACES = " "
"""As a separator: any run of spaces and tabs."""
GAPS = "\t \t"
"""As a separator: any such run but a single space, which belongs to its cell."""
GAP = r"[ \t]{2,}|\t"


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


def records(lines: Iterable[str], separator: str) -> Iterator[Record]:
    """Split lines into rows as pandas will. Blank lines give rows without cells."""
    if len(separator.encode()) > 1:
        for number, line in enumerate(lines, 1):
            cells = re.split(GAP, line.strip()) if separator == GAPS else line.split(separator)
            yield Record([cell.strip() for cell in cells] if line.strip() else [], number, number)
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


def usual_width(sample: list[Record]) -> tuple[int, float]:
    """The commonest number of cells in a row, and the share of rows that have it."""
    rows = [row for row in sample if not row.is_comment] or sample
    counts = Counter(len(row.cells) for row in rows)
    width = max(counts, key=lambda width: (width > 1, counts[width], width))
    return width, counts[width] / len(rows)

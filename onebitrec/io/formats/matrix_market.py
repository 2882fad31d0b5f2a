"""Matrix Market's coordinate form."""

import re

from onebitrec.io.columns.table import Table
from onebitrec.io.formats.delimited import parse_delimited
from onebitrec.io.formats.records import SPACES
from onebitrec.io.formats.source import Source

_FORM = re.compile(
    rb"\S+ +matrix +coordinate +(real|double|(unsigned-)?integer|pattern) +general", re.I
)
_SIZE_LINE = re.compile(rb"^[ \t]*[^%\s].*", re.M)
_SIZES = re.compile(rb"\s*\d+\s+\d+\s+(\d{1,15})\s*")


def parse_matrix_market(source: Source, notes: list[str], max_rows: int | None) -> Table:
    """After comments and the line `ROWS COLUMNS ENTRIES`, each line is `ROW COLUMN VALUE`."""
    data = source.data
    if not _FORM.match(data):
        raise source.error("only Matrix Market's general coordinate form can be read.", line=1)
    size = _SIZE_LINE.search(data)
    if not size or not (declared := _SIZES.fullmatch(size[0])):
        raise source.error("the line that gives the matrix's size is missing or damaged.")
    entries = b"\n" * data.count(b"\n", 0, size.end()) + data[size.end() :]
    if not entries.strip():
        raise source.error("the matrix is empty, or the file is cut off.")
    table = parse_delimited(
        Source(source.name, entries), notes, separator=SPACES, max_rows=max_rows
    )
    if max_rows is None and len(table.frame) < int(declared[1]):
        raise source.error(
            f"the file is cut off: it declares {int(declared[1]):,} entries and holds "
            f"{len(table.frame):,}. Fetch it again."
        )
    return table

"""One table from an export that comes in parts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import listed
from onebitrec.io.columns.names import has_no_header, is_known_name
from onebitrec.io.columns.table import Table
from onebitrec.io.origin import Origin


def with_partition(table: Table, partition: Mapping[str, str]) -> Table:
    """The part with the columns that its folders' names hold."""
    for name, text in partition.items():
        if name not in table.frame and not has_no_header(list(table.frame.columns)):
            table = table.with_column(name, text or None)
    return table


def joined(parts: Sequence[Table], name: str) -> Table:
    """The parts' rows in order, under the first one's header."""
    first = next((part for part in parts if part.frame.shape[1]), parts[0])
    parts = [_aligned(part, first) for part in parts if len(part.frame) or part is first]
    parts = [part for part in parts if len(part.frame)] or parts[:1]
    starts = np.cumsum([0] + [len(part.frame) for part in parts])

    def place(row: int) -> str:
        at = int(np.searchsorted(starts, row, side="right")) - 1
        origin = parts[at].origin
        return f"{origin.name.removeprefix(name).lstrip('/')}, {origin.place(row - starts[at])}"

    def as_written(column: Any) -> pd.Series:
        pieces = [
            part.as_written(column) if column in part.frame else _blanks(part) for part in parts
        ]
        if any(piece.dtype.kind != "i" for piece in pieces):
            pieces = [piece.astype(str).astype(object).where(piece.notna()) for piece in pieces]
        return pd.concat(pieces, ignore_index=True)

    columns = {}
    for column in dict.fromkeys(column for part in parts for column in part.frame.columns):
        pieces = [part.frame.get(column, _blanks(part)) for part in parts]
        kinds = {piece.dtype.kind for piece in pieces}
        if first.is_text and len(kinds) > 1 and kinds != {"i", "f"}:
            columns[column] = as_written(column)
        else:
            columns[column] = pd.concat(pieces, ignore_index=True)
    notes = [f"Joined {len(parts):,} parts", *dict.fromkeys(n for p in parts for n in p.notes)]
    return replace(
        first,
        frame=pd.DataFrame(columns, copy=False),
        origin=Origin(name, place),
        texts={column: partial(as_written, column) for column in columns if first.is_text},
        notes=notes,
    )


def _blanks(part: Table) -> pd.Series:
    return pd.Series(None, index=part.frame.index, dtype=object)


def _aligned(part: Table, first: Table) -> Table:
    """The part under the first one's names, or an error if it is a table of another kind."""
    names, wanted = list(part.frame.columns), list(first.frame.columns)
    part.check_names_differ()
    if part.is_text and first.is_text and has_no_header(names) and len(names) == len(wanted):
        return part.renamed(wanted)
    # JSON leaves out a field that is empty throughout a part.
    odd = set(names) ^ set(wanted)
    if part.is_text != first.is_text or (
        odd and (len(set(names) - odd) < 2 or has_no_header(names) or any(map(is_known_name, odd)))
    ):
        raise part.origin.error(
            f"it is named like a part of one export with {first.origin.name}, but has the columns "
            f"{listed(names)}, not {listed(wanted)}. Name the one file to read."
        )
    return part

"""Results: a table on a terminal, CSV in a pipe, or a file."""

import math
import shutil
import sys
import unicodedata
from pathlib import Path

import click
import pandas as pd

from onebitrec._support.database import is_database
from onebitrec._support.messages import terminal_safe
from onebitrec.cli.options import Destination
from onebitrec.cli.program import tell
from onebitrec.io.files.safe_ids import check_apart, safe_text
from onebitrec.io.files.writing import FileKind, check_file, is_parquet, write_csv, write_table

_NARROWEST_TITLE = 20
_GAP = "  "
_IDS = ("user", "item", "versus", "similar_to")


def check_output(output: str | None, kind: FileKind, *inputs: str | None) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    if output == "-":
        raise click.UsageError("-o takes a file name. Results go to stdout without it.")
    if is_database(output):
        raise click.UsageError("-o takes a file name here. Only recommend writes to a database.")
    if output is not None:
        check_no_input(output, *inputs)
        check_file(output, kind)


def check_no_input(output: str | Path, *inputs: str | Path | None) -> None:
    target = Path(output).expanduser()
    if not target.is_file():
        return
    for source in (
        Path(given).expanduser() for given in inputs if given and not is_database(given)
    ):
        if source.is_file() and source.samefile(target):
            raise FileExistsError(f"Cannot write {output}: it is an input. Choose another name.")
        if source.resolve() in target.resolve().parents and target.suffix != ".obr":
            raise FileExistsError(
                f"Cannot write {output}: it may be an input, since it is in the folder {source}. "
                "Choose another name."
            )


def show(table: pd.DataFrame, to: Destination) -> None:
    if to.path is not None:
        write_table(table if is_parquet(to.path) else _for_csv(table, bool(to.exact_ids)), to.path)
        tell(f"Wrote {len(table):,} rows to {to.path}.")
    elif sys.stdout.isatty():
        click.echo(as_text(table))
    else:
        is_read_back = {"user", "item"} <= set(table.columns)
        exact_ids = is_read_back if to.exact_ids is None else to.exact_ids
        write_csv(_for_csv(table, exact_ids), sys.stdout.buffer)


def as_text(table: pd.DataFrame) -> str:
    """Aligned columns, less the empty ones, with titles cut to the terminal's width."""
    if len(table):
        table = table.dropna(axis=1, how="all")
    columns = {name: _cells(name, column) for name, column in table.items()}
    widths = {name: max(map(_width, cells)) for name, cells in columns.items()}
    if "title" in columns:
        over = sum(widths.values()) + len(_GAP) * (len(widths) - 1) - shutil.get_terminal_size()[0]
        room = max(widths["title"] - over, _NARROWEST_TITLE)
        columns["title"] = [_cut(title, room) for title in columns["title"]]
        widths["title"] = min(widths["title"], room)
    for name, cells in columns.items():
        pad = str.rjust if table[name].dtype.kind in "iuf" else str.ljust
        columns[name] = [pad(cell, widths[name] + len(cell) - _width(cell)) for cell in cells]
    header, *rows = (_GAP.join(cells).rstrip() for cells in zip(*columns.values(), strict=True))
    return "\n".join([click.style(header, bold=True), *rows])


def _cells(name: str, column: pd.Series) -> list[str]:
    is_measure = column.dtype.kind == "f" and name not in ("user", "item")
    if not is_measure:
        return [name, *map(terminal_safe, column.tolist())]
    largest = column.abs().max()
    decimals = max(3, 2 - math.floor(math.log10(largest))) if 1e-9 < largest < 1 else 3
    return [name, *(f"{value:.{decimals}f}" for value in column.tolist())]


def _width(text: str) -> int:
    """In terminal cells: East Asian characters take two, and combining marks none."""
    if text.isascii():
        return len(text)
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in spacing)


def _cut(text: str, room: int) -> str:
    if _width(text) <= room:
        return text
    text = text[:room]
    while _width(text) > room - 3:
        text = text[:-1]
    return text + "..."


def _for_csv(table: pd.DataFrame, exact_ids: bool) -> pd.DataFrame:
    safe = {}
    for name, column in table.items():
        if column.dtype.kind != "O" or (exact_ids and name in _IDS):
            continue
        if name in _IDS:
            check_apart(column)
        # A pipe often ends on a terminal too.
        texts = {
            cell: safe_text(cell) if isinstance(cell, str) else cell for cell in column.unique()
        }
        safe[name] = column.map(texts)
    return table.assign(**safe)

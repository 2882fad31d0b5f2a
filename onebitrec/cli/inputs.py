"""What commands take: side files, lists of ids, and items by id or title."""

import csv
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import click
import pandas as pd

from onebitrec import Recommender, io
from onebitrec._support.database import is_database, selected
from onebitrec._support.messages import counted, terminal_safe
from onebitrec._support.notices import notice
from onebitrec.cli.options import FILE_OPTIONS
from onebitrec.cli.program import tell
from onebitrec.errors import InputError, UnknownIdError
from onebitrec.io.advice import roles_written_as
from onebitrec.io.columns.names import named_for
from onebitrec.io.conversion import Encoding
from onebitrec.io.conversion.logs import LogReader
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.safe_ids import restored
from onebitrec.io.files.sources import VIEWS_FILES
from onebitrec.io.readers.views import views_in

_MOST_SUGGESTED = 4
_QUOTED = re.compile('"([^"]|"")+"')


def rereadable(path: str) -> str:
    """`path`, or for "-" and other pipes a copy that lasts until the command ends."""
    if is_database(path):
        return selected(path)
    if path != "-" and not Path(path).is_fifo():
        return path
    folder = click.get_current_context().with_resource(tempfile.TemporaryDirectory())
    copy = Path(folder, "stdin" if path == "-" else Path(path).name)
    with copy.open("wb") as target:
        if path == "-":
            shutil.copyfileobj(sys.stdin.buffer, target)
        else:
            with Path(path).open("rb") as source:
                shutil.copyfileobj(source, target)
    return str(copy)


def read_side_file(
    name: str, path: str | None, *, is_main: bool = False, read: Any = None, **options: Any
) -> Any:
    """The file of the flag `name`, such as views. Advice about it is worded for that flag."""
    if path is None:
        return None
    options.setdefault("columns", click.get_current_context().meta.get(f"{name}.columns"))
    try:
        with roles_written_as("" if is_main else f"{name}."):
            return (read or getattr(io, f"read_{name}"))(rereadable(path), **options)
    except InputError as error:
        if is_main or not re.search("--separator|--encoding", str(error)):
            raise
        advice = f"That flag does not reach --{name}: save the file as UTF-8 CSV."
        raise InputError(f"{error} {advice}") from None


def read_views(
    path: str | None,
    reading: dict[str, Any],
    model: Recommender | None = None,
    *,
    is_alone: bool = False,
    events: Any = None,
    **stated: Any,
) -> Any:
    """A DataFrame, or the `EventTables` of a log."""
    options = {"day_first": model.fitted_.schema.day_first if model else None}
    options |= only(reading, "day_first") | views_layout(reading, is_alone=is_alone) | stated
    read = partial(_views_or_log, log_reader(model, events))
    return read_side_file("views", path, is_main=is_alone, read=read, **options)


def read_shown(path: str | None, reading: dict[str, Any], model: Recommender | None = None) -> Any:
    """It may be a file that `recommend` wrote, with the marks that keep its ids text."""
    options: dict[str, Any] = {"day_first": model.fitted_.schema.day_first if model else None}
    table = read_side_file("shown", path, **options | only(reading, "day_first"))
    return table if table is None or model is None else _with_plain_ids(table, model)


def log_reader(model: Recommender | None, events: Any) -> LogReader:
    return LogReader(model.fitted_.encoding if model else Encoding(), events)


def _views_or_log(logs: LogReader, path: str, **options: Any) -> Any:
    layout = {name: options.pop(name, None) for name in ("separator", "encoding")}
    table = load_table(path, look_for=VIEWS_FILES, columns=options["columns"], **layout)
    if (log := logs.parted(table, as_views=True, **options)) is not table:
        return log
    views = views_in(table, **options)
    notice(table.described(counted(len(views), "view")))
    return views


def views_layout(reading: dict[str, Any], *, is_alone: bool) -> dict[str, Any]:
    """With no other file of feedback, the views take the flags for a file's layout."""
    layout = only(reading, *FILE_OPTIONS) if is_alone else {}
    columns = click.get_current_context().meta.get("views.columns")
    return layout | {"columns": columns} if columns else layout


def read_catalogues(items: str | None, users: str | None) -> dict[str, Any]:
    """The keyword arguments `items` and `users`, from the flags of those names."""
    return {"items": read_side_file("items", items), "users": read_side_file("users", users)}


def only(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def once_loaded(reading: dict[str, Any]) -> dict[str, Any]:
    """The reading flags that still apply to a table after its file is parsed."""
    return {name: reading[name] for name in reading if name not in ("separator", "encoding")}


def read_cells(path: str, model: Recommender, **options: Any) -> pd.DataFrame:
    """The columns user and item of a file."""
    return _with_plain_ids(io.read_cells(rereadable(path), **options), model)


def _with_plain_ids(cells: pd.DataFrame, model: Recommender) -> pd.DataFrame:
    return cells.assign(
        user=_unmarked(cells["user"], model.users_), item=_unmarked(cells["item"], model.items_)
    )


def read_items(path: str, model: Recommender) -> pd.DataFrame | list[Any]:
    """Users with their items if the file has both columns, and otherwise items for everyone."""
    path = rereadable(path)
    if not is_database(path) and (lines := _as_lines(path, model)) is not None:
        return lines
    table = io.read_table(path)
    names = list(table.columns)
    items = names if len(names) == 1 else named_for("item", names)
    if len(names) > 1 and (named_for("user", names) or not items):
        return read_cells(path, model)
    return _unmarked(table[items[0]], model.items_).dropna().tolist()


def find_items(model: Recommender, texts: Iterable[str], *, quiet: bool = False) -> list[Any]:
    return [find_item(model, text, quiet=quiet) for text in texts]


def find_item(model: Recommender, text: str, *, quiet: bool = False) -> Any:
    """The item with this id; or else with this title; or else the one whose title has it."""
    index = model.fitted_.items.find(text)[0]
    if index >= 0:
        return model.items_[index : index + 1].tolist()[0]
    titles = model.titles_
    if titles is None or not text.strip():
        raise UnknownIdError(f"Unknown item {text!r}.")
    wanted, folded = text.strip().casefold(), titles.str.casefold()
    without_year = folded.str.replace(r"\s*\(\d{4}\)$", "", regex=True)
    # MovieLens files a title as "Matrix, The".
    filed = re.sub(r"^(the|an?) (.+)", r"\2, \1", wanted)
    holds_it = folded.map(lambda title: wanted in title or filed in title)
    for matches in (folded == wanted, without_year.isin([wanted, filed]), holds_it):
        found = titles[matches.to_numpy(bool)]
        if len(found) == 1:
            if not quiet:
                tell(f"Took {text!r} as a title: item {found.index[0]}, {found.iloc[0]}.")
            return found.index.tolist()[0]
        if len(found):
            some = [f"{item} = {title}" for item, title in found.head(_MOST_SUGGESTED).items()]
            more = "; ..." if len(found) > len(some) else ""
            raise InputError(
                f"{text!r} fits {len(found):,} titles. Give one's id: {'; '.join(some)}{more}"
            )
    raise UnknownIdError(f"Unknown item {text!r}: it is no id, and no title has it.")


def name_of(model: Recommender, item: Any) -> str:
    """The item's title, or its id where it has none, safe for a terminal."""
    [title] = model.fitted_.titles_of([item])
    return terminal_safe(title or (item if isinstance(item, str) else f"item {item}"))


def _as_lines(path: str, model: Recommender) -> list[str] | None:
    """The items of a file with one on each line, where a comma or a space separates nothing."""
    try:
        text = Path(path).expanduser().read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        return None
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    unquoted = [next(csv.reader([line]))[0] if _QUOTED.fullmatch(line) else line for line in lines]
    items = _unmarked(pd.Series(unquoted, dtype=object), model.items_).tolist()
    known = model.fitted_.items.find(items) >= 0
    has_header = bool(named_for("item", items[:1])) and not known[0]
    return items[has_header:] if known.any() or not items else None


def _unmarked(ids: pd.Series, known: pd.Index) -> pd.Series:
    """Undo the apostrophe that CSV for spreadsheets has before an id such as =A1."""
    return restored(ids, known) if ids.dtype.kind == "O" else ids

"""Files of feedback: what each holds, and which of a command's reading flags are for it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import click
import pandas as pd

from onebitrec import Comparisons, Recommender, read_comparisons, read_pairs, read_ratings
from onebitrec._support.notices import notice
from onebitrec.cli.inputs import (
    log_reader,
    once_loaded,
    only,
    read_shown,
    read_views,
    rereadable,
    views_layout,
)
from onebitrec.cli.options import FILE_OPTIONS, LAYOUT_OPTIONS, PAIRS_OPTIONS, flag
from onebitrec.cli.program import tell
from onebitrec.errors import InputError
from onebitrec.io import RatingSchema, Scale
from onebitrec.io.attached import attach_schema, attached_schema
from onebitrec.io.columns.events import log_columns
from onebitrec.io.columns.names import (
    has_no_header,
    hints_at,
    holds_pairs,
    named_for,
    plain_name,
    sides_in,
)
from onebitrec.io.columns.roles import has_users
from onebitrec.io.columns.sample import Sample
from onebitrec.io.columns.table import Table
from onebitrec.io.files import loading, sources
from onebitrec.io.readers.cleaning import summary
from onebitrec.io.readers.events import EventTables
from onebitrec.io.readers.opinions import one_opinion, opinions
from onebitrec.io.readers.ratings import ratings_in
from onebitrec.io.readers.views import are_views

_USABLE = {
    "pairs": PAIRS_OPTIONS,
    "views": (*LAYOUT_OPTIONS, "user"),
    "items": FILE_OPTIONS,
    "users": FILE_OPTIONS,
    "comparisons": (),
}
"""The reading flags for each kind of table. Ratings take them all."""


def read_feedback(
    paths: Sequence[str],
    reading: dict[str, Any],
    model: Recommender | None = None,
    *,
    mixes: bool = True,
    needs_user: bool = True,
    events: Mapping[str, Any] | None = None,
) -> list[Any]:
    """Ratings, pairs or comparisons, by what each file holds.

    Ratings for a `model` are read as its own were, unless `reading` says what the values mean.
    Their repeats are left for it to settle against its own rows. With `mixes`, a file with both
    thumbs and stars gives two tables. `needs_user` is False if --user has another use too.
    With `events`, even if empty, a log of events gives `EventTables`.
    """
    paths = [rereadable(path) for path in paths]
    heads = [load(path, reading, max_rows=5) for path in paths]
    shares = [reading] * len(paths)
    if len(paths) != 1 or not needs_user:
        shares = _shared_out(reading, paths, heads, model)
        if needs_user and "user" in reading and not any("user" in share for share in shares):
            raise click.UsageError(
                "--user is for a file without users, and each of these has them."
            )
    parts: dict[int, list[Any]] = {}
    # One person's export comes last, when it is known which items the others have.
    for at in sorted(range(len(paths)), key=lambda at: "user" in shares[at]):
        path, flags = paths[at], shares[at]
        kind = kind_of_table(heads[at], flags, model)
        if kind == "ratings":
            known = [table for tables in parts.values() for table in tables]
            parts[at] = _ratings(path, flags, model, known, mixes, events)
        elif kind == "pairs":
            parts[at] = [_pairs(path, flags, model, is_alone=len(paths) == 1)]
        else:
            usable_flags(path, kind, flags)
            parts[at] = [read_comparisons(path)]
    return [table for at in sorted(parts) for table in parts[at]]


def read_with_views(
    paths: Sequence[str],
    views: str | None,
    reading: dict[str, Any],
    model: Recommender | None = None,
    *,
    events: Mapping[str, Any],
    mixes: bool = True,
    needs_user: bool = True,
) -> tuple[list[Any], Any]:
    """`read_feedback`, and the file of --views, which takes --user too if it has no users."""
    read = partial(read_feedback, paths, reading, model, mixes=mixes, events=events)
    if views is None or "user" not in reading:
        parts = read(needs_user=needs_user)
        return parts, read_views(views, reading, model, is_alone=not paths, events=events)
    views = rereadable(views)
    layout = views_layout(reading, is_alone=not paths)
    table = loading.load_table(views, look_for=sources.VIEWS_FILES, **layout)
    names, columns = list(table.frame.columns), layout.get("columns")
    names_users = any(hints_at("user", name) for name in names)
    if has_no_header(names):
        names_users = len(names) > 1 and not isinstance(columns, Mapping)
    if isinstance(columns, Mapping) and "user" in columns:
        names_users = columns["user"] is not None
    parts = read(needs_user=needs_user and names_users)
    mine = {}
    if not names_users:
        mine = only(reading, "user") | only(layout, "columns")
        mine = _with_known_items(table, mine, model, parts)
    return parts, read_views(views, reading, model, is_alone=not paths, events=events, **mine)


def read_test(path: str, reading: dict[str, Any], train: Any, events: Any) -> tuple[Any, Any]:
    """`train`, and a test file that is read as it was. Continuous ratings get one scale."""
    path = rereadable(path)
    head = load(path, reading, max_rows=1000)
    if isinstance(train, EventTables) or log_columns(head, reading.get("columns")):
        return train, read_feedback([path], reading, mixes=False, events=events)[0]
    if isinstance(train, Comparisons):
        if kind_of_table(head, reading) == "pairs":
            return train, _pairs(path, reading, None, is_alone=True)
        known = RatingSchema(train.scale) if train.scale else None
        return train, read_ratings(path, reading=known, **reading)
    if "rating" not in train or (schema := attached_schema(train)) is None:
        return train, _pairs(path, reading, None, is_alone=True)
    layout = only(reading, *LAYOUT_OPTIONS, "repeats", "wide", "user")
    if not schema.scale or schema.scale.step or "scale" in reading:
        return train, read_ratings(path, reading=schema, **layout)
    # The lowest or the highest may well be among the test rows.
    test = read_ratings(path, reading=replace(schema, scale=Scale(-inf, inf, 0)), **layout)
    low, high = float(test["rating"].min()), float(test["rating"].max())
    both = Scale(min(low, schema.scale.low), max(high, schema.scale.high), 0.0)
    for table in train, test:
        attach_schema(table, replace(schema, scale=both, is_guessed=False))
    return train, test


def read_history(paths: Iterable[str], model: Recommender) -> list[Any] | None:
    parts: list[Any] = []
    for path in map(rereadable, paths):
        try:
            if path.startswith("shown="):
                parts.append({"shown": read_shown(path.removeprefix("shown="), {}, model)})
            elif holds_views(load(path, {}, max_rows=5, also=sources.VIEWS_FILES)):
                parts.append(read_views(path, {}, model))
            else:
                parts += read_feedback([path], {}, model, events={})
        except InputError as error:
            if "(--" not in str(error):
                raise
            raise InputError(
                f"{error} No such flag reaches --history: save that file in the usual columns."
            ) from None
    return parts or None


def warn_of_unused(reading: dict[str, Any], parts: Sequence[Any], views: Any = None) -> None:
    """Name the reading flags that could change nothing in these tables."""
    unused = []
    if not parts:
        unused = [name for name in reading if views is None or name not in _USABLE["views"]]
    tables = [table for table in (*parts, views) if hasattr(table, "columns")]
    if tables and "day_first" in reading and not any("timestamp" in table for table in tables):
        unused.append("day_first")
    for name in unused:
        given = "--month-first" if name == "day_first" and not reading[name] else flag(name)
        tell(f"Warning: {given} has no effect, as nothing here is read with it.")


def usable_flags(
    path: str, kind: str, reading: dict[str, Any], usable: Collection[str] | None = None
) -> dict[str, Any]:
    """The flags that apply to this kind of table, with a warning of the others."""
    usable = _USABLE.get(kind, reading) if usable is None else usable
    if unused := ", ".join(flag(name) for name in reading if name not in usable):
        tell(f"Warning: {Path(path).name} holds {kind}, and is read without {unused}.")
    return only(reading, *usable)


def load(
    path: str, reading: dict[str, Any], *, max_rows: int | None = None, also: Sequence[str] = ()
) -> Table:
    look_for = (*sources.RATINGS_FILES, *sources.PAIRS_FILES, "events.*", *also)
    layout = only(reading, *FILE_OPTIONS)
    return loading.load_table(path, look_for=look_for, max_rows=max_rows, **layout)


def holds_views(head: Table) -> bool:
    names = list(head.frame.columns)
    return names == [0, 1] or are_views(names)


def kind_of_table(head: Table, reading: dict[str, Any], model: Recommender | None = None) -> str:
    columns = reading.get("columns")
    if head.is_comparisons:
        return "comparisons"
    # The position at which an item was clicked is no ranking.
    if head.kind == "pairs" and log_columns(head, columns):
        return "ratings"
    if not reading.get("wide") and holds_pairs(list(head.frame.columns), columns):
        return "pairs"
    if head.kind == "pairs" or (isinstance(columns, Mapping) and "rating" in columns):
        return "ratings"
    if head.kind != "signs":
        return head.kind
    # A model of stars would take a sign of 1 for one star.
    return "comparisons" if model and model.scale_ else "ratings"


def _shared_out(
    reading: dict[str, Any], paths: list[str], heads: list[Table], model: Recommender | None
) -> list[dict[str, Any]]:
    """--user goes to the files without users, and a column's name to the files that have it."""
    shares, columns = [], reading.get("columns")
    in_any = {plain_name(name) for head in heads for name in head.frame.columns}
    for path, head in zip(paths, heads, strict=True):
        share = dict(reading)
        if isinstance(columns, Mapping):
            elsewhere = in_any - set(map(plain_name, head.frame.columns))
            share["columns"] = {
                role: name
                for role, name in columns.items()
                if name is None or name.isdecimal() or plain_name(name) not in elsewhere
            }
            if not share["columns"]:
                del share["columns"]
        if "user" in share and _has_users(path, head, share, model):
            del share["user"]
        shares.append(share)
    return shares


def _has_users(path: str, head: Table, reading: dict[str, Any], model: Recommender | None) -> bool:
    names, columns = list(head.frame.columns), reading.get("columns")
    if isinstance(columns, Mapping) and "user" in columns:
        return columns["user"] is not None
    if reading.get("wide") or named_for("user", names) or has_no_header(names):
        return names != [0, 1]
    table = load(path, reading)
    if kind_of_table(head, reading, model) != "ratings" or log_columns(table, columns):
        sided = {name for pair in sides_in(names) for name in pair}
        return any(hints_at("user", name) for name in names if name not in sided)
    return has_users(table, columns, model.fitted_.schema.columns if model else None)


def _pairs(
    path: str, reading: dict[str, Any], model: Recommender | None, *, is_alone: bool
) -> pd.DataFrame:
    """--thumbs and --unrated are for the other files, unless this one cannot do without them."""
    as_fitted: dict[str, Any] = {"day_first": model.fitted_.schema.day_first} if model else {}
    as_fitted["ties"] = True
    options = only(reading, *(PAIRS_OPTIONS if is_alone else (*LAYOUT_OPTIONS, "user")))
    try:
        pairs = read_pairs(path, **as_fitted | options)
    except InputError as error:
        asked = [name for name in ("thumbs", "unrated") if f"(--{name}" in str(error)]
        if only(reading, *asked).keys() <= options.keys():
            raise
        options |= only(reading, *asked)
        pairs = read_pairs(path, **as_fitted | options)
    usable_flags(path, "pairs", reading, options)
    return pairs


def _ratings(
    path: str,
    reading: dict[str, Any],
    model: Recommender | None,
    others: list[Any],
    mixes: bool,
    events: Any,
) -> list[Any]:
    schema = model.fitted_.schema if model else None
    table = load(path, ({"columns": schema.columns} if schema else {}) | reading)
    reading = once_loaded(reading)
    if "user" in reading:
        reading = _with_known_items(table, reading, model, others)
    log = None if events is None else log_reader(model, events).parted(table, **reading)
    if isinstance(log, EventTables):
        return [log]
    parts = []
    for rows, options in opinions(table, reading) if mixes else [one_opinion(table, reading)]:
        if schema and only(options, "thumbs", "scale"):
            options = {"day_first": schema.day_first} | options
        elif schema:
            options = {"reading": schema, "repeats": None} | options
        ratings = ratings_in(rows, **options)
        notice(summary(rows, ratings))
        parts.append(
            Comparisons.from_ratings(ratings) if schema and "thumbs" in options else ratings
        )
    return parts


def _with_known_items(
    table: Table, reading: dict[str, Any], model: Recommender | None, others: list[Any]
) -> dict[str, Any]:
    """An export names its items in several ways. Take the one that the other data shares."""
    in_others = [part["item"] for part in others if "item" in getattr(part, "columns", ())]
    known: list[Any] = [model.items_] if model else in_others
    columns = reading.get("columns") or {}
    if not known or not isinstance(columns, Mapping) or "item" in columns:
        return reading
    items, sample = {str(item) for ids in known for item in ids.unique()}, Sample(table.frame)
    shared = {
        name: sum(text.strip('="') in items for text in sample[name].texts)
        for name in table.frame.columns
        # Any column of small numbers would match some numbered items.
        if hints_at("item", name) or named_for("title", [name]) or not sample[name].holds_numbers
    }
    if any(shared.values()):
        return reading | {"columns": {**columns, "item": max(shared, key=shared.__getitem__)}}
    if shared:
        tell(f"Warning: no item of {table.origin.name} is in the other data. Check their ids.")
    return reading

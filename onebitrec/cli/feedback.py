"""Files of feedback: what each holds, and which of a command's reading flags are for it."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onebitrec.cli.inputs import LAYOUT_OPTIONS, only, read_views, rereadable
from onebitrec.cli.options import PAIRS_OPTIONS, flag
from onebitrec.cli.program import tell
from onebitrec.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from onebitrec import Recommender
    from onebitrec.io.columns.table import Table

_VALUE_OPTIONS = ("thumbs", "scale", "unrated")


def read_feedback(
    paths: Sequence[str],
    reading: dict[str, Any],
    model: "Recommender | None" = None,
    *,
    mixes: bool = True,
    needs_user: bool = True,
) -> list[Any]:
    """Ratings, pairs or comparisons, by what each file holds.

    Ratings for a `model` are read as its own were, unless `reading` says what the values mean.
    Their repeats are left for it to settle against its own rows. With `mixes`, a file with both
    thumbs and stars gives two tables. `needs_user` is False if --user has another use too.
    """
    paths = [rereadable(path) for path in paths]
    heads = [load(path, reading, max_rows=5) for path in paths]
    own = [reading] * len(paths)
    if len(paths) > 1 or not needs_user:
        own = _shared_out(reading, paths, heads, model)
        if needs_user and "user" in reading and not any("user" in share for share in own):
            raise click.UsageError(
                "--user is for a file without users, and each of these has them."
            )
    parts: dict[int, list[Any]] = {}
    # One person's export comes last, when it is known which items the others have.
    for at in sorted(range(len(paths)), key=lambda at: "user" in own[at]):
        kind = kind_of_table(heads[at], own[at], model)
        usable = {"comparisons": (), "pairs": PAIRS_OPTIONS}.get(kind, own[at])
        if kind == "pairs" and len(paths) > 1:
            parts[at] = [_pairs_among_others(paths[at], own[at], model)]
            continue
        _warn_of_flags(paths[at], kind, [name for name in own[at] if name not in usable])
        if kind == "ratings":
            known = [table for tables in parts.values() for table in tables]
            parts[at] = _ratings(paths[at], own[at], model, known, mixes)
        elif kind == "pairs":
            parts[at] = [_pairs(paths[at], only(own[at], *usable), model)]
        else:
            from onebitrec import read_comparisons

            parts[at] = [read_comparisons(paths[at])]
    return [table for at in sorted(parts) for table in parts[at]]


def read_history(paths: Iterable[str], model: "Recommender") -> list[Any] | None:
    from onebitrec.io.files import sources

    parts = []
    for path in map(rereadable, paths):
        try:
            if holds_views(load(path, {}, max_rows=5, also=sources.VIEWS_FILES)):
                parts.append(read_views(path, {}, model))
            else:
                parts += read_feedback([path], {}, model)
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
        unused = [name for name in reading if views is None or name not in LAYOUT_OPTIONS]
    tables = [table for table in (*parts, views) if hasattr(table, "columns")]
    if tables and "day_first" in reading and not any("timestamp" in table for table in tables):
        unused.append("day_first")
    for name in unused:
        given = "--month-first" if name == "day_first" and not reading[name] else flag(name)
        tell(f"Warning: {given} has no effect, as nothing here is read with it.")


def load(
    path: str, reading: dict[str, Any], *, max_rows: int | None = None, also: Sequence[str] = ()
) -> "Table":
    from onebitrec.io.files import loading, sources

    look_for = (*sources.RATINGS_FILES, *sources.PAIRS_FILES, *also)
    layout = only(reading, "separator", "encoding", "columns")
    return loading.load_table(path, look_for=look_for, max_rows=max_rows, **layout)


def holds_views(head: "Table") -> bool:
    from onebitrec.io.readers.views import are_views

    names = list(head.frame.columns)
    return names == [0, 1] or are_views(names)


def kind_of_file(path: str, reading: dict[str, Any]) -> str:
    return kind_of_table(load(path, reading, max_rows=5), reading)


def kind_of_table(
    head: "Table", reading: dict[str, Any], model: "Recommender | None" = None
) -> str:
    from onebitrec.io.columns.names import holds_pairs

    columns = reading.get("columns")
    if head.is_comparisons:
        return "comparisons"
    if not reading.get("wide") and holds_pairs(list(head.frame.columns), columns):
        return "pairs"
    if head.kind == "pairs" or (isinstance(columns, Mapping) and "rating" in columns):
        return "ratings"
    if head.kind != "signs":
        return head.kind
    # A model of stars would take a sign of 1 for one star.
    return "comparisons" if model and model.scale_ else "ratings"


def _shared_out(
    reading: dict[str, Any], paths: list[str], heads: list["Table"], model: "Recommender | None"
) -> list[dict[str, Any]]:
    """--user goes to the files without users, and a column's name to the files that have it."""
    from onebitrec.io.columns.names import plain_name

    shares, columns = [], reading.get("columns")
    in_any = {plain_name(name) for head in heads for name in head.frame.columns}
    for path, head in zip(paths, heads, strict=True):
        own = dict(reading)
        if isinstance(columns, Mapping):
            elsewhere = in_any - set(map(plain_name, head.frame.columns))
            own["columns"] = {
                role: name
                for role, name in columns.items()
                if name is None or name.isdecimal() or plain_name(name) not in elsewhere
            }
            if not own["columns"]:
                del own["columns"]
        if "user" in own and _has_users(path, head, own, model):
            del own["user"]
        shares.append(own)
    return shares


def _has_users(
    path: str, head: "Table", reading: dict[str, Any], model: "Recommender | None"
) -> bool:
    from onebitrec.io.columns.names import has_no_header, hints_at, named_for, sides_in
    from onebitrec.io.columns.roles import has_users

    names, columns = list(head.frame.columns), reading.get("columns")
    if isinstance(columns, Mapping) and "user" in columns:
        return columns["user"] is not None
    if reading.get("wide") or named_for("user", names) or has_no_header(names):
        return names != [0, 1]
    if kind_of_table(head, reading, model) != "ratings":
        sided = {name for pair in sides_in(names) for name in pair}
        return any(hints_at("user", name) for name in names if name not in sided)
    return has_users(load(path, reading), columns, model.fitted_.schema.columns if model else None)


def _warn_of_flags(path: str, kind: str, names: list[str]) -> None:
    if names:
        flags = ", ".join(map(flag, names))
        tell(f"Warning: {Path(path).name} holds {kind}, and is read without {flags}.")


def _pairs(path: str, options: dict[str, Any], model: "Recommender | None") -> "pd.DataFrame":
    from onebitrec import read_pairs

    as_fitted: dict[str, Any] = {"day_first": model.fitted_.schema.day_first} if model else {}
    return read_pairs(path, **as_fitted | options)


def _pairs_among_others(
    path: str, reading: dict[str, Any], model: "Recommender | None"
) -> "pd.DataFrame":
    """--thumbs and --unrated are for the other files, unless this one cannot do without them."""
    options = only(reading, *LAYOUT_OPTIONS, "user")
    try:
        pairs = _pairs(path, options, model)
    except InputError as error:
        if not (
            asked := [
                name
                for name in ("thumbs", "unrated")
                if name in reading and f"(--{name}" in str(error)
            ]
        ):
            raise
        options |= only(reading, *asked)
        pairs = _pairs(path, options, model)
    _warn_of_flags(path, "pairs", [name for name in reading if name not in options])
    return pairs


def _ratings(
    path: str, reading: dict[str, Any], model: "Recommender | None", others: list[Any], mixes: bool
) -> list[Any]:
    from onebitrec import Comparisons
    from onebitrec._support.notices import notice
    from onebitrec.io.readers.cleaning import summary
    from onebitrec.io.readers.opinions import one_opinion, opinions
    from onebitrec.io.readers.ratings import ratings_in

    schema = model.fitted_.schema if model else None
    table = load(path, ({"columns": schema.columns} if schema else {}) | reading)
    reading = {name: reading[name] for name in reading if name not in ("separator", "encoding")}
    if "user" in reading:
        known = (
            [model.items_]
            if model
            else [own["item"] for own in others if "item" in getattr(own, "columns", ())]
        )
        reading = _with_known_items(table, reading, known)
    parts = []
    for rows, options in opinions(table, reading) if mixes else [one_opinion(table, reading)]:
        if schema and only(options, *_VALUE_OPTIONS):
            options = {"day_first": schema.day_first} | options
        elif schema:
            options = {"reading": schema, "repeats": None} | options
        ratings = ratings_in(rows, **options)
        notice(summary(rows, ratings))
        parts.append(
            Comparisons.from_ratings(ratings) if schema and "thumbs" in options else ratings
        )
    return parts


def _with_known_items(table: "Table", reading: dict[str, Any], known: list[Any]) -> dict[str, Any]:
    """An export names its items in several ways. Take the one that the other data shares."""
    from onebitrec.io.columns.names import hints_at, named_for
    from onebitrec.io.columns.sample import Sample

    columns = reading.get("columns") or {}
    if not known or not isinstance(columns, Mapping) or "item" in columns:
        return reading
    items, sample = {str(item) for own in known for item in own.unique()}, Sample(table.frame)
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

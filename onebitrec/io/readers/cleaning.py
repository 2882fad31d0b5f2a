"""From a table with any column names to one checked row for each user and item."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_choice, check_switch
from onebitrec._support.messages import counted, shown, terminal_safe
from onebitrec._support.notices import notice, warn
from onebitrec.data.repeats import moments
from onebitrec.data.schema import RatingSchema
from onebitrec.io.advice import option
from onebitrec.io.attached import attached_schema
from onebitrec.io.columns.names import Columns, has_no_header, is_known_name, named_for, plain_name
from onebitrec.io.columns.roles import find_roles
from onebitrec.io.columns.table import Table, cell_keys, has_repeats
from onebitrec.io.origin import Origin
from onebitrec.io.readers.opinions import one_opinion
from onebitrec.io.readers.wide import is_pivot, unstacked, wide_question
from onebitrec.io.values.ratings import read_values
from onebitrec.io.values.scales import look_like_counts
from onebitrec.io.values.times import Times, from_day_numbers, parse_times, with_clock

NEEDED = ("user", "item", "rating")
OPTIONAL = ("timestamp", "title")
REPEATS = ("latest", "first", "error")


def clean_ratings(
    frame: pd.DataFrame,
    *,
    reading: RatingSchema | None = None,
    columns: Columns | None = None,
    thumbs: Any = None,
    unrated: float | str | None = "auto",
    repeats: str | None = "latest",
    scale: Any = None,
    day_first: bool | None = None,
    wide: bool = False,
    user: Any = None,
) -> tuple[pd.DataFrame, RatingSchema]:
    """Match and check a DataFrame as `read_ratings` does a file. Ids keep their type.

    With `reading`, nothing is guessed: the values are read as that schema says. `repeats=None`
    keeps every row, for a caller that settles them against earlier ones.

    >>> frame = pd.DataFrame({"user": [1, 1], "item": ["a", "b"], "rating": ["up", "down"]})
    >>> ratings, reading = clean_ratings(frame)
    >>> ratings["rating"].tolist(), reading.thumbs
    ([1.0, -1.0], {'down': -1, 'up': 1})
    """
    check_switch("wide", wide)
    table = Table(frame, Origin.of_frame(frame))
    options = {"columns": columns, "thumbs": thumbs, "scale": scale}
    attached = None if wide else attached_schema(frame)
    if wide and user is not None:
        raise table.origin.error("a wide matrix has a row for each user, and takes no user.")
    if wide:
        table, found = unstacked(table, columns, unrated), {role: role for role in NEEDED}
    else:
        if columns is None and is_pivot(frame):
            raise wide_question(table)
        levels = [name for name in frame.index.names if is_known_name(name) and name not in frame]
        table = replace(table, frame=frame.reset_index(levels)) if levels else table
        remembered = _remembered(table.frame, reading, attached)
        if not remembered:
            table, options = one_opinion(table, options)
        table, found = rating_columns(table, options["columns"], remembered, user)
    was_doubted = bool(table.notes)
    ratings, schema = clean_table(
        table,
        found,
        repeats=repeats,
        day_first=day_first,
        reading=reading,
        attached=attached if found["rating"] == "rating" else None,
        thumbs=options.get("thumbs"),
        unrated=unrated,
        scale=options.get("scale"),
    )
    is_new = not reading and not (attached and found["rating"] == "rating")
    renamed = is_new and any(role != found[role] for role in NEEDED)
    assumed = is_new and thumbs is None and "0" in schema.thumbs
    if was_doubted or len(ratings) < len(table.frame) or renamed or assumed:
        notice(summary(table, ratings))
    return ratings, schema


def _remembered(
    frame: pd.DataFrame, reading: RatingSchema | None, attached: RatingSchema | None
) -> dict[str, str]:
    remembered = dict(reading.columns) if reading else {}
    if not attached and all(remembered.get(role) in frame.columns for role in NEEDED):
        return remembered
    is_ours = (attached or reading) and all(role in frame.columns for role in NEEDED)
    return {role: role for role in NEEDED + OPTIONAL} if is_ours else remembered


def rating_columns(
    table: Table, columns: Any, remembered: Mapping[str, str] | None, user: Any
) -> tuple[Table, dict[str, Any]]:
    """The column for each role, in a table that has been given one for `user`, if that is set."""
    if user is None:
        needed: tuple[str, ...] = NEEDED
    else:
        needed, columns = NEEDED[1:], without_user(table, columns)
        remembered = None if has_no_header(list(table.frame.columns)) else remembered
    found = find_roles(
        table,
        needed=needed,
        optional=OPTIONAL,
        columns=columns,
        remembered=remembered,
        is_one_person=user is not None,
    )
    return (table, found) if user is None else (table.with_user(user), {"user": "user"} | found)


def without_user(table: Table, columns: Any) -> Any:
    """`columns` for a table whose one user is given apart, which must have no column of users."""
    own = dict(columns) if isinstance(columns, Mapping) else {}
    named = named_for("user", table.frame.columns)
    if (name := own.pop("user", named[0] if named else None)) is not None:
        raise table.origin.error(
            f"{shown(name)} names the users already. Leave user (--user) out, or leave that "
            f"column out with {option('columns', own | {'user': None})}."
        )
    return (own or None) if isinstance(columns, Mapping) else columns


def clean_table(
    table: Table,
    found: dict[str, Any],
    *,
    repeats: str | None = "latest",
    day_first: bool | None = None,
    **options: Any,
) -> tuple[pd.DataFrame, RatingSchema]:
    """Clean the columns `found` for each role. The `options` are those of `read_values`."""
    check_choice("repeats (--repeats)", repeats or "latest", REPEATS)
    if day_first is not None:
        check_switch("day_first (--day-first)", day_first)
    origin = table.origin
    if not len(table.frame):
        raise origin.error("there are no rows of ratings.")
    users, items = table.ids(found["user"], "user"), table.ids(found["item"], "item")
    values = read_values(table.frame[found["rating"]], origin, **options)
    parts = {"user": users.values, "item": items.values, "rating": values.ratings}
    known = options.get("reading") or options.get("attached")
    usual = known.day_first if known else None
    if "timestamp" in found:
        parts["timestamp"], day_first = read_times(table, found["timestamp"], day_first, usual)
    if "title" in found:
        parts["title"] = table.text(found["title"])

    dropped = dict(values.dropped)
    rows = np.flatnonzero(~np.isnan(values.ratings)) if dropped else None
    if repeats and has_repeats(users, items, slice(None) if rows is None else rows):
        keys = cell_keys(users, items)
        rated = np.arange(len(keys)) if rows is None else rows
        rows = _one_row_a_cell(keys, rated, parts, repeats, origin)
        by = "time" if "timestamp" in parts else "row"
        why = f"repeating a user and item (the {repeats} by {by} counts)"
        dropped[why] = len(rated) - len(rows)
    if rows is not None:
        parts = {role: part[rows] for role, part in parts.items()}

    names = known.columns if known else {role: str(name) for role, name in found.items()}
    reading = replace(
        values.reading, columns=names, day_first=usual if day_first is None else day_first
    )
    # A DataFrame's own arrays are copied, so that changing the result leaves the input alone.
    ratings = pd.DataFrame(parts, copy=not origin.is_file and rows is None)
    ratings.attrs["reading"] = reading.to_dict()

    for why, number in dropped.items():
        table.note_dropped(why, number)
    if "timestamp" in ratings and (untimed := int(ratings["timestamp"].isna().sum())):
        table.notes.append(f"No time in {counted(untimed, 'row')}")
    if values.guessed and reading.scale and reading.scale.high > 20:
        _warn_of_counts(parts["rating"], origin)
    return ratings, reading


def _warn_of_counts(ratings: np.ndarray, origin: Origin) -> None:
    if look_like_counts(ratings):
        low, high = ratings.min(), ratings.max()
        share = (ratings >= (low + high) / 2).mean()
        message = (
            f"{origin.name}: the ratings look like counts. Only {share:.1%} reach the middle of "
            f"{low:g} to {high:g}, so almost nothing is a like. Give plays or clicks as views= "
            "(--views) instead."
        )
        warn(terminal_safe(message))


def read_times(table: Table, name: Any, day_first: bool | None, usual: bool | None) -> Times:
    column = table.frame[name]
    if "date" in plain_name(name):
        column = from_day_numbers(column)
    clocks = [other for other in table.frame.columns if plain_name(other) == "time"]
    if plain_name(name) == "date" and len(clocks) == 1:
        column = with_clock(column, table.frame[clocks[0]])
    return parse_times(column, table.origin, day_first=day_first, usual=usual)


def _one_row_a_cell(
    keys: np.ndarray, rows: np.ndarray, parts: dict[str, Any], repeats: str, origin: Origin
) -> np.ndarray:
    """Those of `rows` that stay, in their order."""
    if repeats == "error":
        row = rows[np.argmax(pd.Index(keys[rows]).duplicated())]
        raise origin.error_at(
            row,
            f"user {shown(parts['user'][row])} rates item {shown(parts['item'][row])} again. "
            f"To keep the latest rating, pass {option('repeats', 'latest')}.",
        )
    ordered = np.sort(keys[rows])
    repeated = pd.Index(keys[rows]).isin(ordered[1:][ordered[1:] == ordered[:-1]])
    rivals = rows[repeated]
    if "timestamp" in parts:
        times = moments(parts["timestamp"][rows])[repeated]
        rivals = rivals[np.argsort(times, kind="stable")]
    stays = np.zeros(len(keys), dtype=bool)
    stays[rows] = True
    stays[rivals] = ~pd.Index(keys[rivals]).duplicated("last" if repeats == "latest" else "first")
    return np.flatnonzero(stays)


def meaning(reading: RatingSchema) -> str:
    if reading.scale:
        return f"from {reading.scale}"
    words = {1: "a like", -1: "a dislike", 0: "a pass: seen, with no opinion"}
    meanings = sorted(reading.thumbs.items(), key=lambda pair: list(words).index(pair[1]))
    return f"as thumbs ({', '.join(f'{key} is {words[sign]}' for key, sign in meanings)})"


def summary(table: Table, ratings: pd.DataFrame) -> str:
    """The notice for the `ratings` that were read from `table`."""
    reading = RatingSchema.from_dict(ratings.attrs["reading"])
    return table.described(f"{counted(len(ratings), 'rating')} {meaning(reading)}")

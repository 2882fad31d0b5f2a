"""From a table with any column names to one checked row for each user and item."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_choice, check_switch
from onebitrec._support.notices import notice
from onebitrec.io.columns import Columns, has_no_header, is_known_name, match_columns, plain_name
from onebitrec.io.origin import Origin, counted, shown
from onebitrec.io.schema import RatingSchema
from onebitrec.io.table import Table, cell_keys, has_repeats
from onebitrec.io.times import Times, from_day_numbers, moments, parse_times, with_clock
from onebitrec.io.values import read_values
from onebitrec.io.writing import terminal_safe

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
) -> tuple[pd.DataFrame, RatingSchema]:
    """Match and check a DataFrame as `read_ratings` does a file. Ids keep their type.

    With `reading`, nothing is guessed: the values are read as that schema says. `repeats=None`
    keeps every row, for a caller that settles them against earlier ones.

    >>> frame = pd.DataFrame({"user": [1, 1], "item": ["a", "b"], "rating": ["up", "down"]})
    >>> ratings, reading = clean_ratings(frame)
    >>> ratings["rating"].tolist(), reading.thumbs
    ([1.0, -1.0], {'down': -1, 'up': 1})
    """
    origin = Origin.of_frame(frame)
    id_levels = [name for name in frame.index.names if is_known_name(name) and name not in frame]
    table = Table(frame.reset_index(id_levels) if id_levels else frame, origin)
    frame = table.frame
    attached = RatingSchema.attached_to(frame)
    remembered = dict(reading.columns) if reading else {}
    has_remembered = all(remembered.get(role) in frame.columns for role in NEEDED)
    if attached or not has_remembered:
        is_ours = (attached or reading) and all(role in frame.columns for role in NEEDED)
        remembered = {role: role for role in NEEDED + OPTIONAL} if is_ours else remembered
    found = match_columns(
        list(frame.columns),
        table.origin,
        needed=NEEDED,
        optional=OPTIONAL,
        columns=columns,
        remembered=remembered,
    )
    return clean_table(
        table,
        found,
        repeats=repeats,
        day_first=day_first,
        reading=reading,
        attached=attached if found["rating"] == "rating" else None,
        thumbs=thumbs,
        unrated=unrated,
        scale=scale,
    )


def clean_table(
    table: Table,
    found: dict[str, Any],
    *,
    repeats: str | None,
    day_first: bool | None,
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

    renamed = not known and any(role != found[role] for role in NEEDED)
    assumed = values.guessed and "0" in reading.thumbs
    if origin.is_file or dropped or renamed or assumed:
        notice(terminal_safe(_summary(table, found, ratings, reading, dropped)))
    return ratings, reading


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
            "To keep the latest rating, pass repeats='latest' (--repeats latest).",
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


def _summary(
    table: Table,
    found: dict[str, Any],
    ratings: pd.DataFrame,
    reading: RatingSchema,
    dropped: dict[str, int],
) -> str:
    if reading.scale:
        meaning = f"from {reading.scale}"
    else:
        words = {1: "a like", -1: "a dislike", 0: "a pass: seen, with no opinion"}
        meanings = sorted(reading.thumbs.items(), key=lambda pair: list(words).index(pair[1]))
        meaning = f"as thumbs ({', '.join(f'{key} is {words[sign]}' for key, sign in meanings)})"
    if has_no_header(list(table.frame.columns)):
        columns = "No header; took " + ", ".join(f"column {at} as {r}" for r, at in found.items())
    else:
        columns = "Columns: " + ", ".join(
            role if role == name else f"{role}={name}" for role, name in found.items()
        )
    sentences = [f"{table.origin.name}: {counted(len(ratings), 'rating')} {meaning}", columns]
    sentences += table.notes
    sentences += [f"Dropped {counted(number, 'row')} {why}" for why, number in dropped.items()]
    if "timestamp" in ratings and (untimed := int(ratings["timestamp"].isna().sum())):
        sentences.append(f"No time in {counted(untimed, 'row')}")
    return ". ".join(sentences) + "."

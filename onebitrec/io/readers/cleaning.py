"""From a table with any column names to one checked row for each user and item."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_choice, check_switch
from onebitrec._support.messages import counted, shown
from onebitrec.data.repeats import moments
from onebitrec.data.schema import RatingSchema
from onebitrec.io.advice import option
from onebitrec.io.attached import attach_schema
from onebitrec.io.columns.names import clock_of, named_for
from onebitrec.io.columns.table import Table, cell_keys, has_repeats
from onebitrec.io.origin import Origin
from onebitrec.io.readers.visitors import note_crowd, without_visitors
from onebitrec.io.values.ratings import read_values
from onebitrec.io.values.scales import look_like_counts
from onebitrec.io.values.times import Times, parse_times, with_clock

NEEDED = ("user", "item", "rating")
OPTIONAL = ("timestamp", "title")
REPEATS = ("latest", "first", "error")


def without_user(table: Table, columns: Any) -> Any:
    """`columns` for a table whose one user is given apart, which must have no column of users."""
    stated = dict(columns) if isinstance(columns, Mapping) else {}
    named = named_for("user", table.frame.columns)
    if (name := stated.pop("user", named[0] if named else None)) is not None:
        raise table.origin.error(
            f"{shown(name)} names the users already. Leave user (--user) out, or leave that "
            f"column out with {option('columns', stated | {'user': None})}."
        )
    return (stated or None) if isinstance(columns, Mapping) else columns


def clean_table(
    table: Table,
    found: dict[str, Any],
    *,
    repeats: str | None = "latest",
    day_first: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Clean the columns `found` for each role. The `options` are those of `read_values`."""
    check_choice("repeats (--repeats)", repeats or "latest", REPEATS)
    if day_first is not None:
        check_switch("day_first (--day-first)", day_first)
    if not len(table.frame):
        raise table.origin.error("there are no rows of ratings.")
    table = without_visitors(table, found["user"], are_views=False)
    origin = table.origin
    users, items = table.ids(found["user"], "user"), table.ids(found["item"], "item")
    note_crowd(table, users.values)
    values = read_values(table.frame[found["rating"]], origin, **options)
    parts = {"user": users.values, "item": items.values, "rating": values.ratings}
    known = options.get("reading") or options.get("attached")
    usual = known.day_first if known else None
    if "timestamp" in found:
        parts["timestamp"], day_first = read_times(table, found["timestamp"], day_first, usual)
    if "title" in found:
        parts["title"] = table.text(found["title"])

    for why, number in values.dropped.items():
        table.note_dropped(why, number)
    rows: Any = np.flatnonzero(~np.isnan(values.ratings)) if values.dropped else slice(None)
    if repeats and has_repeats((keys := cell_keys(users, items))[rows]):
        rows = _deduplicated(table, keys, np.arange(len(keys))[rows], parts, repeats)
    parts = {role: part[rows] for role, part in parts.items()}

    names = known.columns if known else {role: str(name) for role, name in found.items()}
    reading = replace(
        values.reading, columns=names, day_first=usual if day_first is None else day_first
    )
    # A DataFrame's own arrays are copied, so that changing the result leaves the input alone.
    ratings = pd.DataFrame(parts, copy=not origin.is_file)
    attach_schema(ratings, reading)
    if values.guessed and reading.scale and reading.scale.high > 20:
        _warn_of_counts(parts["rating"], origin)
    return ratings


def _warn_of_counts(ratings: np.ndarray, origin: Origin) -> None:
    if look_like_counts(ratings):
        low, high = ratings.min(), ratings.max()
        share = (ratings >= (low + high) / 2).mean()
        origin.warn(
            f"the ratings look like counts. Only {share:.1%} reach the middle of {low:g} to "
            f"{high:g}, so almost nothing is a like. Give plays or clicks as views= (--views) "
            "instead."
        )


def read_times(table: Table, name: Any, day_first: bool | None, usual: bool | None) -> Times:
    column = table.frame[name]
    if (clock := clock_of(name, table.frame.columns)) is not None:
        column = with_clock(column, table.frame[clock])
    return parse_times(column, table.origin, day_first=day_first, usual=usual)


def _deduplicated(
    table: Table, keys: np.ndarray, rows: np.ndarray, parts: dict[str, Any], repeats: str
) -> np.ndarray:
    """One of `rows` for each user and item, in their order."""
    if repeats == "error":
        row = rows[np.argmax(pd.Index(keys[rows]).duplicated())]
        raise table.origin.error_at(
            row,
            f"user {shown(parts['user'][row])} rates item {shown(parts['item'][row])} again. "
            f"To keep the latest rating, pass {option('repeats', 'latest')}.",
        )
    if "timestamp" in parts:
        rows = rows[np.argsort(moments(parts["timestamp"][rows]), kind="stable")]
    is_replaced = pd.Index(keys[rows]).duplicated("last" if repeats == "latest" else "first")
    by = "time" if "timestamp" in parts else "row"
    why = f"repeating a user and item (the {repeats} by {by} counts)"
    table.note_dropped(why, int(is_replaced.sum()))
    return np.sort(rows[~is_replaced])


def meaning(reading: RatingSchema) -> str:
    if reading.scale:
        return f"from {reading.scale}"
    words = {1: "a like", -1: "a dislike", 0: "a pass: seen, with no opinion"}
    meanings = sorted(reading.thumbs.items(), key=lambda pair: list(words).index(pair[1]))
    return f"as thumbs ({', '.join(f'{key} is {words[sign]}' for key, sign in meanings)})"


def summary(table: Table, ratings: pd.DataFrame) -> str:
    """The notice for the `ratings` that were read from `table`."""
    reading = RatingSchema.from_dict(ratings.attrs["reading"])
    text = table.described(f"{counted(len(ratings), 'rating')} {meaning(reading)}")
    untimed = int(ratings["timestamp"].isna().sum()) if "timestamp" in ratings else 0
    return f"{text} No time in {counted(untimed, 'row')}." if untimed else text

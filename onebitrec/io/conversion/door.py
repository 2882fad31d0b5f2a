"""The one way in. Whatever a user gives as feedback is inspected here, once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from onebitrec.data.feedback import HasFeedback, Interactions, joined
from onebitrec.data.ratings import RatingsTable
from onebitrec.data.rows import Feedback
from onebitrec.data.schema import RatingSchema
from onebitrec.errors import InputError
from onebitrec.io.columns.names import kind_of, plain_name
from onebitrec.io.conversion import frames
from onebitrec.io.conversion.encoding import Encoding, encoded
from onebitrec.io.conversion.events import (
    MixedLog,
    from_answers,
    from_log,
    from_shown,
    from_skips,
    from_views,
)
from onebitrec.io.conversion.logs import LogReader
from onebitrec.io.conversion.records import as_frame, plain_opinions
from onebitrec.io.conversion.tables import check_options, on_one_scale, ratings_table, read_as
from onebitrec.io.conversion.titles import titles_in
from onebitrec.io.readers.events import EventTables
from onebitrec.io.readers.views import are_views

_TABLES = pd.DataFrame, HasFeedback, Feedback, Interactions, MixedLog, EventTables


def to_interactions(
    encoding: Encoding,
    feedback: Any = None,
    *,
    y: Any = None,
    reading: dict[str, Any] | None = None,
    events: Any = None,
    views: Any = None,
    skipped: Any = None,
    shown: Any = None,
    history: Any = None,
    titles: Any = None,
    items: Any = None,
) -> Interactions:
    """Check and convert the arguments of `Recommender.fit` or `update` that have these names.

    Each kind of feedback may be one table or a list of them. Of `items`, only titles are taken.

    >>> given = to_interactions(Encoding(), [{"user": "ann", "item": 7, "rating": "up"}])
    >>> given.opinions.rows.sign.tolist(), given.opinions.items.labels.tolist(), given.views
    ([1], [7], None)
    """
    opinions: list[Any] = []
    viewed: list[Any] = []
    skips, lists, logs = tables_in(skipped), tables_in(shown), LogReader(encoding, events)

    def add(table: Any, usual: list[Any]) -> None:
        """A table of several kinds goes to each kind's list, and any other to the `usual` one."""
        table = from_log(table, encoding) if isinstance(table, MixedLog) else table
        table = logs.parted(table, as_views=usual is viewed)
        if isinstance(table, EventTables):
            parts = [table.of("ratings", "thumbs", "pairs")]
            parts[0] += [from_answers(answers, encoding) for answers in table.of("answers")]
            parts += map(table.of, ("views", "skips", "shown"))
        elif isinstance(table, Interactions):
            parts = list(map(tables_in, (table.opinions, table.views, table.skips, table.shown)))
        else:
            return usual.append(table)
        for tables, more in zip((opinions, viewed, skips, lists), parts, strict=True):
            tables += more

    # A fit is told that its table is empty, unless it has something else to go on.
    keeps_empty = encoding.schema is None and views is None and shown is None
    if reading and y is None:
        check_options(reading)
        feedback = logs.parted(as_frame(feedback), **reading)
    given = feedback if logs.logs else read_as(feedback, reading, y)
    for table in tables_in(given, encoding, keeps_empty):
        add(table, opinions)
    for table in tables_in(views):
        add(table, viewed)
    names = titles_in(titles, viewed + opinions, items)
    for table in tables_in(history, encoding):
        if names_impressions(table):
            lists += tables_in(table["shown"])
        else:
            add(table, viewed if are_views(list(getattr(table, "columns", ()))) else opinions)
    if encoding.schema is None:
        logs.warn_of_unused()

    if encoding.schema is None:
        opinions = on_one_scale(opinions)
    checked = [_opinions(table, encoding.schema) for table in opinions]
    typed = encoded(checked, encoding) if checked else None
    if (viewed or lists) and encoding.schema is None:
        # The dates of views and impressions are in the order of those of the opinions.
        day_first = typed.schema.day_first if typed else None
        encoding = Encoding(schema=RatingSchema(day_first=day_first))
    seen = [part if isinstance(part, Feedback) else from_views(part, encoding) for part in viewed]
    skips = [part if isinstance(part, Feedback) else from_skips(part) for part in skips]
    lists = [part if isinstance(part, Feedback) else from_shown(part, encoding) for part in lists]
    others = _as_one(seen, encoding), _as_one(skips, encoding)
    return Interactions(typed, *others, names, logs.schema, _as_one(lists, encoding))


def names_impressions(part: Any) -> bool:
    """In a history. By their columns alone, impressions would pass for views or rankings."""
    return isinstance(part, Mapping) and list(part) == ["shown"]


def tables_in(given: Any, encoding: Encoding | None = None, keeps_empty: bool = False) -> list[Any]:
    """`given` as a flat list of tables. With an `encoding`, plain opinions come typed already."""
    if given is None:
        return []
    if isinstance(given, (list, tuple)) and any(
        isinstance(part, _TABLES) or names_impressions(part) for part in given
    ):
        return [table for part in given for table in tables_in(part, encoding, keeps_empty)]
    table = (encoding and plain_opinions(given, encoding)) or as_frame(given)
    is_empty = isinstance(table, pd.DataFrame) and not len(table)
    return [] if is_empty and not (keeps_empty and table is given) else [table]


def _opinions(data: Any, schema: RatingSchema | None) -> Feedback | RatingsTable:
    if isinstance(data, HasFeedback):
        return data.feedback
    if isinstance(data, Feedback):
        return data
    names, usual = list(getattr(data, "columns", ())), schema.day_first if schema else None
    kind = kind_of(names)
    if kind == "pairs":
        return frames.from_pairs(data, usual)
    if kind != "ratings":
        feedback = frames.from_frame(data, usual=usual)
        # Plain thresholds for a fitted model are in its units, whatever they have in common.
        is_plain = "threshold" in map(plain_name, names) and "comparisons" not in data.attrs
        return replace(feedback, like_level=None) if schema and is_plain else feedback
    if {"threshold", "versus"} <= set(names) and data["versus"].notna().any():
        raise InputError(
            "Rows with a versus are pairs, and take no rating. Answer them in a column named "
            "sign: 1 for the item, -1 for versus, 0 to skip."
        )
    return ratings_table(data, schema)


def _as_one(parts: list[Feedback], encoding: Encoding) -> Feedback | None:
    parts = [part for part in parts if len(part.rows)]
    return joined(parts, encoding.schema or RatingSchema(), encoding.like_level) if parts else None

"""The one way in. Whatever a user gives as feedback is inspected here, once."""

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
from onebitrec.io.conversion.events import MixedLog, from_log, from_skips, from_views
from onebitrec.io.conversion.records import as_frame, plain_opinions
from onebitrec.io.conversion.tables import on_one_scale, ratings_table, read_as
from onebitrec.io.conversion.titles import titles_in
from onebitrec.io.readers.views import are_views

_TABLES = pd.DataFrame, HasFeedback, Feedback, Interactions, MixedLog


def to_interactions(
    encoding: Encoding,
    feedback: Any = None,
    *,
    y: Any = None,
    reading: dict[str, Any] | None = None,
    views: Any = None,
    skipped: Any = None,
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
    opinions, viewed, skips = [], tables_in(views), tables_in(skipped)
    # A fit is told that its table is empty, unless it has views to go on.
    keeps_empty = encoding.schema is None and views is None
    for table in tables_in(read_as(feedback, reading, y), encoding, keeps_empty):
        table = from_log(table, encoding) if isinstance(table, MixedLog) else table
        if isinstance(table, Interactions):
            opinions += tables_in(table.opinions)
            viewed += tables_in(table.views)
            skips += tables_in(table.skips)
        else:
            opinions.append(table)
    names = titles_in(titles, viewed + opinions, items)
    for table in tables_in(history, encoding):
        (viewed if are_views(list(getattr(table, "columns", ()))) else opinions).append(table)

    if encoding.schema is None:
        opinions = on_one_scale(opinions)
    checked = [_opinions(table, encoding.schema) for table in opinions]
    typed = encoded(checked, encoding) if checked else None
    if viewed and encoding.schema is None:
        # The dates of the views are in the order of those of the opinions.
        day_first = typed.schema.day_first if typed else None
        encoding = Encoding(schema=RatingSchema(day_first=day_first))
    seen = [part if isinstance(part, Feedback) else from_views(part, encoding) for part in viewed]
    skips = [part if isinstance(part, Feedback) else from_skips(part) for part in skips]
    return Interactions(typed, _as_one(seen, encoding), _as_one(skips, encoding), names)


def tables_in(given: Any, encoding: Encoding | None = None, keeps_empty: bool = False) -> list[Any]:
    """`given` as a flat list of tables. With an `encoding`, plain opinions come typed already."""
    if given is None:
        return []
    if isinstance(given, (list, tuple)) and any(isinstance(part, _TABLES) for part in given):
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

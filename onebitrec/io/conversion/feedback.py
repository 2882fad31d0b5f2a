"""The one way in: from any feedback to rows."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from onebitrec._support.notices import notice
from onebitrec.data.feedback import HasFeedback
from onebitrec.data.ids import Ids
from onebitrec.data.levels import like_level
from onebitrec.data.ratings import RatingsTable
from onebitrec.data.rows import Feedback, Kind, Rows
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.data.views import usual_weight
from onebitrec.errors import InputError
from onebitrec.io.columns.names import kind_of, named_for, plain_name
from onebitrec.io.conversion import frames
from onebitrec.io.conversion.tables import ratings_table
from onebitrec.io.readers.views import clean_views

# Keeps the thresholds independent of a split or a matrix that the caller drew with the same seed.
_STREAM = 0x0B17


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """How ratings become rows.

    Without a `schema`, as for a fit, values are read by their look, and the first four fields
    apply. With one, they are read as a fit's were, and rows go on its `like_level`.
    """

    like_at: float | None = None
    dither: Any = None
    sequences: int = 1
    seed: int | None = 0

    schema: RatingSchema | None = None
    like_level: float | None = None
    as_thumbs: bool = False
    """The fit had one threshold. It has no unit for a star, so stars become thumbs."""
    view_unit: float | None = None
    """The weight of a view that is given none. By default, the median of the others."""


class Views(NamedTuple):
    """Marks a table as one of views."""

    table: Any


class Skips(NamedTuple):
    """Marks a checked table of users, and of items that they do not know."""

    table: pd.DataFrame


def skips_in(data: Any) -> Skips:
    """From a table or records with a user and an item, such as questions."""
    is_records = isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data)
    table = _from_records(data) if is_records else data
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "skipped must be a DataFrame or records with a user and an item, such as the "
            f"questions from ask, not {type(data).__name__}."
        )
    if not len(table):
        return Skips(pd.DataFrame({"user": [], "item": []}))
    columns = {}
    for role in ("user", "item"):
        if len(names := named_for(role, table.columns)) != 1:
            raise InputError(f"skipped needs one {role} column. It has {list(table.columns)}.")
        if table[names[0]].isna().any():
            raise InputError(f"A row of skipped has no {role}.")
        columns[role] = table[names[0]]
    return Skips(pd.DataFrame(columns))


def to_feedback(data: Any, encoding: Encoding) -> Feedback:
    """Rows in the order given, from `Comparisons`, a table, a matrix, records, or a list of them.

    Repeats may be left in, for `deduplicated` or for a model to settle against its own rows.
    """
    return from_parts(parts_of(data, encoding.schema), encoding)


def from_parts(tables: list[Any], encoding: Encoding) -> Feedback:
    parts = [_checked(table, encoding) for table in tables]
    if encoding.schema is not None:
        return _joined([_as_fitted(part, encoding) for part in parts], encoding)
    check_suits(encoding, [_outline(part) for part in parts])
    converted = [
        part if isinstance(part, Feedback) else _compared(part, encoding) for part in parts
    ]
    if len(converted) == 1:
        return converted[0]
    lead = max(converted, key=_claim_to_lead)
    if lead.schema.scale and any(list(part.schema.thumbs) == ["1"] for part in parts):
        notice(
            "A table whose ratings are all 1 counts as likes. If they are stars, read it with "
            "scale= (--scale), or join it to the other ratings first."
        )
    orders = (part.schema.day_first for part in (lead, *parts))
    schema = replace(lead.schema, day_first=next((o for o in orders if o is not None), None))
    return _joined(converted, Encoding(schema=schema, like_level=lead.like_level), lead)


def parts_of(data: Any, schema: RatingSchema | None = None) -> list[Any]:
    """`data` as a list of tables. For a fitted `schema`, a table without rows is left out."""
    if isinstance(data, Views):
        return [Views(part) for part in parts_of(data.table, RatingSchema())]
    if isinstance(data, Skips):
        return [data] if len(data.table) else []
    if not isinstance(data, list | tuple) or (not data and schema is None):
        parts = [data]
    elif all(isinstance(part, Mapping) for part in data):
        parts = [_from_records(data)]
    elif any(isinstance(part, pd.DataFrame | Views | Skips | HasFeedback) for part in data):
        parts = [table for part in data for table in parts_of(part, schema)]
    else:
        parts = [data]
    is_empty = (isinstance(part, pd.DataFrame) and not len(part) for part in parts)
    return [part for part, empty in zip(parts, is_empty, strict=True) if not (empty and schema)]


def check_suits(encoding: Encoding, parts: list[tuple[str, RatingSchema, float | None]]) -> None:
    """Refuse a dither or like_at that suits none of the parts, each a kind, schema and level."""
    dither, like_at = encoding.dither, encoding.like_at
    has_stars = any(kind == "ratings" and schema.scale for kind, schema, _ in parts)
    has_scale = any(schema.scale for _, schema, _ in parts)
    for kind, schema, level in parts:
        if dither is not None and not has_stars:
            if kind != "ratings":
                raise InputError(
                    f"A dither needs ratings, but these are {kind} already. Leave it unset."
                )
            dither.check_suits_thumbs()
        applies = like_at is not None and (schema.scale or not has_scale)
        if applies and like_level(schema.scale, like_at) != level and kind != "ratings":
            raise InputError(
                "These comparisons have another like level. Set like_at where they are made."
            )


def _from_records(records: Any) -> pd.DataFrame:
    columns = {}
    for name in dict.fromkeys(name for record in records for name in record):
        values = [record.get(name) for record in records]
        # Beside a blank, pandas would turn long integer ids into floats.
        columns[name] = pd.Series(values, dtype=object) if name == "versus" else values
    return pd.DataFrame(columns)


def _checked(data: Any, encoding: Encoding) -> Feedback | RatingsTable:
    schema = encoding.schema
    if isinstance(data, Views):
        return _from_views(data.table, encoding)
    if isinstance(data, Skips):
        return _from_skips(data.table)
    if isinstance(data, HasFeedback):
        return data.feedback
    if isinstance(data, Feedback | RatingsTable):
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


def _from_views(table: Any, encoding: Encoding) -> Feedback:
    if scipy.sparse.issparse(table):
        cells = table.tocoo()
        table = pd.DataFrame({"user": cells.row, "item": cells.col, "weight": cells.data})
        table = table[table["weight"] != 0]
    if not isinstance(table, pd.DataFrame):
        hint = " To read a file, call read_views first." * isinstance(table, str | os.PathLike)
        raise InputError(f"views must be a DataFrame, not {type(table).__name__}.{hint}")
    views = clean_views(table, usual=encoding.schema.day_first if encoding.schema else None)
    (user, users), (item, items) = Ids.number(views["user"]), Ids.number(views["item"])
    weight = views["weight"].to_numpy() if "weight" in views else np.full(len(views), np.nan)
    weight = np.nan_to_num(weight, nan=encoding.view_unit or usual_weight(weight))
    time = views["timestamp"].to_numpy(np.float64, copy=True) if "timestamp" in views else None
    rows = Rows(
        user, item, np.zeros(len(user), np.int8), weight, Kind.VIEW.repeat(len(user)), time=time
    )
    return Feedback(rows, users, items, RatingSchema.attached_to(views) or RatingSchema(), None)


def _from_skips(table: pd.DataFrame) -> Feedback:
    (user, users), (item, items) = Ids.number(table["user"]), Ids.number(table["item"])
    rows = Rows.of_thumbs(user, item, np.zeros(len(user)), 0.0)
    return Feedback(
        replace(rows, kind=Kind.SKIP.repeat(len(rows))), users, items, RatingSchema(), None
    )


def _outline(part: Feedback | RatingsTable) -> tuple[str, RatingSchema, float | None]:
    if isinstance(part, RatingsTable):
        return "ratings", part.schema, None
    return "pairs" if part.rows.is_pair.all() else "comparisons", part.schema, part.like_level


def _compared(table: RatingsTable, encoding: Encoding) -> Feedback:
    schema, dither = table.schema, encoding.dither
    if schema.scale is None or dither is None:
        level = like_level(schema.scale, encoding.like_at if schema.scale else None)
        return Feedback(table.rows(level), table.users, table.items, schema, level)
    random = np.random.default_rng(None if encoding.seed is None else [encoding.seed, _STREAM])
    schema, own_level = dither.schema_and_level(schema, encoding.like_at)
    rows = dither.compared_rows(table, own_level or 0.0, encoding.sequences, random)
    return Feedback(rows, table.users, table.items, schema, own_level)


def _as_fitted(part: Feedback | RatingsTable, encoding: Encoding) -> Feedback:
    if isinstance(part, Feedback):
        return part
    level = encoding.like_level or 0.0
    rows = part.rows(level, as_thumbs=encoding.as_thumbs)
    return Feedback(rows, part.users, part.items, part.schema, level)


def _claim_to_lead(part: Feedback) -> tuple[bool, bool, bool]:
    return bool(part.schema.scale), bool(part.like_level), part.like_level is not None


def _joined(parts: list[Feedback], encoding: Encoding, lead: Feedback | None = None) -> Feedback:
    """On one scale. With a `lead`, ids are spelled as it spells them, and sorted."""
    schema, level = encoding.schema or RatingSchema(), encoding.like_level
    rows = [_on_scale(part, schema.scale, level) for part in parts]
    first = lead or (parts[0] if parts else None)
    users, items = (first.users, first.items) if first else (Ids([]), Ids([]))
    for at, part in enumerate(parts):
        if part is not first:
            user, users = users.extended(part.users.labels)
            item, items = items.extended(part.items.labels)
            rows[at] = rows[at].renumbered(user, item)
    joined = Rows.concat(rows) if rows else Rows.empty()
    if lead is not None:
        (user, users), (item, items) = Ids.number(users.labels), Ids.number(items.labels)
        joined = joined.renumbered(user, item)
    source = np.repeat(np.arange(len(rows), dtype=np.int32), [len(own) for own in rows])
    return Feedback(joined, users, items, schema, level, source)


def _on_scale(part: Feedback, scale: Scale | None, level: float | None) -> Rows:
    """Thumbs that know no scale move to `level`. Other thresholds stay where they are."""
    rows, own = part.rows, part.schema.scale
    if own is not None and own != scale:
        advice = " If they are one, read both with scale= (--scale)." if scale else ""
        raise InputError(f"Two scales cannot be mixed: {own}, and {scale or 'thumbs'}.{advice}")
    if own is not None or level is None or part.like_level in (None, level):
        return rows
    moves = (rows.kind == Kind.THUMB) | (rows.kind == Kind.PASS)
    if part.like_level == 0:
        moves |= (rows.threshold == 0) & ~rows.is_pair
    return replace(rows, threshold=np.where(moves, level, rows.threshold))

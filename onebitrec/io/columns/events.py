"""Telling a log with several types of event from other tables, and finding its own columns."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import shown
from onebitrec.data.schema import LogSchema
from onebitrec.io.advice import option
from onebitrec.io.columns.names import find_column, hints_at, is_known_name, named_for, plain_name
from onebitrec.io.columns.sample import CodedColumn, Sample
from onebitrec.io.columns.table import Table
from onebitrec.io.values.event_types import usual_kinds
from onebitrec.io.values.ratings import thumb_key

_TYPE_NAME = re.compile(
    r"(user)?(event|action|interaction|behaviou?r|activity|engagement|signal|feedback(?=.))"
    r"(?P<sure>type|name|kind)?|verb|(?P<vague>type|kind)"
)
_OTHER_NAMES = {"value": ("value", "eventvalue"), "versus": ("versus", "versusid")}
_TEXTS = ("string", "categorical", "mixed-integer")
_MOST_TYPES = 200
_THUMBS = {"like", "dislike"}


def is_named_for_types(name: Any) -> bool:
    return bool(_TYPE_NAME.fullmatch(plain_name(name)))


def log_columns(
    table: Table,
    columns: Any = None,
    known: LogSchema | None = None,
    *,
    as_views: bool = False,
    is_expected: bool = False,
) -> dict[str, Any] | None:
    """A log's columns for event, and perhaps rating, weight, value and versus. None for no log.

    Unless a log `is_expected`, a table that the other readers take whole is none: thumbs alone,
    or `as_views`, views alone.
    """
    known, names = known or LogSchema(), list(table.frame.columns)
    columns = by_role(columns) if as_views else columns
    if not isinstance(columns, Mapping | None) or table.frame.columns.has_duplicates:
        return None
    stated = {role: find_column(at, names, table.origin) for role, at in (columns or {}).items()}
    free = [name for name in names if name not in stated.values()]
    if (event := stated.get("event")) is None:
        is_pairs = named_for("winner", names) or stated.keys() & {"winner", "left", "rank"}
        if "event" in stated or is_pairs or table.kind in ("comparisons", "signs"):
            return None
        if (event := _type_column(table, free, known, as_views)) is None:
            return None
    free = [name for name in free if name != event]
    found = {
        role: next((name for name in free if plain_name(name) in usual), None)
        for role, usual in _OTHER_NAMES.items()
    }
    for role in ("rating", "weight"):
        others = [name for name in free if name not in found.values()]
        remembered = [name for name in others if str(name) == known.columns.get(role)]
        hinted = [name for name in others if role == "rating" and hints_at(role, name)]
        found[role] = next(iter(remembered or named_for(role, others) or hinted), None)
    found = {role: stated.get(role, name) for role, name in found.items()}
    found = {"event": event} | {role: name for role, name in found.items() if name is not None}
    if is_expected or "event" in stated:
        return found
    # Whoever names a full column as the ratings has said what the rows are.
    is_overruled = stated.get("rating") is not None and _is_rated(table, found)
    return found if not is_overruled and _is_log(table, found, known, as_views) else None


def columns_of_ratings(table: Table, columns: Any) -> Any:
    """For a reader of ratings alone. A log is refused unless its opinions are in one column."""
    if isinstance(columns, Mapping) and columns.get("rating") is not None:
        return without_event(columns)
    if (found := log_columns(table, columns)) is None:
        return without_event(columns)
    if _are_thumbs(types := CodedColumn.of(table.frame[event := found["event"]])):
        return {**(without_event(columns) or {}), "rating": event}
    are_all_ratings = set(usual_kinds(types.texts)) == {"rating"}
    if are_all_ratings or ("rating" in found and not _is_rated(table, found)):
        return without_event(columns)
    raise table.origin.error(
        f"this is a log of events with their types in {shown(event)}, not a table of ratings. "
        "fit, update and evaluate take it as it is; in Python, read a file with read_events. "
        f"If it is no log, pass {option('columns', {**(columns or {}), 'event': None})}."
    )


def by_role(columns: Any) -> Any:
    """The option `columns` of views, where it is a list."""
    roles = ("user", "item", "timestamp", "weight")
    is_list = isinstance(columns, list | tuple) and len(columns) <= len(roles)
    return dict(zip(roles, columns, strict=False)) if is_list else columns


def without_event(columns: Any) -> Any:
    if not isinstance(columns, Mapping) or "event" not in columns:
        return columns
    return {role: name for role, name in columns.items() if role != "event"} or None


def _type_column(table: Table, names: list[Any], known: LogSchema, as_views: bool) -> Any:
    """The column with most claim. The less its name says, the more its values must."""
    sample, claims = Sample(table.frame), {}
    # Beside a user alone, an event is the item.
    has_room = len(table.frame.columns) > 2 or named_for("item", table.frame.columns)
    for name in names if has_room else ():
        named = _TYPE_NAME.fullmatch(plain_name(name))
        is_remembered = str(name) == known.columns.get("event")
        is_text = pd.api.types.infer_dtype(table.frame[name].head(100)) in _TEXTS
        is_rating = bool(named_for("rating", [name]))
        could_be = (is_text or as_views) if is_rating else is_text and not is_known_name(name)
        if not (named or is_remembered or could_be):
            continue
        if len(sample[name].values) > _MOST_TYPES:
            continue
        # A sample may miss the rare dislike.
        if not (column := CodedColumn.of(table.frame[name]) if named else sample[name]).values:
            continue
        is_stated = [thumb_key(text) in known.meanings for text in column.texts]
        kinds = usual_kinds(column.texts)
        share = column.share([any(pair) for pair in zip(is_stated, kinds, strict=True)])
        has_thumbs = not _THUMBS.isdisjoint(kinds)
        if column.holds_numbers and not (named or is_remembered or (is_rating and as_views)):
            continue
        if is_remembered or (named and named["sure"] and not column.holds_numbers):
            fits = True
        elif named:
            # A product's type may be a watch, or a play.
            fits = has_thumbs or any(is_stated) or share > (0.5 if named["vague"] else 0)
        else:
            is_brief = all(len(text.split()) <= 3 for text in column.texts)
            # Love and hate may be genres, so another type must be a view, or all must be known.
            has_others = share == 1 or ("read" in kinds and (share > 0.5 or {*kinds} >= _THUMBS))
            fits = is_brief and ((has_thumbs and has_others) or (any(is_stated) and share > 0.5))
        if fits:
            claims[name] = is_remembered, any(is_stated), has_thumbs, share
    return max(claims, key=claims.__getitem__, default=None)


def _is_log(table: Table, found: dict[str, Any], known: LogSchema, as_views: bool) -> bool:
    """Or else the types only remark on rows that are all thumbs, or all ratings."""
    event, column = found["event"], CodedColumn.of(table.frame[found["event"]])
    kinds = set(usual_kinds(column.texts))
    is_rated = _is_rated(table, found)
    if str(event) == known.columns.get("event"):
        return True
    if any(thumb_key(text) in known.meanings for text in column.texts):
        return True
    if as_views:
        return bool(kinds - {"read", None}) and kinds != {"like"}
    if _are_thumbs(column):
        sample, has_value = Sample(table.frame), "value" in found and "rating" not in found
        return has_value and not sample[found["value"]].agrees_with(sample[event])
    if not is_named_for_types(event):
        return not is_rated and not kinds.isdisjoint({"read", "rating"})
    if not is_rated or ("rating" in kinds and None not in kinds):
        return True
    if "read" not in kinds or kinds.isdisjoint({*_THUMBS, "rating"}):
        return False
    raise table.origin.error(
        f"every row has a {shown(found['rating'])}, but {shown(event)} has types of event. "
        f"Pass {option('columns', {'rating': found['rating']})} to read the ratings, or "
        f"{option('columns', {'event': event})} to read the types."
    )


def _is_rated(table: Table, found: dict[str, Any]) -> bool:
    return "rating" in found and Sample(table.frame)[found["rating"]].filled == 1


def _are_thumbs(column: CodedColumn) -> bool:
    """An unlike is no dislike here: it takes a like back."""
    return not np.isnan(column.signs).any() and "unlike" not in map(thumb_key, column.texts)

"""Views, skips and impressions, and logs in which each row says what it is."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec.data.feedback import Interactions, deduplicated
from onebitrec.data.ids import Ids
from onebitrec.data.impressions import NO_RANK
from onebitrec.data.levels import like_level
from onebitrec.data.rows import NONE, Feedback, Kind, Rows
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.data.views import usual_weight
from onebitrec.errors import InputError
from onebitrec.io.attached import attached_schema
from onebitrec.io.columns.names import named_for
from onebitrec.io.conversion.encoding import Encoding
from onebitrec.io.readers.shown import clean_shown
from onebitrec.io.readers.views import clean_views


@dataclass(frozen=True, eq=False)
class MixedLog:
    """Checked events of several kinds, in the order in which they came."""

    meaning: Array
    """like, dislike, pass, rating, above, below, prefer, tie, read, skip or shown.

    Other rows are passed over.
    """
    user: Array
    item: Array
    versus: Array
    """The item that loses, in a row of prefer; the other item, in a tie."""
    value: Array
    """A rating or threshold on the `scale`; or else NaN, a view's weight or a rank."""
    time: Array
    scale: Scale
    like_level: float


def from_log(log: MixedLog, encoding: Encoding) -> Interactions:
    meaning = log.meaning
    is_up = (meaning == "like") | (meaning == "above") | (meaning == "prefer") | (meaning == "tie")
    sign = np.select([is_up, (meaning == "dislike") | (meaning == "below")], [1, -1])
    is_opinion = (sign != 0) | (meaning == "pass") | (meaning == "rating")
    opinions = views = skips = shown = None
    if len(at := np.flatnonzero(is_opinion)):
        opinions = _opinions_in(log, at, sign[at], encoding)
    if len(at := np.flatnonzero(meaning == "read")):
        weight = _filled(np.where(log.value[at] > 0, log.value[at], np.nan), encoding)
        views = _events(Kind.VIEW, log.user[at], log.item[at], weight, log.time[at])
    if len(at := np.flatnonzero(meaning == "skip")):
        skips = _events(Kind.SKIP, log.user[at], log.item[at], np.zeros(len(at)))
    if len(at := np.flatnonzero(meaning == "shown")):
        rank = np.fmax(log.value[at], NO_RANK)
        shown = _events(Kind.SHOWN, log.user[at], log.item[at], rank, log.time[at])
    return Interactions(opinions, views, skips, shown=shown)


def from_answers(table: pd.DataFrame, encoding: Encoding) -> Feedback | None:
    """From the answers among a log's `EventTables`."""
    schema = attached_schema(table)
    assert schema is not None and schema.scale is not None
    level = encoding.like_level or like_level(schema.scale, encoding.like_at)
    columns = table.reindex(columns=["event", "user", "item", "value", "timestamp"])
    event, user, item, value, time = (columns[name].to_numpy() for name in columns)
    log = MixedLog(event, user, item, item, value, time, schema.scale, level)
    return from_log(log, encoding).opinions


def from_views(table: Any, encoding: Encoding) -> Feedback:
    if scipy.sparse.issparse(table):
        cells = table.tocoo()
        table = pd.DataFrame({"user": cells.row, "item": cells.col, "weight": cells.data})
        table = table[table["weight"] != 0]
    if not isinstance(table, pd.DataFrame):
        hint = " To read a file, call read_views first." * isinstance(table, str | os.PathLike)
        raise InputError(f"views must be a DataFrame, not {type(table).__name__}.{hint}")
    views = clean_views(table, usual=encoding.schema.day_first if encoding.schema else None)
    weight = views["weight"].to_numpy() if "weight" in views else np.full(len(views), np.nan)
    time = views["timestamp"].to_numpy(np.float64, copy=True) if "timestamp" in views else None
    return _events(Kind.VIEW, views["user"], views["item"], _filled(weight, encoding), time)


def from_skips(table: Any) -> Feedback:
    """From a table with a user and an item, such as questions."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "skipped must be a DataFrame or records with a user and an item, such as the "
            f"questions from ask, not {type(table).__name__}."
        )
    columns = {}
    for role in ("user", "item"):
        if len(names := named_for(role, table.columns)) != 1:
            raise InputError(f"skipped needs one {role} column. It has {list(table.columns)}.")
        if table[names[0]].isna().any():
            raise InputError(f"A row of skipped has no {role}.")
        columns[role] = table[names[0]]
    return _events(Kind.SKIP, columns["user"], columns["item"], np.zeros(len(table)))


def from_shown(table: Any, encoding: Encoding) -> Feedback:
    if not isinstance(table, pd.DataFrame):
        hint = " To read a file, call read_shown first." * isinstance(table, str | os.PathLike)
        raise InputError(
            "shown must be a DataFrame or records with a user and an item, such as the lists from "
            f"recommend, not {type(table).__name__}.{hint}"
        )
    shown = clean_shown(table, usual=encoding.schema.day_first if encoding.schema else None)
    rank = np.fmax(shown["rank"].to_numpy(), NO_RANK) if "rank" in shown else None
    time = shown["timestamp"].to_numpy(np.float64) if "timestamp" in shown else None
    rank = np.full(len(shown), NO_RANK) if rank is None else rank
    return _events(Kind.SHOWN, shown["user"], shown["item"], rank, time)


def _events(kind: Kind, users: Any, items: Any, weight: Array, time: Any = None) -> Feedback:
    (user, user_ids), (item, item_ids) = Ids.number(users), Ids.number(items)
    rows = Rows(user, item, np.zeros(len(user), np.int8), weight, kind.repeat(len(user)), time=time)
    return Feedback(rows, user_ids, item_ids, RatingSchema(), None, np.zeros(len(user), np.int32))


def _filled(weight: Array, encoding: Encoding) -> Array:
    return np.nan_to_num(weight, nan=encoding.view_unit or usual_weight(weight))


def _opinions_in(log: MixedLog, at: Array, sign: Array, encoding: Encoding) -> Feedback:
    """Stars become thumbs for a model that has no unit for them, or has another scale."""
    is_rating, is_pair, value = (
        log.meaning[at] == "rating",
        (log.meaning[at] == "prefer") | (is_tie := log.meaning[at] == "tie"),
        log.value[at],
    )
    user, users = Ids.number(log.user[at])
    item, items = Ids.number(np.append(log.item[at], log.versus[at[is_pair]]))
    sign[is_rating] = np.where(value[is_rating] >= log.like_level, 1, -1)
    has_unit = encoding.schema is None or (
        encoding.schema.scale == log.scale and not encoding.as_thumbs
    )
    is_whole = is_rating & has_unit
    is_answer = (log.meaning[at] == "above") | (log.meaning[at] == "below")
    if is_answer.any() and encoding.schema and encoding.schema.scale is None:
        raise InputError(
            "An answer to a threshold question (above, below) needs a model fitted on ratings, "
            "and this one has no scale of stars."
        )
    scale, level = (log.scale, log.like_level) if (is_whole | is_answer).any() else (None, 0.0)
    rows = Rows.of_thumbs(user, item[: len(at)], sign, level, log.time[at])
    if is_pair.any():
        versus = np.full(len(at), NONE, np.int32)
        versus[is_pair], rows.kind[is_pair] = item[len(at) :], Kind.PAIR
        rows.kind[is_tie] = Kind.TIE
        rows = replace(rows, versus=versus, threshold=np.where(is_pair, 0.0, level))
    rows.kind[is_answer], rows.threshold[is_answer] = Kind.ANSWER, value[is_answer]
    if is_whole.any():
        rated = rows.take(is_whole)
        whole = Rows.of_ratings(rated.user, rated.item, value[is_whole], log.scale.step, rated.time)
        places = np.append(np.flatnonzero(~is_whole), np.flatnonzero(is_whole).repeat(2))
        rows = Rows.concat([rows.take(~is_whole), whole]).take(places.argsort(kind="stable"))
    schema, like_level = RatingSchema(scale=scale), None if is_pair.all() else level
    rows = rows.with_ties(rows.kind == Kind.TIE) if is_tie.any() else rows
    # Each pair is a table of its own, so that it does not matter where the log is cut.
    part = np.cumsum(rows.is_pair, dtype=np.int32) * rows.is_pair
    return deduplicated(Feedback(rows, users, items, schema, like_level, part))

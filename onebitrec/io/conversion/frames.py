"""Tables of explicit comparisons, as rows and back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array, run_starts, stable_order
from onebitrec.data.ids import Ids
from onebitrec.data.levels import like_level
from onebitrec.data.rows import NONE, Feedback, Kind, Rows
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.errors import InputError
from onebitrec.io.attached import attached_schema
from onebitrec.io.columns.names import named_for, plain_name
from onebitrec.io.columns.table import Table
from onebitrec.io.origin import Origin
from onebitrec.io.readers.battles import flagged_ties
from onebitrec.io.readers.cleaning import read_times
from onebitrec.io.readers.pairs import clean_pairs

OWN_NAMES = ("sign", "threshold", "versus", "sequence", "kind")


def from_pairs(frame: pd.DataFrame, usual: bool | None = None) -> Feedback:
    """From choices or rankings. `usual` is the date order of earlier data."""
    pairs = clean_pairs(frame, usual=usual, ties=True)
    names = {"winner": "item", "loser": "versus", "timestamp": "time"}
    feedback = from_frame(pairs.rename(columns=names).assign(sign=1, threshold=0.0))
    return replace(feedback, schema=attached_schema(pairs) or RatingSchema())


def from_frame(
    frame: pd.DataFrame,
    *,
    scale: Scale | None = None,
    level: float | None = None,
    usual: bool | None = None,
) -> Feedback:
    """Check and index user, item, sign[, threshold, versus, sequence, time, kind, tie]."""
    noted = frame.attrs.get("comparisons") or {}
    schema = RatingSchema.from_dict(noted["reading"]) if noted else RatingSchema()
    schema = schema if scale is None else RatingSchema(scale=scale)
    level = noted.get("like_level") if level is None else level
    frame = _with_usual_names(frame)
    if (is_tie := flagged_ties(Table(frame, Origin.of_frame(frame)))).any() and "sign" in frame:
        frame = frame.assign(sign=frame["sign"].mask(is_tie, 1))
    rows, users, items = _checked_rows(frame)
    if "time" in frame and frame["time"].dtype.kind in "iuf":
        # These are seconds already, and must read back exactly.
        rows = replace(rows, time=_numbers(frame["time"], "time", blank=np.nan))
    elif names := named_for("timestamp", frame.columns):
        seconds, order = read_times(Table(frame, Origin.of_frame(frame)), names[0], None, usual)
        rows = replace(rows, time=seconds.astype(np.float64))
        schema = replace(schema, day_first=order)

    levelled = rows.threshold[~rows.is_pair & (rows.sign != 0)]
    if level is None and len(levelled):
        level = implied_level(levelled if "threshold" in frame else levelled[:0], schema.scale)
    if "threshold" not in frame:
        if level is None and schema.scale is not None:
            level = like_level(schema.scale, None)
        rows = replace(rows, threshold=np.where(rows.is_pair, 0.0, level or 0.0))

    is_answer = frame["kind"].to_numpy() == "answer" if "kind" in frame else np.zeros(1, bool)
    if not is_answer.any():
        whole = noted.get("whole_cells")
        whole = ("threshold" not in frame or "sequence" in frame) if whole is None else whole
        is_answer = implied_answers(rows, whole) if "threshold" in frame else is_answer[:1]
    rows = replace(rows, kind=kinds_of(rows, is_answer, schema.scale, level))
    if "kind" in frame:
        rows.kind[is_half := (frame["kind"] == "tie").to_numpy(bool, na_value=False)] = Kind.TIE
        is_sound = rows.is_pair & (rows.sign != 0) & (rows.threshold == 0)
        _refuse(
            frame, is_half & ~is_sound, "a tie's rows need a versus, a sign and the threshold 0"
        )
    if is_tie.any():
        _refuse(frame, is_tie & ~rows.is_pair, "a tie needs a versus")
        rows = rows.with_ties(is_tie)
    return Feedback(rows, users, items, schema, level, np.zeros(len(rows), np.int32))


def to_frame(feedback: Feedback) -> pd.DataFrame:
    rows = feedback.rows
    columns: dict[str, Any] = rows.columns()
    columns["user"] = feedback.users.take(rows.user)
    columns["item"] = feedback.items.take(rows.item)
    if rows.versus is not None:
        columns["versus"] = feedback.items.take_or_blank(rows.versus)
    if rows.sequence is not None and (blank := rows.sequence == NONE).any():
        columns["sequence"] = pd.arrays.IntegerArray(rows.sequence, blank)
    is_answer = columns.pop("kind") == Kind.ANSWER
    whole = bool((~is_answer & ~rows.is_pair).any())
    if (is_answer != implied_answers(rows, whole)).any() or (rows.kind == Kind.TIE).any():
        columns["kind"] = np.array([kind.name.lower() for kind in Kind], dtype=object)[rows.kind]
    frame = pd.DataFrame(columns, copy=True)
    frame.attrs["comparisons"] = {
        "reading": feedback.schema.to_dict(),
        "like_level": feedback.like_level,
        "whole_cells": whole,
    }
    return frame


def implied_level(thresholds: Array, scale: Scale | None) -> float | None:
    """The threshold that all rows share, or else the usual level of thumbs or of the scale."""
    if len(thresholds) and thresholds.min() == thresholds.max():
        return float(thresholds[0])
    return None if scale is None and len(thresholds) else like_level(scale, None)


def implied_answers(rows: Rows, whole_cells: bool) -> Array:
    """Which rows are answers, where they do not say. Unless `whole_cells`, all but the pairs.

    Otherwise those that stand beside an earlier, different row of their cell without a sequence
    of their own: anything else would have replaced it.
    """
    is_answer = ~rows.is_pair
    if whole_cells:
        order = np.flatnonzero(is_answer)
        order = order[stable_order(rows.cell_keys()[order])]
        begins = run_starts(rows.user[order], rows.item[order])
        first, sequence = order[begins][np.cumsum(begins) - 1], rows.full("sequence")
        differs = (rows.threshold[order] != rows.threshold[first]) | (sequence[first] != NONE)
        is_answer[order] = differs & (sequence[order] == NONE)
    return is_answer


def kinds_of(rows: Rows, is_answer: Array, scale: Scale | None, level: float | None) -> Array:
    """Each row's `Kind`, for a table or a file that tells only the answers from the rest."""
    kind, sequence = Kind.BIT.repeat(len(rows)), rows.full("sequence")
    kind[(rows.threshold == level) & (sequence == NONE)] = Kind.THUMB
    if scale is not None and rows.sequence is not None:
        lower = (sequence[:-1] == 0) & (sequence[1:] == 1) & (np.diff(rows.sign) == -2)
        lower &= ~run_starts(rows.user, rows.item)[1:]
        lower = np.flatnonzero(lower & np.isclose(np.diff(rows.threshold), scale.step))
        kind[lower] = kind[lower + 1] = Kind.RATING
    kind[rows.sign == 0] = Kind.PASS
    kind[np.broadcast_to(is_answer, len(kind))] = Kind.ANSWER
    kind[rows.is_pair] = Kind.PAIR
    return kind


def _with_usual_names(frame: pd.DataFrame) -> pd.DataFrame:
    Table(frame, Origin.of_frame(frame)).check_names_differ()
    names = {name: plain_name(name) for name in frame if plain_name(name) in (*OWN_NAMES, "time")}
    for role in ("user", "item"):
        if len(found := named_for(role, frame.columns)) == 1:
            names[found[0]] = role
    names = {old: new for old, new in names.items() if new not in frame}
    return frame.rename(columns=names) if names else frame


def _checked_rows(frame: pd.DataFrame) -> tuple[Rows, Ids, Ids]:
    """All but the times and kinds."""
    if missing := [name for name in ("user", "item", "sign") if name not in frame]:
        raise InputError(
            f"Comparisons need the columns user, item and sign; "
            f"{' and '.join(missing)} is missing from {list(frame.columns)}."
        )
    if frame.empty:
        raise InputError("There are no rows of comparisons.")
    for name in ("user", "item"):
        _refuse(frame, _is_blank(frame[name]), f"the {name} is missing")
    sign = _numbers(frame["sign"], "sign", blank=np.nan)
    if frame["sign"].dtype == bool:
        sign = 2 * sign - 1
    _refuse(frame, sign != np.sign(sign), "the sign must be 1, -1, or 0 for a pass")

    user, users = Ids.number(frame["user"])
    item, items = Ids.number(frame["item"])
    versus, pair = None, np.zeros(len(frame), dtype=bool)
    if "versus" in frame and (pair := ~_is_blank(frame["versus"])).any():
        other, named = Ids.number(frame["versus"][pair])
        others, joined = items.extended(named.labels)
        in_order, items = Ids.number(joined.labels)
        item, versus = in_order[item], np.full(len(frame), NONE, dtype=np.int32)
        versus[pair] = in_order[others][other]
        _refuse(frame, item == versus, "an item is compared with itself")

    threshold = np.zeros(len(frame))
    if "threshold" in frame:
        threshold = _numbers(frame["threshold"], "threshold", blank=np.nan)
        threshold[np.isnan(threshold) & (pair | (sign == 0))] = 0
        _refuse(frame, ~np.isfinite(threshold), "the threshold must be a finite number")

    sequence = None
    if "sequence" in frame:
        numbers = _numbers(frame["sequence"], "sequence", blank=NONE)
        whole = (numbers >= NONE) & (numbers < 2**31) & (numbers == np.floor(numbers))
        _refuse(frame, ~whole, "the sequence must be a whole number from 0")
        sequence = numbers.astype(np.int32)
    unknown = Kind.BIT.repeat(len(frame))
    return (
        Rows(user, item, sign.astype(np.int8), threshold, unknown, versus, sequence),
        users,
        items,
    )


def _is_blank(ids: pd.Series) -> Array:
    if ids.dtype.kind != "O":
        return ids.isna().to_numpy()
    try:
        codes, labels = pd.factorize(ids)
    except TypeError:
        raise InputError(f"The {ids.name} ids must be numbers or text, not lists.") from None
    return np.append(np.asarray(labels, dtype=object) == "", True)[codes]


def _numbers(column: pd.Series, name: str, *, blank: Any) -> Array:
    try:
        return column.to_numpy(dtype=np.float64, na_value=blank, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} column must hold numbers: {error}.") from error


def _refuse(frame: pd.DataFrame, wrong: Array, cause: str) -> None:
    if wrong.any():
        row = frame.iloc[[int(wrong.argmax())]]
        values = ", ".join(f"{name}={column.tolist()[0]!r}" for name, column in row.items())
        raise InputError(f"Row {row.index[0]} ({values}): {cause}.")

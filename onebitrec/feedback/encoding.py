"""From checked tables to rows: thumbs, whole ratings, pairs and explicit comparisons."""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec.errors import InputError
from onebitrec.feedback.ids import Ids, as_index
from onebitrec.feedback.rows import NONE, Rows
from onebitrec.io.cleaning import read_times
from onebitrec.io.columns import named_for, plain_name
from onebitrec.io.origin import Origin
from onebitrec.io.schema import Scale
from onebitrec.io.table import Table

_OWN_NAMES = ("sign", "threshold", "versus", "sequence", "time")


def times_of(frame: pd.DataFrame) -> Array | None:
    """Seconds since 1970, NaN where a row has no time."""
    name = next((name for name in ("time", "timestamp") if name in frame), None)
    if name is None:
        return None
    return _numbers(frame[name], name, blank=np.nan)


def thumb_rows(user: Array, item: Array, sign: Array, level: float, time: Array | None) -> Rows:
    return Rows(user, item, sign.astype(np.int8), np.full(len(user), level), time=time)


def whole_rows(user: Array, item: Array, rating: Array, scale: Scale, time: Array | None) -> Rows:
    """Two rows a rating, half a step below and above it, as sequences 0 and 1."""
    side = np.tile(np.array([1, -1], dtype=np.int8), len(user))
    return Rows(
        user.repeat(2),
        item.repeat(2),
        side,
        rating.repeat(2) - side * (scale.step / 2),
        sequence=(side < 0).astype(np.int32),
        time=None if time is None else time.repeat(2),
    )


def pair_table(pairs: pd.DataFrame) -> pd.DataFrame:
    """Checked (user, winner, loser) rows as a table of comparisons."""
    names = {"winner": "item", "loser": "versus", "timestamp": "time"}
    return pairs.rename(columns=names).assign(sign=1, threshold=0.0)


def with_usual_names(frame: pd.DataFrame) -> pd.DataFrame:
    """A table of comparisons with its columns named, and its times read, as a ratings table's."""
    if frame.columns.has_duplicates:
        raise InputError(f"Two columns are named {frame.columns[frame.columns.duplicated()][0]!r}.")
    names = {name: plain_name(name) for name in frame if plain_name(name) in _OWN_NAMES}
    for role in ("user", "item"):
        if len(found := named_for(role, frame.columns)) == 1:
            names[found[0]] = role
    frame = frame.rename(columns={old: new for old, new in names.items() if new not in frame})
    # Numbers under `time` are seconds already, and must read back exactly.
    in_seconds = "time" in frame and frame["time"].dtype.kind in "iuf"
    if not in_seconds and len(frame) and (times := named_for("timestamp", frame.columns)):
        return frame.assign(time=read_times(Table(frame, Origin.of_frame(frame)), times[0], None))
    return frame


def speaks_of_whole_cells(frame: pd.DataFrame) -> bool:
    """True for thumbs, ratings and dithered bits, False for answers to single thresholds."""
    kept = frame.attrs.get("comparisons", {}).get("whole_cells")
    return ("threshold" not in frame or "sequence" in frame) if kept is None else bool(kept)


def comparison_rows(frame: pd.DataFrame, level: float | None) -> tuple[Rows, Ids, Ids]:
    """Check and index a table of comparisons. A thumb with no threshold takes `level`."""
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
    _refuse(frame, ~np.isin(sign, (-1, 0, 1)), "the sign must be 1, -1, or 0 for a pass")

    user, users = Ids.number(frame["user"])
    item, items = Ids.number(frame["item"])
    versus, pair = None, np.zeros(len(frame), dtype=bool)
    if "versus" in frame and (pair := ~_is_blank(frame["versus"])).any():
        others, joined = items.extended(as_index(frame["versus"][pair]))
        in_order, items = Ids.number(joined.labels)
        item, versus = in_order[item], np.full(len(frame), NONE, dtype=np.int32)
        versus[pair] = in_order[others]
        _refuse(frame, item == versus, "an item is compared with itself")

    if "threshold" in frame:
        threshold = _numbers(frame["threshold"], "threshold", blank=np.nan)
        threshold = np.where(np.isnan(threshold) & (pair | (sign == 0)), 0.0, threshold)
    else:
        threshold = np.where(pair, 0.0, level or 0.0)
    _refuse(frame, ~np.isfinite(threshold), "the threshold must be a finite number")

    sequence = None
    if "sequence" in frame:
        numbers = _numbers(frame["sequence"], "sequence", blank=NONE)
        whole = (numbers >= NONE) & (numbers < 2**31) & (numbers == np.floor(numbers))
        _refuse(frame, ~whole, "the sequence must be a whole number from 0")
        sequence = numbers.astype(np.int32)
    rows = Rows(user, item, sign.astype(np.int8), threshold, versus, sequence, times_of(frame))
    return rows.without_repeats(), users, items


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

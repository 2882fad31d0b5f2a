"""How the cells of a catalogue's column become typed values."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import counted, shown
from onebitrec.data.catalogue.amounts import notation
from onebitrec.data.catalogue.values import (
    JOINER,
    MANY,
    WORDED,
    CellFormat,
    CodedValues,
    as_number,
    objects,
)
from onebitrec.io.origin import Origin
from onebitrec.io.values.lists import as_list, split, with_ancestors
from onebitrec.io.values.ratings import EMPTY_WORDS
from onebitrec.io.values.times import seconds_or_blank

NO_VALUE = EMPTY_WORDS | {"unknown", "?", "-", "tba", "tbd"}
NO_LIST = "(no genres listed)"
SAMPLE_ROWS = 2000
"""How many rows decide a column's kind and format."""

_ROWS_AT_ONCE = 1 << 15
_VECTOR_MARKS = str.maketrans(dict.fromkeys('[](){},;|"', " "))
_TOO_LATE = re.compile(r"-?(\d{20,}|[\d.]+[eE]\+?([2-9]\d|\d{3}))")
_TRUTH = {"True": "true", "TRUE": "true", "False": "false", "FALSE": "false"}


def coded(column: pd.Series) -> CodedValues:
    """The cells as given, with text trimmed."""
    if column.dtype.kind in "iufM":
        codes, distinct = pd.factorize(column)
        if column.dtype.kind == "M":
            distinct = pd.to_datetime(distinct, utc=True).tz_convert(None).as_unit("us")
        return CodedValues(codes.astype(np.int32), np.asarray(distinct))
    codes, found = np.empty(len(column), np.int32), list[Any]()
    try:
        # In parts, because Arrow keeps the memory of its largest hash table.
        for start in range(0, len(column), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            indices, distinct = pd.factorize(column.iloc[part])
            codes[part] = np.where(indices < 0, -1, indices + len(found))
            found += map(_trimmed, distinct.tolist())
    except TypeError:  # lists
        values = objects(list(map(_trimmed, column.tolist())))
        first: dict[str, int] = {}
        codes[:] = [
            first.setdefault(v, at) if isinstance(v, str) else at for at, v in enumerate(values)
        ]
        return CodedValues(codes, values).blanked(pd.isna(values))
    return CodedValues(codes, objects(found)).merged()


def read_as(form: CellFormat, cells: CodedValues, name: str, origin: Origin) -> CodedValues:
    """Values as text, float64 (dates in seconds) or rows of float32, by the kind."""
    values, is_blank = parsed(form, cells.values)
    if form.kind in WORDED:
        unread = np.array([value is None for value in values], dtype=bool)
    else:
        unread = ~np.isfinite(values).all(axis=tuple(range(1, values.ndim))) & ~is_blank
    if unread.any() and not form.has_strays:
        row = int(np.append(unread, False)[cells.codes].argmax())
        wanted = f"vector of {form.width} numbers" if form.width else form.kind
        wanted += f" within ±{form.largest:.3g}" if form.largest else ""
        wanted += f" in {form.unit}" if form.unit else ""
        raise origin.error_at(
            row,
            f"{shown(cells.values[cells.codes[row]])} in the column {shown(name)} cannot be "
            f"read as a {wanted}. Correct it, or give the column another kind with features=.",
        )
    return CodedValues(cells.codes, values).blanked(is_blank | unread).merged()


def left_out(given: CodedValues, read: CodedValues) -> str:
    """For a notice: the cells that held something, and were read as blank."""
    lost = given.take((read.codes < 0) & (given.codes >= 0))
    if lost.values.ndim > 1:
        is_stray = ~np.isnan(lost.values).all(axis=1)
    else:
        is_stray = np.array([not _is_no_value(value) for value in lost.values], dtype=bool)
    if not is_stray.any():
        return ""
    cells, example = counted(int(lost.counts[is_stray].sum()), "cell"), lost.values[is_stray][0]
    example = example.tolist() if isinstance(example, np.ndarray) else example
    return f"left out {cells}, such as {shown(example)}"


def number_format(cells: CodedValues) -> CellFormat:
    cells = cells.sample(SAMPLE_ROWS)
    counted_values = zip(cells.values, cells.counts.tolist(), strict=True)
    texts = ((text, rows) for text, rows in counted_values if isinstance(text, str))
    decimal, unit = notation(texts, int(cells.counts.sum()))
    return CellFormat("number", decimal=decimal, unit=unit)


def parsed(form: CellFormat, given: Array) -> tuple[Array, Array]:
    """Each value, None or NaN where it cannot be read; and which are blank."""
    if form.kind in WORDED:
        texts = objects([_text(form, value) for value in given.tolist()])
        return texts, texts == ""
    if form.kind == "number" and given.ndim == 1 and given.dtype.kind in "iuf":
        # Through its text, the float32 4.99 becomes the 4.99 that a filter asks for.
        exact = given.astype(str) if given.dtype == np.float32 else given
        return exact.astype(np.float64), ~np.isfinite(given)
    if form.kind == "date" and given.dtype.kind == "M":
        return (given - np.datetime64(0, "s")) / np.timedelta64(1, "s"), np.isnat(given)
    if form.kind == "vector" and given.ndim == 2 and given.shape[1] == form.width:
        return _bounded(given, form.largest), np.asarray(np.isnan(given).all(axis=1))
    is_blank = np.array([_is_no_value(value) for value in given], dtype=bool)
    if form.kind == "number":
        numbers = [as_number(value, form.decimal, form.unit) for value in given]
        return np.array(numbers, dtype=np.float64), is_blank
    if form.kind == "date":
        labels = [label(value) or "" for value in given.tolist()]
        # No time has more digits than those in nanoseconds, and it would set the unit of the rest.
        labels = ["" if _TOO_LATE.fullmatch(text) else text for text in labels]
        return seconds_or_blank(labels, form.day_first), is_blank
    vectors = np.full((len(given), form.width), np.nan, np.float32)
    for at, vector in enumerate(map(as_vector, given)):
        if vector is not None and len(vector) == form.width:
            vectors[at], is_blank[at] = vector, np.isnan(vector).all()
    return _bounded(vectors, form.largest), is_blank


def _bounded(vectors: Array, largest: float) -> Array:
    if not largest:
        return vectors
    is_beyond = np.maximum(vectors.max(axis=1), -vectors.min(axis=1)) > largest
    return np.where(is_beyond[:, None], np.nan, vectors) if is_beyond.any() else vectors


def _text(form: CellFormat, value: Any) -> str | None:
    if form.kind != "list":
        return str(value) if form.kind == "text" and isinstance(value, str | dict) else label(value)
    parts = as_list(value)
    if parts is not None:
        parts = [(label(part) or "").strip() for part in parts]
    elif (text := label(value)) is None:
        return None
    else:
        parts = [] if text == NO_LIST else split(text, form.separator)
    return joined(parts, form.level_mark)


def joined(parts: list[str], level_mark: str) -> str:
    """A list as it is held: each part once, and each path after those above it."""
    if level_mark:
        parts = [above for part in parts for above in with_ancestors(part, level_mark)]
    return JOINER.join(dict.fromkeys(filter(None, parts)))


def label(value: Any) -> str | None:
    """One spelling for 1, 1.0 and "1", and for True and "true". A list has none."""
    if isinstance(value, str):
        return _TRUTH.get(value, value)
    if isinstance(value, (*MANY, dict)):
        return None
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.isoformat() if isinstance(value, datetime.date) else label(str(value))


def as_vector(value: Any) -> Array | None:
    if isinstance(value, str):
        value = value.translate(_VECTOR_MARKS).split()
    with suppress(TypeError, ValueError, OverflowError), np.errstate(over="ignore"):
        vector = np.asarray(value, dtype=np.float32)
        return vector if vector.ndim == 1 else None
    return None


def _is_no_value(value: Any) -> bool:
    if isinstance(value, str):
        return value.lower() in NO_VALUE or value in ("[]", NO_LIST)
    return isinstance(value, MANY) and not len(value)


def _trimmed(value: Any) -> Any:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    return value.strip() or None if isinstance(value, str) else value

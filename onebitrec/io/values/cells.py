"""How the cells of a catalogue's column become typed values."""

import ast
import datetime
import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import shown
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
from onebitrec.io.values.ratings import EMPTY_WORDS
from onebitrec.io.values.times import seconds_or_blank

NO_VALUE = EMPTY_WORDS | {"unknown", "?", "-", "tba", "tbd"}
NO_LIST = "(no genres listed)"

_ROWS_AT_ONCE = 1 << 15
_VECTOR_MARKS = str.maketrans(dict.fromkeys('[](){},;|"', " "))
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
        return CodedValues(np.arange(len(column), dtype=np.int32), values).blanked(pd.isna(values))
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
        raise origin.error_at(
            row,
            f"{shown(cells.values[cells.codes[row]])} in the column {shown(name)} cannot be "
            f"read as a {wanted}. Correct it, or give the column another kind with features=.",
        )
    return CodedValues(cells.codes, values).blanked(is_blank | unread).merged()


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
        return given, np.asarray(np.isnan(given).all(axis=1))
    is_blank = np.array([_is_no_value(value) for value in given], dtype=bool)
    if form.kind == "number":
        return np.array([as_number(value) for value in given], dtype=np.float64), is_blank
    if form.kind == "date":
        labels = [label(value) or "" for value in given.tolist()]
        return seconds_or_blank(labels, form.day_first), is_blank
    vectors = np.full((len(given), form.width), np.nan, np.float32)
    for at, vector in enumerate(map(as_vector, given)):
        if vector is not None and len(vector) == form.width:
            vectors[at], is_blank[at] = vector, np.isnan(vector).all()
    return vectors, is_blank


def _text(form: CellFormat, value: Any) -> str | None:
    if form.kind != "list":
        return value if form.kind == "text" and isinstance(value, str) else label(value)
    parts = as_list(value)
    if parts is not None:
        parts = [label(part) or "" for part in parts]
    elif (text := label(value)) is None:
        return None
    else:
        parts = [] if text == NO_LIST else text.split(form.separator)
    return JOINER.join(dict.fromkeys(filter(None, map(str.strip, parts))))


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


def as_list(value: Any) -> list[Any] | None:
    """The parts of a list, or of one written as JSON or Python writes it."""
    if isinstance(value, str):
        if value[:1] + value[-1:] not in ("[]", "{}"):
            return None
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                # NumPy writes no commas, and Python would join its texts into one.
                return as_list(parse(re.sub(r"'\s+'", "', '", value)))
        return [part.strip(" '\"") for part in value[1:-1].split(",")]
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return list(value) if isinstance(value, MANY) else None


def as_vector(value: Any) -> Array | None:
    if isinstance(value, str):
        value = value.translate(_VECTOR_MARKS).split()
    with suppress(TypeError, ValueError, OverflowError), np.errstate(over="ignore"):
        vector = np.asarray(value, dtype=np.float32)
        return vector if vector.ndim == 1 else None
    return None


def _is_no_value(value: Any) -> bool:
    if isinstance(value, str):
        return value.lower() in NO_VALUE or value == "[]"
    return isinstance(value, MANY) and not len(value)


def _trimmed(value: Any) -> Any:
    return value.strip() or None if isinstance(value, str) else value

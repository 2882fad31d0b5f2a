"""A table as it was found, and its ids: exact, never missing, and numbered for finding repeats."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.notices import notice
from onebitrec.io.columns import kind_of
from onebitrec.io.origin import Origin, shown

CANONICAL_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")
_GROUPED_INTEGER = re.compile(r"[0-9]{1,3}([,.\s][0-9]{3})*")
_ROUNDED_INTEGER = re.compile(r"[1-9][.,][0-9]+[Ee]\+[12][0-9]")


@dataclass(frozen=True)
class IdColumn:
    """A column of ids, with a code below `span` for each that is equal where the ids are."""

    values: Any
    codes: np.ndarray
    span: int


def checked_ids(
    column: pd.Series, role: str, origin: Origin, *, from_text: bool = False
) -> IdColumn:
    """Refuse missing ids. Ids `from_text` are trimmed, and become integers if all are plain."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "i" and len(column):
        values = column.to_numpy()
        low, high = int(values.min()), int(values.max())
        if low >= 0 and high < 2**31:
            return IdColumn(values, values, high + 1)
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise origin.error(f"the {role} ids must be numbers or text, not lists.") from None
    missing = codes < 0
    if distinct.dtype.kind in "OU":
        labels = distinct.tolist()
        blank = [at for at, text in enumerate(labels) if isinstance(text, str) and not text.strip()]
        if blank:
            missing |= np.isin(codes, blank)
    if missing.any():
        raise origin.error_at(missing, f"the {role} id is missing.")
    if not from_text or distinct.dtype.kind == "i":
        return IdColumn(column.array, codes, len(distinct))
    trimmed = [label.strip() for label in labels]
    merged, typed = pd.factorize(ids_from_text(trimmed))
    if typed.dtype.kind != "i" and all(map(_GROUPED_INTEGER.fullmatch, trimmed)):
        grouped = next((label for label in trimmed if not label.isdecimal()), None)
        if grouped is not None:
            notice(f"{origin.name}: {role} ids such as {shown(grouped)} stay text, as written.")
    if typed.dtype.kind != "i" and (
        rounded := next(filter(_ROUNDED_INTEGER.fullmatch, trimmed), "")
    ):
        notice(
            f"{origin.name}: {role} ids such as {shown(rounded)} look rounded by a spreadsheet, "
            f"which makes different {role}s one. If so, export them again as text."
        )
    if trimmed == labels and typed.dtype == column.dtype:
        return IdColumn(column.array, codes, len(distinct))
    if len(typed) < len(distinct):
        codes = merged[codes]
    return IdColumn(typed.array.take(codes), codes, len(typed))


def ids_from_text(labels: list[str]) -> pd.Index:
    """Integers if each label is written as Python would write a 64-bit integer, else text."""
    # A column of integers that once held a blank is saved by pandas as 7.0, 8.0, ...
    is_pointed = all(label.endswith(".0") and len(label) < 18 for label in labels)
    digits = [label[:-2] for label in labels] if is_pointed else labels
    if all(map(CANONICAL_INTEGER.fullmatch, digits)):
        numbers = list(map(int, digits))
        if not numbers or -(2**63) <= min(numbers) <= max(numbers) < 2**63:
            return pd.Index(numbers, dtype=np.int64)
    return pd.Index(labels)


def cell_keys(users: IdColumn, items: IdColumn, rows: Any = slice(None)) -> np.ndarray:
    """One number for each (user, item), in the narrowest type, because that sorts fastest."""
    keys = users.codes[rows].astype(np.uint32 if users.span * items.span < 2**32 else np.int64)
    keys *= items.span
    return np.add(keys, items.codes[rows], out=keys, casting="unsafe")


def has_repeats(users: IdColumn, items: IdColumn, rows: Any = slice(None)) -> bool:
    keys = cell_keys(users, items, rows)
    if (keys[1:] > keys[:-1]).all():
        return False
    keys.sort()
    return bool((keys[1:] == keys[:-1]).any())


@dataclass(frozen=True)
class Table:
    """Columns are named by the header, or numbered from 0 where there is none."""

    frame: pd.DataFrame
    origin: Origin
    as_written: Callable[[Any], pd.Series] | None = None
    """For a text file: a column as its text, or as integers where those lose nothing."""
    notes: list[str] = field(default_factory=list)
    """What was assumed on the way, as sentences for the notice."""
    is_comparisons: bool = False

    @property
    def kind(self) -> str:
        return "comparisons" if self.is_comparisons else kind_of(self.frame.columns)

    def ids(self, name: Any, role: str) -> IdColumn:
        if self.as_written is None:
            return checked_ids(self.frame[name], role, self.origin)
        return checked_ids(self.as_written(name), role, self.origin, from_text=True)

    def text(self, name: Any) -> Any:
        """A column of free text as an array. From a text file it is trimmed."""
        if self.as_written is None:
            return self.frame[name].array
        codes, distinct = pd.factorize(self.as_written(name))
        labels = pd.Index([str(value).strip() for value in distinct.tolist()] + [""])
        return labels.where(labels != "").array.take(codes)

"""A catalogue's column as codes into its distinct values."""

import datetime
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array, renumbered
from onebitrec._support.cached import cached
from onebitrec.data.catalogue.amounts import parse_amount

JOINER = "\x1f"
"""Between the parts of a list, which is held as one text."""
WORDED = ("category", "list", "text")
MANY = (list, tuple, set, frozenset, np.ndarray)
UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
"""Scripts in which spaces do not mark the words."""


@dataclass(frozen=True, eq=False)
class CodedValues:
    """Row `i` holds `values[codes[i]]`, or is blank at -1, so work is done once a value."""

    codes: Array
    values: Array

    @cached
    def counts(self) -> Array:
        """How many rows hold each value."""
        return np.bincount(self.codes + 1, minlength=len(self.values) + 1)[1:]

    def take(self, rows: Array | slice) -> "CodedValues":
        """These rows, with only the values that they hold."""
        codes = self.codes[rows].copy()
        used, codes[codes >= 0] = renumbered(codes[codes >= 0])
        return CodedValues(codes, self.values[used])

    def sample(self, size: int) -> "CodedValues":
        if len(self.codes) <= size:
            return self
        return self.take(np.random.default_rng(0).choice(len(self.codes), size, replace=False))

    def blanked(self, is_blank: Array) -> "CodedValues":
        """Without the values marked."""
        codes = np.where(np.append(is_blank, True)[self.codes], np.int32(-1), self.codes)
        return CodedValues(codes, self.values).take(slice(None))

    def merged(self) -> "CodedValues":
        """With equal values as one."""
        if self.values.ndim > 1:
            return self
        codes, values = pd.factorize(self.values)
        return CodedValues(np.append(codes, -1).astype(np.int32)[self.codes], values)


@dataclass(frozen=True)
class CellFormat:
    """How a column is read, which is kept so that later rows are read alike."""

    kind: str
    separator: str = "|"
    day_first: bool = True
    has_strays: bool = False
    """Whether cells that cannot be of this kind, such as words among numbers, count as blank."""
    width: int = 0
    largest: float = 0.0
    """A vector with an entry beyond this is a stray. 0 sets no bound."""
    decimal: str = "."
    unit: str = ""
    level_mark: str = ""
    """Between the levels of a category path, such as " > "."""


def objects(values: list[Any]) -> Array:
    """A flat array, even of lists."""
    return np.fromiter(values, dtype=object, count=len(values))


def as_number(value: Any, decimal: str = ".", unit: str = "") -> float | None:
    if isinstance(value, str):
        amount = parse_amount(value)
        return None if amount is None else amount.value(decimal, unit)
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(value, datetime.timedelta):
            return value.total_seconds()
        return None if isinstance(value, MANY) else float(value)
    return None

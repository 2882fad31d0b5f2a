"""What a few thousand of a table's rows show about its columns."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.cached import cached
from onebitrec.io.values.ratings import EMPTY_WORDS, TRUTHS, parse_rating, thumb_key, thumb_sign
from onebitrec.io.values.scales import look_like_counts
from onebitrec.io.values.times import are_day_numbers

FEWEST_TELLING_ROWS = 12
EARLIEST_TIME = 1e7
"""Numbers below this are not seconds since 1970."""

# Runs of rows, as scattered ones would seldom repeat a user or an item.
_RUNS, _RUN_ROWS = 20, 400
_MOST_LEVELS = 21
_COINCIDENCE = 1e-4
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|.*[A-Za-z]{3}.* \d{4}\b")


@dataclass(frozen=True, eq=False)
class CodedColumn:
    """Row `i` holds `values[codes[i]]`, or is blank at -1."""

    codes: np.ndarray
    values: list[Any]

    @classmethod
    def of(cls, column: pd.Series) -> "CodedColumn":
        try:
            codes, distinct = pd.factorize(column)
        except TypeError:  # lists, or a JSON object
            return cls(np.full(len(column), -1), [])
        values = distinct.tolist()
        is_blank = [isinstance(v, str) and v.strip().lower() in EMPTY_WORDS for v in values]
        kept = np.append(~np.array(is_blank, dtype=bool), False)
        values = [value for value, keep in zip(values, kept, strict=False) if keep]
        return cls(np.where(kept, np.cumsum(kept) - 1, -1)[codes], values)

    @cached
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes + 1, minlength=len(self.values) + 1)[1:]

    @cached
    def texts(self) -> list[str]:
        return [str(value).strip() for value in self.values]

    @cached
    def numbers(self) -> np.ndarray:
        """For each value; NaN for a word."""
        return np.array([parse_rating(text) for text in self.texts], dtype=np.float64)

    @cached
    def signs(self) -> np.ndarray:
        """For each value; NaN for anything but a thumb word."""
        return np.array([thumb_sign(thumb_key(text)) for text in self.texts], dtype=np.float64)

    @cached
    def levels(self) -> np.ndarray:
        return np.unique(self.numbers[np.isfinite(self.numbers)])

    @property
    def filled(self) -> float:
        return float(self.counts.sum() / max(len(self.codes), 1))

    def share(self, is_marked: Any) -> float:
        """The share of the filled rows whose value is marked."""
        return float(self.counts[np.asarray(is_marked, bool)].sum() / max(self.counts.sum(), 1))

    def by_row(self, per_value: np.ndarray) -> np.ndarray:
        return np.append(per_value, np.nan)[self.codes]

    def agrees_with(self, thumbs: "CodedColumn") -> bool | None:
        """Whether the numbers are lower where the thumb is down. None without both thumbs."""
        numbers, signs = self.by_row(self.numbers), thumbs.by_row(thumbs.signs)
        liked, disliked = (numbers[(signs == sign) & np.isfinite(numbers)] for sign in (1, -1))
        if not len(liked) or not len(disliked):
            return None
        return bool((disliked < np.median(liked)).mean() >= 0.9)

    @property
    def holds_numbers(self) -> bool:
        return self.share(np.isfinite(self.numbers)) > 0.5

    @property
    def holds_thumb_words(self) -> bool:
        return len(self.values) <= _MOST_LEVELS and self.share(np.isfinite(self.signs)) > 0.5

    @property
    def holds_truths(self) -> bool:
        """Yes and no, which could answer any question."""
        return not TRUTHS.keys().isdisjoint(map(str.lower, self.texts))

    @property
    def holds_verdicts(self) -> bool:
        return self.holds_thumb_words and not self.holds_truths

    @property
    def holds_times(self) -> bool:
        return self.holds_numbers and self.levels[0] > EARLIEST_TIME

    @property
    def holds_dates(self) -> bool:
        if self.holds_numbers:
            return are_day_numbers(self.levels)
        return self.share([bool(_DATE.match(text[:40])) for text in self.texts]) > 0.9

    @property
    def holds_counts(self) -> bool:
        return self.holds_numbers and look_like_counts(self.by_row(self.numbers))

    @property
    def holds_averages(self) -> bool:
        return self.share(np.nan_to_num(self.numbers) * 2 % 1 > 0) > 0.3

    @property
    def holds_prose(self) -> bool:
        return self.share([" " in text for text in self.texts]) > 0.5

    @property
    def is_on_a_scale(self) -> bool:
        """Thumbs, or a few small numbers."""
        if not self.holds_numbers:
            return self.holds_thumb_words
        return len(self.levels) <= _MOST_LEVELS and bool(np.abs(self.levels).max() <= 10)

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.codes)

    @property
    def could_be_ratings(self) -> bool:
        if not self.holds_numbers:
            return self.holds_thumb_words
        return not self.holds_counts and self.levels[0] <= 100

    @property
    def could_be_ids(self) -> bool:
        return self.filled > 0.95 and self.could_be_ids_with_gaps

    @property
    def could_be_ids_with_gaps(self) -> bool:
        is_fractional = any(isinstance(value, float) and value % 1 for value in self.values)
        return not is_fractional and not self.holds_thumb_words


class Sample:
    """Columns are looked at only when asked for, so a plain table costs next to nothing."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.is_telling = len(frame) >= FEWEST_TELLING_ROWS
        self._columns: dict[Any, CodedColumn] = {}

    def __getitem__(self, name: Any) -> CodedColumn:
        if name not in self._columns:
            column = self.frame.iloc[:, list(self.frame.columns).index(name)]
            if len(column) > _RUNS * _RUN_ROWS:
                starts = np.linspace(0, len(column) - _RUN_ROWS, _RUNS).astype(int)
                column = pd.concat([column.iloc[at : at + _RUN_ROWS] for at in starts])
            self._columns[name] = CodedColumn.of(column)
        return self._columns[name]

    def repeats(self, *names: Any) -> float:
        """The share of rows that repeat an earlier one in all of these columns."""
        codes = pd.DataFrame({at: self[name].codes for at, name in enumerate(names)})
        return float(codes.duplicated().mean()) if len(codes) else 0.0

    def is_fixed_by(self, name: Any, key: Any) -> bool:
        """Whether rows with one `key` agree in this column, and too often for a coincidence."""
        agree, counts = self._agreement(name, key), self[name].counts
        if len(agree) < FEWEST_TELLING_ROWS / 2 or len(counts) < 2:
            return False
        by_chance = ((counts / counts.sum()) ** 2).sum()
        is_close = 1 - agree.mean() <= 0.02 * (1 - by_chance)
        return bool(is_close and by_chance ** len(agree) < _COINCIDENCE)

    def varies_within(self, name: Any, key: Any) -> bool:
        """Whether rows with one `key` mostly differ in this column."""
        agree = self._agreement(name, key)
        return len(agree) >= FEWEST_TELLING_ROWS / 2 and bool(agree.mean() < 0.5)

    def _agreement(self, name: Any, key: Any) -> np.ndarray:
        """For each row that repeats a key: whether its value is that of the key's first row."""
        values, keys = self[name].codes, self[key].codes
        filled = (values >= 0) & (keys >= 0)
        values, keys = values[filled], keys[filled]
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return np.delete(values == values[first][group], first)

"""A table as it was found, and its ids: exact, never missing, and numbered for finding repeats."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from onebitrec._support.messages import counted, shown, terminal_safe
from onebitrec._support.notices import notice
from onebitrec.errors import InputError
from onebitrec.io.columns.names import has_no_header, is_known_name, kind_of
from onebitrec.io.origin import Origin

_PLAIN_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")
_GROUPED_INTEGER = re.compile(r"[0-9]{1,3}([,.\s][0-9]{3})*")
_ROUNDED_INTEGER = re.compile(r"[1-9][.,][0-9]+[Ee]\+[12][0-9]")
# Every digit is there: MATLAB's and NumPy's 1.2000000e+01, C's 12.000000. 12.000 may be 12,000.
_WHOLE_FLOAT = re.compile(r"-?\d\.(\d{6,18})e\+0?([01]\d)|-?(?:0|[1-9]\d{0,14})\.(?:0|00|0{4,9})")
_ROUND_IN_R = re.compile(r"[1-9]e\+0[5-9]")


@dataclass(frozen=True)
class IdColumn:
    """A column of ids, with a code below 2³¹ for each, which is equal where the ids are."""

    values: Any
    codes: np.ndarray


def checked_ids(
    column: pd.Series, role: str, origin: Origin, *, from_text: bool = False
) -> IdColumn:
    """Refuse missing ids. Ids `from_text` are trimmed, and become integers if all are plain."""
    is_integer = isinstance(column.dtype, np.dtype) and column.dtype.kind == "i"
    if is_integer and column.min() >= 0 and column.max() < 2**31:
        return IdColumn(column.to_numpy(), column.to_numpy())
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise origin.error(f"the {role} ids must be numbers or text, not lists.") from None
    labels = distinct.tolist() if distinct.dtype.kind in "OUSV" else []
    if from_text and labels and labels[0].lstrip().startswith('="'):
        # This keeps a spreadsheet from rounding an ISBN.
        labels = [label.strip().removeprefix('="').removesuffix('"') for label in labels]
    blank = [at for at, text in enumerate(labels) if isinstance(text, str) and not text.strip()]
    if (missing := np.isin(codes, [-1, *blank])).any():
        raise origin.error_at(missing, f"the {role} id is missing.")
    if not origin.is_file or not labels:
        return IdColumn(column.array, codes)
    if from_text:
        labels = [label.strip() for label in labels]
        merged, typed = pd.factorize(ids_from_text(labels))
        if typed.dtype.kind != "i":
            _notice_formatted(labels, role, origin)
        return IdColumn(typed.array.take(merged[codes]), merged[codes])
    if isinstance(labels[0], dict | tuple):
        raise origin.error(f"the {role} ids must be numbers or text, not objects.")
    is_foreign = isinstance(labels[0], UUID | bytes | Decimal)
    return IdColumn(_savable(labels).array.take(codes) if is_foreign else column.array, codes)


def _notice_formatted(labels: list[str], role: str, origin: Origin) -> None:
    """Point out ids that a spreadsheet has written as it writes numbers."""
    grouped = next((label for label in labels if not label.isdecimal()), None)
    if grouped and all(map(_GROUPED_INTEGER.fullmatch, labels)):
        notice(f"{origin.name}: {role} ids such as {shown(grouped)} stay text, as written.")
    if rounded := next(filter(_ROUNDED_INTEGER.fullmatch, labels), None):
        notice(
            f"{origin.name}: {role} ids such as {shown(rounded)} look rounded by a spreadsheet, "
            f"which makes different {role}s one. If so, export them again as text."
        )


def ids_from_text(labels: list[str]) -> pd.Index:
    """Integers if all labels are plain 64-bit integers, or all are whole floats; else text."""
    if all(map(_PLAIN_INTEGER.fullmatch, labels)):
        numbers = list(map(int, labels))
    elif all(map(_is_whole_float, labels)) or all(
        _PLAIN_INTEGER.fullmatch(label) or _ROUND_IN_R.fullmatch(label) for label in labels
    ):
        numbers = [int(Decimal(label)) for label in labels]
        if len(set(numbers)) < len(set(labels)):
            return pd.Index(labels)
    else:
        return pd.Index(labels)
    fits = not numbers or -(2**63) <= min(numbers) <= max(numbers) < 2**63
    return pd.Index(numbers, dtype=np.int64) if fits else pd.Index(labels)


def _is_whole_float(label: str) -> bool:
    if not (match := _WHOLE_FLOAT.fullmatch(label)):
        return False
    decimals, exponent = match[1] or "", int(match[2] or 0)
    return exponent <= min(len(decimals), 14) and not decimals[exponent:].strip("0")


def _savable(ids: list[Any]) -> pd.Index:
    """A database's or Parquet's own kinds of id as text or integers, which a model file holds."""
    if all(isinstance(id_, bytes) for id_ in ids):
        texts = [id_.decode(errors="replace") for id_ in ids]
        if all(text.isprintable() and "\ufffd" not in text for text in texts):
            return pd.Index(texts)
        return pd.Index([str(UUID(bytes=id_)) if len(id_) == 16 else id_.hex() for id_ in ids])
    return ids_from_text(list(map(str, ids)))


def cell_keys(users: IdColumn, items: IdColumn) -> np.ndarray:
    """One number for each (user, item)."""
    return users.codes.astype(np.int64) << 31 | items.codes


def has_repeats(keys: np.ndarray) -> bool:
    """By sorting, which is several times quicker than hashing."""
    keys = np.sort(keys)
    return bool((keys[1:] == keys[:-1]).any())


def with_index_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """With the levels of its index that are named for a role, such as user, as columns."""
    levels = [name for name in frame.index.names if is_known_name(name) and name not in frame]
    return frame.reset_index(levels) if levels else frame


@dataclass(frozen=True)
class Table:
    """Columns are named by the header, or numbered from 0 where there is none."""

    frame: pd.DataFrame
    origin: Origin
    notes: list[str] = field(default_factory=list)
    """What was assumed on the way, as sentences for the notice."""
    is_comparisons: bool = False
    is_matrix: bool = False
    """Whether the first three columns are known to be a matrix's row, column and value."""
    is_text: bool = False
    """Whether the cells were text, unlike those of a DataFrame, a database or Parquet."""
    texts: Mapping[Any, Callable[[], pd.Series]] = field(default_factory=dict)
    """For each column that may have lost something as numbers, a way to read it again as text."""
    roles: dict[str, Any] = field(default_factory=dict)
    """The column that a reader took for each role."""
    places: np.ndarray | None = None
    """A number for each row, which stays with it when others are dropped."""

    @property
    def kind(self) -> str:
        return "comparisons" if self.is_comparisons else kind_of(self.frame.columns)

    def as_written(self, name: Any) -> pd.Series:
        """A text file's column as its text, or as integers where those lose nothing."""
        return self.texts[name]() if name in self.texts else self.frame[name]

    def ids(self, name: Any, role: str) -> IdColumn:
        return checked_ids(self.as_written(name), role, self.origin, from_text=self.is_text)

    def check_names_differ(self) -> None:
        if len(twice := self.frame.columns[self.frame.columns.duplicated()]):
            raise self.origin.error(f"two columns are named {shown(twice[0])}.")

    def with_column(self, name: str, value: Any) -> "Table":
        """With a column that holds this value in every row, typed as an id."""
        value = ids_from_text([value.strip()])[0] if isinstance(value, str) else value
        texts = {other: read for other, read in self.texts.items() if other != name}
        return replace(self, frame=self.frame.assign(**{name: value}), texts=texts)

    def with_user(self, user: Any) -> "Table":
        if not isinstance(user, str | Real) or user != user or not str(user).strip():
            raise InputError(f"user (--user) must be a name or a number, not {shown(user)}.")
        return self.with_column("user", str(user) if self.is_text else user)

    def renamed(self, names: Sequence[Any]) -> "Table":
        """A table without a header, under these names."""
        texts = {name: self.texts[at] for at, name in enumerate(names) if at in self.texts}
        return replace(self, frame=self.frame.set_axis(names, axis=1), texts=texts)

    def take(self, rows: np.ndarray) -> "Table":
        """These rows, with notes and roles of their own."""

        def text_of(name: Any) -> pd.Series:
            return self.texts[name]().iloc[rows].reset_index(drop=True)

        return replace(
            self,
            frame=self.frame.iloc[rows].reset_index(drop=True),
            origin=self.origin.of_rows(rows),
            texts={name: partial(text_of, name) for name in self.texts},
            notes=list(self.notes),
            roles={},
            places=None if self.places is None else self.places[rows],
        )

    def without(self, rows: np.ndarray, why: str) -> "Table":
        """Less the marked rows, which are counted. Both tables share their notes and roles."""
        if not rows.any():
            return self
        if rows.all():
            raise self.origin.error(f"there are only rows {why}.")
        self.note_dropped(why, int(rows.sum()))
        return replace(self.take(np.flatnonzero(~rows)), notes=self.notes, roles=self.roles)

    def note_dropped(self, why: str, number: int) -> None:
        if number:
            self.notes.append(f"Dropped {counted(number, 'row')} {why}")

    def described(self, contents: str) -> str:
        """The notice for a table that was read, and found to hold `contents`."""
        sentences = [f"{self.origin.name}: {contents}"]
        if self.roles and has_no_header(list(self.frame.columns)):
            taken = (f"column {at} as {role}" for role, at in self.roles.items())
            sentences.append(f"No header; took {', '.join(taken)}")
        elif len(self.roles) > 2 or any(role != at for role, at in self.roles.items()):
            taken = (role if role == at else f"{role}={at}" for role, at in self.roles.items())
            sentences.append(f"Columns: {', '.join(taken)}")
        sentences += self.notes
        return terminal_safe(". ".join(sentences) + ".")

    def text(self, name: Any) -> Any:
        """A column of free text as an array. From a text file it is trimmed."""
        if not self.is_text:
            return self.frame[name].array
        codes, distinct = pd.factorize(self.as_written(name))
        labels = pd.Index([str(value).strip() for value in distinct.tolist()] + [""])
        return labels.where(labels != "").array.take(codes)

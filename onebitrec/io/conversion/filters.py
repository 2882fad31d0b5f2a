"""The tests that `where` can make on a column of the catalogue.

`where` maps columns to tests, and an item must pass them all. Any column can be tested but a
vector. An unknown column is an error. A value that no item has gives a warning, which names the
nearest one.

| Test | Passes |
|---|---|
| `"Comedy"`, `1995`, `True` | An equal value, or a list with it. Case matters; `"1"` is `1` |
| `"Ada Lund, Ivy Voss"` | In a column of such lists, one with all those parts |
| `["Comedy", "War"]`, or a set | Any of them |
| `(1990, 1999)`, `(1990, None)` | Numbers, dates or numeric categories in the range, ends too |
| `"1990..1999"`, `"1990.."`, a `slice` | The same |
| `range(1990, 2000)`, a `pd.Interval` | The same, without their open ends |
| `"2018"`, `"2018-03"`, `"2018-03-01"` | That year, month or day in UTC, also to end a range |
| `None` | A blank cell, which passes no test above |
| `{"not": "Horror"}` | What fails that test, and any item without a row |
| `{"all": ["Comedy", "War"]}` | What passes each of those tests |
| `{"any": ["Comedy", "War"], "not": "Horror"}` | What passes under every key |
"""

import datetime
import difflib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import listed, shown, terminal_safe
from onebitrec._support.notices import warn
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.conditions import CellIndex, Condition
from onebitrec.data.catalogue.values import JOINER, WORDED, CellFormat, as_number
from onebitrec.data.ids import is_many
from onebitrec.errors import InputError
from onebitrec.io.values.cells import joined, label
from onebitrec.io.values.lists import split
from onebitrec.io.values.times import seconds_or_blank

_PERIOD = re.compile(r"\d{4}(-\d\d){0,2}")
_SAME_TRUTH = {"1": "true", "0": "false", "true": "1", "false": "0"}
_JOINS = {"!": "not", ":all": "all", "": "any"}
_RECENT_FILTERS = 32
_MOST_COMPARED = 20_000


def matching(catalogue: Catalogue, where: Mapping[str, Any]) -> Array:
    """Which rows pass every test: a value, a list of values, a range, or None for a blank.

    A dict joins such tests, under the keys any, all and not.
    """
    if not isinstance(where, Mapping):
        raise InputError(
            f"where must map columns to tests, as in {{'genres': 'Comedy'}}; not {shown(where)}."
        )
    found = np.ones(len(catalogue.ids), dtype=bool)
    for name, test in where.items():
        passes, warnings = _passing(catalogue, str(name), test)
        found &= passes
        for message in warnings:
            warn(terminal_safe(message))
    return found


def _passing(catalogue: Catalogue, name: str, test: Any) -> tuple[Array, list[str]]:
    if (column := catalogue.columns.get(name)) is None:
        known = listed(catalogue.columns, at_most=50) or "none"
        raise InputError(
            terminal_safe(
                f"where: the {catalogue.role}s have no column {shown(name)}. Known: {known}."
            )
        )
    if isinstance(test, Mapping):
        return _passing_joined(catalogue, name, test)
    indexes = column.indexes()
    condition = condition_of(test, name, column.format, indexes)
    # Each step on the dict is atomic, so threads need no lock.
    if (result := catalogue.recent_filters.get((name, condition))) is None:
        warnings = doubts(condition, name, column.format.kind, indexes)
        result = column.matching(condition, len(catalogue.ids)), warnings
        if len(catalogue.recent_filters) >= _RECENT_FILTERS:
            catalogue.recent_filters.clear()
        catalogue.recent_filters[name, condition] = result
    return result


def _passing_joined(
    catalogue: Catalogue, name: str, tests: Mapping[str, Any]
) -> tuple[Array, list[str]]:
    if not tests or not set(tests) <= set(_JOINS.values()):
        raise InputError(
            f"where: a dict for the column {shown(name)} takes the keys any, all and not; "
            f"not {shown(tests)}."
        )
    found, warnings = np.ones(len(catalogue.ids), dtype=bool), list[str]()
    for join, test in tests.items():
        for one in test if join == "all" and is_many(test) else [test]:
            passes, more = _passing(catalogue, name, one)
            found, warnings = found & (passes != (join == "not")), warnings + more
    return found, warnings


def only_rules_out(test: Any) -> bool:
    """Whether an item without a row passes, as it has none of the values that are ruled out."""
    if not isinstance(test, Mapping) or not set(test) <= {"not", "all"}:
        return False
    unwanted, each = (test.get(join, []) for join in ("not", "all"))
    unwanted, each = (given if is_many(given) else [given] for given in (unwanted, each))
    return all(label(value) != "" for value in unwanted) and all(map(only_rules_out, each))


def where_from(texts: Iterable[str]) -> dict[str, Any]:
    """A column that is repeated passes any of its values, or all of those after `:all=`.

    >>> where_from(["genres=War", "genres=Drama", "year!=1999", "tags:all=old", "tags:all=rare"])
    {'genres': ['War', 'Drama'], 'year': {'not': '1999'}, 'tags': {'all': ['old', 'rare']}}
    """
    tests: dict[str, dict[str, list[str]]] = {}
    for text in texts:
        start, equals, value = text.partition("=")
        mark = next(mark for mark in _JOINS if start.endswith(mark))
        if not ((column := start.removesuffix(mark)) and equals):
            raise InputError(
                f"where (--where): {shown(text)} is not COLUMN=VALUE, as in genres=Comedy."
            )
        tests.setdefault(column, {}).setdefault(_JOINS[mark], []).append(value)

    def plain(joins: dict[str, list[str]]) -> Any:
        test = {join: values if len(values) > 1 else values[0] for join, values in joins.items()}
        return test["any"] if list(test) == ["any"] else test

    return {column: plain(joins) for column, joins in tests.items()}


def condition_of(test: Any, name: str, form: CellFormat, indexes: list[CellIndex]) -> Condition:
    if form.kind == "vector":
        raise InputError(f"where cannot test the column {shown(name)}, which holds vectors.")

    def has_order() -> bool:
        if form.kind != "category":
            return form.kind not in WORDED
        numbers = np.concatenate([index.numbers for index in indexes])
        return 2 * np.isfinite(numbers).sum() > len(numbers)

    labels, spans, ranges, blank = [], [], [], False
    is_pair = isinstance(test, tuple) and len(test) == 2 and has_order()
    is_one = not isinstance(test, Iterable) or isinstance(test, str | bytes | range | Mapping)
    try:
        for one in [slice(*test)] if is_pair else [test] if is_one else test:
            if isinstance(one, str) and ".." in one and has_order():
                one = slice(*(end.strip() or None for end in one.split("..", 1)))
            elif isinstance(one, tuple) and len(one) == 2:
                one = slice(*one)
            if isinstance(one, slice | range | pd.Interval):
                if not has_order():
                    raise ValueError("a range needs numbers or dates")
                ranges += _ranges(one, form)
            elif (text := label(one.strip() if isinstance(one, str) else one)) is None:
                raise ValueError("give a value, a list of values or a range")
            elif not text:
                blank = True
            elif form.kind == "text":
                labels.append(str(one).strip())
            elif form.kind == "list" and text not in _SAME_TRUTH and not _is_held(text, indexes):
                # A comma may be part of a name, so a cell as it was written must find its row.
                parts = [text] if form.separator == "|" else split(text, form.separator)
                labels.append(joined(parts, form.level_mark) or text)
            elif form.kind in WORDED:
                alias = _SAME_TRUTH.get(text, text)
                is_aliased = _is_held(alias, indexes) and not _is_held(text, indexes)
                labels.append(alias if is_aliased else text)
            else:
                spans.append(_span(one, form))
    except ValueError as error:
        raise InputError(
            f"where cannot test the {form.kind} column {shown(name)} with {shown(test)}: {error}."
        ) from None
    return Condition(tuple(labels), tuple(spans), tuple(ranges), blank)


def doubts(condition: Condition, name: str, kind: str, indexes: list[CellIndex]) -> list[str]:
    """A warning for each value that no row has."""
    absent = []
    for text in (part for whole in condition.labels for part in whole.split(JOINER)):
        if not _is_held(text, indexes):
            known = {other.casefold(): other for index in indexes for other in index.holders}
            folded = text.casefold()
            few = [folded] if folded in known else list(known)[:_MOST_COMPARED]
            near = difflib.get_close_matches(folded, few, n=1)
            absent.append((shown(text), shown(known[near[0]]) if near else ""))
    for low, high in condition.spans:
        numbers = np.concatenate([index.numbers for index in indexes])
        if not ((numbers >= low) & (numbers <= high)).any():
            nearest = (
                _written(numbers[np.abs(numbers - low).argmin()], kind) if len(numbers) else ""
            )
            absent.append((_written(low, kind), nearest))
    return [
        f"No row has {value} in the column {shown(name)}." + (hint and f" Did you mean {hint}?")
        for value, hint in absent
    ]


def _is_held(text: str, indexes: list[CellIndex]) -> bool:
    return any(text in index.holders for index in indexes)


def _written(number: float, kind: str) -> str:
    if kind == "date":
        return str(np.datetime64(int(number), "s")).removesuffix("T00:00:00")
    return f"{number:.15g}"


def _ranges(given: Any, form: CellFormat) -> list[tuple[float, float]]:
    """A `range` and an Interval keep their open ends. A slice has both, as in pandas' `loc`."""
    if isinstance(given, range):
        if given.step != 1 or not given:
            return [_span(value, form) for value in given]
        given = slice(given[0], given[-1])
    if isinstance(given, slice):
        if given.step is not None:
            raise ValueError("a slice can have no step")
        low = -np.inf if given.start is None else _span(given.start, form)[0]
        high = np.inf if given.stop is None else _span(given.stop, form)[1]
    else:
        left, right = _span(given.left, form), _span(given.right, form)
        low = left[0] if given.closed_left else np.nextafter(left[1], np.inf)
        high = right[1] if given.closed_right else np.nextafter(right[0], -np.inf)
    if low > high:
        raise ValueError("a range must have its low end first")
    return [(low, high)]


def _span(value: Any, form: CellFormat) -> tuple[float, float]:
    """The first and last number that a value stands for: a year, month or day is all of it."""
    if form.kind != "date":
        number = as_number(value, form.decimal, form.unit)
        if number is None or np.isnan(number):
            raise ValueError(f"{shown(value)} is not a number" + (form.unit and f" in {form.unit}"))
        return number, number
    if isinstance(value, datetime.datetime):
        return (pd.Timestamp(value).timestamp(),) * 2
    text = (label(value) or "").strip()
    if _PERIOD.fullmatch(text):
        with suppress(ValueError):
            period = np.datetime64(text)
            unit: Any = np.datetime_data(period.dtype)
            after = period + np.timedelta64(1, unit)
            start, end = np.array([period, after]).astype("M8[s]").astype(np.float64)
            return start, np.nextafter(end, -np.inf)
    start = seconds_or_blank([text], form.day_first)[0]
    if np.isnan(start):
        raise ValueError(f"{shown(value)} is not a date")
    is_day = ":" not in text and start % 86_400 == 0
    return start, np.nextafter(start + 86_400, -np.inf) if is_day else start

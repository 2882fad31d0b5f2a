"""Times in any usual spelling, as seconds since 1970."""

import re
import warnings
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from onebitrec._support.messages import shown
from onebitrec._support.notices import notice
from onebitrec._support.numerals import parse_number
from onebitrec.io.advice import option
from onebitrec.io.origin import Origin
from onebitrec.io.values.ratings import EMPTY_WORDS
from onebitrec.io.values.time_spellings import clock_and_zone, doubts_about_zones

_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})(?!\d),?(.*)")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_NO_TIME = EMPTY_WORDS | {"0000-00-00", "0000-00-00 00:00:00"}  # as MySQL writes it
_DIGITS_ALONE = {1: "%Y%m%d", 10**4: "%Y%m%d%H%M", 10**6: "%Y%m%d%H%M%S"}
_UNIT_LIMITS = (1e11, 1e14, 1e17)
_SPREADSHEET_DAY_OF_1970 = 25_569
_SPREADSHEET_LAST_DAY = 2_958_465
_DAY_FIRST = "day_first=True (--day-first) or day_first=False (--month-first)"


class Times(NamedTuple):
    seconds: np.ndarray
    """Since 1970: int64 if all are whole, else float64 with NaN for an empty time."""
    day_first: bool | None


def parse_times(
    column: pd.Series, origin: Origin, *, day_first: bool | None = None, usual: bool | None = None
) -> Times:
    """`day_first` is binding. `usual`, the order of earlier data, settles dates that read both."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "i":
        return Times(_in_seconds(column.to_numpy(dtype=np.int64), column.name, origin), day_first)
    if column.dtype.kind == "M":
        seconds = _from_dates(column)
    elif column.dtype.kind in "iuf":
        seconds = _in_seconds(column.to_numpy(np.float64, na_value=np.nan), column.name, origin)
    else:
        seconds, day_first = _from_text(column, origin, day_first, usual)
    if np.isinf(seconds).any():
        raise origin.error_at(np.isinf(seconds), f"the time is infinite. {_way_out()}")
    return Times(_whole_if_possible(seconds), day_first)


def are_day_numbers(numbers: np.ndarray) -> bool:
    """Whether nearly all lie in 1982 to 2064, if they count days as a spreadsheet does."""
    sample = numbers[:: max(1, len(numbers) // 1000)]
    sample = sample[(sample > 0) & (sample < _SPREADSHEET_LAST_DAY)]
    return 10 * int(((sample >= 30_000) & (sample < 60_000)).sum()) > 9 * len(sample)


def with_clock(dates: pd.Series, clocks: pd.Series) -> pd.Series:
    """Dates joined to their times of day, if that is what `clocks` holds."""
    first = clocks.dropna().head(1).tolist()
    if not first or not _CLOCK.fullmatch(str(first[0]).strip()):
        return dates
    if dates.dtype.kind in "if" and are_day_numbers(dates.to_numpy(np.float64, na_value=np.nan)):
        dates = pd.to_datetime(dates, unit="D", origin="1899-12-30", errors="coerce").dt.date
    joined = dates.astype(str) + " " + clocks.astype(str)
    return joined.where(dates.notna() & clocks.notna(), dates).rename(dates.name)


def seconds_or_blank(labels: list[str], day_first: bool) -> np.ndarray:
    """Dates or numbers as seconds since 1970, and NaN for any other text."""
    numbers = np.array([_as_number(label) for label in labels], dtype=np.float64)
    seconds, is_number = np.full(len(labels), np.nan), np.isfinite(numbers)
    seconds[is_number] = _from_numbers(_whole_if_possible(numbers[is_number]))
    is_date = ~is_number | ((numbers >= 1000) & (numbers < 3000))
    if dates := [_year_first(labels[at], day_first) for at in np.flatnonzero(is_date)]:
        seconds[is_date] = _parse_dates(dates)
    return seconds


def _way_out() -> str:
    return f"Remove the column, or pass {option('columns', {'timestamp': None})}."


def _whole_if_possible(seconds: np.ndarray) -> np.ndarray:
    if (seconds == np.rint(seconds)).all() and (np.abs(seconds) < 2**62).all():
        return seconds.astype(np.int64)
    return seconds


def _in_seconds(numbers: np.ndarray, name: Any, origin: Origin) -> np.ndarray:
    # A DataFrame's timestamp is in seconds, as that of a reader's result is.
    if (origin.is_file or "date" in str(name).lower()) and are_day_numbers(numbers):
        notice(f"{origin.name}: took the times in {shown(name)} for a spreadsheet's day numbers.")
        is_day = (numbers > 0) & (numbers <= _SPREADSHEET_LAST_DAY)
        seconds = _from_numbers(np.where(is_day, 0, numbers)).astype(np.float64)
        seconds[is_day] = ((numbers[is_day] - _SPREADSHEET_DAY_OF_1970) * 86_400).round()
        return _whole_if_possible(seconds)
    return _from_numbers(numbers)


def _from_numbers(numbers: np.ndarray) -> np.ndarray:
    sample = numbers[:: max(1, len(numbers) // 1000)]
    sample = sample[np.isfinite(sample) & (sample != 0)]
    if not len(sample):
        return numbers
    for shift, spelling in _DIGITS_ALONE.items():
        if sample.min() >= 19000101 * shift and sample.max() < 21001232 * shift:
            known = pd.Series(numbers).dropna()
            texts = known.map("{:.0f}".format) if known.dtype.kind == "f" else known.astype(str)
            dates = pd.to_datetime(texts, format=spelling, errors="coerce")
            if dates.notna().all() and not (known % 1).any():
                return _whole_if_possible(_from_dates(dates.reindex(range(len(numbers)))))
    # As seconds, 1e11 is past the year 5000; as milliseconds it is 1973.
    if max(float(np.nanmax(numbers)), -float(np.nanmin(numbers))) < _UNIT_LIMITS[0]:
        return numbers
    seconds = numbers / 1000.0 ** np.searchsorted(_UNIT_LIMITS, np.abs(numbers))
    # Rows may differ in unit, as in a merged log, only if that puts each in 1989 to 2100.
    if ((seconds < 6e8) | (seconds > 4.1e9))[numbers != 0].any():
        seconds = numbers / 1000.0 ** np.searchsorted(_UNIT_LIMITS, np.median(np.abs(sample)))
    return _whole_if_possible(seconds)


def _from_dates(dates: Any) -> np.ndarray:
    index = pd.DatetimeIndex(dates)
    moments = (index.tz_convert(None) if index.tz else index).to_numpy()
    return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _from_text(
    column: pd.Series, origin: Origin, day_first: bool | None, usual: bool | None
) -> Times:
    first = column.iloc[0] if len(column) else None
    if re.match(r"\d{4}-\d\d-\d\d", str(first)) and infer_dtype(column) == "string":
        seconds = _from_iso(column)
        if not np.isnan(seconds).any():
            return Times(seconds, day_first)

    codes, distinct = pd.factorize(column)
    labels = [str(value).strip() for value in distinct.tolist()]
    seconds = np.full(len(labels) + 1, np.nan)  # the last serves the code -1 of an empty cell
    filled = [at for at, label in enumerate(labels) if label.lower() not in _NO_TIME]
    numbers = {at: value for at in filled if (value := _as_number(labels[at])) is not None}
    given = _whole_if_possible(np.array(list(numbers.values())))
    seconds[list(numbers)] = _in_seconds(given, column.name, origin)

    dates = [at for at in filled if at not in numbers]
    is_ordered = any(_DAY_AND_MONTH.match(labels[at]) for at in dates)
    readings, failures = {}, []
    for order in (True, False) if day_first is None and is_ordered else (day_first,):
        seconds[dates] = _parse_dates([_year_first(labels[at], bool(order)) for at in dates])
        failures.append([at for at in dates if np.isnan(seconds[at])])
        if not failures[-1]:
            readings[order] = seconds.copy()
    if not readings:
        bad = min(failures, key=len)[0]
        both = len(failures) > 1 and not set(failures[0]) & set(failures[1])
        cause = "puts day and month in another order than other rows" if both else "is not a date"
        raise origin.error_at(codes == bad, f"{shown(labels[bad])} {cause}. {_way_out()}")
    for assumed in doubts_about_zones([labels[at] for at in dates]):
        notice(f"{origin.name}: {assumed}.")
    order = usual if usual in readings else next(iter(readings))
    if len(readings) == 2 and usual is None:
        if np.array_equal(readings[True], readings[False], equal_nan=True):
            return Times(readings[True][codes], None)
        one, other = (reading[filled] for reading in readings.values())
        example = filled[int(np.argmax(one != other))]
        doubt = f"dates such as {shown(labels[example])} read both day-first and month-first"
        if not np.array_equal(np.argsort(one, kind="stable"), np.argsort(other, kind="stable")):
            raise origin.error_at(
                codes == example, f"{doubt}, and the order of events differs. Pass {_DAY_FIRST}."
            )
        notice(
            f"{origin.name}: {doubt}, in the same order of events. Took day-first; "
            "day_first=False (--month-first) changes that."
        )
    return Times(readings[order][codes], order)


def _as_number(label: str) -> float | None:
    if re.fullmatch(r"\d{1,3}([,. '’\u00a0\u202f])\d{3}(\1\d{3})+", label):
        return float(re.sub(r"\D", "", label))
    return parse_number(label)


def _year_first(label: str, day_first: bool) -> str:
    match = _DAY_AND_MONTH.fullmatch(label)
    if not match:
        return label
    first, second, year, clock = match.groups()
    day, month = (first, second) if day_first else (second, first)
    if int(month) > 12:
        return ""  # or the lenient parser below would swap day and month on its own
    if len(year) == 2:
        year = ("19" if year >= "69" else "20") + year
    return f"{year}-{month:0>2}-{day:0>2}{clock}"


def _parse_dates(labels: list[str]) -> np.ndarray:
    seconds = _from_iso(pd.Series(labels, dtype=object))
    left = np.flatnonzero(np.isnan(seconds))
    if len(left):
        clocks, zones = zip(*(clock_and_zone(labels[at]) for at in left), strict=True)
        seconds[left] = _in_utc(_from_clocks(pd.Series(clocks, dtype=object)), zones)
    return seconds


def _from_iso(texts: pd.Series) -> np.ndarray:
    return _from_dates(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))


def _from_clocks(texts: pd.Series) -> np.ndarray:
    seconds = _from_iso(texts)
    # Without a year, the lenient parser would fill in today's date, or the year 1.
    dated = texts.str.contains(r"\d{4}|\d[ -][A-Za-z]{3,9}[ -]\d\d").to_numpy(dtype=bool)
    left = np.isnan(seconds) & dated
    if left.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            spelled = pd.to_datetime(texts[left], format="mixed", errors="coerce", utc=True)
        seconds[left] = _from_dates(spelled.where(spelled.dt.year > 1))
    return seconds


def _in_utc(clocks: np.ndarray, zones: Sequence[float | str]) -> np.ndarray:
    """From the seconds that each zone's clocks show. An unknown region gives NaN."""
    offsets = [0.0 if isinstance(zone, str) else zone for zone in zones]
    for at, zone in enumerate(zones):
        if isinstance(zone, str):
            try:
                local = datetime(1970, 1, 1) + timedelta(seconds=clocks[at])
                offsets[at] = (ZoneInfo(zone).utcoffset(local) or timedelta()).total_seconds()
            except (LookupError, ValueError, OverflowError, OSError):
                offsets[at] = np.nan
    return clocks - offsets

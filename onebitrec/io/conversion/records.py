"""Lists of dicts and short tables, read without pandas where no value leaves a doubt.

One thumb would spend far longer in a DataFrame's checks than in the model. This raises no error
and gives no notice: whatever might call for one is left to the reader of DataFrames.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec.data.ids import FEW, Ids
from onebitrec.data.ratings import RatingsTable
from onebitrec.data.rows import Feedback, Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.io.attached import attached_schema
from onebitrec.io.conversion.encoding import Encoding
from onebitrec.io.values.scales import off_scale

_ROLES = {"user", "item", "rating", "timestamp"}
_NUMBERS = {int, float, np.int8, np.int32, np.int64, np.float64}
_INTEGERS = {int, np.int32, np.int64}
# A number outside these, 1973 to 5138, may be in another unit or spell a date.
_SECONDS = 1e8, 1e11


def are_records(given: Any) -> bool:
    return isinstance(given, (list, tuple)) and all(isinstance(row, Mapping) for row in given)


def as_frame(table: Any) -> Any:
    """A DataFrame for a table in another form. Anything else stays as it is."""
    if not are_records(table):
        return table
    columns: dict[Any, Any] = _columns_of(table)
    if "versus" in columns:
        # Beside a blank, pandas would turn long integer ids into floats.
        columns["versus"] = pd.Series(columns["versus"], dtype=object)
    return pd.DataFrame(columns)


def plain_opinions(table: Any, encoding: Encoding) -> Feedback | None:
    """For a fitted model: user, item, a number as rating or sign, and perhaps a timestamp."""
    schema, level = encoding.schema, encoding.like_level
    if schema is None or level is None or (columns := _plain_columns(table, schema)) is None:
        return None
    users, items = columns.pop("user", ()), columns.pop("item", ())
    times = columns.pop("timestamp", None)
    if len(columns) != 1 or not (_are_ids(users) and _are_ids(items) and _are_seconds(times)):
        return None
    [(name, values)] = columns.items()
    if not _NUMBERS.issuperset(map(type, values)):
        return None
    are_stars = name == "rating" and schema.scale is not None
    if name == "sign":
        numbers = np.array(values) if {1, -1}.issuperset(values) else None
    elif name != "rating" or schema.unrated in values:
        return None
    else:
        numbers = _stars(values, schema) if are_stars else _signs(values, schema)
    if numbers is None:
        return None
    (user, user_ids), (item, item_ids) = Ids.number(users), Ids.number(items)
    time = None if times is None else np.array(times, np.float64)
    if are_stars:
        rated = RatingsTable(user, item, numbers, time, user_ids, item_ids, schema)
        rows = rated.rows(level, as_thumbs=encoding.as_thumbs)
    else:
        rows = Rows.of_thumbs(user, item, numbers, level, time)
    return Feedback(rows, user_ids, item_ids, schema, level, np.zeros(len(rows), np.int32))


def _columns_of(records: Any) -> dict[Any, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _plain_columns(table: Any, schema: RatingSchema) -> dict[Any, list[Any]] | None:
    """The table's values by column, if its names and `attrs` mean nothing but what they say."""
    if any(name != role and name in _ROLES for role, name in schema.columns.items()):
        return None
    if not isinstance(table, pd.DataFrame):
        return _columns_of(table) if are_records(table) else None
    if len(table) > FEW or table.index.nlevels > 1 or table.index.name is not None:
        return None
    names, values = table.columns.tolist(), table.to_numpy(object).T.tolist()
    columns = dict(zip(names, values, strict=True))
    if table.attrs:
        attached = attached_schema(table) if len(table.attrs) == 1 else None
        if attached is None or attached.scale != schema.scale or 0 in columns.get("rating", ()):
            return None
    return columns if len(columns) == len(names) else None


def _are_ids(ids: Any) -> bool:
    if (types := set(map(type, ids))) == {str}:
        return all(map(str.strip, ids))
    return bool(types) and types <= _INTEGERS and -(2**63) <= min(ids) <= max(ids) < 2**63


def _are_seconds(times: list[Any] | None) -> bool:
    low, high = _SECONDS
    return times is None or all(type(time) in _NUMBERS and low <= time < high for time in times)


def _stars(values: list[Any], schema: RatingSchema) -> Array | None:
    scale = schema.scale
    if scale is None or not all(scale.low <= value <= scale.high for value in values):
        return None
    stars = np.array(values, np.float64)
    return None if off_scale(stars, scale).any() else stars


def _signs(values: list[Any], schema: RatingSchema) -> Array | None:
    """The fit's thumb values, and ±1 unless it gave those another meaning."""
    known = {1: 1, -1: -1} | {
        n: schema.thumbs[str(n)] for n in (1, 0, -1) if str(n) in schema.thumbs
    }
    if (known[1], known[-1]) != (1, -1) or not known.keys() >= set(values):
        return None
    return np.array([known[value] for value in values])

"""Polars frames, Arrow tables and whatever else offers Arrow's stream interface, as DataFrames."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from onebitrec._support.extras import require
from onebitrec.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PLAIN = (str, int, float, dict, type(None), pd.DataFrame)


def takes_any_table(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a public function, which then gets DataFrames. So a lazy table is computed only once."""

    @functools.wraps(function)
    def with_frames(*arguments: Any, **options: Any) -> Result:
        return function(*map(_as_pandas, arguments), **{k: _as_pandas(options[k]) for k in options})

    return with_frames


def frame_of(table: Any) -> pd.DataFrame:
    """An Arrow table's columns. Nested ones are named like author.id, and integers stay exact."""
    while any(map(require("pyarrow", extra="formats").types.is_struct, table.schema.types)):
        table = table.flatten()
    return table.to_pandas(integer_object_nulls=True)


def _as_pandas(given: Any) -> Any:
    if isinstance(given, _PLAIN):
        return given
    if (kind := type(given)) in (list, tuple):
        # A long list of ids or of records is not searched for tables.
        holds_tables = given and not (isinstance(given[0], dict) or np.isscalar(given[0]))
        return kind(map(_as_pandas, given)) if holds_tables else given
    if hasattr(kind, "collect_schema") and hasattr(kind, "collect"):
        return _as_pandas(given.collect())
    is_table = hasattr(kind, "schema") or hasattr(kind, "columns")
    if not (is_table and hasattr(kind, "__arrow_c_stream__")):
        return given
    pyarrow = require("pyarrow", extra="formats")
    try:
        # Polars streams its text as views, which Arrow cannot hand to pandas from within lists.
        return frame_of(given.to_arrow() if hasattr(kind, "to_arrow") else pyarrow.table(given))
    except pyarrow.ArrowException as error:
        raise InputError(f"The {kind.__name__} cannot be read as a table: {error}") from error

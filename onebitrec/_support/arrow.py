"""Polars frames, Arrow tables and whatever else offers Arrow's stream interface, as DataFrames."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from onebitrec._support.extras import require
from onebitrec._support.notices import notice
from onebitrec._support.surrogates import escaped, has_surrogates
from onebitrec.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PLAIN = (str, int, float, dict, type(None), pd.DataFrame)
# In a path, a surrogate stands for a byte of the name.
_MAY_BE_PATHS = ("data", "views", "history", "folder", "output")


def takes_any_table(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a public function, which then gets DataFrames, and only text that UTF-8 can hold.

    So a lazy table is computed only once.
    """
    names = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def with_frames(*arguments: Any, **options: Any) -> Result:
        given, named = list(map(_as_pandas, arguments)), list(map(_as_pandas, options.values()))
        if has_surrogates(given + named):
            notice(r"Some text has lone surrogates, which are kept as escapes such as \ud83d.")
            given = [*map(_escaped, names, given), *given[len(names) :]]
            named = list(map(_escaped, options, named))
        return function(*given, **dict(zip(options, named, strict=True)))

    return with_frames


def frame_of(table: Any) -> pd.DataFrame:
    """An Arrow table's columns. Nested ones are named like author.id, and integers stay exact."""
    while any(map(require("pyarrow", extra="formats").types.is_struct, table.schema.types)):
        table = table.flatten()
    return table.to_pandas(integer_object_nulls=True)


def _escaped(name: str, given: Any) -> Any:
    return given if isinstance(given, str) and name in _MAY_BE_PATHS else escaped(given)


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

"""Small DataFrames, made quickly: pandas' constructor takes as long as the rest of a list."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

_TEXT = pd.Index(["text"]).dtype


def frame(columns: dict[str, Any]) -> pd.DataFrame:
    """As `pd.DataFrame(columns)`, for arrays and indexes that the result may keep."""
    arrays = [each.values if isinstance(each, pd.Index) else each for each in columns.values()]
    # The constructor repeats a scalar, and finds the type of objects and of dates.
    if any(
        isinstance(each, float) or each.dtype == object or each.dtype.kind in "mM"
        for each in arrays
    ):
        return pd.DataFrame(columns)
    # An index lends its values for reading only.
    arrays = [a if isinstance(a, np.ndarray) and a.flags.writeable else a.copy() for a in arrays]
    names, index = _names(tuple(columns)).view(), pd.RangeIndex(len(arrays[0]))
    return pd.DataFrame._from_arrays(arrays, names, index, verify_integrity=False)


def texts(values: Any) -> Any:
    """A column of the type that this pandas gives to text, without its look at every value."""
    return pd.array(values, _TEXT) if isinstance(_TEXT, pd.StringDtype) else values


@lru_cache
def _names(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)

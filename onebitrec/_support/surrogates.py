"""Lone surrogates, which text cut inside an emoji or decoded wrongly has, and UTF-8 cannot hold."""

import re
from typing import Any

import numpy as np
import pandas as pd

_SURROGATE = re.compile("[\ud800-\udfff]")
_SEQUENCES = (list, tuple, set, frozenset)
_ARRAYS = (pd.Series, pd.Index, np.ndarray, pd.api.extensions.ExtensionArray)
_CONTAINERS = (dict, *_SEQUENCES, pd.DataFrame, *_ARRAYS)
# A container may hold itself.
_DEEPEST = 12


def has_surrogates(values: list[Any]) -> bool:
    """Whether any of these is or holds such text. A level at a time, which is quick for records."""
    for _ in range(_DEEPEST):
        kinds = set(map(type, values))
        texts = values if kinds == {str} else [each for each in values if isinstance(each, str)]
        if not all(map(str.isascii, texts)) and any(map(_SURROGATE.search, texts)):
            return True
        if not (nested := {kind for kind in kinds if issubclass(kind, _CONTAINERS)}):
            break
        values = [part for each in values if type(each) in nested for part in _parts(each)]
    return False


def escaped(given: Any) -> Any:
    r"""With each surrogate written as its escape. One mark for all would make two ids one.

    >>> escaped({"Jos\udce9": ["é", 1]})
    {'Jos\\udce9': ['é', 1]}
    """
    if not has_surrogates([given]):
        return given
    if isinstance(given, str):
        return given.encode(errors="backslashreplace").decode()
    if isinstance(given, dict):
        return {escaped(key): escaped(value) for key, value in given.items()}
    if isinstance(given, _SEQUENCES):
        return type(given)(map(escaped, given))
    if isinstance(given, pd.DataFrame):
        frame = given.set_axis(escaped(given.index)).set_axis(escaped(given.columns), axis=1)
        for at, (_, column) in enumerate(frame.items()):
            frame.isetitem(at, escaped(column))
        return frame
    if isinstance(given, pd.Index):
        return given.map(escaped)
    cells = np.frompyfunc(escaped, 1, 1)(np.asarray(given, dtype=object))
    if isinstance(given, pd.Series):
        return pd.Series(cells, escaped(given.index), object, escaped(given.name))
    return cells


def _parts(given: Any) -> list[Any]:
    """What a container holds, but for numbers, and for Arrow's text, which is always UTF-8."""
    if isinstance(given, dict):
        return [*given, *given.values()]
    if isinstance(given, _SEQUENCES):
        return [] if isinstance(next(iter(given), None), float) else list(given)
    if isinstance(given, pd.DataFrame):
        texts = [at for at, dtype in enumerate(given.dtypes) if _may_hold_any(dtype)]
        return [given.columns, given.index, *(given.iloc[:, at].array for at in texts)]
    if isinstance(given, pd.Series):
        return [given.index, given.array]
    if isinstance(given, pd.MultiIndex):
        return list(given.levels)
    if isinstance(given.dtype, pd.CategoricalDtype):
        return [given.dtype.categories]
    return np.asarray(given).ravel().tolist() if _may_hold_any(given.dtype) else []


def _may_hold_any(dtype: Any) -> bool:
    return dtype.kind in "OU" and not getattr(dtype, "storage", "").startswith("pyarrow")

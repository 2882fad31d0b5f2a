"""Signals as JSON values and arrays, by their fields, so that none needs code of its own."""

from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_type_hints

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray
from onebitrec.signals import SIGNALS
from onebitrec.signals.base import Signals
from onebitrec.signals.item_knn import ItemKNN
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.svd import SVD


def flattened(signals: Signals, arrays: dict[str, Array]) -> dict[str, Any]:
    """Their numbers. Their arrays are added to `arrays`."""
    return {
        "view_weight": signals.view_weight,
        "is_timed": signals.is_timed,
        "fitted": {each.name: _flattened(each, f"signals/{each.name}", arrays) for each in signals},
    }


def restored(entry: dict[str, Any], arrays: dict[str, Array], n_items: int) -> Signals:
    """Raises a ValueError or a LookupError if the parts do not fit together."""
    kinds = {kind.name: kind for kind in SIGNALS}
    if unknown := entry["fitted"].keys() - kinds.keys():
        raise ValueError(f"it has a signal that this onebitrec lacks, {min(unknown)}")
    by_name = {
        name: _restored(kinds[name], values, f"signals/{name}", arrays)
        for name, values in entry["fitted"].items()
    }
    n_fitted = by_name[SVD.name].space.n_fitted
    signals = Signals(by_name, _number(entry["view_weight"]), n_fitted, bool(entry["is_timed"]))
    for signal in {signals[Popularity], signals[ItemKNN], *signals}:
        if signal.weights.dtype.kind != "f":
            raise ValueError("its weights have the wrong type")
        signal.check(n_items, signals)
    return signals


def _flattened(value: Any, path: str, arrays: dict[str, Array]) -> Any:
    if isinstance(value, PagedArray):
        # Rows that were never set take no room.
        rows = value.set_rows()
        parts = {"first": value.first, "rows": rows, "values": value.take(rows)}
        arrays |= {f"{path}/{name}": part for name, part in parts.items()}
        return len(value)
    if isinstance(value, np.ndarray):
        arrays[path] = value
        return "array"
    if is_dataclass(value):
        names = (field.name for field in fields(value))
        return {name: _flattened(getattr(value, name), f"{path}/{name}", arrays) for name in names}
    return value


def _restored(hint: Any, entry: Any, path: str, arrays: dict[str, Array]) -> Any:
    if type(None) in get_args(hint):
        return None if entry is None else _restored(get_args(hint)[0], entry, path, arrays)
    if hint is PagedArray:
        first, rows, values = (
            _array(arrays, f"{path}/{name}") for name in ("first", "rows", "values")
        )
        if type(entry) is not int or entry < len(first) or ((rows < 0) | (rows >= entry)).any():
            raise ValueError(f"its {path} has rows that cannot be")
        return PagedArray(first).grown_to(entry).with_rows(rows, values, in_pages=True)
    if hint == Array:
        return _array(arrays, path)
    if isinstance(hint, type) and is_dataclass(hint):
        hints = get_type_hints(hint)
        names = (field.name for field in fields(hint))
        return hint(**{n: _restored(hints[n], entry[n], f"{path}/{n}", arrays) for n in names})
    return _number(entry) if hint is float else hint(entry)


def _array(arrays: dict[str, Array], path: str) -> Array:
    if (array := arrays[path]).dtype.kind not in "fib" or not array.dtype.isnative:
        raise ValueError(f"its {path} has the wrong type")
    if not np.isfinite(array).all():
        raise ValueError(f"its {path} is not finite")
    return np.require(array, requirements="C")


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not np.isfinite(value):
        raise ValueError("one of its signals has a number that is not finite")
    return float(value)

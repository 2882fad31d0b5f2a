"""A catalogue's column as JSON values and plain arrays, and back with checks."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.catalogue.column import Column
from onebitrec.data.catalogue.conditions import CellIndex
from onebitrec.data.catalogue.encoders import Components, Embedding, Encoder, LinearSplines, Terms
from onebitrec.data.catalogue.values import WORDED, CellFormat, CodedValues, objects
from onebitrec.errors import InputError

_ARRAYS = {
    Terms: ("terms", "idf"),
    LinearSplines: ("coarse", "fine"),
    Components: ("centre", "axes"),
}


def packed(values: Array) -> Array:
    """Texts as the bytes of their JSON, since fixed-width text would pad each to the longest."""
    if values.dtype != object:
        return values.astype(np.int64) if values.dtype == np.uint8 else values
    return np.frombuffer(json.dumps(values.tolist(), default=_plain).encode(), np.uint8)


def unpacked(array: Array) -> Array:
    if array.dtype != np.uint8:
        return array
    values = json.loads(array.tobytes())
    _check(array.ndim == 1 and isinstance(values, list), "a list of texts")
    return objects(values)


def stored(column: Column, n_rows: int) -> tuple[dict[str, Any], dict[str, Array]]:
    cells = column.take(np.arange(n_rows))
    arrays = {"codes": cells.codes, "values": packed(cells.values)}
    entry: dict[str, Any] = {"format": asdict(column.format), "sources": list(column.sources)}
    if isinstance(encoder := column.encoder, Embedding):
        entry["text_model"], encoder = encoder.model, encoder.components
    if encoder is not None:
        arrays |= {name: packed(getattr(encoder, name)) for name in _ARRAYS[type(encoder)]}
    return entry, arrays


def restored(
    entry: Mapping[str, Any], arrays: Mapping[str, Array], prefix: str, n_rows: int
) -> Column:
    def texts(name: str) -> Array:
        values = unpacked(arrays[prefix + name])
        _check(values.dtype == object and all(isinstance(text, str) for text in values), name)
        return values

    def numbers(name: str, *shape: int | None) -> Array:
        values = arrays[prefix + name]
        fits = all(size in (None, found) for size, found in zip(shape, values.shape, strict=True))
        _check(fits and values.dtype.kind == "f" and np.isfinite(values).all(), name)
        return values

    form, sources = CellFormat(**entry["format"]), tuple(entry["sources"])
    usual = asdict(CellFormat(""))
    _check(all(type(getattr(form, key)) is type(usual[key]) for key in usual), "format")
    _check(form.separator and all(isinstance(source, str) for source in sources), "format")
    is_used = entry["kind"] not in (None, "ignore")
    _check(not is_used or entry["kind"] == form.kind, "kind")
    encoder: Encoder | None = None
    if form.kind in WORDED:
        values = texts("values")
        if is_used:
            terms = texts("terms")
            encoder = Terms(form.kind, terms, numbers("idf", len(terms)))
            _check((encoder.idf > 0).all(), "idf")
    elif form.kind == "vector":
        if is_used:
            encoder = Components(numbers("centre", form.width), numbers("axes", form.width, None))
        if isinstance(encoder, Components) and "text_model" in entry:
            _check(isinstance(entry["text_model"], str) and sources, "text_model")
            encoder = Embedding(encoder, entry["text_model"])
            values = numbers("values", None, form.width).astype(np.float16, copy=False)
        else:
            values = numbers("values", None, encoder.width if encoder else 0).astype(np.float32)
    else:
        _check(form.kind in ("number", "date"), "kind")
        values = numbers("values", None)
        if is_used:
            knots = numbers("coarse", None), numbers("fine", None)
            _check(all(len(found) and (np.diff(found) >= 0).all() for found in knots), "knots")
            encoder = LinearSplines(*knots)
    codes = arrays[prefix + "codes"]
    _check(codes.dtype == np.int32 and codes.shape == (n_rows,), "codes")
    _check(((codes >= -1) & (codes < len(values))).all(), "codes")
    return Column(form, encoder, sources, CellIndex(CodedValues(codes, values)))


def _plain(value: Any) -> Any:
    if isinstance(value, np.integer | np.floating):
        return value.item()
    raise InputError(f"Only ids that are numbers or text can be saved, not {type(value).__name__}.")


def _check(holds: Any, part: str) -> None:
    if not holds:
        raise ValueError(part)

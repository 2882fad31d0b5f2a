"""The file format of comparisons. docs/formats.md describes it."""

import gzip
import json
import math
import os
import re
import zlib
from pathlib import Path
from typing import IO, Any

import pandas as pd

from onebitrec._support.atomic import atomic_path
from onebitrec._support.extras import require
from onebitrec._support.messages import terminal_safe
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.errors import InputError
from onebitrec.io.files.loading import read_table
from onebitrec.io.files.writing import COMPARISONS_LINE, check_name, is_parquet, write_csv
from onebitrec.io.formats.binary import COMPARISONS_KEY, parquet_contents
from onebitrec.io.formats.source import Source
from onebitrec.io.formats.text_rows import EXACT_FLOATS

FORMAT_VERSION = 2
_LONGEST_HEADER_LINE = 1 << 16
_ID_COLUMNS = {"user": "user_ids", "item": "item_ids", "versus": "item_ids"}
_NUMBER_COLUMNS = ("sign", "threshold", "sequence", "time")
_DAMAGE = (
    *(EOFError, gzip.BadGzipFile, zlib.error),
    *(ValueError, TypeError, OverflowError, RecursionError),
)


def write(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write what `Comparisons.to_frame` returns, with its attrs as the header."""
    kept = frame.attrs["comparisons"]
    header = {
        # A reader of format 1 would take a tie for a win and a loss. Other files still suit it.
        "format": 2 if "kind" in frame and (frame["kind"] == "tie").any() else 1,
        "scale": kept["reading"]["scale"],
        "like_level": kept["like_level"],
        "user_ids": _id_type(frame, ["user"]),
        "item_ids": _id_type(frame, ["item", "versus"]),
        "thumbs": kept["reading"]["thumbs"],
        "whole_cells": kept["whole_cells"],
        "rows": len(frame),
    }
    check_name(path, "comparisons")
    _check_text_ids(frame, header)
    with atomic_path(path) as scratch:
        if is_parquet(path):
            _write_parquet(frame, scratch, header)
            return
        opener: Any = gzip.open if Path(path).suffix.lower() == ".gz" else open
        lines = "".join(f"\n# {key}: {json.dumps(value)}" for key, value in header.items())
        with opener(scratch, "wb") as file:
            file.write(COMPARISONS_LINE + lines.encode() + b"\n")
            write_csv(frame, file)


def read(path: str | os.PathLike[str]) -> tuple[pd.DataFrame, bool]:
    """The reverse of `write`, with rows numbered from 1; and whether they are as it left them."""
    try:
        header, frame = _read_either(Path(path).expanduser())
        frame.attrs["comparisons"] = attrs_from(header)
        if len(frame) < header.get("rows", 0):
            raise InputError(
                f"{path} is cut off: it has {len(frame):,} of its {header['rows']:,} rows. "
                "If you removed rows on purpose, remove the '# rows' line too."
            )
    except InputError:
        raise
    except _DAMAGE as error:
        cause = terminal_safe(str(error).strip())
        raise InputError(f"{path} is not a whole file of comparisons: {cause}") from error
    frame.index += 1
    return frame, header.get("rows") == len(frame)


def attrs_from(header: dict[str, Any]) -> dict[str, Any]:
    scale = header.get("scale") and Scale(**header["scale"])
    level = header.get("like_level")
    if scale and not (-math.inf < scale.low <= scale.high < math.inf and scale.step >= 0):
        raise ValueError("its scale is impossible")
    if level is not None and not math.isfinite(level):
        raise ValueError("its like level is not a finite number")
    return {
        "reading": RatingSchema(scale=scale, thumbs=dict(header.get("thumbs", {}))).to_dict(),
        "like_level": None if level is None else float(level),
        "whole_cells": header.get("whole_cells"),
    }


def _read_either(path: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    with path.open("rb") as raw:
        magic = raw.read(4)
    if magic == b"PAR1":
        frame, metadata = parquet_contents(Source(str(path), path.read_bytes()))
        header = json.loads(metadata.get(COMPARISONS_KEY, b'{"format": 1}'))
        check_version(header, path)
        return header, frame.reset_index(drop=True)
    opener: Any = gzip.open if magic.startswith(b"\x1f\x8b") else open
    with opener(path, "rb") as file:
        first = file.readline(_LONGEST_HEADER_LINE).removeprefix(b"\xef\xbb\xbf")
        if first.startswith(COMPARISONS_LINE):
            header = _read_header(file)
            check_version(header, path)
            frame = _read_rows(file, header)
            file.seek(file.tell() - 1)
            if header.get("rows") == len(frame) and file.read(1) != b"\n":
                raise InputError(f"{path} is cut off: its last row has no line break.")
            return header, frame
    # A table of comparisons that somebody made by other means.
    return {}, read_table(path).reset_index(drop=True)


def _read_header(file: IO[bytes]) -> dict[str, Any]:
    header: dict[str, Any] = {}
    while True:
        position, line = file.tell(), file.readline(_LONGEST_HEADER_LINE)
        if not line.startswith(b"#"):
            file.seek(position)
            return header
        if entry := re.fullmatch(rb"# (\w+): (.*?)[,\s]*", line):
            header[entry[1].decode()] = json.loads(entry[2])


def _read_rows(file: IO[bytes], header: dict[str, Any]) -> pd.DataFrame:
    # Only `versus` may be blank among the ids: "NA" and "null" are ids like any other.
    frame = pd.read_csv(
        file,
        dtype=dict.fromkeys(_ID_COLUMNS, object) | dict.fromkeys(_NUMBER_COLUMNS, float),
        keep_default_na=False,
        na_values=[""],
        index_col=False,
        **EXACT_FLOATS,
    )
    for name, key in _ID_COLUMNS.items():
        parse = {"integer": int, "float": float}.get(header.get(key, "text"))
        if name in frame and parse:
            codes, labels = pd.factorize(frame[name])
            parsed = [parse(label) for label in labels]
            blank = (codes < 0).any()
            ids = pd.Index([*parsed, None], dtype=object) if blank else pd.Index(parsed)
            frame[name] = pd.Series(ids.take(codes), dtype=ids.dtype)
    return frame


def check_version(header: dict[str, Any], path: Path) -> None:
    version = header.get("format") if isinstance(header, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is damaged: its header gives no format version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, newer than the {FORMAT_VERSION} that this onebitrec "
            "reads. Upgrade onebitrec."
        )


def _id_type(frame: pd.DataFrame, names: list[str]) -> str:
    kinds = {pd.api.types.infer_dtype(frame[name]) for name in names if name in frame} - {"empty"}
    return "integer" if kinds == {"integer"} else "float" if kinds == {"floating"} else "text"


def _check_text_ids(frame: pd.DataFrame, header: dict[str, Any]) -> None:
    """Refuse ids that would not read back from their text."""
    spellings: dict[tuple[str, str], Any] = {}
    for name, key in _ID_COLUMNS.items():
        for id_ in frame[name].dropna().unique() if name in frame and header[key] == "text" else ():
            if spellings.setdefault((key, str(id_)), id_) != id_:
                raise InputError(f"The {name}s {id_} and '{id_}' would read back as one.")
            if "\0" in str(id_):
                raise InputError(
                    f"The {name} {id_!r} has a null character, and would not read back."
                )


def _write_parquet(frame: pd.DataFrame, path: Path, header: dict[str, Any]) -> None:
    arrow = require("pyarrow", extra="formats")
    text = [name for name, key in _ID_COLUMNS.items() if name in frame and header[key] == "text"]
    table = arrow.Table.from_pandas(
        frame.astype(dict.fromkeys(text, "string")), preserve_index=False
    )
    table = table.replace_schema_metadata({COMPARISONS_KEY: json.dumps(header)})
    require("pyarrow.parquet", extra="formats").write_table(table, path)

"""Writing tables, exactly or harmlessly for people, and checking what an output would replace."""

import csv
import os
import re
import zipfile
from codecs import BOM_UTF8
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from io import StringIO
from pathlib import Path
from typing import Any, BinaryIO, Literal

import pandas as pd

from onebitrec._support.atomic import atomic_path, check_writable, is_stream
from onebitrec._support.extras import require
from onebitrec.errors import InputError
from onebitrec.io.formats.binary import COMPARISONS_KEY

FileKind = Literal["a table", "comparisons", "a model", "a web page", "an image"]

COMPARISONS_LINE = b"# onebitrec comparisons"

_NEVER = (".xlsx", ".xls", ".json", ".jsonl", ".zip")
# The suffixes that are refused, and those to advise.
_SUFFIXES = {
    "a table": (_NEVER, ".csv, .csv.gz, .tsv or .parquet"),
    "comparisons": ((*_NEVER, ".tsv", ".bz2", ".xz", ".zst"), ".csv, .csv.gz or .parquet"),
}
_KIND_BY_SUFFIX: dict[str, FileKind] = {
    ".csv": "a table",
    ".html": "a web page",
    ".png": "an image",
}
_HEAD_BYTES = 1 << 16
_PACKED = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma", b"(\xb5/\xfd": "zstandard"}
# In lower case.
_OPENINGS = {
    "comparisons": (COMPARISONS_LINE,),
    "a database": (b"sqlite format 3",),
    "an image": (b"\x89png", b"\xff\xd8\xff", b"gif87a", b"gif89a", b"<svg"),
    "a web page": (b"<!doctype html", b"<html"),
    "a document": (b"%pdf", b"<", b"{", b"[", b"#!"),
}
_ID_COLUMNS = ("user", "item", "winner", "loser", "versus")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame` atomically and without its index: as Parquet by that suffix, else as CSV."""
    check_name(path, "a table")
    if is_parquet(path):
        plain = frame.copy(deep=False)
        plain.attrs = {}
        with atomic_path(path) as scratch:
            plain.to_parquet(scratch, index=False)
        return
    for name, text in _texts(frame):
        if name in _ID_COLUMNS and text != text.strip():
            raise InputError(
                f"Cannot write {path}: the {name} {text!r} has spaces around it, which are "
                "trimmed when CSV is read. Strip them, or write a .parquet file."
            )
    is_tsv = ".tsv" in (suffix.lower() for suffix in Path(path).suffixes[-2:])
    with atomic_path(path) as scratch:
        write_csv(frame, scratch, separator="\t" if is_tsv else ",")


def write_csv(frame: pd.DataFrame, file: Path | BinaryIO, *, separator: str = ",") -> None:
    """As UTF-8, whatever the locale."""
    # Minimal quoting leaves a lone carriage return bare, where it would end the row.
    is_risky = any("\r" in text for _, text in _texts(frame))
    quoting: Any = csv.QUOTE_NONNUMERIC if is_risky else csv.QUOTE_MINIMAL
    mode: Any = "w" if isinstance(file, Path) else "wb"
    frame.to_csv(file, mode=mode, index=False, sep=separator, lineterminator="\n", quoting=quoting)


def is_parquet(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".parquet", ".pq")


def check_name(path: str | os.PathLike[str], kind: FileKind) -> None:
    """Refuse a suffix that promises a format in which `kind` cannot be written."""
    if kind not in _SUFFIXES:
        return
    refused, advice = _SUFFIXES[kind]
    suffix = Path(path).suffix.lower()
    if suffix in refused or (suffix == ".zst" and not find_spec("zstandard")):
        raise InputError(f"Cannot write {path}: name the file {advice}.")
    if is_parquet(path):
        require("pyarrow", extra="formats")


def check_file(path: str | os.PathLike[str], kind: FileKind) -> None:
    """Refuse, before any work, a file that cannot be written or holds something of another kind."""
    check_name(path, kind)
    check_writable(path)
    target = Path(path).expanduser()
    if is_stream(target) or not target.exists() or not target.stat().st_size:
        return
    # Comparisons are a table too, so either may replace the other.
    if (found := kind_in(target)) != kind and {found, kind} != {"a table", "comparisons"}:
        raise FileExistsError(
            f"Cannot write {path}: it holds {found or 'something else'}, not {kind}. "
            "Choose another name, or remove it first."
        )


def check_folder(folder: str | os.PathLike[str], names: Sequence[str]) -> None:
    """`check_file` for each of `names` in a folder, which need not exist yet and is not made."""
    path = Path(folder).expanduser().absolute()
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if not nearest.is_dir():
        which = "it" if nearest == path else nearest
        raise NotADirectoryError(f"Cannot write into {folder}: {which} is a file. Give a folder.")
    if nearest != path:
        check_writable(nearest / path.relative_to(nearest).parts[0])
        return
    for name in names:
        check_file(Path(folder, name), _KIND_BY_SUFFIX[Path(name).suffix])


def kind_in(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"PK\x03\x04"):
        return "a model" if _is_model(path, head) else "a workbook or an archive"
    # Each reader has its own errors for a damaged file, which is then of no known kind.
    with suppress(Exception):
        if head.startswith(b"PAR1"):
            schema = require("pyarrow.parquet", extra="formats").read_schema(path)
            return "comparisons" if COMPARISONS_KEY in (schema.metadata or {}) else "a table"
        for magic, module in _PACKED.items():
            if head.startswith(magic):
                with import_module(module).open(path, "rb") as file:
                    head = file.read(_HEAD_BYTES)
        start = head.removeprefix(BOM_UTF8).lstrip().lower()
        for kind, openings in _OPENINGS.items():
            if start.startswith(openings):
                return kind
        if _is_table(head, is_named_so=not {".csv", ".tsv"}.isdisjoint(path.suffixes)):
            return "a table"
    return None


def _is_model(path: Path, head: bytes) -> bool:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("model.json") as document:
            return b'"onebitrec model"' in document.read(_HEAD_BYTES)
    except Exception:
        # A damaged model may be replaced. The zip's first header still names the document.
        return head.startswith(b"model.json", 30)


def _is_table(head: bytes, *, is_named_so: bool) -> bool:
    """Text in rows of one width. A single column looks like any text, so there the name decides."""
    text = head.decode(errors="replace")
    if "\0" in text or re.match(r"[^\n]*[\x01-\x08\x0e-\x1f]", text):
        return False
    for separator in ",\t;":
        rows = list(csv.reader(StringIO(text, newline=""), delimiter=separator))
        widths = {len(row) for row in (rows[:-1] if len(head) == _HEAD_BYTES else rows) if row}
        # Prose has a space after its commas.
        if len(widths) == 1 and widths != {1} and not any(n[:1] == " " for n in rows[0]):
            return True
    return is_named_so


def spreadsheet_safe(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy in which text that starts like a formula has an apostrophe before it.

    >>> spreadsheet_safe(pd.DataFrame({"title": ["=1+1", "Heat"]}))["title"].tolist()
    ["'=1+1", 'Heat']
    """
    safe = frame.copy()
    for name in _text_columns(frame):
        safe[name] = frame[name].map(marked)
    return safe.rename(columns=marked)


def marked(value: Any) -> Any:
    """With an apostrophe before a formula, even one that has some: two texts never become one."""
    bare = value.lstrip("'") if isinstance(value, str) else ""
    return "'" + value if _FORMULA.match(bare) and not _NEGATIVE_NUMBER.fullmatch(bare) else value


def _texts(frame: pd.DataFrame) -> Iterator[tuple[Any, str]]:
    """Each distinct text of each column, after the column's name."""
    for name in _text_columns(frame):
        yield from ((name, value) for value in frame[name].unique() if isinstance(value, str))


def _text_columns(frame: pd.DataFrame) -> list[Any]:
    return [name for name, dtype in frame.dtypes.items() if dtype.kind in "OU"]

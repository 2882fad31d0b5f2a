"""From a path to a file's text: folders, archives, compression and encodings, within limits.

Archives are unpacked in memory, so nothing in one can be written anywhere.
"""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from onebitrec._support.messages import shown, terminal_safe
from onebitrec._support.threads import in_parallel
from onebitrec.errors import InputError
from onebitrec.io.files.file_names import chosen, fits, named, partition_of

FilePath = str | os.PathLike[str]

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 128 * 2**20

RATINGS_FILES = ("ratings.csv", "ratings.dat", "u.data", "votes.csv", "ratings.*")
TITLES_FILES = ("movies.csv", "movies.dat", "u.item", "comments.csv", "titles.*", "movies.*")
ITEMS_FILES = ("items.*", "catalog*.*", *TITLES_FILES, "games.*", "products.*", "*_info.*")
USERS_FILES = ("users.*", "u.user", "profiles.*")
VIEWS_FILES = ("views.*", "events.*", "clicks.*", "plays.*")
PAIRS_FILES = ("pairs.*", "rankings.*", "*.order", "*.so[ci]", "*.to[ci]")

_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_MAX_LAYERS = 3
_READ_BYTES = 2**24

MAX_LINE_BYTES = 4 * 2**20
MAX_COLUMNS = 100_000
_ALWAYS_FILLED_CELLS = 20_000_000
_MOST_CELLS_PER_BYTE = 20

# UTF-32's mark begins like UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_HTML = re.compile(rb"\s*(<!--|<\?xml|<!doctype\s+html|<(html|head|body|script|meta)[\s>])", re.I)
_OPTION = "Name its encoding with encoding= (--encoding)"


@dataclass(frozen=True)
class Source:
    """A file's unpacked content, and its name for messages."""

    name: str
    data: bytes
    partition: dict[str, str] = field(default_factory=dict)
    """For a part of an export, the columns that its folders' names hold."""

    def error(self, cause: str, *, line: int | None = None) -> InputError:
        where = self.name if line is None else f"{self.name}, line {line}"
        return InputError(terminal_safe(f"{where}: {cause}"))

    def check_shape(self, rows: int, columns: int) -> None:
        """Refuse a table that is too wide, or that a few stray cells make vast and empty."""
        if columns > MAX_COLUMNS:
            raise self.error(
                f"it has more columns than the limit of {MAX_COLUMNS:,}. "
                "Save it with a row for each user and item."
            )
        if rows * columns > max(_ALWAYS_FILLED_CELLS, _MOST_CELLS_PER_BYTE * len(self.data)):
            raise self.error(
                f"it spreads over {columns:,} columns that its rows leave almost empty. "
                "Remove the stray cells or fields."
            )


def open_source(path: FilePath, *, look_for: Sequence[str] = ()) -> Source:
    """The one file that `open_parts` finds."""
    parts = open_parts(path, look_for=look_for)
    first = next(parts)
    if next(parts, None) is not None:
        raise InputError(f"{path} holds several files. Name one, such as {first.name}.")
    return first


def open_parts(path: FilePath, *, look_for: Sequence[str] = ()) -> Iterator[Source]:
    """Read and unpack `path`. In a folder or archive, take the first match of `look_for`.

    That is one file, or each part of an export. A path may go on inside an archive:
    `ml-100k.zip/u1.base`.
    """

    def unpacked(source: Source, member: str | None, limit: int, layers: int) -> Iterator[Source]:
        if layers > _MAX_LAYERS:
            raise source.error(f"it is packed more than {_MAX_LAYERS} times over. Unpack it first.")
        with _refusing_damage(source):
            if (inner := _decompressed(source, limit)) is not None:
                yield from unpacked(inner, member, limit, layers + 1)
            elif (members := _members(source, limit)) is not None:
                place = look_for, source.name, source.error
                names = named(members, member, *place) if member else chosen(members, *place)
                size = 0
                for name in names:
                    for part in unpacked(members[name](), None, limit, layers + 1):
                        size += len(part.data)
                        _check_size(size, limit, source)
                        yield replace(part, partition=partition_of(name)) if names[1:] else part
            elif member:
                raise MissingFileError(f"Cannot read {path}: there is no such file.")
            else:
                yield source

    files, member = _locate(path, look_for)
    for file in files:
        source = _read(file)
        for part in unpacked(source, member, _unpacking_limit(source), 0):
            if len(files) > 1:
                within = file.relative_to(Path(path).expanduser())
                part = replace(part, partition=partition_of(within.as_posix()))
            yield part


def every_source(path: FilePath, patterns: Sequence[str]) -> Iterator[Source]:
    """The file at `path`, or each file in that folder or archive whose name fits a pattern."""

    def fitting(names: Iterable[str]) -> list[str]:
        return sorted(name for name in names if any(fits(name, wanted) for wanted in patterns))

    def unpacked(source: Source, limit: int, layers: int) -> Iterator[Source]:
        with _refusing_damage(source):
            source = _decompressed(source, limit) or source
            members = _members(source, limit) if layers else None
            if members is None:
                yield source
                return
            size = 0
            for name in fitting(members):
                for inner in unpacked(members[name](), limit, layers - 1):
                    size += len(inner.data)
                    _check_size(size, limit, source)
                    yield inner

    folder = Path(path).expanduser()
    is_folder = folder.is_dir()
    for file in fitting(map(str, folder.rglob("*"))) if is_folder else [str(folder)]:
        source = _read(Path(file))
        yield from unpacked(source, _unpacking_limit(source), _MAX_LAYERS)


class MissingFileError(InputError, FileNotFoundError):
    """There is no file at the path."""


def _locate(path: FilePath, look_for: Sequence[str]) -> tuple[list[Path], str | None]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    if "://" in str(path):
        raise InputError(f"Cannot read {path}: download the file first, then give its path.")
    given = Path(path).expanduser()
    if given.is_dir():
        # Deeper down, only the folders of a partitioned export are searched.
        depths = ("*", "*/*", "*=*/**/*", "*/*=*/**/*")
        files = {file for depth in depths for file in given.glob(depth) if file.is_file()}
        names = [file.relative_to(given).as_posix() for file in files]
        found = chosen(names, look_for, str(path), Source(str(path), b"").error)
        return [given / name for name in found], None
    if given.exists():
        return [given], None
    for parent in given.parents:
        if parent.is_file():
            return [parent], given.relative_to(parent).as_posix()
    raise MissingFileError(f"Cannot read {path}: there is no such file.")


def _read(file: Path) -> Source:
    try:
        return Source(terminal_safe(str(file)), _content(file))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error


def _content(file: Path) -> bytes:
    """A file's bytes. Threads share a large file, since filling fresh memory is the slow part."""
    size = file.stat().st_size
    if size <= _READ_BYTES:
        return file.read_bytes()
    content = io.BytesIO(bytes(size))

    def fill(start: int) -> int:
        with file.open("rb") as stream, view[start : start + _READ_BYTES] as part:
            stream.seek(start)
            return stream.readinto(part)

    with content.getbuffer() as view:
        filled = sum(in_parallel(fill, range(0, size, _READ_BYTES)))
    return content.getvalue() if filled == size else file.read_bytes()


def _unpacking_limit(source: Source) -> int:
    return min(MAX_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * len(source.data)))


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError, ValueError) as error:
        raise source.error(f"the archive is cut off, damaged or locked ({error}).") from error


def _decompressed(source: Source, limit: int) -> Source | None:
    for magic, decompressor in _DECOMPRESSORS.items():
        if source.data.startswith(magic):
            with decompressor(io.BytesIO(source.data)) as stream:
                return Source(source.name, _read_within(stream, limit, source))
    return None


def _members(source: Source, limit: int) -> dict[str, Callable[[], Source]] | None:
    """A way to read each file in a zip or tar archive, or None if the source is neither."""
    packed = io.BytesIO(source.data)
    if source.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(packed)
        entries: dict[str, Any] = {info.filename: info for info in archive.infolist()}
        sizes = {name: info.file_size for name, info in entries.items()}
        if "xl/workbook.xml" in sizes:
            _check_size(sum(sizes.values()), limit, source)
            return None
        open_member: Any = archive.open
    elif source.data[257:263] in (b"ustar\0", b"ustar "):
        tar = tarfile.TarFile(fileobj=packed)
        entries = {entry.name: entry for entry in tar if entry.isfile()}
        sizes = {name: entry.size for name, entry in entries.items()}
        open_member = tar.extractfile
    else:
        return None

    def read(name: str) -> Source:
        _check_size(sizes[name], limit, source)
        with open_member(entries[name]) as stream:
            data = _read_within(stream, limit, source)
        return Source(terminal_safe(f"{source.name}/{name}"), data)

    return {name: partial(read, name) for name in sizes}


def _read_within(stream: Any, limit: int, source: Source) -> bytes:
    unpacked = io.BytesIO()
    while block := stream.read(2**22):
        unpacked.write(block)
        _check_size(unpacked.tell(), limit, source)
    return unpacked.getvalue()


def _check_size(size: int, limit: int, source: Source) -> None:
    if size > limit:
        raise source.error(
            f"it unpacks to more than {limit / 2**20:,.0f} MiB, the limit for an archive of its "
            "size. If you trust it, unpack it yourself and read the unpacked file."
        )


def decoded(source: Source, encoding: str | None, notes: list[str]) -> Source:
    """The source as UTF-8 text without a byte-order mark, checked to be text and not too wide."""
    data = _to_utf8(source, encoding, notes).removeprefix(codecs.BOM_UTF8)
    if b"\xef" in data:  # files that were joined keep their marks
        data = data.replace(b"\n" + codecs.BOM_UTF8, b"\n")
    if re.compile(rb"[^\r\n]*\r(?![\r\n]*\n)").match(data, 0, MAX_LINE_BYTES):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise source.error("the file is empty.")
    if _HTML.match(data):
        raise source.error(
            "this is an HTML or XML page, not a table. A download may have failed, or needed a "
            "login: fetch the raw file again.",
            line=1,
        )
    if data.startswith(b"version https://git-lfs"):
        raise source.error("this is a Git LFS pointer, not the table. Run git lfs pull.", line=1)
    if (at := data.find(b"\0")) >= 0:
        raise source.error(
            f"it holds zero bytes, so it is damaged or is not text. {_OPTION} if it is.",
            line=line_at(data, at),
        )
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0 and data.lstrip()[:1] in (b"[", b"{"):
            break  # JSON needs no line breaks
        if end < 0:
            raise source.error(
                f"the line is longer than the limit of {MAX_LINE_BYTES / 2**20:g} MiB.",
                line=line_at(data, start),
            )
        start = end + 1
    return Source(source.name, data)


def line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _to_utf8(source: Source, encoding: str | None, notes: list[str]) -> bytes:
    data = source.data
    if encoding is None:
        encoding = _evident_encoding(data)
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").encode()
    except (LookupError, TypeError):
        raise InputError(
            f"encoding (--encoding) must be one such as utf-8 or cp1252, not {shown(encoding)}."
        ) from None
    except UnicodeDecodeError as error:
        line = line_at(data, error.start)
        if encoding is not None:
            raise source.error(
                f"it is cut off, or is not {encoding} text. {_OPTION}.", line=line
            ) from None
        if b"\0" not in data and not data[: error.start].isascii():
            raise source.error(
                f"the text is UTF-8 up to here, and then is cut off or changes. {_OPTION}.",
                line=line,
            ) from None
    notes.append("Not UTF-8, so read as Windows-1252; encoding= (--encoding) changes that")
    try:
        return data.decode("cp1252").encode()
    except UnicodeDecodeError:
        return data.decode("latin-1").encode()


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each digit and separator.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(len(data[:2000]) / 6, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None

"""From a path to a file's bytes: folders, archives and compression, within limits.

Archives are unpacked in memory, so nothing in one can be written anywhere.
"""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from onebitrec._support.messages import terminal_safe
from onebitrec.errors import InputError
from onebitrec.io.files.file_names import chosen, named, partition_of
from onebitrec.io.files.managed_tables import refuse_managed_table
from onebitrec.io.formats.source import Source
from onebitrec.io.limits import (
    ALWAYS_UNPACKED_BYTES,
    MAX_PACKING_LAYERS,
    MAX_PACKING_RATIO,
    MAX_UNPACKED_BYTES,
)

FilePath = str | os.PathLike[str]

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


def open_parts(path: FilePath, *, look_for: Sequence[str] = ()) -> Iterator[Source]:
    """Read and unpack `path`. In a folder or archive, take the first match of `look_for`.

    That is one file, or each part of an export. A path may go on inside an archive:
    `ml-100k.zip/u1.base`.
    """

    def unpacked(source: Source, member: str | None, limit: int, layers: int) -> Iterator[Source]:
        if layers > MAX_PACKING_LAYERS:
            raise source.error("it is packed too many times over. Unpack it first.")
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
        limit = max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * len(source.data))
        for part in unpacked(source, member, min(limit, MAX_UNPACKED_BYTES), 0):
            if len(files) > 1:
                within = file.relative_to(Path(path).expanduser())
                part = replace(part, partition=partition_of(within.as_posix()))
            yield part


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
        refuse_managed_table(given, (file for file in files if file.suffix == ".parquet"))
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
        return Source(terminal_safe(str(file)), file.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error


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
        if "xl/workbook.xml" in entries:
            _check_size(sum(info.file_size for info in entries.values()), limit, source)
            return None
        open_member: Any = archive.open
    elif source.data[257:263] in (b"ustar\0", b"ustar "):
        tar = tarfile.TarFile(fileobj=packed)
        entries = {entry.name: entry for entry in tar if entry.isfile()}
        open_member = tar.extractfile
    else:
        return None

    def read(name: str) -> Source:
        with open_member(entries[name]) as stream:
            data = _read_within(stream, limit, source)
        return Source(terminal_safe(f"{source.name}/{name}"), data)

    return {name: partial(read, name) for name in entries}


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

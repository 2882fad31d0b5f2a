"""Which of the files in a folder or archive to read: one, or the parts of one export."""

import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatch
from pathlib import PurePosixPath
from urllib.parse import unquote

from onebitrec._support.messages import listed, shown
from onebitrec.errors import InputError

_UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{32}"
_COUNTER = re.compile(rf"{_UUID}|[0-9]+")
_LAST_COUNTER = re.compile(r"([-_. ]*(part|of|[0-9]))+(?=\.|$)")
# Polis puts the time and the conversation's id before the name of a download.
_DOWNLOAD_STAMP = re.compile(r"^\d{4}-\d\d-\d\d(-\d{4,6})?-[a-z0-9]+-")
# What Spark, Hadoop and Dask leave beside the parts: _SUCCESS, _metadata and the like.
_MARKER = re.compile(r"_[^.]*|.*\.crc|.*manifest(\.json)?", re.IGNORECASE)
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"

Refusal = Callable[[str], InputError]


def fits(name: str, pattern: str) -> bool:
    return fnmatch(PurePosixPath(name.replace("\\", "/")).name.lower(), pattern)


def chosen(names: Iterable[str], look_for: Sequence[str], place: str, error: Refusal) -> list[str]:
    """The first match of `look_for`, or else all that there is. Several are parts, in order."""
    files = _visible(names)
    for wanted in look_for:
        if found := [name for name in files if fits(name, wanted)]:
            return _one_table(found, place, error)
    files = [name for name in files if not fnmatch(f"/{name.lower()}", "*/readme*")]
    files = [name for name in files if not _MARKER.fullmatch(PurePosixPath(name).name)] or files
    for wanted in look_for:
        found = [name for name in files if any(fits(other, wanted) for other in _other_names(name))]
        if found:
            return _one_table(found, place, error)
    return _one_table(files, place, error)


def named(
    names: Iterable[str], wanted: str, look_for: Sequence[str], place: str, error: Refusal
) -> list[str]:
    """The file whose path ends in `wanted`, or what is chosen in the folder whose path does."""
    files = _visible(names)
    if found := [name for name in files if f"/{name}".endswith(f"/{wanted}")]:
        return _one_table(found, place, error)
    if found := [name for name in files if f"/{wanted}/" in f"/{name}"]:
        return chosen(found, look_for, place, error)
    raise error(f"it holds no {shown(wanted)}, only {listed(files)}.")


def partition_of(name: str) -> dict[str, str]:
    """The columns that a partitioned export keeps in its folders' names, as in `year=2024/`."""
    pairs = (folder.partition("=") for folder in PurePosixPath(name).parts[:-1])
    return {
        unquote(key): "" if value == _NULL_PARTITION else unquote(value)
        for key, sign, value in pairs
        if sign
    }


def _visible(names: Iterable[str]) -> list[str]:
    return sorted(
        name
        for name in names
        if not name.endswith("/")
        and not any(
            part.startswith((".", "__MACOSX"))
            for part in PurePosixPath(name).parts[-2:]
            if part != ".."
        )
    )


def _other_names(name: str) -> list[str]:
    """What a download or a part would be called as a plain file. A part may go by its folder."""
    path = PurePosixPath(name.lower())
    names = [_DOWNLOAD_STAMP.sub("", path.name), _LAST_COUNTER.sub("", path.name[:255])]
    folders = [folder for folder in path.parts[:-1] if "=" not in folder]
    if folders and _COUNTER.search(path.stem):
        names.append(folders[-1].partition(".")[0] + ".csv")
    return names


def _series(name: str) -> tuple[str, ...]:
    """What the parts of one export have in common: all but their counters and partitions."""
    path = PurePosixPath(name)
    folders = (folder.partition("=")[0] for folder in path.parts[:-1])
    return (*folders, _COUNTER.sub("0", path.name))


def _one_table(files: list[str], place: str, error: Refusal) -> list[str]:
    if not files:
        raise error("it holds no file to read.")
    if len(set(map(_series, files))) > 1:
        example = shlex.quote(f"{place}/{files[0]}")
        raise error(f"it holds several files: {listed(files)}. Name one, as in {example}.")
    total = re.search(r"[0-9][-_]of[-_]([0-9]{1,9})\b", files[0])
    if total and 1 < len(files) < int(total[1]):
        raise error(f"it holds only {len(files)} of the export's {int(total[1])} parts.")
    # As numbers, so that part 10 follows part 9.
    return sorted(files, key=lambda name: re.sub("[0-9]+", lambda run: run[0].zfill(20), name))

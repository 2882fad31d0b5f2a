"""Writing a file or folder so that a failure leaves the earlier one whole, one writer at a time.

A writer holds the target's lock for as long as its scratch copy exists. So whoever gets the lock
may remove every scratch copy that it finds: their writers are dead.
"""

import os
import re
import secrets
import shutil
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from onebitrec._support.notices import notice

try:
    import fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]

# These can lead to a regular file that the shell has opened, and that is not ours to replace.
_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
# A name that starts with a date is someone's backup.
_SCRATCH = re.compile(r"\.(?!20\d\d[01]\d[0-3]\d)[0-9a-f]{8}\.(?P<name>.+?)(~\.\w*)?", re.DOTALL)
# Of a target's name, so that the names made from it fit the system's limit.
_KEPT_LETTERS = 50
# Without locks, only its age shows that a scratch copy has no writer.
_ABANDONED_SECONDS = 24 * 3600

_held: dict[tuple[int, Path], int | None] = {}
"""By thread and lock file: the open lock file, or None where the system has no locks."""


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether this is a pipe or a device, which has no earlier content and is never replaced."""
    given = Path(path).expanduser()
    if not given.exists() or given.is_dir():
        return False
    return not given.is_file() or given.as_posix().startswith(_STREAMS)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now what `atomic_path` would raise after the work. Leaves nothing behind."""
    if not is_stream(path):
        _new_scratch(path, _file_target(path)).unlink(missing_ok=True)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it into place if the block succeeds.

    The scratch name ends like the real one, for writers that go by the suffix.
    """
    if is_stream(path):
        yield Path(path).expanduser()
        return
    target = _file_target(path)
    with locked(path):
        scratch = _new_scratch(path, target)
        try:
            if target.exists():
                shutil.copymode(target, scratch)
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch folder beside `path`, and move it into place if the block succeeds.

    All that `path` holds by then is lost: check it at the end of the block.
    """
    target = _target(path)
    if target.exists() and not target.is_dir():
        raise NotADirectoryError(f"Cannot write {path}: it is a file. Give a folder.")
    # Long names can share a lock, but must not share this.
    earlier = _beside(target, f"earlier-{zlib.crc32(os.fsencode(target.name)):08x}")

    def settle() -> None:
        # A swap takes two renames, and may have stopped between them.
        if earlier.exists() and not target.exists():
            earlier.rename(target)
        _remove(earlier)

    with locked(path):
        settle()
        scratch = _new_scratch(path, target, is_folder=True)
        try:
            if target.exists():
                shutil.copymode(target, scratch)
            yield scratch
            if target.exists():
                target.rename(earlier)
            scratch.rename(target)
        finally:
            settle()
            _remove(scratch)


@contextmanager
def locked(path: str | os.PathLike[str]) -> Iterator[None]:
    """Keep other threads and processes from writing `path`, as from a load to its save.

    A thread may take it again. Readers need none. Where the system has no locks, nobody waits.
    """
    given = Path(path).expanduser()
    lock = _beside(given.resolve(), "lock")
    key = threading.get_ident(), lock
    if key in _held or is_stream(path):
        yield
        return
    _held[key] = _acquire(lock, path)
    try:
        _remove_leftovers(given, is_locked=_held[key] is not None)
        yield
    finally:
        if (descriptor := _held.pop(key, None)) is not None:
            _remove(lock)
            _release(descriptor)


def _acquire(lock: Path, path: str | os.PathLike[str]) -> int | None:
    """The target itself cannot carry the lock: it may not exist yet, and a save replaces it."""
    if fcntl is None:
        return None
    has_told = False
    while True:
        descriptor = None
        try:
            # NFS locks only a file open for writing, which another user's may not allow.
            access = os.O_RDWR if os.access(lock, os.W_OK) or not lock.exists() else os.O_RDONLY
            descriptor = os.open(lock, access | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if not has_told:
                    notice(f"Waiting for another writer of {path}.")
                    has_told = True
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            # Each holder removes the file as it leaves, so this may no longer be the one.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    held, descriptor = descriptor, None
                    return held
        except OSError:
            if descriptor is not None:
                _remove(lock)
            return None
        finally:
            if descriptor is not None:
                _release(descriptor)


def _release(descriptor: int) -> None:
    # Closing alone would leave the lock with a child that was forked during the wait for it.
    with suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_UN)
    os.close(descriptor)


def _drop_inherited_locks() -> None:
    """A forked child would otherwise keep its parent's locks for as long as it lives."""
    while _held:
        if (descriptor := _held.popitem()[1]) is not None:
            os.close(descriptor)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_inherited_locks)


def _remove_leftovers(given: Path, *, is_locked: bool) -> None:
    target = given.resolve()
    with suppress(OSError):
        found = [m for entry in target.parent.iterdir() if (m := _SCRATCH.fullmatch(entry.name))]
        names = {target.name[-_KEPT_LETTERS:]}
        # Version 0.1.0 named the copy after the link that it was given.
        if not _beside(target.with_name(given.name), "lock").exists():
            names.add(given.name[-_KEPT_LETTERS:])
        for scratch in (target.with_name(match[0]) for match in found if match["name"] in names):
            if is_locked or time.time() - scratch.lstat().st_mtime > _ABANDONED_SECONDS:
                _remove(scratch)


def _target(path: str | os.PathLike[str]) -> Path:
    given = Path(path).expanduser()
    if not given.resolve().parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {given.parent} does not exist.")
    return given.resolve()


def _file_target(path: str | os.PathLike[str]) -> Path:
    target = _target(path)
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"Cannot write {path}: it is read-only.")
    return target


def _new_scratch(path: str | os.PathLike[str], target: Path, *, is_folder: bool = False) -> Path:
    # A link may have another suffix than its target.
    suffix = Path(path).suffix
    ending = f"~{suffix}" if suffix and suffix != target.suffix else ""
    scratch = target.with_name(
        f".f{secrets.token_hex(4)[1:]}.{target.name[-_KEPT_LETTERS:]}{ending}"
    )
    try:
        (scratch.mkdir if is_folder else scratch.touch)(exist_ok=False)
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror}.") from error
    return scratch


def _beside(target: Path, role: str) -> Path:
    return target.parent / f".{target.name[-_KEPT_LETTERS:]}.onebitrec-{role}"


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()

"""Writing a file or folder so that a failure leaves the earlier one whole, one writer at a time.

A writer holds the target's lock for as long as its scratch copy exists. So whoever gets the lock
may remove every scratch copy that it finds: their writers are dead.
"""

import glob
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from onebitrec._support.notices import notice

# These can lead to a regular file that the shell has opened, and that is not ours to replace.
_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
# Of a target's name, so that the names made from it fit the system's limit.
_KEPT_LETTERS = 50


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

    The scratch name has the suffix of the real one, for writers that go by the suffix.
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

    def end_swap() -> None:
        # A swap takes two renames, and may have stopped between them.
        if earlier.exists() and not target.exists():
            earlier.rename(target)
        _remove(earlier)

    with locked(path):
        end_swap()
        scratch = _new_scratch(path, target, is_folder=True)
        try:
            if target.exists():
                shutil.copymode(target, scratch)
            yield scratch
            if target.exists():
                target.rename(earlier)
            scratch.rename(target)
        finally:
            end_swap()
            _remove(scratch)


@contextmanager
def locked(path: str | os.PathLike[str]) -> Iterator[None]:
    """Keep other threads and processes from writing `path`, as from a load to its save.

    A thread may take it again. Readers need none. Where no lock can be had, nobody waits.
    """
    import filelock

    # The target itself cannot carry the lock: it may not exist yet, and a save replaces it.
    target = _target(path)
    lock = filelock.FileLock(_beside(target, "lock"), is_singleton=True)
    if lock.is_locked or is_stream(path):
        yield
        return
    try:
        with suppress(OSError):
            try:
                lock.acquire(blocking=False)
            except filelock.Timeout:
                notice(f"Waiting for another writer of {path}.")
                lock.acquire()
            for leftover in target.parent.glob(glob.escape(_beside(target, "scratch").name) + "*"):
                _remove(leftover)
        yield
    finally:
        if lock.is_locked:
            _remove(Path(lock.lock_file))  # a waiting writer sees that it is gone, and tries again
            lock.release()


def _target(path: str | os.PathLike[str]) -> Path:
    given = Path(path).expanduser()
    if not given.resolve().parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {given.parent} does not exist.")
    # This refuses a name that is too long. From Python 3.14 on, `exists` would only say no.
    with suppress(FileNotFoundError):
        given.stat()
    return given.resolve()


def _file_target(path: str | os.PathLike[str]) -> Path:
    target = _target(path)
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"Cannot write {path}: it is read-only.")
    return target


def _new_scratch(path: str | os.PathLike[str], target: Path, *, is_folder: bool = False) -> Path:
    scratch = _beside(target, f"scratch-{secrets.token_hex(4)}{Path(path).suffix[:16]}")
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

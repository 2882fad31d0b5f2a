import errno
import os
import signal
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from onebitrec._support import atomic
from onebitrec._support.atomic import atomic_folder, atomic_path, check_writable, locked


def write(path, text, *, then=None):
    with atomic_path(path) as scratch:
        scratch.write_text(text)
        if then:
            raise then


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "file.csv"
    write(path, "earlier")
    for target in (path, tmp_path / "new.csv"):
        with pytest.raises(failure):
            write(target, "half", then=failure)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"file.csv": "earlier"}


def test_a_private_file_stays_private_and_a_link_stays_a_link(tmp_path):
    path, link = tmp_path / "file", tmp_path / "link"
    path.touch(mode=0o600)
    link.symlink_to(path)
    write(link, "new")
    assert link.is_symlink()
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o600)


@pytest.mark.parametrize("name", ["x" * 250, "\U0001f44d" * 62], ids=["ascii", "emoji"])
def test_the_longest_names_work(tmp_path, name):
    write(tmp_path / name, "text")
    assert (tmp_path / name).read_text() == "text"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    write(pipe, "text")
    reader.join(10)
    assert pipe.is_fifo()
    assert received == ["text"]


def test_impossible_targets_are_named(tmp_path):
    with pytest.raises(IsADirectoryError, match="it is a folder"):
        write(tmp_path, "")
    with pytest.raises(FileNotFoundError, match="nowhere does not exist"):
        write(tmp_path / "nowhere" / "file", "")


def names_in(folder):
    return sorted(entry.name for entry in folder.iterdir())


@contextmanager
def stalled(writer, path, *, step="pass"):
    """A process in the middle of a write, until its stdin is closed."""
    code = (
        f"import os, sys; from onebitrec._support.atomic import {writer}\n"
        f"with {writer}(sys.argv[1]) as scratch:\n"
        f"    {step}\n"
        "    print(scratch, flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], text=True, **pipes) as process:
        yield process, Path(process.stdout.readline().strip())


def test_threads_take_turns_and_may_lock_again(tmp_path):
    path, link = tmp_path / "count", tmp_path / "link.txt"
    link.symlink_to(path)
    write(path, "0")

    def add_one(name):
        with locked(name):
            write(path, str(int(path.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, [path, link] * 50))
    assert path.read_text() == "100"
    assert names_in(tmp_path) == ["count", "link.txt"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("writer", [atomic_path, atomic_folder])
def test_the_next_save_removes_what_a_dead_writer_left(tmp_path, writer, ending):
    with stalled(writer.__name__, tmp_path / "out") as (process, scratch):
        process.send_signal(ending)
        process.wait()
    assert scratch.exists()
    with writer(tmp_path / "out"):
        pass
    assert names_in(tmp_path) == ["out"]


def test_a_live_writer_keeps_its_scratch_and_is_waited_for(tmp_path, monkeypatch):
    waiting = threading.Event()
    monkeypatch.setattr(atomic, "notice", lambda message: waiting.set())
    with (
        ThreadPoolExecutor(1) as pool,
        stalled("atomic_path", tmp_path / "out") as (first, scratch),
    ):
        second = pool.submit(write, tmp_path / "out", "second")
        assert waiting.wait(60)
        write(tmp_path / "other", "")
        assert scratch.exists()
    second.result()
    assert (first.returncode, (tmp_path / "out").read_text()) == (0, "second")
    assert names_in(tmp_path) == ["other", "out"]


def test_a_forked_child_does_not_keep_a_dead_holders_lock(tmp_path):
    step = "os.fork() and os._exit(0)"
    with stalled("locked", tmp_path / "out", step=step) as (parent, _):
        parent.wait()
        write(tmp_path / "out", "text")
    assert names_in(tmp_path) == ["out"]


def test_other_files_are_not_taken_for_leftovers(tmp_path):
    with stalled("atomic_path", tmp_path / "m.obr.gz") as (_, scratch):
        (tmp_path / ".20240131.m.obr").touch()
        write(tmp_path / "m.obr", "")
        assert scratch.exists()
    assert names_in(tmp_path) == [".20240131.m.obr", "m.obr", "m.obr.gz"]


def test_without_locks_a_save_works_and_spares_another_writer(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with atomic_path(tmp_path / "out") as scratch:
        scratch.write_text("later")
        write(tmp_path / "out", "earlier")
    assert (tmp_path / "out").read_text() == "later"


def test_a_read_only_file_is_refused_at_once(tmp_path, monkeypatch):
    write(tmp_path / "out", "")
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(PermissionError, match="read-only"):
        check_writable(tmp_path / "out")


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    folder = tmp_path / "lists"
    folder.mkdir(mode=0o700)
    for name in ("first", "second"):
        with atomic_folder(folder) as scratch:
            (scratch / name).touch()
    with pytest.raises(KeyboardInterrupt), atomic_folder(folder):
        raise KeyboardInterrupt
    assert (names_in(tmp_path), names_in(folder)) == (["lists"], ["second"])
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_a_folder_comes_back_after_a_death_in_mid_swap(tmp_path):
    (tmp_path / "lists" / "earlier").mkdir(parents=True)
    step = "type(scratch).rename = lambda *paths: (os.rename(*paths), os._exit(1))"
    with stalled("atomic_folder", tmp_path / "lists", step=step):
        pass
    assert not (tmp_path / "lists").exists()
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path / "lists"):
        raise KeyboardInterrupt
    assert (names_in(tmp_path), names_in(tmp_path / "lists")) == (["lists"], ["earlier"])

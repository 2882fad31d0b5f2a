"""One thread pool for all parallel work, and control over the threads of BLAS."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from onebitrec._support.arrays import Array
from onebitrec.errors import InputError

# Below this many multiply-adds, waking a thread costs more than it saves.
_WORK_PER_PART = 1 << 21
# Above this many, a part would keep Ctrl-C waiting.
_MOST_WORK_PER_PART = 1 << 29


class _ThreadState:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.pool = ThreadPoolExecutor(max_workers=256, thread_name_prefix="onebitrec")
        self.blas: list[Any] = []
        # The thread counts for the last holder to put back, by library.
        self.blas_original: dict[Any, int] = {}
        self.blas_holders = 0


@dataclass
class _SideBySide:
    unfinished: list[Callable[[], Any]]
    has_failed: bool = False


class _AbandonedError(Exception):
    """A job beside this one has failed, or was interrupted."""


_state = _ThreadState()
_own = threading.local()


def _start_afresh() -> None:
    """A forked child inherits the pool and the lock, but none of the threads behind them."""
    global _state
    _state = _ThreadState()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


def thread_count() -> int:
    """ONEBITREC_THREADS, or else OMP_NUM_THREADS, or else the cores that this process may use."""
    setting = os.environ.get("ONEBITREC_THREADS")
    if setting:
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"ONEBITREC_THREADS must be 1 or more, not {setting!r}.")
        return int(setting)
    shared = os.environ.get("OMP_NUM_THREADS", "")
    if shared.isdecimal() and int(shared) > 0:
        return int(shared)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    """`[function(task) for task in tasks]` on all threads. The calling thread works too."""
    beside: _SideBySide | None = getattr(_own, "beside", None)
    if beside is not None and beside.has_failed:
        raise _AbandonedError
    results: list[Any] = [None] * len(tasks)
    waiting = list(reversed(range(len(tasks))))

    def work() -> None:
        try:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = function(tasks[index])
        finally:
            # After an error or Ctrl-C, the other threads stop at the end of their task.
            waiting.clear()

    threads = thread_count() // (len(beside.unfinished) if beside else 1)
    helpers = [_state.pool.submit(work) for _ in range(min(threads, len(tasks)) - 1)]
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return results


def side_by_side(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run jobs that are parallel only in part. The unfinished ones share the threads.

    After an error or Ctrl-C, the others stop when they next come to parallel work.
    """
    beside = _SideBySide(list(jobs))

    def run(job: Callable[[], Any]) -> Any:
        _own.beside = beside
        try:
            with serial_blas():
                return job()
        except _AbandonedError:
            return None
        except BaseException:
            beside.has_failed = True
            raise
        finally:
            beside.unfinished.remove(job)
            del _own.beside

    try:
        return in_parallel(run, jobs)
    finally:
        beside.has_failed = True  # Ctrl-C may have come while this thread only waited.


def over_rows(kernel: Callable[..., Any], rows: Array | int, *arguments: Any, cost: int) -> None:
    """Run `kernel(*arguments, start, stop)` over all rows, in parts of about equal work.

    `rows` is a count, or the `starts` of a sparse pattern. `cost` is the work for one entry.
    """
    entries = rows if isinstance(rows, int) else int(rows[-1])
    parts = min(2 * thread_count(), entries * cost // _WORK_PER_PART)
    parts = max(parts, entries * cost // _MOST_WORK_PER_PART, 1)
    in_parallel(lambda span: kernel(*arguments, *span), even_spans(rows, parts))


def even_spans(rows: Array | int, parts: int) -> list[tuple[int, int]]:
    """Runs of rows with about equally many entries."""
    edges = np.arange(parts + 1) * (rows if isinstance(rows, int) else int(rows[-1])) // parts
    if not isinstance(rows, int):
        edges = np.searchsorted(rows, edges)
        edges[-1] = len(rows) - 1
    return list(pairwise(edges.tolist()))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread.

    Its idle threads spin and starve ours, and its sums would depend on the thread count. Most
    libraries have one limit for the process, which the last holder lifts. Some have one for each
    thread, which that thread lifts.
    """
    state = _state
    with state.lock:
        state.blas = state.blas or ThreadpoolController().select(user_api="blas").lib_controllers
        found = {blas: count for blas in state.blas if (count := blas.num_threads) != 1}
        if state.blas_holders == 0:
            state.blas_original = dict(found)
        else:
            # What another holder's limit did not reach has a limit for each thread.
            for blas in found:
                state.blas_original.pop(blas, None)
        for blas in found:
            _set_threads(blas, 1)
        state.blas_holders += 1
    try:
        yield
    finally:
        with state.lock:
            state.blas_holders -= 1
            own = {blas: n for blas, n in found.items() if blas not in state.blas_original}
            for blas, count in (own if state.blas_holders else own | state.blas_original).items():
                _set_threads(blas, count)


def _set_threads(blas: Any, count: int) -> None:
    # threadpoolctl 3.8's public setter obeys only the thread that used it first, and the last
    # holder may be any thread.
    getattr(blas, "_real_set_num_threads", blas.set_num_threads)(count)

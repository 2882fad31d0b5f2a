"""Objects that stay on their workers, one for each part of the data, and calls on them.

The objects change in place, so no task depends on an earlier one and Dask keeps no chain of past
arguments. The price is that Dask cannot rebuild them: a loss is detected, and the caller starts
again.
"""

import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.notices import no_notices
from onebitrec._support.threads import serial_blas
from onebitrec.distributed.connection import WorkerLostError, live_workers

_SECONDS_BETWEEN_CHECKS = 1.0
# Larger arguments are scattered, because Dask warns of them inside a task.
_MOST_BYTES_IN_A_TASK = 1 << 22


class Each(NamedTuple):
    """An argument with a value of its own for each part."""

    values: Sequence[Any]


class Team:
    """The parts of one piece of work, each tied to one of `workers`. Leaving it frees them."""

    def __init__(self, client: Any, workers: list[str]) -> None:
        self.client, self.workers = client, workers
        self._homes: list[str] = []
        self._hosts: list[Any] = []
        self._keys, self._turns = count(1), count()
        self._unused: list[int] = []

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *failure: object) -> None:
        # This also cancels the calls that still wait for a worker that has gone.
        if self.client.status == "running":
            with suppress(OSError):
                self.client.cancel(self._hosts)
        self._hosts = []

    def settle(self, build: Callable[..., Any], inputs: Sequence[Sequence[Any]]) -> "Remote":
        """Deal out one part for each of `inputs`, which starts as `build(*its inputs)`."""
        self._homes = [self.workers[at % len(self.workers)] for at in range(len(inputs))]
        self._hosts = [
            self.client.submit(_Host, build, *own, workers=[worker], pure=False)
            for own, worker in zip(inputs, self._homes, strict=True)
        ]
        return Remote(self, 0)

    def _call(self, key: int, function: Any, arguments: Any, *, keep: bool) -> Any:
        # Finalizers may add to the list at any moment, so it is never replaced.
        unused = [self._unused.pop() for _ in range(len(self._unused))]
        turn, keep_as = next(self._turns), next(self._keys) if keep else None
        calls = [
            _Call(turn, key, function, [_own(value, at) for value in arguments], keep_as, unused)
            for at in range(len(self._hosts))
        ]
        results = self._watching(lambda: self.client.gather(self._submit(calls)))
        return results if keep_as is None else Remote(self, keep_as)

    def _submit(self, calls: list["_Call"]) -> list[Any]:
        futures = []
        for call, host, worker in zip(calls, self._hosts, self._homes, strict=True):
            if _bytes_in(call.arguments) > _MOST_BYTES_IN_A_TASK:
                (call,) = self.client.scatter([call], workers=[worker], hash=False)
            futures.append(self.client.submit(_serve, host, call, workers=[worker], pure=False))
        return futures

    def _watching(self, work: Callable[[], Any]) -> Any:
        """`work()`, unless a worker goes first: Dask would wait for its return for ever."""
        outcome: Future[Any] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        while not wait([outcome], _SECONDS_BETWEEN_CHECKS).done:
            if gone := set(self._homes) - set(live_workers(self.client)):
                raise WorkerLostError(f"The worker {min(gone)} has left the cluster.")
        return outcome.result()


class Remote:
    """One object on each part. They are freed with the first call after this handle is."""

    def __init__(self, team: Team, key: int) -> None:
        self._team, self._key = team, key
        weakref.finalize(self, team._unused.append, key)

    def fetch(self, function: Callable[..., Any] | str, *arguments: Any) -> list[Any]:
        """`function(object, *arguments)` from each part. A string names a method."""
        return self._team._call(self._key, function, arguments, keep=False)

    def derive(self, function: Callable[..., Any] | str, *arguments: Any) -> "Remote":
        """As `fetch`, but the results stay where they are."""
        return self._team._call(self._key, function, arguments, keep=True)


class _Call:
    # No dataclass or tuple, which Dask would search for futures.
    def __init__(
        self,
        turn: int,
        key: int,
        function: Any,
        arguments: list[Any],
        keep_as: int | None,
        unused: list[int],
    ) -> None:
        self.turn, self.key, self.function, self.arguments = turn, key, function, arguments
        self.keep_as, self.unused = keep_as, unused


class _Host:
    """A part's objects, on its worker."""

    def __init__(self, build: Callable[..., Any], *inputs: Any) -> None:
        self.turn = 0
        self.objects = {0: build(*inputs)}


def _serve(host: _Host, call: _Call) -> Any:
    # Dask may have rebuilt the host, or brought back an older copy from disk.
    if host.turn != call.turn:
        raise WorkerLostError("A worker has lost its part of the fit.")
    for key in call.unused:
        del host.objects[key]
    subject, arguments = host.objects[call.key], map(_for_kernels, call.arguments)
    with serial_blas(), no_notices(), np.errstate(over="ignore", invalid="ignore"):
        if isinstance(call.function, str):
            result = getattr(subject, call.function)(*arguments)
        else:
            result = call.function(subject, *arguments)
    if call.keep_as is not None:
        host.objects[call.keep_as], result = result, None
    host.turn += 1
    return result


def _own(argument: Any, part: int) -> Any:
    return argument.values[part] if isinstance(argument, Each) else argument


def _for_kernels(value: Any) -> Any:
    """Arrays may come off the network read-only or unaligned, which numba would compile anew."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["C", "A", "W"])
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_for_kernels, value))
    return value


def _bytes_in(values: Sequence[Any]) -> int:
    own = sum(value.nbytes for value in values if isinstance(value, np.ndarray))
    return own + sum(_bytes_in(value) for value in values if isinstance(value, tuple))

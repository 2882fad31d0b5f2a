"""Objects that stay on their workers, one for each part of the data, and calls on them.

They live in Dask actors, because they change in place: Dask spills a task's result to disk, or
copies it to another worker, and the changes since are lost. A call is no task either, so it is
served while a worker is paused for its memory. The price is that Dask cannot rebuild them: a loss
is detected, and the caller starts again.
"""

import asyncio
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.extras import require
from onebitrec._support.notices import no_notices
from onebitrec._support.threads import serial_blas
from onebitrec.distributed.connection import WorkerLostError, live_workers, release

_SECONDS_BETWEEN_CHECKS = 1.0


class Each(NamedTuple):
    """An argument with a value of its own for each part."""

    values: Sequence[Any]


class ActorPool:
    """The parts of one piece of work, each tied to one of `workers`. Leaving it frees them."""

    def __init__(self, client: Any, workers: list[str]) -> None:
        self.client, self.workers = client, workers
        self._homes: list[str] = []
        self._hosts: list[Any] = []
        self._actors: list[Any] = []
        self._unused: list[list[int]] = []
        self._keys = count(1)

    def __enter__(self) -> "ActorPool":
        return self

    def __exit__(self, *failure: object) -> None:
        release(self.client, self._hosts)
        self._hosts, self._actors = [], []

    def hold(self, build: Callable[..., Any], inputs: Sequence[Sequence[Any]]) -> "Remote":
        """Deal out one part for each of `inputs`, which starts as `build(*its inputs)`."""
        distributed = require("distributed", extra="dask")
        self._homes = [self.workers[at % len(self.workers)] for at in range(len(inputs))]
        self._unused = [[] for _ in inputs]
        self._hosts = [
            self.client.submit(_Host, build, *given, workers=[worker], actor=True, pure=False)
            for given, worker in zip(inputs, self._homes, strict=True)
        ]
        for host, worker in zip(self._hosts, self._homes, strict=True):
            if error := self._awaited(host, host.exception):
                raise error
            # A handle speaks through the current client, which need not be ours.
            with self.client.as_current():
                self._actors.append(distributed.Actor(_Host, worker, host.key))
        return Remote(self, 0, len(inputs))

    def _call(self, function: Any, arguments: Any, keep_as: int | None, n_parts: int) -> list[Any]:
        self._check_hosts()
        answers = []
        for part, actor in enumerate(self._actors[:n_parts]):
            # Finalizers may add to the list at any moment, so it is never replaced.
            unused = [self._unused[part].pop() for _ in range(len(self._unused[part]))]
            for_part = [_for_part(value, part) for value in arguments]
            answers.append(actor.serve(_Call(function, for_part, keep_as, unused)))
        return list(map(self._result, answers))

    def _result(self, answer: Any) -> Any:
        try:
            return self._awaited(answer, answer.result)
        except ConnectionError:
            raise
        except OSError as error:
            # The scheduler may not know yet.
            raise WorkerLostError(f"A worker does not answer: {error}") from error

    def _awaited(self, future: Any, outcome: Callable[[float | None], Any]) -> Any:
        """`outcome` of `future`, unless a worker goes first: Dask would wait for it for ever."""
        while not future.done():
            with suppress(asyncio.TimeoutError, TimeoutError):
                return outcome(_SECONDS_BETWEEN_CHECKS)
            if gone := set(self._homes) - set(live_workers(self.client)):
                raise WorkerLostError(f"The worker {min(gone)} has left the cluster.")
            self._check_hosts()
        return outcome(None)

    def _check_hosts(self) -> None:
        if any(host.status != "finished" for host in self._hosts[: len(self._actors)]):
            raise WorkerLostError("A worker has lost its part of the fit.")

    def _free(self, key: int, n_parts: int) -> None:
        for unused in self._unused[:n_parts]:
            unused.append(key)


class Remote:
    """One object on each of the first `n_parts`. They are freed with the next call after this is.

    As an argument, it stands for the part's own object, or for None where the part has none.
    """

    def __init__(self, pool: ActorPool, key: int, n_parts: int) -> None:
        self._pool, self._key, self.n_parts = pool, key, n_parts
        weakref.finalize(self, pool._free, key, n_parts)

    def fetch(self, function: Callable[..., Any] | str, *arguments: Any) -> list[Any]:
        """`function(object, *arguments)` from each part. A string names a method."""
        return self._pool._call(function, (self, *arguments), None, self.n_parts)

    def derive(
        self, function: Callable[..., Any] | str, *arguments: Any, n_parts: int | None = None
    ) -> "Remote":
        """As `fetch`, but the results stay where they are. `n_parts` leaves out the later parts."""
        n_parts = self.n_parts if n_parts is None else n_parts
        derived = Remote(self._pool, next(self._pool._keys), n_parts)
        self._pool._call(function, (self, *arguments), derived._key, n_parts)
        return derived


class _Held(NamedTuple):
    key: int


class _Call(NamedTuple):
    function: Any
    arguments: list[Any]
    keep_as: int | None
    unused: list[int]


class _Host:
    """A part's objects, on its worker."""

    def __init__(self, build: Callable[..., Any], *inputs: Any) -> None:
        self.objects = {0: build(*inputs)}

    def serve(self, call: _Call) -> Any:
        for key in call.unused:
            self.objects.pop(key, None)
        subject, *arguments = (
            self.objects.get(value.key) if isinstance(value, _Held) else _for_kernels(value)
            for value in call.arguments
        )
        with serial_blas(), no_notices(), np.errstate(over="ignore", invalid="ignore"):
            if isinstance(call.function, str):
                result = getattr(subject, call.function)(*arguments)
            else:
                result = call.function(subject, *arguments)
        if call.keep_as is None:
            return result
        self.objects[call.keep_as] = result
        return None


def _for_part(argument: Any, part: int) -> Any:
    if isinstance(argument, Remote):
        return _Held(argument._key)
    return argument.values[part] if isinstance(argument, Each) else argument


def _for_kernels(value: Any) -> Any:
    """Arrays may come off the network read-only or unaligned, which numba would compile anew."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["C", "A", "W"])
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_for_kernels, value))
    return value

"""Reaching a cluster, keeping its workers, and outliving their loss."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from onebitrec._support.extras import require
from onebitrec._support.notices import notice
from onebitrec.distributed.limits import LIMITS
from onebitrec.errors import InputError

Result = TypeVar("Result")

_SECONDS_BETWEEN_LOOKS = 0.1


class WorkerLostError(ConnectionError):
    """What a worker held is gone, and cannot be rebuilt without starting again."""


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """`client` itself, Dask's current one for None, or one for an address, closed afterwards."""
    distributed = require("distributed", extra="dask")
    if isinstance(client, str):
        with _connect(distributed, client) as opened:
            yield opened
        return
    if client is None:
        try:
            client = distributed.get_client()
        except ValueError:
            raise InputError(
                "This needs a Dask cluster. Pass client=, a Dask client or a scheduler's address; "
                "dask.distributed.Client() starts one on this machine."
            ) from None
    if not isinstance(client, distributed.Client):
        raise InputError(
            f"client must be a Dask client or a scheduler's address, not {type(client).__name__}."
        )
    if client.asynchronous:
        raise InputError("client is asynchronous. Pass a blocking one, or the scheduler's address.")
    if client.status != "running":
        raise InputError(f"The Dask client is {client.status}. Start a new one.")
    yield client


def _connect(distributed: Any, address: str) -> Any:
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return distributed.Client(address, timeout=LIMITS.seconds_to_connect, set_as_default=False)
    except (OSError, ValueError, asyncio.TimeoutError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). "
            "Check the address, and that `dask scheduler` is running there."
        ) from error


def surviving(client: Any, work: Callable[[list[str]], Result]) -> Result:
    """`work(workers)`, started again on the workers that are left if one is lost meanwhile."""
    workers: list[str] = []
    attempts = 0
    while True:
        attempts += 1
        # An adaptive cluster starts its first worker only for a task.
        with _occupied(client, [None]):
            workers = _some_workers(client, len(workers))
        try:
            with _occupied(client, workers):
                return work(workers)
        except InputError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            # Dask reports a loss in many ways, so the test is whether a worker has gone.
            if set(workers) <= set(live_workers(client)) and not isinstance(error, WorkerLostError):
                raise
            if attempts == LIMITS.attempts:
                raise ConnectionError(
                    f"Gave up after losing a worker {attempts} times. They may be short of "
                    "memory: see their logs, and add workers or raise their memory limit."
                ) from error
            notice("A Dask worker was lost. Starting again on the workers that are there.")


def release(client: Any, futures: list[Any]) -> None:
    """This also cancels those that still wait for a worker that has gone."""
    if client.status == "running":
        with suppress(OSError):
            client.cancel(futures)


@contextmanager
def _occupied(client: Any, workers: Sequence[str | None]) -> Iterator[None]:
    """With a task on each worker; None is any.

    Between our calls a worker looks idle. An adaptive cluster would close it, even with an actor
    on it, and a scheduler with an idle timeout would shut down.
    """
    tasks = [client.submit(_occupy, workers=worker, pure=False) for worker in workers]
    try:
        yield
    finally:
        release(client, tasks)


def _occupy() -> None:
    """Last until cancelled, as by the caller's death, without taking up a thread of the pool."""
    distributed = require("distributed", extra="dask")
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    distributed.secede()
    while task.state in ("executing", "long-running") and worker.status.name != "closed":
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def live_workers(client: Any) -> list[str]:
    try:
        if client.status == "running":
            return sorted(client.nthreads(callback_timeout=LIMITS.seconds_for_a_worker))
    except (OSError, RuntimeError, asyncio.TimeoutError) as error:
        raise ConnectionError(f"Lost the connection to the Dask scheduler: {error}") from error
    raise ConnectionError("Lost the connection to the Dask scheduler.")


def _wait_for_workers(client: Any, wanted: int, seconds: float) -> list[str]:
    """The workers, once there are `wanted` of them or the time is up."""
    deadline = time.monotonic() + seconds
    while len(workers := live_workers(client)) < wanted and time.monotonic() < deadline:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return workers


def _some_workers(client: Any, earlier: int) -> list[str]:
    if workers := _wait_for_workers(client, earlier, LIMITS.seconds_for_a_replacement):
        return workers
    notice("Waiting for a Dask worker.")
    if workers := _wait_for_workers(client, 1, LIMITS.seconds_for_a_worker):
        return workers
    raise InputError(
        f"The Dask cluster has had no worker for {LIMITS.seconds_for_a_worker} seconds. "
        "Start some with `dask worker ADDRESS`."
    )

"""Keeping what is served in step with the database: its log, its models, and their refits."""

import asyncio
import ctypes
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress

from prometheus_client import Counter

from onebitrec._support.threads import thread_count
from onebitrec.server import experiments, refitting, snapshots, tables, warming
from onebitrec.server.database import DatabaseError, Head, Stars
from onebitrec.server.entries import LogEntries, OtherLogError
from onebitrec.server.logs import logger
from onebitrec.server.recorder import Periods, Recorder
from onebitrec.server.serving import Serving
from onebitrec.server.snapshots import CURRENT, Facts
from onebitrec.server.store import Store

_SECONDS_BETWEEN_LOOKS, _SECONDS_AFTER_FAILURE = 0.25, 60
_SECONDS_A_LIST_WAITS, _SECONDS_BETWEEN_TRIMS = 3, 2
_NICENESS = 5
# A catalogue without feedback is fitted again on the spot as it grows, until the log is this long.
_LONGEST_LOG_OF_ITEMS = 50_000


class Service:
    def __init__(
        self,
        store: Store,
        periods: Periods,
        refit_every: int | None = None,
        text_model: str | None = None,
    ) -> None:
        self.store, self.database, self.refit_every = store, store.database, refit_every
        self.text_model, self.recorder = text_model, Recorder(self.database, periods)
        self.refit_error: str | None = None
        self.refits = Counter("onebitrec_refits", "Run by this server.", ["result"], registry=None)
        for result in "done", "failed":
            self.refits.labels(result)
        self.experiment: experiments.Experiment | None = None
        self.is_in_step = True
        """False from when the log turns out to be another, or cannot be applied, until it is."""
        self._stopped, self._retry_at, self._failed_at = threading.Event(), 0.0, 0
        self._child: subprocess.Popen[str] | None = None
        # Only this thread changes what is served, so a request can stop waiting for it.
        self._follower, self._queueing = ThreadPoolExecutor(1), threading.Lock()
        self._busy_since: float | None = None
        self._head: Head | None = None
        self._is_wal_empty, self._trim_at = False, 0.0
        self.serving = self._loaded()
        self._look = self._follower.submit(self._catch_up)
        self._look.result()
        self.recorder.read_others()

    @property
    def stars(self) -> Stars:
        return self.serving.stars

    def current(self) -> Serving:
        """With all that any server has stored; if that takes long, with all that is known."""
        if (look := self._look_to_wait_for()) is not None:
            wait([look], _SECONDS_A_LIST_WAITS)
        return self.serving

    async def looked(self) -> None:
        """The wait of `current`, for the event loop."""
        if (look := self._look_to_wait_for()) is not None:
            loop, is_done = asyncio.get_running_loop(), asyncio.Event()
            look.add_done_callback(lambda _: loop.call_soon_threadsafe(is_done.set))
            timer = loop.call_later(_SECONDS_A_LIST_WAITS, is_done.set)
            await is_done.wait()
            timer.cancel()

    def caught_up(self) -> Serving:
        """For writes, which wait as long as it takes. Those need the database anyway."""
        if self.database.failure is None:
            with suppress(DatabaseError, OtherLogError):
                self._next_look().result()
        return self.serving

    @contextmanager
    def running(self) -> Iterator[None]:
        threads = [
            threading.Thread(target=self._repeat, args=(step,), daemon=True)
            for step in (self.database.probe, self.follow, self._refit_if_due, self.recorder.step)
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stopped.set()
            if self._child is not None:
                self._child.kill()
            for thread in threads:
                thread.join()
            with suppress(DatabaseError):
                self.recorder.flush()
            self._follower.shutdown(cancel_futures=True)
            self.database.disconnect()

    def refit_position(self, serving: Serving) -> int | None:
        """Up to where a refit is due, if one is."""
        given_rows, rows = serving.facts.given_rows, serving.young_positions
        growth = refitting.scheduled(serving.position, given_rows, self.refit_every)
        if self.refit_every is None:
            due = refitting.scheduled(serving.n_fitted_rows + len(rows), given_rows, None)
            if due > serving.n_fitted_rows:
                growth = max(growth, int(rows[due - serving.n_fitted_rows - 1]))
        position = max(0 if serving.model is None else growth, serving.applied.refit_at)
        return position if position > serving.facts.position else None

    def follow(self) -> None:
        """Take in the log, and swap in the database's model if that is another."""
        self._next_look().result()
        new = None
        if self._is_replaced(self.serving):
            # Most of the way here, while the old model serves.
            new = self._advanced(self._loaded(), self.database.head())
        if new is not None or not self._is_wal_empty:
            # The earlier model may have held a user who is now deleted.
            self._is_wal_empty = self.database.empty_wal(waits=new is not None)
        if new is not None:
            self._follower.submit(self._catch_up, new).result()
            self.refit_error = None
            logger.info("Serving the model of log position %d.", new.facts.position)
        # Not only after a swap, since a request may hold on to the earlier model for a moment.
        if new is not None or time.monotonic() > self._trim_at:
            self._trim_at = time.monotonic() + _SECONDS_BETWEEN_TRIMS
            _return_free_memory()

    def _repeat(self, step: Callable[[], None]) -> None:
        while not self._stopped.wait(_SECONDS_BETWEEN_LOOKS):
            try:
                step()
            except OtherLogError:
                continue  # It was replaced during a load. The next look starts again.
            except DatabaseError as error:
                if self.database.failure is None:
                    logger.warning("The database refused some background work: %s", error)
            except Exception:
                logger.exception("The service's background work failed, and will be tried again.")
                self._stopped.wait(_SECONDS_AFTER_FAILURE)

    def _look_to_wait_for(self) -> Future[None] | None:
        look, since = self._next_look(), self._busy_since
        is_stuck = since is not None and time.monotonic() - since > _SECONDS_A_LIST_WAITS
        return look if self.database.failure is None and not is_stuck else None

    def _next_look(self) -> Future[None]:
        """One that starts after this call. All who ask before it does share it."""
        with self._queueing:
            if self._look.running() or self._look.done():
                self._look = self._follower.submit(self._catch_up)
            return self._look

    def _catch_up(self, new: Serving | None = None) -> None:
        self._busy_since = time.monotonic()
        try:
            if (head := self.database.head()) != self._head or new is not None:
                serving = self._at(head, new or self.serving)
                if head.experiment != (self.experiment and self.experiment.id):
                    self.experiment = experiments.read(self.database, head.experiment)
                self.recorder.read_log(serving.position)
                self.serving, self._head = serving, head
            self.is_in_step = True
        except Exception:
            self.is_in_step = False
            raise
        finally:
            self._busy_since = None

    def _at(self, head: Head, serving: Serving) -> Serving:
        try:
            if head.released < serving.applied.released:
                raise OtherLogError
            return self._advanced(serving, head)
        except OtherLogError:
            logger.warning("The log is not the one that was followed. Loading the model again.")
            self.is_in_step, self.refit_error, self._retry_at = False, None, 0.0
            self.recorder.start_again()
            self.experiment = None
            serving = self._loaded()
            return self._advanced(serving, self.database.head())

    def _is_replaced(self, serving: Serving) -> bool:
        # A restored database may have another model under the same generation.
        with self.database.reading() as connection:
            facts = snapshots.facts_of(connection, CURRENT) or Facts()
        return (self.database.head().generation, facts) != (serving.generation, serving.facts)

    def _loaded(self) -> Serving:
        if (serving := Serving.load(self.store)).model is None:
            warming.warm_up_without_a_model()
        else:
            warming.warm_up(serving.model)
        return serving

    def _advanced(self, serving: Serving, head: Head) -> Serving:
        position = head.position
        while (until := self._first_fit_position(serving, position)) is not None:
            self._fit_first(until)
            if (fitted := self._loaded()).position <= serving.position:
                break
            serving, position = fitted, max(position, fitted.position)
        return serving.advanced(self.store, position, head.released)

    def _first_fit_position(self, serving: Serving, position: int) -> int | None:
        """For the first items, for half as many again, and for feedback that cannot wait."""
        if not serving.knows_only_items or serving.position >= position:
            return None
        if serving.model is not None and self.database.is_read_only:
            return None
        entries = LogEntries.read(self.database, serving.position, position)
        first = entries.of_kind(*tables.OPINIONS, "read")
        # A model of the items takes in a few rows at once, and the usual refits soon follow.
        can_wait = serving.model is not None and self.refit_every is None
        if len(first) >= (refitting.LEAST_STEP if can_wait else 1):
            growth = refitting.scheduled(position, serving.facts.given_rows, self.refit_every)
            return growth if serving.model is None and growth >= first.position[0] else position
        has_grown = 1.5 * serving.facts.position <= position <= _LONGEST_LOG_OF_ITEMS
        is_due = serving.model is None or has_grown
        return position if is_due and len(entries.of_kind(tables.ITEM_CHANGED)) else None

    def _fit_first(self, position: int) -> None:
        """The next list must have these rows, so this fit cannot wait for the background."""
        try:
            refitting.refit(self.store, position, self.text_model)
            self.refit_error = None
        except (DatabaseError, OtherLogError):
            raise
        except Exception as error:
            self.refit_error = f"{type(error).__name__}: {error}"
            logger.exception("The first fit failed. The next rows start another.")

    def _refit_if_due(self) -> None:
        serving = self.serving
        is_resting = (
            time.monotonic() < self._retry_at and serving.applied.refit_at <= self._failed_at
        )
        position = self.refit_position(serving)
        if position is None or is_resting or self.database.is_read_only or not self.is_in_step:
            return
        with self.database.sole_refitter() as is_ours:
            if not is_ours or self._is_replaced(serving):
                return
            error = self._run_refit(position)
            self.refits.labels("done" if error is None else "failed").inc()
            if error is not None and not self._stopped.is_set():
                self.refit_error, self._failed_at = error, position
                self._retry_at = time.monotonic() + _SECONDS_AFTER_FAILURE
                logger.error("The refit failed, and the old model serves on. /api/status says why.")

    def _run_refit(self, position: int) -> str | None:
        """Returns what went wrong, if anything did."""
        logger.info("Refitting up to log position %d.", position)
        command, pipe = [sys.executable, "-m", refitting.__name__], subprocess.PIPE
        # One core stays for the requests.
        threads = os.environ | {"ONEBITREC_THREADS": str(max(thread_count() - 1, 1))}
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, text=True, env=threads, start_new_session=True
        ) as child:
            assert child.stdin is not None and child.stdout is not None
            self._child = child
            with suppress(AttributeError, OSError):
                os.setpriority(os.PRIO_PROCESS, child.pid, _NICENESS)
            with suppress(BrokenPipeError):
                task = [self.database.url, position, self.text_model]
                print(json.dumps(task), file=child.stdin, flush=True)
            said = child.stdout.read().strip()
            return (said or f"it ended with status {child.returncode}") if child.wait() else None


def _return_free_memory() -> None:
    """glibc keeps what an earlier model held, in gaps that the next one fits only in part."""
    with suppress(AttributeError, OSError):  # Other C libraries have no such call.
        ctypes.CDLL("libc.so.6").malloc_trim(0)

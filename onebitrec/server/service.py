"""The model being served: it follows the log, and gives way to each newer one in the database."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from onebitrec._support.threads import thread_count
from onebitrec.recommender import Recommender
from onebitrec.server import applying, refitting, snapshots, tables, warming
from onebitrec.server.applying import logger
from onebitrec.server.database import DatabaseError, Head
from onebitrec.server.entries import LogEntries
from onebitrec.server.snapshots import CURRENT, Facts
from onebitrec.server.store import Store

_ENTRIES_AT_ONCE = 50_000
_SECONDS_BETWEEN_LOOKS, _SECONDS_AFTER_FAILURE = 0.25, 60
_NICENESS = 5


@dataclass(frozen=True, eq=False)
class Barred:
    """The items that are in no list."""

    ids: frozenset[str]

    @cached_property
    def index(self) -> pd.Index | None:
        return pd.Index(list(self.ids)) if self.ids else None


@dataclass(frozen=True, eq=False)
class Serving:
    """Immutable, so that a request sees one whole state."""

    model: Recommender | None
    facts: Facts
    generation: int
    position: int
    barred: Barred
    refit_at: int = 0
    """The last position that called for a refit, whatever the log's growth."""


class Service:
    def __init__(self, store: Store, refit_every: int | None = None) -> None:
        self.store, self.database, self.refit_every = store, store.database, refit_every
        self.stars = self.database.stars()
        self.database_error: str | None = None
        self.refit_error: str | None = None
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._retry_at, self._failed_at = 0.0, 0
        self._child: subprocess.Popen[str] | None = None
        self.serving = self._loaded()
        self._catch_up(self.database.head())

    def current(self) -> Serving:
        """With all that any server has stored; without the database, with all that is known."""
        if self.database_error is None:
            try:
                self._catch_up(self.database.head())
            except DatabaseError as error:
                self._note(error)
        return self.serving

    def note_write(self) -> None:
        """After a write that was stored. That shows that the database is there."""
        self._note(None)
        self.current()

    @contextmanager
    def running(self) -> Iterator[None]:
        threads = [
            threading.Thread(target=self._repeat, args=(step,), daemon=True)
            for step in (self.follow, self._refit_if_due)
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
            self.database.engine.dispose()

    def refit_position(self, serving: Serving) -> int | None:
        """Up to where a refit is due, if one is."""
        growth = refitting.scheduled(serving.position, serving.facts.given_rows, self.refit_every)
        position = max(growth, serving.refit_at)
        return position if serving.model is not None and position > serving.facts.position else None

    def _repeat(self, step: Callable[[], None]) -> None:
        while not self._stopped.wait(_SECONDS_BETWEEN_LOOKS):
            try:
                step()
            except DatabaseError as error:
                self._note(error)
            except Exception:
                logger.exception("The service's background work failed, and will be tried again.")
                self._stopped.wait(_SECONDS_AFTER_FAILURE)

    def follow(self) -> None:
        """Swap in a newer model if the database has one, and take in the log."""
        head = self.database.head()
        self._note(None)
        if head.generation != self.serving.generation:
            # Most of the way without the lock, while the old model serves.
            new = self._advanced(self._loaded(), self.database.head().position)
            with self._lock:
                self.serving = self._advanced(new, self.database.head().position)
            self.stars, self.refit_error = self.database.stars(), None
            logger.info("Serving the model of log position %d.", new.facts.position)
        self._catch_up(head)

    def _catch_up(self, head: Head) -> None:
        if self.serving.position < head.position:
            with self._lock:
                if self.serving.position < head.position:
                    # Those who queued for the lock are served in one go.
                    self.serving = self._advanced(self.serving, self.database.head().position)

    def _loaded(self) -> Serving:
        generation = self.database.head().generation
        model, facts = snapshots.read(self.database, CURRENT)
        if model is None:
            warming.warm_up_without_a_model()
        else:
            warming.warm_up(model)
        return Serving(model, facts, generation, facts.position, Barred(self.store.barred()))

    def _advanced(self, serving: Serving, position: int) -> Serving:
        while serving.position < position:
            until = min(serving.position + _ENTRIES_AT_ONCE, position)
            entries = LogEntries.read(self.database, serving.position, until)
            if serving.model is not None:
                model, due = applying.applied(serving.model, entries, self.store, self.stars)
                serving = replace(serving, model=model, refit_at=due or serving.refit_at)
            elif len(first := entries.of_kind(*tables.OPINIONS, "read")):
                growth = refitting.scheduled(position, serving.facts.given_rows, self.refit_every)
                self._fit_first(growth if growth >= first.position[0] else position)
                if (fitted := self._loaded()).position > serving.position:
                    serving = fitted
                    continue
            serving = replace(serving, position=until, barred=self._barred(serving.barred, entries))
        return serving

    def _fit_first(self, position: int) -> None:
        """No model can take in the first feedback, so this fit cannot wait for the background."""
        try:
            refitting.refit(self.store, position)
            self.refit_error = None
        except DatabaseError:
            raise
        except Exception as error:
            self.refit_error = f"{type(error).__name__}: {error}"
            logger.exception("The first fit failed. The next feedback starts another.")

    def _barred(self, earlier: Barred, entries: LogEntries) -> Barred:
        changed = set(entries.of_kind(tables.ITEM_CHANGED, tables.NO_ITEM).item)
        # Feedback brings a deleted item back.
        changed |= earlier.ids.intersection([*entries.item, *entries.versus])
        if not changed:
            return earlier
        rows = self.store.by_id(tables.items, changed)
        barred = {item for item in changed if item not in rows or rows[item]["hidden"]}
        return Barred(earlier.ids - changed | barred)

    def _refit_if_due(self) -> None:
        serving = self.serving
        is_resting = time.monotonic() < self._retry_at and serving.refit_at <= self._failed_at
        if (position := self.refit_position(serving)) is None or is_resting:
            return
        with self.database.sole_refitter() as is_ours:
            if not is_ours or self.database.head().generation != serving.generation:
                return
            if (error := self._run_refit(position)) is not None and not self._stopped.is_set():
                self.refit_error, self._failed_at = error, position
                self._retry_at = time.monotonic() + _SECONDS_AFTER_FAILURE
                logger.error("The refit failed, and the old model still serves: %s", error)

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
                print(json.dumps([self.database.url, position]), file=child.stdin, flush=True)
            said = child.stdout.read().strip()
            return (said or f"it ended with status {child.returncode}") if child.wait() else None

    def _note(self, error: DatabaseError | None) -> None:
        if error is not None and self.database_error is None:
            logger.error("Lists go on without the database, and writes fail: %s", error)
        elif error is None and self.database_error is not None:
            logger.info("The database is back.")
        self.database_error = None if error is None else str(error)

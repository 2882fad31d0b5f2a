"""The service's database: its set-up, its transactions, and the position in its log."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import astuple
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from onebitrec._support.database import Selection, database_errors, engine_for
from onebitrec.data.levels import like_level
from onebitrec.data.schema import Scale
from onebitrec.errors import InputError
from onebitrec.server import tables
from onebitrec.server.logs import logger
from onebitrec.server.tables import log, recording, state

_USUAL_STARS = {"scale": [1.0, 5.0, 1.0], "like_level": 3.5}
_NO_LISTS = {"position": 0, "released": 0}
_REBUILD_LOCK, _REFIT_LOCK = 0x0B17_0001, 0x0B17_0002
_SESSION = {
    "sqlite": (
        "PRAGMA journal_mode = WAL",
        "PRAGMA synchronous = FULL",
        "PRAGMA secure_delete = 1",
    ),
    "postgresql": (
        # Writers queue for one row. At a stricter level, each that had to wait would fail.
        "SET default_transaction_isolation = 'read committed'",
        # A server that freezes in a write must not hold up the others for good.
        "SET lock_timeout = '20s'",
        "SET idle_in_transaction_session_timeout = '120s'",
    ),
}
_IS_READ_ONLY = {
    "sqlite": sa.false(),
    "postgresql": sa.func.current_setting("transaction_read_only") == "on",
}
# Seconds of silence: after a trivial statement, and after one that may have much work to do.
_SHORT_PATIENCE, _LONG_PATIENCE = 2, 120
_SECONDS_FOR_A_TURN, _SECONDS_FOR_A_RETURN, _SECONDS_BETWEEN_SESSIONS = 20, 1, 3
_is_patient = ContextVar("is_patient", default=False)
_ADVANCE = (
    state.update()
    .values(position=state.c.position + sa.bindparam("by"))
    .returning(state.c.position)
)
_BLANK_ENTRY = dict.fromkeys(log.c.keys())


class DatabaseError(OSError):
    """The database cannot be reached, or refused a statement."""


class Head(NamedTuple):
    position: int
    """Of the latest entry in the log."""
    generation: int
    """Rises with each model that is stored."""
    released: int
    """Rises each time that lists are handed over to the models."""
    experiment: int | None
    """The id of the one that runs."""
    is_read_only: bool
    last_entry: tuple[Any, ...]
    """It tells this log from another of the same length."""


class Stars(NamedTuple):
    scale: Scale
    like_level: float


class Database:
    def __init__(self, url: str) -> None:
        self.url, self.name = url, str(Selection(url))
        if url.rstrip("/") == "sqlite:" or ":memory:" in url:
            raise InputError("The service needs a database that lasts, such as sqlite:///app.db.")
        self.engine = engine_for(url, pool_size=10, max_overflow=10, pool_pre_ping=True)
        self.dialect = self.engine.dialect.name
        if self.dialect not in _SESSION:
            raise InputError(f"The service runs on SQLite or PostgreSQL, not on {self.dialect}.")
        sa.event.listen(self.engine, "connect", self._start_session)
        self._insert = {"sqlite": sqlite.insert, "postgresql": postgresql.insert}[self.dialect]
        # Writers take turns anyway. Here they hold no connection while they wait.
        self._turn = threading.Lock()
        self._turn_of_lists = self._turn if self.dialect == "sqlite" else threading.Lock()
        counters = state.c.position, state.c.generation, *recording.c["released", "experiment"]
        head = sa.select(*counters, _IS_READ_ONLY[self.dialect], *log.c[1:7]).select_from(
            state.join(recording, sa.true()).outerjoin(log, log.c.position == state.c.position)
        )
        self._head = str(head.compile(self.engine, compile_kwargs={"literal_binds": True}))
        self.last_position = 0
        """Of the log, at the latest `head`."""
        self._kept: list[Any] = []
        self.failure: str | None = None
        """Why it is out of reach, from a silence or a failed `head` to the next that works."""
        self.is_read_only, self._reconnect_at = False, 0.0
        self._n_failures, self._is_up, self._waiter = 0, threading.Event(), threading.Lock()
        if self.engine.driver == "psycopg":
            sa.event.listen(self.engine, "do_connect", self._connect)

    def set_up(self) -> None:
        """Create the tables, or bring those which are there up to date, in one transaction."""
        with self.rebuilding() as connection:
            present = set(sa.inspect(connection).get_table_names()) & set(tables.metadata.tables)
            if not present:
                tables.metadata.create_all(connection)
                first = {"format": tables.FORMAT_VERSION, "position": 0, "generation": 0}
                connection.execute(state.insert(), first | {"stars": _USUAL_STARS})
                connection.execute(recording.insert(), _NO_LISTS)
            elif state.name not in present:
                raise InputError(f"{self.name} has a table {min(present)} that is not ours.")
            elif connection.scalar(sa.select(state.c.format)) == 1:
                self._from_format_1(connection, present)
            version = connection.scalar(sa.select(state.c.format))
        if version != tables.FORMAT_VERSION:
            raise InputError(
                f"{self.name} has format {version}, and this onebitrec reads format "
                f"{tables.FORMAT_VERSION}. Upgrade onebitrec."
            )

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        self._check_reach()
        with database_errors(self.url, DatabaseError), self.engine.connect() as connection:
            token = _is_patient.set(True)
            try:
                yield connection
            finally:
                _is_patient.reset(token)

    @contextmanager
    def writing(self, *, of_lists: bool = False) -> Iterator[sa.Connection]:
        """Commits at the end. Without an error, the changes are durable."""
        deadline = time.monotonic() + _SECONDS_FOR_A_TURN
        turn = self._turn_of_lists if of_lists else self._turn
        self._check_reach()
        while not turn.acquire(timeout=0.1):
            if self.failure is not None or time.monotonic() > deadline:
                raise DatabaseError(self.failure or f"{self.name}: an earlier write does not end")
        try:
            with self.reading() as connection:
                yield connection.execution_options(writes=True)
                connection.commit()
        finally:
            turn.release()

    @contextmanager
    def rebuilding(self) -> Iterator[sa.Connection]:
        """As `writing`, for tables and models: one server at a time, beside those of feedback."""
        with self.writing() as connection:
            if self.dialect == "postgresql":
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_REBUILD_LOCK)))
            yield connection

    @contextmanager
    def sole_refitter(self) -> Iterator[bool]:
        """Whether no other server is refitting. If so, none does until the end."""
        if self.dialect != "postgresql":
            yield True
            return
        self._check_reach()
        with database_errors(self.url, DatabaseError), self.engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            try:
                yield bool(connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_REFIT_LOCK))))
            finally:
                connection.invalidate()  # The lock ends with the session.

    def head(self) -> Head:
        """This is also the test of whether the database is there, and takes writes."""
        try:
            with database_errors(self.url, DatabaseError):
                row = self._head_row()
        except DatabaseError as error:
            self._fail(str(error))
            raise
        if self.failure is not None:
            self.failure = None
            self._is_up.set()
            logger.info("The database is back.")
        if (is_read_only := bool(row[4])) != self.is_read_only:
            self.is_read_only = is_read_only
            logger.warning("The database %s.", "is read-only" if is_read_only else "takes writes")
        self.last_position = row[0]
        return Head._make((*row[:4], is_read_only, row[5:]))

    def probe(self) -> None:
        if self.head().is_read_only and time.monotonic() > self._reconnect_at:
            # A new session may reach the primary, or be free of a setting that has been lifted.
            self.disconnect()
            self._reconnect_at = time.monotonic() + _SECONDS_BETWEEN_SESSIONS

    def disconnect(self) -> None:
        """End the sessions that are idle."""
        with suppress(IndexError):
            while True:
                self._kept.pop().close()
        self.engine.dispose()

    def vacuum(self) -> None:
        """Rewrite SQLite's file. Pages that were split or merged hold copies of deleted rows."""
        self._outside_a_transaction("VACUUM")

    def empty_wal(self, *, waits: bool) -> bool:
        """SQLite's WAL holds pages as they once were. False if it is in use, as by a backup."""
        # Writers wait for as long as this waits for readers.
        row = self._outside_a_transaction(
            f"PRAGMA busy_timeout = {200 if waits else 0}", "PRAGMA wal_checkpoint(TRUNCATE)"
        )
        return row is None or not row[0]

    def stars(self) -> Stars:
        with self.reading() as connection:
            stored = connection.execute(sa.select(state.c.stars)).scalar_one()
        return Stars(Scale(*stored["scale"]), stored["like_level"])

    def set_stars(self, scale: Scale, level: float | None, like_at: float | None = None) -> None:
        stars = Stars(scale, like_level(scale, like_at) if level is None else level)
        if (earlier := self.stars()) == stars:
            return
        with self.writing() as connection:
            is_on_scale = log.c.kind.in_(["rating", *tables.ANSWERS])
            if connection.scalar(sa.select(sa.exists().where(is_on_scale))):
                raise InputError(
                    f"{self.name} holds ratings from {earlier.scale}. Their scale and what counts "
                    "as a like cannot change."
                )
            stored = {"scale": astuple(scale), "like_level": stars.like_level}
            connection.execute(state.update().values(stars=stored))

    def insert(self, table: sa.Table) -> Any:
        """An INSERT that can say what to do on a conflict."""
        return self._insert(table)

    def _head_row(self) -> Any:
        """Each list asks for it. A kept session spares three round trips, and the pool's work."""
        with suppress(IndexError):
            kept = self._kept.pop()
            try:
                (row,) = kept.execute(self._head).fetchall()
                self._kept.append(kept)
                return row
            except DatabaseError:  # It has been silent for too long.
                raise
            except Exception:  # A new session either works, or says what is wrong.
                kept.close()
        with self.engine.connect() as connection:
            row = connection.exec_driver_sql(self._head).one()
        with suppress(self.engine.dialect.loaded_dbapi.Error):
            kept = (new := self.engine.raw_connection()).driver_connection
            new.detach()
            if self.dialect == "postgresql":
                kept.autocommit = True
            self._kept.append(kept)
        return row

    def _from_format_1(self, connection: sa.Connection, present: set[str]) -> None:
        new = [recording, tables.lists, tables.experiments]
        if taken := present & {table.name for table in new}:
            raise InputError(f"{self.name} has a table {min(taken)} that is not ours.")
        tables.metadata.create_all(connection, new)
        connection.execute(recording.insert(), _NO_LISTS)
        for column in log.c["labels", "updated"]:
            added = sa.schema.CreateColumn(column).compile(connection)
            connection.exec_driver_sql(f"ALTER TABLE {log.name} ADD COLUMN {added}")
        connection.execute(state.update().values(format=2))

    def _outside_a_transaction(self, *statements: str) -> Any:
        """For SQLite only. Returns the first row of the last statement."""
        if self.dialect != "sqlite":
            return None
        with self._turn, self.reading() as connection:
            driver: Any = connection.connection.driver_connection
            try:
                return [driver.execute(statement).fetchone() for statement in statements][-1]
            except driver.Error as error:
                raise DatabaseError(f"{self.name}: {error}") from None
            finally:
                connection.invalidate()  # Its settings may have changed.

    def _check_reach(self) -> None:
        """While the database is away, one caller waits a moment for it, and the rest fail."""
        if self.failure is not None and self._waiter.acquire(blocking=False):
            self._is_up.wait(_SECONDS_FOR_A_RETURN)
            self._waiter.release()
        if (failure := self.failure) is not None:
            raise DatabaseError(failure)

    def _fail(self, cause: str) -> DatabaseError:
        if self.failure is None:
            logger.error("Lists go on without the database, and writes fail: %s", cause)
        self._is_up.clear()
        self.failure = cause
        self._n_failures += 1
        # The idle connections may be dead too, and each would take seconds to show it.
        self.disconnect()
        return DatabaseError(cause)

    def _connect(self, _dialect: Any, _record: Any, arguments: Any, options: Any) -> Any:
        from onebitrec.server.deadlines import Connection

        def patience() -> float:
            # Once another connection has failed, silence is no sign of hard work.
            is_trusted = _is_patient.get() and self._n_failures == n_failures
            return _LONG_PATIENCE if is_trusted else _SHORT_PATIENCE

        connection = Connection.connect(*arguments, **options)
        n_failures, connection.patience = self._n_failures, patience
        connection.give_up = lambda: self._fail(f"{self.name}: it does not answer")
        return connection

    def _start_session(self, connection: Any, _: Any) -> None:
        for statement in _SESSION[self.dialect]:
            connection.execute(statement)
        connection.commit()


def append(connection: sa.Connection, entries: Sequence[dict[str, Any]]) -> int:
    """Add to the log, and return the last position. Other writers wait from here to the commit."""
    last: int = connection.execute(_ADVANCE, {"by": len(entries)}).scalar_one()
    numbered = enumerate(entries, start=last - len(entries) + 1)
    # The time sets an entry apart from its like in a log that a failover has replaced.
    blank = _BLANK_ENTRY | {"time": time.time()}
    if entries:
        connection.execute(
            log.insert(), [blank | entry | {"position": at} for at, entry in numbered]
        )
    return last

"""The service's database: its set-up, its transactions, and the position in its log."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from onebitrec._support.database import Selection, database_errors, engine_for
from onebitrec.data.levels import like_level
from onebitrec.data.schema import Scale
from onebitrec.errors import InputError
from onebitrec.server import tables
from onebitrec.server.tables import log, state

_USUAL_STARS = {"scale": [1.0, 5.0, 1.0], "like_level": 3.5}
_REBUILD_LOCK, _REFIT_LOCK = 0x0B17_0001, 0x0B17_0002
_SESSION = {
    "sqlite": (
        "PRAGMA journal_mode = WAL",
        "PRAGMA synchronous = FULL",
        "PRAGMA secure_delete = 1",
    ),
    # A server that freezes in a write must not hold up the others for good.
    "postgresql": ("SET lock_timeout = '20s'", "SET idle_in_transaction_session_timeout = '120s'"),
}
_HEAD = sa.select(state.c.position, state.c.generation)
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

    def set_up(self) -> None:
        """Create the tables, or check that those which are there can be read."""
        with self.rebuilding() as connection:
            present = set(sa.inspect(connection).get_table_names()) & set(tables.metadata.tables)
            if not present:
                tables.metadata.create_all(connection)
                first = dict.fromkeys(Head._fields, 0) | {"format": tables.FORMAT_VERSION}
                connection.execute(state.insert(), first | {"stars": _USUAL_STARS})
            elif state.name not in present:
                raise InputError(f"{self.name} has a table {min(present)} that is not ours.")
            version = connection.scalar(sa.select(state.c.format))
        if version != tables.FORMAT_VERSION:
            raise InputError(
                f"{self.name} has format {version}, and this onebitrec reads format "
                f"{tables.FORMAT_VERSION}. Upgrade onebitrec."
            )

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with database_errors(self.url, DatabaseError), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Commits at the end. Without an error, the changes are durable."""
        with self._turn, self.reading() as connection:
            yield connection.execution_options(writes=True)
            connection.commit()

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
        with self.reading() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            try:
                yield bool(connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_REFIT_LOCK))))
            finally:
                connection.invalidate()  # The lock ends with the session.

    def head(self) -> Head:
        with self.reading() as connection:
            return Head(*connection.execute(_HEAD).one())

    def stars(self) -> Stars:
        with self.reading() as connection:
            stored = connection.execute(sa.select(state.c.stars)).scalar_one()
        return Stars(Scale(*stored["scale"]), stored["like_level"])

    def set_stars(self, scale: Scale, level: float | None, like_at: float | None = None) -> None:
        stars = Stars(scale, like_level(scale, like_at) if level is None else level)
        if (earlier := self.stars()) == stars:
            return
        with self.writing() as connection:
            if connection.scalar(sa.select(sa.exists().where(log.c.kind == "rating"))):
                raise InputError(
                    f"{self.name} holds ratings from {earlier.scale}. Their scale and what counts "
                    "as a like cannot change."
                )
            stored = {"scale": astuple(scale), "like_level": stars.like_level}
            connection.execute(state.update().values(stars=stored))

    def insert(self, table: sa.Table) -> Any:
        """An INSERT that can say what to do on a conflict."""
        return self._insert(table)

    def _start_session(self, connection: Any, _: Any) -> None:
        for statement in _SESSION[self.dialect]:
            connection.execute(statement)
        connection.commit()


def append(connection: sa.Connection, entries: Sequence[dict[str, Any]]) -> int:
    """Add to the log, and return the last position. Other writers wait from here to the commit."""
    last: int = connection.execute(_ADVANCE, {"by": len(entries)}).scalar_one()
    numbered = enumerate(entries, start=last - len(entries) + 1)
    if entries:
        connection.execute(
            log.insert(), [_BLANK_ENTRY | entry | {"position": at} for at, entry in numbered]
        )
    return last

"""Writing served lists in batches behind their answers, and reading those of other servers."""

import threading
import time
import uuid
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

import sqlalchemy as sa

from onebitrec.errors import InputError
from onebitrec.server import recorded, tables
from onebitrec.server.database import Database, DatabaseError
from onebitrec.server.entries import LogEntries
from onebitrec.server.recorded import DAY, Row
from onebitrec.server.tables import lists, log, recording
from onebitrec.server.visits import MOST_VISITS, Visits

# While the database is away. Beyond this, the oldest are lost.
_MOST_WAITING = 20_000
_SECONDS_BETWEEN_SWEEPS = 5


@dataclass(frozen=True)
class Periods:
    visit_minutes: float = 30
    kept_days: float = 90


class Recorder:
    def __init__(self, database: Database, periods: Periods) -> None:
        self.database, self.kept_days = database, periods.kept_days
        self.visits = Visits(60 * periods.visit_minutes)
        self.waiting: deque[Row] = deque(maxlen=_MOST_WAITING)
        self._flushing, self._was_refused = threading.Lock(), False
        self._read_until, self._heard_until, self._swept_at = 0, 0, 0.0

    def record(self, row: Row) -> str:
        """Returns the list's id."""
        row = row | {"id": uuid.uuid4().hex}
        self.visits.add(row)
        self.waiting.append(row)
        return str(row["id"])

    def flush(self) -> None:
        with self._flushing:
            if not self.waiting or self.database.is_read_only:
                return
            rows = [self.waiting.popleft() for _ in range(len(self.waiting))]
            try:
                self._write(rows)
                self._was_refused = False
            except InputError:  # The database's encoding cannot hold some user's id.
                for row in rows:
                    with suppress(InputError):
                        self._write([row])
            except DatabaseError:
                # A batch that a working database refuses twice must not hold up the rest for good.
                if is_kept := not self._was_refused or self.database.failure is not None:
                    self.waiting.extendleft(reversed(rows[: _MOST_WAITING - len(self.waiting)]))
                self._was_refused = is_kept and self.database.failure is None
                raise

    def step(self) -> None:
        """All the background work."""
        self.flush()
        self.read_others()
        pause = min(_SECONDS_BETWEEN_SWEEPS, self.visits.seconds / 10)
        if time.monotonic() >= self._swept_at + pause and not self.database.is_read_only:
            self._swept_at = time.monotonic()
            recorded.end_visits(self.database, time.time() - self.visits.seconds)
            recorded.expire(self.database, time.time() - DAY * self.kept_days)

    def read_others(self) -> None:
        """Take the lists that other servers have stored into the `visits`."""
        with self._flushing, self.database.reading() as connection:
            last = connection.execute(sa.select(recording.c.position)).scalar_one()
            if last > self._read_until:
                new = lists.c.position.between(max(self._read_until, last - MOST_VISITS) + 1, last)
                query = lists.select().where(new, lists.c.released.is_(None))
                for row in connection.execute(query.order_by(lists.c.position)).mappings():
                    self.visits.add(dict(row))
            self._read_until = last

    def read_log(self, until: int) -> None:
        """Tell the `visits` who has acted, up to this position."""
        if until > self._heard_until:
            after = max(self._heard_until, until - MOST_VISITS)
            self.visits.hear(LogEntries.read(self.database, after, until))
        self._heard_until = until

    def start_again(self) -> None:
        """In a database that has been restored or replaced."""
        self.visits, self._read_until, self._heard_until = Visits(self.visits.seconds), 0, 0

    def _write(self, rows: list[Row]) -> None:
        since = min(row["log_position"] for row in rows)
        deletions = (
            sa.select(log.c.user_id, log.c.position)
            .where(tables.is_removal, log.c.kind == tables.NO_USER, log.c.position > since)
            .order_by(log.c.position)
        )
        with self.database.writing(of_lists=True) as connection:
            # Deleting a user takes this lock too, so it sees these rows or is seen here.
            last = recorded.lock(connection, position=len(rows)).position
            gone = {row.user_id: row.position for row in connection.execute(deletions)}
            kept = [
                r for r in rows if gone.get(tables.digest(r["user_id"]), 0) <= r["log_position"]
            ]
            recorded.add(self.database, connection, kept, last)
        if self._read_until == last - len(rows):
            self._read_until = last

"""The table of lists: adding to it, ending visits, and reading it as impressions."""

import hashlib
import json
import time
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from sys import intern
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from onebitrec.io.values.event_types import SHOWN
from onebitrec.server.database import Database
from onebitrec.server.entries import LogEntries
from onebitrec.server.tables import FEEDBACK, lists, log, recording

Row = dict[str, Any]

DAY = 86_400
# The latest this many reach a model, which bounds the memory of a fit.
_MOST_IMPRESSIONS = 5_000_000
_LISTS_AT_ONCE = 5000
_BLANK = dict.fromkeys(lists.c.keys())


def lock(connection: sa.Connection, **steps: int) -> Any:
    """Raise these counters, and return them all. Others who write lists wait until the commit."""
    raised = {name: recording.c[name] + steps.get(name, 0) for name in ("position", "released")}
    return connection.execute(recording.update().values(raised).returning(*recording.c)).one()


def add(database: Database, connection: sa.Connection, rows: Sequence[Row], last: int) -> None:
    """At the positions up to `last`. A list that is sent again is passed over."""
    blank = _BLANK | {"stored_at": time.time()}
    numbered = enumerate(rows, start=last - len(rows) + 1)
    if rows:
        insert = database.insert(lists).on_conflict_do_nothing(index_elements=["id"])
        connection.execute(insert, [blank | row | {"position": at} for at, row in numbered])


def posted(entries: Sequence[Row]) -> list[Row]:
    """Feedback of the type shown, as one list for each user and time."""
    rows, key = [], itemgetter("user_id", "time")
    for (user, when), group in groupby(sorted(entries, key=key), key):
        shown = list(group)
        items = {entry["item_id"]: [int(entry["value"] or 0) or None, None] for entry in shown}
        name = hashlib.sha256(json.dumps([user, when, items]).encode()).hexdigest()[:32]
        rows.append({"id": name, "user_id": user, "time": when, "items": items})
    return rows


def end_visits(database: Database, quiet_since: float) -> None:
    """Release the lists of users who have had none since then, and those of endless visits."""
    later = lists.alias()
    goes_on = sa.exists().where(later.c.user_id == lists.c.user_id, later.c.time > quiet_since)
    is_over = ~goes_on | (lists.c.time < quiet_since - DAY)
    due = lists.c.released.is_(None), lists.c.time <= quiet_since, is_over
    with database.reading() as connection:
        if connection.scalar(sa.select(lists.c.position).where(*due).limit(1)) is None:
            return
    with database.writing(of_lists=True) as connection:
        number = lock(connection, released=1).released
        connection.execute(lists.update().where(*due).values(released=number))


def expire(database: Database, before: float) -> None:
    """Delete some of the lists that were stored before then. A running experiment keeps its own."""
    running = sa.select(sa.func.coalesce(recording.c.experiment, 0)).scalar_subquery()
    is_old = lists.c.stored_at < before, lists.c.experiment.is_distinct_from(running)
    oldest = sa.select(lists.c.position).where(*is_old).limit(_LISTS_AT_ONCE)
    with database.reading() as connection:
        if connection.scalar(oldest.limit(1)) is None:
            return
    with database.writing(of_lists=True) as connection:
        lock(connection)
        connection.execute(lists.delete().where(lists.c.position.in_(oldest)))


def impressions(database: Database, after: int, until: int) -> LogEntries:
    """Of the releases between those numbers."""
    is_wanted = (lists.c.released > after) & (lists.c.released <= until)
    return _impressions(database, is_wanted, (lists.c.released, lists.c.position))


def for_a_fit(database: Database, entries: LogEntries) -> tuple[LogEntries, int]:
    """The impressions that go with the log's `entries`, and the last release among them.

    Visits that go on add the showings that have feedback, or the fit would take it for likes that
    users sought out by themselves. The rest wait, so that no list fades while it is on screen. A
    model holds a showing at one time only once, so the release does not count any twice.
    """
    has_acted = sa.exists().where(
        log.c.user_id == lists.c.user_id, log.c.position > sa.func.coalesce(lists.c.log_position, 0)
    )
    going_on = _impressions(database, lists.c.released.is_(None) & has_acted, (lists.c.position,))
    said = entries.take(pd.Index(entries.user).isin(going_on.user)).of_kind(*FEEDBACK)
    cells = set(zip(said.user, said.item, strict=True))
    is_answered = [cell in cells for cell in zip(going_on.user, going_on.item, strict=True)]
    going_on, released = going_on.take(np.array(is_answered, bool)), database.head().released
    return LogEntries.joined([impressions(database, 0, released), going_on]), released


def _impressions(
    database: Database, is_wanted: sa.ColumnElement[bool], order: tuple[sa.Column[Any], ...]
) -> LogEntries:
    """A visit shows an item once, whatever its reloads."""
    columns = lists.c["released", "position", "user_id", "time", "query", "items"]
    newest = sa.select(*columns).where(is_wanted).order_by(*(column.desc() for column in order))
    query, parts = newest, list[LogEntries]()
    while sum(map(len, parts)) < _MOST_IMPRESSIONS:
        with database.reading() as connection:
            rows = connection.execute(query.limit(_LISTS_AT_ONCE)).all()
        # In place of a position, each has a number for its visit, or for the list that was posted.
        cells = [
            (
                -position if options is None else released or 0,
                SHOWN,
                user,
                intern(item),
                None,
                rank,
                when,
            )
            for released, position, user, when, options, items in rows
            for item, (rank, _) in reversed(items.items())
        ]
        parts.append(LogEntries.of(cells))
        if len(rows) < _LISTS_AT_ONCE:
            break
        query = newest.where(sa.tuple_(*order) < tuple(rows[-1]._mapping[c] for c in order))
    shown = LogEntries.joined(parts).take(slice(None, None, -1))
    keys = pd.DataFrame({"visit": shown.position, "user": shown.user, "item": shown.item})
    return shown.take(~keys.duplicated().to_numpy())

"""Taking a model from the command line into the database."""

import hashlib
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from onebitrec._support.arrays import chunks
from onebitrec.data.ids import Ids
from onebitrec.errors import InputError
from onebitrec.recommender import Recommender, held
from onebitrec.recommender.fitted import Fitted
from onebitrec.server import applying, describing, snapshots, tables
from onebitrec.server.entries import LogEntries
from onebitrec.server.snapshots import CURRENT, GIVEN, Facts
from onebitrec.server.store import Store

_ROWS_AT_ONCE = 20_000


def fingerprint(file: str) -> str:
    return hashlib.sha256(Path(file).expanduser().read_bytes()).hexdigest()


def is_adopted(store: Store, digest: str, *, with_history: bool) -> bool:
    with store.database.reading() as connection:
        facts = snapshots.facts_of(connection, GIVEN)
    return facts is not None and facts.given == digest and (facts.can_refit or not with_history)


def adopt(store: Store, model: Recommender, history: Any, digest: str) -> None:
    """It replaces any earlier one. What was deleted here is deleted from it too."""
    database, can_refit = store.database, history is not None or held.is_complete(model.fitted_)
    model = model.with_fitted(_with_text_ids(held.completed(model.fitted_, history)))
    facts = Facts(0, time.time(), None, digest, held.row_count(model.fitted_), can_refit)
    if model.scale_ is not None:
        database.set_stars(model.scale_, model.like_level_)
    removals = LogEntries.read(database, 0, database.head().position, removals=True)
    model = applying.without(model, removals)

    gone = set(removals.of_kind(tables.NO_ITEM).item)
    items = [row for row in describing.item_rows(model.fitted_) if row["id"] not in gone]
    for table, rows in (tables.items, items), (tables.users, [{"id": u} for u in model.users_]):
        for part in chunks(len(rows), _ROWS_AT_ONCE):
            with database.writing() as connection:
                store.add_missing(connection, table, rows[part])
    data = snapshots.packed(model)
    with database.rebuilding() as connection:
        stored = snapshots.facts_of(connection, GIVEN)
        if stored is not None and stored.origin == facts.origin:
            return  # Another server that started with it was first.
        for name in (GIVEN, CURRENT):
            snapshots.write(connection, name, data, facts)
        snapshots.announce(connection)


def _with_text_ids(fitted: Fitted) -> Fitted:
    """As they are in routes and in the database."""

    def as_text(ids: Ids) -> Ids:
        if not (labels := ids.labels.map(str).astype(str)).is_unique:
            twice = labels[labels.duplicated()][0]
            raise InputError(f"The model has the id {twice} both as a number and as text.")
        return Ids(labels)

    parts: dict[str, Any] = {
        name: getattr(fitted, name) for name in ("titles", "catalogue", "profiles")
    }
    parts = {name: replace(part, ids=as_text(part.ids)) for name, part in parts.items() if part}
    return replace(fitted, users=as_text(fitted.users), items=as_text(fitted.items), **parts)

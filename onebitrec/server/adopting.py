"""Taking a model from the command line into the database."""

import copy
import hashlib
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from onebitrec._support.arrays import chunks
from onebitrec.data.ids import Ids
from onebitrec.errors import InputError
from onebitrec.model.users import UserStore
from onebitrec.recommender import Recommender, changes
from onebitrec.recommender.fitted import Fitted
from onebitrec.server import describing, following, snapshots, tables
from onebitrec.server.entries import Entries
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
    database, model, fitted = store.database, copy.copy(model), model.fitted_
    if history is not None:
        everyone = np.arange(len(fitted.users))
        fitted = replace(fitted, model=changes.with_history(fitted, everyone, history))
    users = fitted.model.users.everyone()
    can_refit = history is not None or not users.missing.any()
    # Their lists go by what the fit learned of them, and by what they say from now on.
    held = UserStore(replace(users, missing=np.zeros(len(users), bool)), fitted.model.users.blank)
    model._state = _with_text_ids(replace(fitted, model=replace(fitted.model, users=held)))
    if model.scale_ is not None:
        database.set_stars(model.scale_, model.like_level_)
    removals = Entries.read(database, 0, database.head().position, removals=True)
    following.remove(model, removals)

    gone = set(removals.of_kind(tables.NO_ITEM).item)
    items = [row for row in describing.item_rows(model.fitted_) if row["id"] not in gone]
    for table, rows in (tables.items, items), (tables.users, [{"id": u} for u in model.users_]):
        for part in chunks(len(rows), _ROWS_AT_ONCE):
            with database.writing() as connection:
                store.add_missing(connection, table, rows[part])
    facts, data = (
        Facts(0, time.time(), None, digest, len(users.rows), can_refit),
        snapshots.packed(model),
    )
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
    parts = {name: replace(own, ids=as_text(own.ids)) for name, own in parts.items() if own}
    return replace(fitted, users=as_text(fitted.users), items=as_text(fitted.items), **parts)

"""A new model from the given one's feedback and the log, up to one position.

Run as a program, this does one refit, so that the server's own threads keep their speed.
"""

import io
import json
import os
import sys
import threading
import time
from dataclasses import replace

import pandas as pd

from onebitrec.data.catalogue import Catalogue
from onebitrec.data.feedback import Interactions, lack_of_comparison
from onebitrec.data.ids import Ids
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding, to_interactions
from onebitrec.recommender import Recommender, held
from onebitrec.recommender.estimator import load_from
from onebitrec.server import applying, recorded, snapshots, tables
from onebitrec.server.database import Database
from onebitrec.server.entries import Bookmark, LogEntries, OtherLogError
from onebitrec.server.labels import Labels
from onebitrec.server.logs import logger, set_up_logging
from onebitrec.server.serving import Serving
from onebitrec.server.snapshots import CURRENT, GIVEN
from onebitrec.server.store import Store

LEAST_STEP, _MOST_DOUBLING, _GROWTH, _MOST_STEP = 10, 500, 0.1, 100_000


def scheduled(position: int, given_rows: int, every: int | None) -> int:
    """The last position, up to this one, at which the log's growth calls for a refit.

    It depends on no clock, so servers with the same log end with the same model.

    >>> [scheduled(at, 0, None) for at in (9, 10, 39, 40)], scheduled(25_000, 100_000, None)
    ([0, 10, 20, 40], 21000)
    """
    if every is not None:
        return position - position % every if every else 0
    last = 0
    while True:
        size = given_rows + last
        step = min(max(LEAST_STEP, min(size, _MOST_DOUBLING), int(_GROWTH * size)), _MOST_STEP)
        if last + step > position:
            return last
        last += step


def refit(store: Store, position: int, text_model: str | None = None) -> None:
    """Store the new model, unless a later one has been stored meanwhile."""
    database, started = store.database, time.monotonic()
    bookmark = Bookmark.at(database, position)
    given, facts = snapshots.read(database, GIVEN)
    removals = LogEntries.read(database, 0, position, removals=True)
    new = removals.take(removals.position > facts.position)
    if given is not None:
        given = applying.without(given, new)
    if facts.can_refit:
        deleted = removals.of_kind(tables.NO_ITEM)
        entries = LogEntries.read(database, 0, position)
        shown, released = recorded.for_a_fit(database, entries)
        gone = dict(zip(deleted.item, deleted.time, strict=True))
        shown = shown.take(~(shown.time <= pd.Series(shown.item).map(gone).to_numpy(float)))
        entries = LogEntries.joined([entries, shown])
        model = _fitted(store, given, entries, set(gone), text_model)
        fitted_at = time.time()
    else:
        released, serving = database.head().released, Serving.load(store)
        model = serving.advanced(store, position, released).model
        fitted_at, released = serving.facts.fitted_at or 0, max(released, serving.facts.released)
    files = {CURRENT: snapshots.packed(model)}
    if model is not None:
        # One that cannot be read would stop every server from following, and from starting.
        load_from(io.BytesIO(files[CURRENT]), "The refitted model")
    if given is not None and len(new):
        files[GIVEN] = snapshots.packed(given)
    facts = facts._replace(
        position=position,
        fitted_at=fitted_at,
        seconds=time.monotonic() - started,
        released=released,
    )
    with database.reading() as connection:
        earlier = snapshots.facts_of(connection, CURRENT) or snapshots.Facts()
    # Before the model is stored, so that a crash in between has it done again.
    if is_erasing := (removals.of_kind(tables.NO_USER).position > earlier.position).any():
        database.vacuum()
    with database.rebuilding() as connection:
        # A model of one log must not go into another, after a failover during the fit.
        bookmark.read_on(database, min(position, database.head().position))
        stored = snapshots.facts_of(connection, CURRENT)
        if stored is None or (stored.origin == facts.origin and stored.position < position):
            if is_erasing and (given is None or GIVEN in files):
                connection.execute(tables.models.delete())  # SQLite then wipes whole pages.
            for name, data in files.items():
                snapshots.write(connection, name, data, facts)
            snapshots.announce(connection)


def _fitted(
    store: Store,
    given: Recommender | None,
    entries: LogEntries,
    gone: set[str],
    text_model: str | None,
) -> Recommender | None:
    kept = Interactions() if given is None else held.feedback(given.fitted_, gone)
    whole = to_interactions(Encoding(), [kept, entries.events(store.database.stars())])
    opinions, views = whole.opinions, whole.views
    model = Recommender()
    if given is not None:
        model.set_params(**given.get_params() | {"dither": None, "sequences": 1, "like_at": None})
    model.text_model = text_model or model.text_model
    if model.text_model and (current := snapshots.read(store.database, CURRENT)[0]) is not None:
        model = model.with_fitted(current.fitted_)  # The fit reuses the vectors of its texts.

    rows = {role: store.described(table) for role, table in tables.BY_ROLE.items()}
    items, users = (
        Labels.of(role, known, known).learned(rows[role])
        for role, known in snapshots.catalogues(given).items()
    )
    parts = [part for part in (opinions, views) if part is not None]
    if items is None and not parts:
        return None
    if items is None and views is None and lack_of_comparison(parts[0].rows):
        # Likes alone give lists beside a catalogue, even one without columns.
        items = Catalogue("item", parts[0].items, {}, {})
    # `fit` refuses a table that shares no id with the feedback.
    if items is not None and parts and not _has_any(items, [part.items for part in parts]):
        items = replace(items, ids=items.ids.extended(parts[0].items)[1])
    if users is not None and not _has_any(users, [part.users for part in parts]):
        model.fit(opinions, views=views, shown=whole.shown, items=items).update(users=users)
    else:
        model.fit(opinions, views=views, shown=whole.shown, items=items, users=users)

    titles = {} if given is None or given.titles_ is None else given.titles_.to_dict()
    titles |= {row["id"]: tables.title_of(row) for row in rows["item"]}
    titles = {item: titles[item] for item in model.items_ if titles.get(item)}
    return model.update(Interactions(skips=whole.skips), titles=titles or None)


def _has_any(table: Catalogue, named: list[Ids]) -> bool:
    return any((table.ids.find(ids) >= 0).any() for ids in named)


def _main() -> None:
    # The URL comes through stdin, where other users cannot read its password.
    url, position, text_model = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    set_up_logging()
    try:
        refit(Store(Database(url)), position, text_model)
    except OtherLogError:
        logger.warning("The refit is dropped, as the log is no longer the one that it read.")
    except Exception as error:
        if not isinstance(error, InputError | OSError):
            logger.exception("The refit failed.")
        print(f"{type(error).__name__}: {error}")
        raise SystemExit(1) from None


def _end_with_the_server() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    _main()

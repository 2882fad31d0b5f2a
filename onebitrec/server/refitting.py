"""A new model from the given one's feedback and the log, up to one position.

Run as a program, this does one refit, so that the server's own threads keep their speed.
"""

import json
import os
import sys
import threading
import time
from typing import Any

from onebitrec.data.catalogue import Catalogue
from onebitrec.data.feedback import Interactions, lack_of_comparison
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding, to_interactions
from onebitrec.io.conversion.catalogues import relearned, to_catalogue
from onebitrec.recommender import Recommender, held
from onebitrec.server import applying, describing, snapshots, tables
from onebitrec.server.applying import logger
from onebitrec.server.database import Database
from onebitrec.server.entries import LogEntries
from onebitrec.server.snapshots import CURRENT, GIVEN
from onebitrec.server.store import Row, Store

_LEAST_STEP, _MOST_DOUBLING, _GROWTH, _MOST_STEP = 10, 500, 0.1, 100_000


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
        step = min(max(_LEAST_STEP, min(size, _MOST_DOUBLING), int(_GROWTH * size)), _MOST_STEP)
        if last + step > position:
            return last
        last += step


def refit(store: Store, position: int) -> None:
    """Store the new model, unless a later one has been stored meanwhile."""
    database, started = store.database, time.monotonic()
    given, facts = snapshots.read(database, GIVEN)
    removals = LogEntries.read(database, 0, position, removals=True)
    new = removals.take(removals.position > facts.position)
    if given is not None:
        applying.remove(given, new)
    if facts.can_refit:
        gone = set(removals.of_kind(tables.NO_ITEM).item)
        model = _fitted(store, given, LogEntries.read(database, 0, position), gone)
        fitted_at = time.time()
    else:
        model, earlier = snapshots.read(database, CURRENT)
        assert model is not None
        entries = LogEntries.read(database, earlier.position, position)
        fitted_at = earlier.fitted_at or 0
        model = applying.applied(model, entries, store, database.stars())[0]
    files = {CURRENT: snapshots.packed(model)}
    if given is not None and len(new):
        files[GIVEN] = snapshots.packed(given)
    facts = facts._replace(
        position=position, fitted_at=fitted_at, seconds=time.monotonic() - started
    )
    with database.rebuilding() as connection:
        stored = snapshots.facts_of(connection, CURRENT)
        if stored is None or (stored.origin == facts.origin and stored.position < position):
            for name, data in files.items():
                snapshots.write(connection, name, data, facts)
            snapshots.announce(connection)


def _fitted(
    store: Store, given: Recommender | None, entries: LogEntries, gone: set[str]
) -> Recommender | None:
    kept = Interactions() if given is None else held.feedback(given.fitted_, gone)
    whole = to_interactions(Encoding(), [kept, entries.events(store.database.stars())])
    opinions, views = whole.opinions, whole.views
    if (feedback := opinions or views) is None:
        return None
    if views is None and lack_of_comparison(said := feedback.rows):
        # Likes alone give lists only beside views. One that has a thumb changes nothing else.
        user, item = feedback.users.labels[said.user[0]], feedback.items.labels[said.item[0]]
        views = to_interactions(Encoding(), views=[{"user": user, "item": item}]).views
    model = Recommender()
    if given is not None:
        model.set_params(**given.get_params() | {"dither": None, "sequences": 1, "like_at": None})

    earlier = None if given is None else given.fitted_
    known = {"item": earlier and earlier.catalogue, "user": earlier and earlier.profiles}
    rows = {"item": store.described(tables.items), "user": store.described(tables.users)}
    features: dict[str, Any] = {}
    for role in ("item", "user"):
        table = _catalogue(known[role] or None, rows[role], role)
        named = [getattr(part, f"{role}s") for part in (opinions, views) if part is not None]
        # A table that shares no id with the feedback teaches nothing, and `fit` refuses it.
        if table is not None and any((table.ids.find(ids) >= 0).any() for ids in named):
            features[f"{role}s"] = table
    model.fit(opinions, views=views, **features)

    for role, source in ("item", tables.items), ("user", tables.users):
        if f"{role}s" not in features:
            applying.describe(model, source, rows[role])
    titles = {} if given is None or given.titles_ is None else given.titles_.to_dict()
    titles |= {row["id"]: tables.title_of(row) for row in rows["item"]}
    titles = {item: titles[item] for item in model.items_ if titles.get(item)}
    return model.update(Interactions(skips=whole.skips), titles=titles or None)


def _catalogue(known: Catalogue | None, rows: list[Row], role: str) -> Catalogue | None:
    def joined(with_labels: bool) -> Catalogue:
        records = describing.records(rows, role, known, with_labels=with_labels)
        kinds = {describing.category_column(known): "list"} if role == "item" else {}
        if known is None:
            return to_catalogue(records, role, kinds)
        return relearned(known, records, kinds)

    if not rows:
        return known
    try:
        return joined(with_labels=True)
    except InputError as error:
        logger.warning("This refit goes without the labels of the %ss: %s", role, error)
        return joined(with_labels=False)


def _main() -> None:
    # The URL comes through stdin, where other users cannot read its password.
    url, position = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    applying.set_up_logging()
    try:
        refit(Store(Database(url)), position)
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

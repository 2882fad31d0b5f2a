"""A service that starts on a stored database has all that it had, and goes on from there."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

from onebitrec._support.database import engine_for
from onebitrec.recommender import held
from onebitrec.server import tables
from onebitrec.server.database import Database
from tests.formats import probes
from tests.formats.calls import assert_same, stored
from tests.server.running import InProcess, Server


def restored(dump, folder):
    with closing(sqlite3.connect(folder / "app.db")) as connection:
        connection.executescript(dump.read_text(encoding="utf-8"))
    return f"sqlite:///{folder}/app.db"


def assert_whole_with_good_lists(server, then):
    assert_same(probes.records(server), then["records"])
    assert sorted(server.get("/recommend/nobody/Comedy", n=1000)) == then["comedies"]
    hits = []
    for user, candidates in then["lists"].items():
        listed = server.get(f"/recommend/{user}", n=1000)
        assert sorted(listed) == sorted(candidates), user
        hits += [probes.genre_of_item(item) == probes.genre_of_user(user) for item in listed[:3]]
    assert np.mean(hits) > 0.75


def test_a_database_opens_whole_and_takes_feedback(released, tmp_path):
    then = stored(released / "expected/database.json")
    server = InProcess(restored(released / "database.sql", tmp_path))
    assert_whole_with_good_lists(server, then)
    chances = {cell: server.get(f"/predict/{cell}")["PLike"] for cell in then["predictions"]}
    assert_same(chances, then["predictions"])
    best = server.get("/recommend/u0")[0]
    server.post("/feedback", [{"FeedbackType": "dislike", "UserId": "u0", "ItemId": best}])
    assert best not in server.get("/recommend/u0", n=1000)


def test_a_database_with_a_given_model_opens_whole(released, tmp_path):
    then = stored(released / "expected/database_1.json")
    server = InProcess(restored(Path(__file__).parent / "database_1/app.sql", tmp_path))
    assert_same(probes.records(server), then["records"])
    assert_same(probes.candidates(server), then["candidates"])


@pytest.mark.slow
def test_a_refit_still_has_the_feedback_of_the_given_model(released, tmp_path):
    then = stored(released / "expected/database_1.json")
    url = restored(Path(__file__).parent / "database_1/app.sql", tmp_path)
    with Server(url, "--refit-every", "0", "--feedback-type", "star=like") as server:
        server.refit()
        assert_same(probes.records(server), then["records_after_refit"])


def in_format_1(request, tmp_path):
    """The released SQLite file, or its rows in a PostgreSQL that has only the tables of its day."""
    url = restored(Path(__file__).parent / "database_1/app.sql", tmp_path)
    if request.node.callspec.params["dialect"] == "sqlite":
        return url
    source, target = engine_for(url), request.getfixturevalue("postgres").new_database()
    with source.connect() as old, (engine := engine_for(target)).begin() as new:
        (found := sa.MetaData()).reflect(old)
        for table in found.tables.values():
            rows = list(map(dict, old.execute(table.select()).mappings()))
            for column in table.c:
                column.type, column.server_default = column.type.as_generic(), None
            table.indexes.clear()
            table.create(new)
            new.execute(table.insert(), rows)
    engine.dispose()
    return target


@pytest.mark.parametrize("dialect", ["sqlite", "postgresql"])
def test_a_migration_is_all_or_nothing_and_servers_take_turns(dialect, released, request, tmp_path):
    databases = [Database(url) for url in [in_format_1(request, tmp_path)] * 4]

    def layout():
        with databases[0].reading() as connection:
            (found := sa.MetaData()).reflect(connection)
        return {name: table.c.keys() for name, table in found.tables.items()}

    def cut_off(_connection, _cursor, statement, *_):
        if statement.startswith("UPDATE onebitrec_state"):
            raise KeyError("The power fails at the last step.")

    before, doomed = layout(), Database(databases[0].url)
    sa.event.listen(doomed.engine, "before_cursor_execute", cut_off)
    with pytest.raises(KeyError):
        doomed.set_up()
    assert layout() == before and len(before) == 5

    with ThreadPoolExecutor(len(databases)) as pool:
        list(pool.map(Database.set_up, databases))
    assert layout() == {name: table.c.keys() for name, table in tables.metadata.tables.items()}
    server, then = InProcess(doomed.url), stored(released / "expected/database_1.json")
    assert_same(probes.candidates(server), then["candidates"])
    assert_same(server.all_feedback(), then["records"]["feedback"])
    server.service.recorder.flush()


def test_format_2_keeps_its_lists_and_experiments(tmp_path):
    folder = Path(__file__).parent / "database_2"
    server, then = (
        InProcess(restored(folder / "app.sql", tmp_path)),
        stored(folder / "expected.json"),
    )
    assert_same(probes.records(server), then["records"])
    assert_same(server.get("/experiments"), then["experiments"])
    shown = held.feedback(server.model.fitted_).shown
    cells = shown.users.take(shown.rows.user), shown.items.take(shown.rows.item)
    assert sorted(map(list, zip(*cells, shown.rows.threshold, strict=True))) == then["impressions"]

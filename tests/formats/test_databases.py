"""A service that starts on a stored database has all that it had, and goes on from there."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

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

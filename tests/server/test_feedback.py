"""Which feedback stands, and what is left of a deleted user."""

import logging
import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pandas as pd
import pytest
import sqlalchemy as sa

import onebitrec as obr
from tests.recommender import planted
from tests.server.conftest import QUICK, row
from tests.server.running import InProcess, Server


def signs(server, user):
    return {verdict["Id"]: verdict["Sign"] for verdict in server.get(f"/user/{user}/history")}


@pytest.mark.parametrize("is_one_batch", [False, True])
def test_what_happens_now_replaces_a_thumb_from_a_fast_clock(server, is_one_batch):
    user, soon = f"fast {is_one_batch}", round(time.time()) + 3600
    rows = [row("like", user, 1, soon), row("dislike", user, 1), row("like", user, 2)]
    for batch in [rows] if is_one_batch else [[one] for one in rows]:
        server.post("/feedback", batch)
    server.post("/feedback", rows[:1])
    assert signs(server, user) == {"1": -1, "2": 1}
    [like] = server.get(f"/user/{user}/feedback/like")
    assert like["ItemId"] == "2" and pd.Timestamp(like["Timestamp"]).timestamp() <= time.time()


def test_it_replaces_a_given_models_thumb_from_the_future_too(tmp_path):
    ahead = pd.DataFrame({"user": [7], "item": 80, "rating": 1, "timestamp": time.time() + 1e8})
    given = obr.Recommender(QUICK).fit(pd.concat([planted.thumbs(), ahead]))
    server = InProcess(f"sqlite:///{tmp_path}/app.db", given)
    server.add([row("dislike", 7, 80)])
    assert signs(server, 7)["80"] == -1
    server.refitted()
    assert signs(server, 7)["80"] == -1


def test_undoing_a_thumb_of_the_given_model_counts_once(server):
    item = next(iter(signs(server, 11)))
    counts = [server.call("DELETE", f"/feedback/11/{item}")["RowAffected"] for _ in range(2)]
    assert counts == [1, 0] and item not in signs(server, 11)


def test_pages_of_feedback_have_the_rows_that_stand(server):
    rows = [row("like", "cy", 1, 1e9 + at) for at in range(9)]
    rows += [row("dislike", "cy", 1, 1e9 + 9), row("like", "cy", 1, 1e9)]
    rows += [row("read", "cy", 1, 1e9 + at // 2) for at in range(4)]
    server.post("/feedback", rows)
    paged, cursor = [], ""
    while cursor or not paged:
        page = server.get("/feedback", n=2, cursor=cursor)
        paged, cursor = paged + page["Feedback"], page["Cursor"]
    listed = server.get("/user/cy/feedback")
    assert [one["FeedbackType"] for one in listed] == ["dislike", "read", "read"]
    assert [one for one in paged if one["UserId"] == "cy"] == listed


@pytest.mark.parametrize("kind", ["read", "like"])
def test_listing_feedback_is_linear_in_sqlites_steps(kind, tmp_path):
    def steps_for(n_rows):
        server, steps = InProcess(f"sqlite:///{tmp_path}/{n_rows}.db"), []
        cell = {"kind": kind, "type": kind, "user_id": "u", "item_id": "i", "versus_id": None}
        server.store.add_feedback([cell | {"time": -at} for at in range(n_rows)])

        @sa.event.listens_for(server.store.database.engine, "checkout")
        def count(connection, *_):
            connection.set_progress_handler(lambda: steps.append(1), 100)

        assert len(server.store.feedback_of(user_id="u")) == len(server.store.feedback(0, n_rows))
        return len(steps)

    assert steps_for(2000) < 15 * steps_for(200)


def traces(folder):
    return [path.name for path in folder.glob("app.db*") if b"leaver" in bytes_of(path)]


def bytes_of(path):
    # Closing the file in this process would drop SQLite's locks on it.
    code = "import sys; sys.stdout.buffer.write(open(sys.argv[1], 'rb').read())"
    return subprocess.run([sys.executable, "-c", code, path], capture_output=True).stdout


@pytest.mark.parametrize("has_feedback", [False, True])
def test_a_deleted_user_is_in_none_of_sqlites_files(has_feedback, tmp_path, caplog):
    caplog.set_level(logging.INFO, "onebitrec.server")
    server, draw = InProcess(f"sqlite:///{tmp_path}/app.db"), random.Random(1)
    # So many that SQLite splits and merges pages around their rows, which leaves copies.
    users = [f"{draw.random()} {'stayer' if at % 3 else 'leaver'}" for at in range(300)]
    server.post("/users", [{"UserId": user, "Labels": {"a": user}} for user in users])
    if has_feedback:
        server.post("/user", {"UserId": users[0], "Labels": {"leaver's key": "x"}})
        server.add([row("read", user, at % 9, Comment=user) for at, user in enumerate(users)])
    assert traces(tmp_path)
    for leaver in users[::3]:
        server.store.delete_user(leaver)
    assert server.get("/status")["Refitting"]
    with closing(sqlite3.connect(tmp_path / "app.db")) as backup:
        backup.executescript("BEGIN; SELECT * FROM onebitrec_state")
        server.refitted()
        assert traces(tmp_path)
    server.service.follow()
    assert not traces(tmp_path)
    assert not any("leaver" in r.getMessage() for r in caplog.records if r.name.endswith("server"))


@pytest.mark.slow
def test_a_deleted_user_is_in_no_log_and_no_file_of_a_real_server(model_file, tmp_path):
    with Server(f"sqlite:///{tmp_path}/app.db", model_file) as server:
        server.post("/users", [{"UserId": user, "Labels": {"age": user}} for user in range(20)])
        server.refit()
        server.post("/user", {"UserId": "leaver", "Labels": {"age": "leaver's age"}})
        server.post("/feedback", [row("like", "leaver", 3, Comment="leaver's word")])
        for path in ("/recommend/leaver?n=0", "/predict/leaver/new", "/user/leaver/nothing"):
            server.http.get(path)
        server.call("DELETE", "/user/leaver")
        server.settled()
        assert not traces(tmp_path) and "leaver" not in server.log


@pytest.mark.slow
def test_the_log_has_an_errors_type_and_place_but_not_its_text():
    code = """from onebitrec.server.logs import *
set_up_logging()
try: {}["LEAVER".lower()]
except KeyError: logging.getLogger("uvicorn.error").exception("It failed.")"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "KeyError" in said and "line 3" in said and "leaver" not in said


def test_ties_and_equal_battles_reach_the_model_live_refitted_and_offline(tmp_path):
    first = pd.DataFrame({"user": "j", "winner": ["ash"], "loser": "fir"})
    server = InProcess(url := f"sqlite:///{tmp_path}/app.db", obr.Recommender(QUICK).fit(first))
    rows = [row("prefer", "j", "ash", VersusId="fir"), row("tie", "j", "elm", VersusId="ash")] * 3
    server.post("/feedback", rows)
    assert server.http.post("/feedback", json=[row("tie", "j", "elm")]).status_code == 400
    assert [tie["VersusId"] for tie in server.get("/user/j/feedback/tie")] == ["ash"] * 3
    live = server.service.caught_up().model
    server.refitted()
    refitted, offline = (
        server.service.caught_up().model,
        obr.Recommender().fit(obr.read_events(url)),
    )
    for model in live, refitted, offline:
        assert model.leaderboard().set_index("item")["comparisons"]["elm"] == 3
    assert min(model.predict_tie("j", "elm", "ash") for model in (refitted, offline)) > 0.3

"""Servers that are killed or run side by side, and databases that fail."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

import onebitrec as obr
from onebitrec.server import refitting
from onebitrec.server.database import Database, append
from tests.postgres import PASSWORD, Postgres
from tests.recommender import planted
from tests.server.conftest import row, rows_of, same_list
from tests.server.running import InProcess, Server, wait_until

KILLS, WRITERS = 2, 4  # Every second kill falls into a refit.


def cells(rows):
    return {(own["FeedbackType"], own["UserId"], own["ItemId"]) for own in rows}


@pytest.mark.slow
def test_kills_lose_no_row_and_change_no_list(database_url, tmp_path):
    waiting, stored, draw = rows_of(planted.thumbs().sort_values("timestamp")), [], random.Random(0)
    flags = "--refit-every", "150"

    def write(server, quota):
        with suppress(httpx.TransportError):
            for _ in range(quota):
                batch = [waiting.pop(0) for _ in range(3)]
                server.post("/feedback", batch)
                stored.extend(batch)

    with Server(database_url, *flags) as server, ThreadPoolExecutor(WRITERS) as pool:
        for kill in range(KILLS):
            enough = len(stored) + draw.randrange(30, 100)
            writers = [pool.submit(write, server, 40) for _ in range(WRITERS)]
            wait_until(lambda enough=enough: len(stored) >= enough)
            if kill % 2:
                wait_until(lambda: "Refitting" in server.log)
                time.sleep(draw.random())
            server.kill()
            for writer in writers:
                writer.result()
            server.http.close()
            server.start()
            assert cells(stored) <= cells(server.all_feedback())
        log = server.all_feedback()
        calm = InProcess(f"sqlite:///{tmp_path}/calm.db", refit_every=150)
        calm.add(log)
        if (due := calm.service.refit_position(calm.service.current())) is not None:
            refitting.refit(calm.store, due)
            calm.service.follow()
        assert calm.get("/status")["FittedPosition"] == server.settled()["FittedPosition"] > 0
        for user in {own["UserId"] for own in log[::20]}:
            assert calm.scores(user, n=1000) == pytest.approx(
                server.scores(user, n=1000), 1e-3, 1e-6
            )


def test_a_restart_loads_the_stored_model_and_the_rows_since(database_url, model_file):
    server = InProcess(database_url, obr.load(model_file))
    server.add([row("like", "ann", 3)])
    server.refitted()
    server.add([row("dislike", "ann", 40)])
    again = InProcess(database_url)
    assert again.get("/status") == server.get("/status") and not again.get("/status")["Refitting"]
    assert same_list(again.scores("ann"), server.scores("ann"))


@pytest.mark.slow
def test_a_restart_with_the_same_file_keeps_the_refitted_model(model_file, tmp_path):
    with Server(f"sqlite:///{tmp_path}/app.db", model_file) as server:
        server.post("/feedback", [row("like", "ann", 3)])
        fitted = server.refit()
        server.process.terminate()
        server.process.wait()
        server.start()
        assert server.get("/status") == fitted and "Refitting" not in server.log


def test_a_write_that_fails_gets_no_200_and_leaves_nothing(database_url, model_file):
    server = InProcess(database_url, obr.load(model_file))
    before = server.scores("ann")
    with server.store.database.writing() as connection:
        connection.exec_driver_sql("CREATE UNIQUE INDEX one_each ON onebitrec_log (user_id)")
    response = server.http.post("/feedback", json=[row("like", "ann", 3), row("like", "ann", 9)])
    assert response.status_code == 503
    assert server.all_feedback() == [] and server.scores("ann") == before
    assert server.post("/feedback", [row("like", "ann", 3)]) == {"RowAffected": 1}


@pytest.mark.slow
def test_two_servers_see_each_others_rows_at_once(postgres, model_file):
    url = postgres.new_database()
    with ThreadPoolExecutor(WRITERS) as pool:
        starting = [pool.submit(Server, url, model_file, "--refit-every", "60") for _ in range(2)]
        with starting[0].result() as one, starting[1].result() as other:

            def write_and_read(number):
                writer, reader = (one, other) if number % 2 else (other, one)
                writer.post("/feedback", [row("like", f"new {number % 10}", number, planted.END)])
                assert str(number) not in reader.scores(f"new {number % 10}", n=1000)

            list(pool.map(write_and_read, range(80)))
            assert one.settled() == other.settled()
            assert (one.log + other.log).count("Refitting") == 1
            assert all(
                same_list(one.scores(f"new {n}"), other.scores(f"new {n}")) for n in range(10)
            )


def test_a_slow_commit_is_not_overtaken(postgres, model_file):
    server = InProcess(url := postgres.new_database(), obr.load(model_file))
    later = threading.Thread(target=server.post, args=("/feedback", [row("like", "ann", 2)]))
    with Database(url).writing() as connection:
        append(connection, [{"kind": "like", "user_id": "ann", "item_id": "1", "time": 1e9}])
        later.start()
        later.join(0.5)
        assert server.get("/user/ann/history") == []
    later.join()
    assert {verdict["Id"] for verdict in server.get("/user/ann/history")} == {"1", "2"}


@pytest.mark.slow
def test_a_database_that_goes_away_and_comes_back(postgres, model_file):
    with Postgres() as own, Server(own.new_database(), model_file) as server:
        server.post("/feedback", [row("like", "ann", 3)])
        before = server.scores("ann")
        own.stop()
        response = server.http.post("/feedback", json=[row("like", "ann", 9)])
        assert response.status_code == server.http.get("/health/ready").status_code == 503
        assert server.scores("ann") == before and not server.get("/health/live")["Ready"]
        assert PASSWORD not in server.log + response.text + str(server.get("/status"))
        own.start()
        wait_until(lambda: server.http.get("/health/ready").status_code == 200)
        server.post("/feedback", [row("like", "ann", 50)])
        assert cells(server.all_feedback()) == {("like", "ann", "3"), ("like", "ann", "50")}

"""A real PostgreSQL that is paused, restored, replaced by a standby, or set up in its own way."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import onebitrec as obr
from onebitrec.server import refitting
from onebitrec.server.entries import OtherLogError
from onebitrec.server.store import Store
from tests.postgres import Postgres
from tests.server.conftest import row, same_list
from tests.server.running import InProcess, Server, wait_until

PROMISED_SECONDS = 5


def listed(server, user):
    """The client gives up if the list is late."""
    response = server.http.get(f"/recommend/{user}", params={"n": 1000}, timeout=PROMISED_SECONDS)
    return response.raise_for_status().json()


def health(server):
    response = server.http.get("/health/ready", timeout=PROMISED_SECONDS)
    assert response.status_code == (200 if response.json()["Ready"] else 503)
    return response.json()


def thumbs(server, user):
    return {verdict["Id"]: verdict["Sign"] for verdict in server.get(f"/user/{user}/history")}


def assert_thumbs_reach_the_lists(server):
    wait_until(lambda: health(server)["Ready"])
    for _ in range(8):
        first = listed(server, 7)[0]
        server.post("/feedback", [row("dislike", 7, first)])
        assert first not in listed(server, 7)


@pytest.fixture(scope="module")
def cluster(postgres):
    """Apart from the one that other tests share."""
    with Postgres() as started:
        yield started


@pytest.mark.slow
def test_a_paused_database(cluster, model_file):
    def write(item):
        return server.http.post("/feedback", json=[row("like", "bo", item)], timeout=15).status_code

    with Server(cluster.new_database(), model_file) as server, ThreadPoolExecutor(60) as pool:
        before = listed(server, 7)
        with cluster.paused():
            # More writers than the server has threads.
            writes = pool.map(write, range(60))
            assert listed(server, 7) == before and set(writes) == {503}
            assert not health(server)["Ready"] and not health(server)["DataStoreConnected"]
            assert listed(server, 7) == before and write(0) == 503
            assert "it does not answer" in server.log and "Traceback" not in server.log
        assert_thumbs_reach_the_lists(server)
        assert thumbs(server, "bo") == {}
        with cluster.paused():
            pool.submit(write, 0)
            assert listed(server, 7)
            server.process.terminate()
            server.process.wait(15)


@pytest.mark.slow
def test_an_older_backup_is_restored_under_a_server(cluster, model_file):
    with Server(url := cluster.new_database(), model_file) as server:
        server.post("/feedback", [row("like", "ann", 1)])
        cluster.back_up(url)
        server.post("/feedback", [row("like", "ann", item) for item in range(2, 7)])
        with ThreadPoolExecutor(1) as pool:
            restoring = pool.submit(cluster.restore, url)
            while not restoring.done():
                assert listed(server, "ann")
            restoring.result()
        assert_thumbs_reach_the_lists(server)
        assert thumbs(server, "ann") == {"1": 1} and "not the one that was followed" in server.log


@pytest.mark.slow
def test_a_standby_that_is_behind_takes_over(cluster, model_file):
    with Server(cluster.new_database(), model_file) as server:
        server.post("/feedback", [row("like", "ann", 1)])
        cluster.make_standby()
        server.post("/feedback", [row("like", "ann", item) for item in range(2, 7)])
        cluster.fail_over()
        assert listed(server, "ann")
        wait_until(lambda: health(server)["DataStoreReadOnly"])
        assert not health(server)["Ready"] and listed(server, "ann")
        assert server.http.post("/feedback", json=[row("like", "ann", 9)]).status_code == 503
        cluster.promote()
        assert_thumbs_reach_the_lists(server)
        assert thumbs(server, "ann") == {"1": 1} and not health(server)["DataStoreReadOnly"]


def copy_database(source, target):
    with closing(sqlite3.connect(source)) as one, closing(sqlite3.connect(target)) as other:
        one.backup(other)


@pytest.mark.parametrize(("n_new", "is_undone"), [(2, False), (5, False), (70, False), (5, True)])
def test_another_log_is_noticed_at_any_length(n_new, is_undone, model_file, tmp_path):
    server = InProcess(url := f"sqlite:///{tmp_path}/app.db", obr.load(model_file))
    copy_database(tmp_path / "app.db", tmp_path / "backup.db")
    server.add([row("like", "ann", item, 1e9) for item in range(5)])
    copy_database(tmp_path / "backup.db", tmp_path / "app.db")
    other = InProcess(url)
    other.add([row("like", "bo", item, 1e9) for item in range(n_new)])
    if is_undone:
        other.call("DELETE", "/user/bo")
    server.service.follow()
    assert thumbs(server, "ann") == {} and thumbs(server, "bo") == thumbs(other, "bo")
    assert same_list(server.scores("bo"), other.scores("bo"))


def test_deletions_do_not_pass_for_another_log(model_file, tmp_path, caplog):
    server = InProcess(f"sqlite:///{tmp_path}/app.db", obr.load(model_file))
    server.add([row("like", "ann", 1), row("prefer", "bo", 2, VersusId="3"), row("read", "cy", 4)])
    for path in ("/feedback/ann/1", "/item/3", "/user/ann", "/user/cy"):
        assert server.call("DELETE", path) == {"RowAffected": 1}
    assert "not the one" not in caplog.text


def test_a_refit_of_one_log_is_not_stored_in_another(model_file, tmp_path):
    class Restored(Store):
        def described(self, table):
            copy_database(tmp_path / "backup.db", tmp_path / "app.db")
            self.add_feedback(
                [{"kind": "like", "user_id": "bo", "item_id": "2", "versus_id": None}]
            )
            return super().described(table)

    server = InProcess(f"sqlite:///{tmp_path}/app.db", obr.load(model_file))
    copy_database(tmp_path / "app.db", tmp_path / "backup.db")
    server.add([row("like", "ann", 1)])
    with pytest.raises(OtherLogError):
        refitting.refit(Restored(server.store.database), 1)


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_two_writers_under_a_strict_default_isolation(level, postgres):
    url = postgres.new_database()
    name = url.rpartition("/")[2]
    postgres.execute(f"ALTER DATABASE {name} SET default_transaction_isolation = '{level}'")
    servers = InProcess(url), InProcess(url)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda one: [one.store.ask_for_refit() for _ in range(50)], servers))
    assert servers[0].get("/status")["Position"] == 100

"""Recorded lists: what is stored, how a visit holds still, and what reaches the model."""

import time

import pandas as pd
import pytest
import sqlalchemy as sa

import onebitrec as obr
from onebitrec.server import recorded, tables
from onebitrec.server.database import DatabaseError
from onebitrec.signals.showings import Showings
from tests.recommender.planted import END
from tests.server.conftest import row, same_list, scores_of
from tests.server.running import InProcess, Server, wait_until
from tests.server.test_refits import everything_in


def stored(server, user):
    server.service.recorder.flush()
    with server.store.database.reading() as connection:
        query = tables.lists.select().where(tables.lists.c.user_id == str(user))
        return connection.execute(query.order_by("position")).all()


def end_visits(server):
    server.service.recorder.flush()
    recorded.end_visits(server.store.database, time.time())


def listed(server, user, **query):
    return server.get(f"/recommend/{user}", **query)


@pytest.fixture
def fresh(database_url, model_file):
    return InProcess(database_url, obr.load(model_file))


def test_a_list_is_one_row_outside_the_log(server):
    position = server.get("/status")["Position"]
    response = server.http.get("/recommend/1", params={"n": 3, "offset": 2, "details": True})
    preview = server.http.get("/recommend/1", params={"record": False})
    (one,) = stored(server, 1)
    assert one.id == response.headers["X-List-Id"] and "X-List-Id" not in preview.headers
    assert one.items == {
        item["Id"]: [rank, round(item["PLike"], 4)] for rank, item in enumerate(response.json(), 3)
    }
    assert server.get("/status")["Position"] == position


def test_a_visit_holds_still_while_others_move_the_model(server, shared_url):
    first = listed(server, "guest", n=5)
    rising = listed(server, "guest", n=30, record=False)[-8:]
    server.post("/feedback", [row("like", f"fan{n}", item) for n in range(60) for item in rising])
    now = listed(server, "guest", n=10, record=False)
    assert set(now[:5]) <= set(rising)
    assert listed(server, "guest", n=5) == first
    second = listed(server, "guest", n=5, offset=5)
    assert second == now[:5] and listed(server, "guest", n=10) == first + second

    server.service.recorder.flush()
    assert listed(InProcess(shared_url), "guest", n=10) == first + second
    server.call("PATCH", f"/item/{first[1]}", {"IsHidden": True})
    assert listed(server, "guest", n=5) == [first[0], now[0], *first[2:]]
    server.call("PATCH", f"/item/{first[1]}", {"IsHidden": False})


def test_a_thumb_moves_the_list_and_the_next_page_repeats_nothing(server):
    first = listed(server, 2, n=5)
    server.post("/feedback", [row("dislike", 2, first[0]), row("like", 2, 89)])
    now = listed(server, 2, n=10, record=False)
    assert listed(server, 2, n=5, offset=5) == [item for item in now if item not in first][:5]
    assert listed(server, 2, n=5) == now[:5] != first


def test_write_back_gives_a_fresh_list_after_its_delay(server):
    whole, query = listed(server, 3, n=12, record=False), {"n": 4, "write-back-type": "read"}
    assert [item for _ in range(3) for item in listed(server, 3, **query)] == whole
    query["write-back-delay"] = "10m"
    assert listed(server, 4, **query) == listed(server, 4, **query)
    assert stored(server, 4)[0].left_out_from == stored(server, 4)[0].time + 600
    assert server.get("/user/3/feedback") == []
    refused = server.http.get("/recommend/3", params=query | {"record": False})
    assert refused.status_code == 400 and "record=false" in refused.json()["detail"]


def test_an_ended_visit_reaches_every_server_and_refit_as_shown(fresh, database_url, model_file):
    other, before = InProcess(database_url), fresh.scores(7)
    for _ in range(3):
        items = listed(fresh, 7)
    fresh.service.recorder.step()
    assert fresh.scores(7) == before

    end_visits(fresh)
    shown = {"user": 7, "item": list(map(int, items)), "rank": range(1, 11)}
    shown = pd.DataFrame(shown | {"timestamp": stored(fresh, 7)[0].time})
    expected = scores_of(obr.load(model_file).update(shown=shown).recommend(7))
    assert list(expected) != items
    for server in fresh, other, InProcess(database_url):
        assert same_list(server.scores(7), expected)
    assert fresh.refitted().fitted_.model.users.everyone().shown.threshold.tolist() == [
        *range(1, 11)
    ]
    assert same_list(InProcess(database_url).scores(7), fresh.scores(7))


def test_a_refit_during_a_visit_knows_its_answers_and_fades_nothing(fresh):
    for _ in range(3):
        items = listed(fresh, 7)
    fresh.post("/feedback", [row("like", 7, items[0])])
    fresh.service.recorder.flush()
    signals = fresh.refitted().fitted_.model.signals
    assert signals[Showings].counts[0].sum() == 1
    assert len(set(fresh.scores(7)) & set(items)) >= 6

    end_visits(fresh)
    assert len(set(fresh.scores(7)) & set(items)) < 6
    assert len(fresh.service.current().model.fitted_.model.users.everyone().shown) == 10


def test_posted_impressions(fresh, database_url, model_file):
    items = list(fresh.scores(7))[:3]
    rows = [row("shown", 7, item, END, Value=rank) for rank, item in enumerate(items, 1)]
    for _ in range(2):
        assert fresh.post("/feedback", rows) == {"RowAffected": 3}
    shown = {"user": 7, "item": list(map(int, items)), "rank": [1, 2, 3], "timestamp": END}
    expected = scores_of(obr.load(model_file).update(shown=pd.DataFrame(shown)).recommend(7, 90))
    # Those of a visit that goes on wait for its end.
    fresh.post("/feedback", [row("shown", 7, next(iter(expected)))])
    assert len(stored(fresh, 7)) == 2 and same_list(fresh.scores(7, n=90), expected)

    fresh.post("/feedback", [row("like", 7, items[0], END)])
    fresh.call("DELETE", f"/feedback/7/{items[0]}")
    assert same_list(fresh.scores(7), InProcess(database_url).scores(7), 1e-3)
    fresh.call("DELETE", f"/item/{items[1]}")
    fitted = fresh.refitted().fitted_
    assert fitted.items.take(fitted.model.users.everyone().shown.item).tolist() == items[::2]


def test_lists_go_with_their_user_and_with_age(fresh, database_url):
    other = InProcess(database_url)
    for user in "Leaver", "Stayer":
        listed(fresh, user)
    end_visits(fresh)
    assert "Leaver" in fresh.refitted().users_
    listed(other, "Leaver")
    assert fresh.call("DELETE", "/user/Leaver") == {"RowAffected": 1}
    other.service.current()
    other.service.recorder.step()
    assert not other.service.recorder.visits.of("Leaver", time.time()).pages
    assert "Leaver" not in fresh.refitted().users_ and "Leaver" not in everything_in(database_url)

    for age, n_left in (60, 1), (0, 0):
        recorded.expire(fresh.store.database, time.time() - age)
        assert len(stored(fresh, "Stayer")) == n_left


def test_lists_wait_out_a_refusal(server):
    def rename(old, new):
        with server.store.database.writing() as connection:
            connection.execute(sa.text(f"ALTER TABLE {old} RENAME TO {new}"))

    listed(server, 5)
    rename("onebitrec_lists", "away")
    with pytest.raises(DatabaseError):
        server.service.recorder.flush()
    rename("away", "onebitrec_lists")
    assert len(stored(server, 5)) == 1


def test_lists_are_written_while_the_log_is_locked(postgres):
    server = InProcess(postgres.new_database())
    listed(server, 1)
    with server.store.database.writing() as connection:
        connection.execute(tables.state.update().values(position=0))
        assert len(stored(server, 1)) == 1


@pytest.mark.slow
def test_the_command_ends_visits_by_itself(model_file, tmp_path):
    with Server(f"sqlite:///{tmp_path}/app.db", model_file, "--visit", "0.01") as server:
        first = listed(server, 7)
        wait_until(lambda: list(server.scores(7)) != first, 20)
        assert listed(server, 7) == list(server.scores(7))

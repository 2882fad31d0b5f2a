"""The commands on one log with several types of event, and on the service's own database."""

from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import onebitrec as obr
from tests.recommender.test_event_logs import apart, app_log
from tests.server.conftest import row
from tests.server.running import InProcess

FLAGS = "--event star=like --event buy=view:3"
QUICK = "--solver offsets -o"


@pytest.fixture(autouse=True)
def files(scratch_folder):
    log = app_log()
    log.replace({"like": "star"}).to_csv("log.csv", index=False)
    for name, rows in zip(("said", "seen"), apart(log, buy=3), strict=True):
        rows.to_csv(f"{name}.csv", index=False)


@pytest.mark.parametrize("source", ["log.csv", "--views log.csv", "-"])
def test_fit_update_and_history(run, table, source):
    told = run(f"fit {source} {FLAGS} {QUICK} log.obr", stdin=Path("log.csv").read_text()).stderr
    assert "Warning" not in told
    run(f"fit said.csv --views seen.csv {QUICK} apart.obr")
    run("update log.obr log.csv")
    run("update apart.obr said.csv --views seen.csv")
    assert_frame_equal(table("recommend log.obr --all"), table("recommend apart.obr --all"))
    run(f"fit log.csv {FLAGS} --no-history {QUICK} bare.obr")
    assert_frame_equal(
        table("recommend bare.obr --all --history log.csv"), table("recommend apart.obr --all")
    )


def test_evaluate_and_inspect(run, table):
    how = "--models popularity --trials 0 --split time"
    assert table(f"evaluate log.csv {FLAGS} {how}")["ndcg"].equals(
        table(f"evaluate said.csv --views seen.csv {how}")["ndcg"]
    )
    shown = run(f"inspect log.csv {FLAGS}").stdout
    assert f"{len(app_log()):,} events" in shown and "'star' as like" in shown
    shows = "id,title,event_type\n1,Hamlet,play\n2,Tosca,opera\n"
    assert "2 items" in run("inspect -", stdin=shows).stdout


def test_a_file_without_a_header_and_with_guests(run):
    rows = "ann,tea,1700000001,like\nann,gin,1700000002,dislike\n,tea,1700000003,like\n"
    run(f"fit - {QUICK} m.obr", stdin=rows + "bo,tea,1700000004,view\nann,jam,1700000005,view\n")
    signs = obr.load("m.obr").explain("ann", "tea").set_index("item")["sign"]
    assert signs.to_dict() == {"tea": 1, "gin": -1, "jam": 0}


def test_one_persons_log_joins_other_data(run):
    rows = "101,click\n102,dislike\n" + "103,like\n" * 12
    Path("mine.csv").write_text("item,event\n" + rows)
    run(f"fit said.csv mine.csv --user 999 {QUICK} m.obr")
    signs = obr.load("m.obr").explain(999, 104).groupby("item")["sign"].sum()
    assert signs.to_dict() == {101: 0, 102: -1, 103: 1}


def test_evaluate_gives_user_to_the_views(run, table):
    Path("mine.csv").write_text("item\n101\n102\n")
    Path("named.csv").write_text("user,item\n999,101\n999,102\n")
    how = "evaluate said.csv --models popularity --trials 0 --views"
    assert table(f"{how} mine.csv --user 999")["ndcg"].equals(table(f"{how} named.csv")["ndcg"])


@pytest.mark.slow
def test_the_services_database_is_a_log(run, table, database_url):
    service = InProcess(database_url)
    posted = [row("star", "ann", 1), row("dislike", "ann", 2), row("read", "ann", 3, Value=5)]
    posted += [row("rating", "bo", 1, Value=4), row("rating", "bo", 2, Value=5)]
    posted += [row("prefer", "bo", 3, VersusId="4"), row("skip", "bo", 2), row("like", "cy", 1)]
    service.post("/feedback", [*posted, row("above", "bo", 5, Value=2.5)])
    service.post("/item", {"ItemId": "9"})
    service.call("DELETE", "/user/cy")
    service.store.database.engine.dispose()

    assert "8 events, 2 users" in run(f"inspect {database_url}").stdout
    run(f"fit {database_url} {QUICK} m.obr")
    model = obr.load("m.obr")
    assert model.scale_ == obr.Scale(1, 5, 1) and model.users_.tolist() == ["ann", "bo"]
    signs = model.explain("ann", "4").set_index("item")["sign"]
    assert signs.to_dict() == {"1": 1, "2": -1, "3": 0}
    again = obr.Recommender("offsets").fit(obr.read_events(database_url))
    assert_frame_equal(again.recommend(), model.recommend())

"""Rules and rows, over HTTP and on the command line, against the same calls in Python."""

import io

import pandas as pd
import pytest
from click.testing import CliRunner

import onebitrec as obr
from onebitrec.cli import main
from tests.recommender import planted
from tests.recommender.test_rules import CATALOGUE
from tests.server.conftest import QUICK, row
from tests.server.running import InProcess


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    (model := obr.Recommender(QUICK).fit(planted.thumbs(), items=CATALOGUE)).save(folder / "m.obr")
    return model, str(folder / "m.obr"), InProcess(f"sqlite:///{folder}/app.db", model)


def ids(server, path):
    answer = server.http.get(path, headers={"X-API-Version": "2"}).raise_for_status()
    return [row["Id"] for row in answer.json()]


@pytest.mark.parametrize(
    ("call", "line", "path"),
    [
        (
            lambda model: model.recommend(7, where={"tags": {"not": "a"}}, boost="margin"),
            "recommend --user 7 --where tags!=a --boost margin",
            "/recommend/7?where=tags!=a&boost=margin",
        ),
        (
            lambda model: model.trending(where={"tags": {"all": ["a", "b"]}}, user=7),
            "top --where tags:all=a --where tags:all=b --for-user 7",
            "/non-personalized/trending?category=a&category=b&user-id=7",
        ),
        (
            lambda model: model.latest(exclude=[19]),
            "top --by latest --exclude 19",
            "/latest?exclude=19",
        ),
        (lambda model: model.popular(3), "top --by popular -n 3", "/popular?n=3&user-id=nobody"),
        (
            lambda model: model.similar_items(80, user=7),
            "similar --item 80 --for-user 7",
            "/item/80/neighbors?user-id=7",
        ),
    ],
)
def test_all_three_ways_agree(shop, call, line, path):
    model, file, server = shop
    expected, (command, *flags) = call(model)["item"].tolist(), line.split()
    printed = CliRunner().invoke(main, [command, file, *flags], catch_exceptions=False).stdout
    assert pd.read_csv(io.StringIO(printed))["item"].tolist() == expected
    assert ids(server, path) == list(map(str, expected))


def test_posted_times_and_labels_count_at_once(shop, tmp_path):
    server = InProcess(f"sqlite:///{tmp_path}/app.db", shop[0])
    assert server.get("/item/1")["Timestamp"] == "2020-02-07T00:00:00Z"
    newest = ids(server, "/latest")
    server.post("/item", {"ItemId": "new", "Timestamp": "2024-01-01", "Labels": {"push": 1e9}})
    for _ in range(2):
        assert ids(server, "/latest") == ["new", *newest[:-1]]
        assert ids(server, "/popular?where=added=2024") == ["new"]
        assert ids(server, "/recommend/nobody?boost=push&record=false")[0] == "new"
        assert len(ids(server, "/popular?where=push!=1e9&n=100")) == planted.N_ITEMS
        server.refitted()


def test_the_latest_of_a_service_that_started_empty(tmp_path):
    server = InProcess(f"sqlite:///{tmp_path}/app.db")
    server.post("/items", [{"ItemId": str(item)} for item in range(20)])
    assert ids(server, "/latest") == []
    server.post(
        "/items", [{"ItemId": year, "Timestamp": f"{year}-01-01"} for year in ("2001", "2002")]
    )
    assert ids(server, "/latest") == ["2002", "2001"]


def test_a_repeated_filter_follows_each_change(shop, tmp_path):
    server = InProcess(f"sqlite:///{tmp_path}/app.db", shop[0])
    expected = {str(item) for item in range(planted.N_ITEMS) if item % 2 or item > 87}
    changes = [
        ("PATCH", "/item/1", {"IsHidden": True}, "1"),
        ("PATCH", "/item/2", {"Categories": ["b"]}, "2"),
        ("POST", "/feedback", [row("like", 7, "new")], "new"),
        ("DELETE", "/item/3", None, "3"),
    ]
    for method, path, body, moved in changes:
        server.call(method, path, body)
        expected ^= {moved}
        for route in "/popular?", "/recommend/nobody?record=false&":
            assert set(ids(server, f"{route}where=tags!=a&n=100&exclude=5")) == expected - {"5"}
            assert set(ids(server, f"{route}where=tags!=a&n=100")) == expected

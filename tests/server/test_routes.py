"""The routes, against the same calls in Python, and through Gorse's own client."""

import asyncio
import copy
import inspect
from urllib.parse import quote

import gorse
import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender.planted import END
from tests.server.conftest import GENRES, row, same_list, scores_of
from tests.server.running import Server

WHEN = "2021-07-01T10:00:00Z"


@pytest.fixture
def model(model_file):
    return obr.load(model_file)


@pytest.mark.parametrize(
    ("query", "options"),
    [
        ({}, {}),
        ({"explore": 0.5, "seed": 3}, {"explore": 0.5, "seed": 3}),
        ({"caution": 3, "variety": 0.5}, {"caution": 3, "variety": 0.5}),
        ({"category": ["Drama", "Film"]}, {"where": {"genres": "Drama"}}),
        ({"where": ["genres=Drama", "genres=Horror"]}, {"where": {"genres": ["Drama", "Horror"]}}),
        ({"where": "genres!=Western"}, {"where": {"genres": {"not": "Western"}}}),
        ({"allow": [*range(20)], "exclude": 3}, {"allow": range(20), "exclude": [3]}),
        ({"where": "genres=Comedy"}, {"where": {"genres": "Comedy"}}),
        ({"include_seen": True, "exposure": False}, {"include_seen": True, "exposure": False}),
    ],
)
def test_lists_are_the_models(server, model, query, options):
    expected = scores_of(model.recommend(7, 8, **options))
    assert same_list(server.scores(7, n=8, **query), expected)
    assert server.get("/recommend/7", n=3, offset=2, **query) == list(expected)[2:5]


def test_details_neighbours_and_questions_are_the_models(server, model):
    best, first = model.recommend(7).iloc[0], server.get("/recommend/7", details=True)[0]
    assert (first["Title"], first["PLike"]) == (best["title"], pytest.approx(best["p_like"]))
    reasons = model.recommend(7, reasons=True).iloc[2:]
    served = server.get("/recommend/7", details=True, offset=2, n=8)
    assert [item["Why"] for item in served] == reasons["reason"].tolist()
    named = [(item, cause) for item in served for cause in item["Because"]]
    assert len(named) == reasons[["because", "despite"]].notna().to_numpy().sum() > 0
    for item, cause in named:
        left = scores_of(copy.copy(model).forget(7, cause["Id"]).recommend(7, None))[item["Id"]]
        assert cause["Effect"] == pytest.approx(1 - left / item["Score"], abs=1e-4)
        assert cause["Title"] in item["Why"]
    assert server.get(f"/predict/7/{best['item']}")["PLike"] == pytest.approx(best["p_like"])
    for kind, table in ("item", model.similar_items(4)), ("user", model.similar_users(4)):
        served = server.get(f"/{kind}/4/neighbors")
        assert [own["Id"] for own in served] == table[kind].astype(str).tolist()
    asked = model.ask("nobody", 3, aim="lists")["title"].tolist()
    assert [own["Title"] for own in server.get("/question/nobody", n=3)] == asked
    assert server.get("/categories") == sorted([*GENRES, "Film"])


def test_each_kind_of_feedback_acts_as_in_update(server, model):
    kinds = ["star", "dislike", "pass", "skip"]
    rows = [row(kind, "ann", item, END) for item, kind in enumerate(kinds)]
    rows += [row("read", "ann", 20, END, Value=3), row("rating", "ann", 30, END, Value=2)]
    rows += [row("prefer", "ann", 40, END, VersusId="50")]
    visiting = server.post("/session/recommend", rows)
    assert server.post("/feedback", rows) == {"RowAffected": 7}

    ann = {"user": "ann", "timestamp": END}
    model.update(
        [
            pd.DataFrame({"item": [0, 1, 2, 30], "sign": [1, -1, 0, -1], **ann}),
            pd.DataFrame({"winner": [40], "loser": [50], **ann}),
        ],
        views=[{"item": 20, "weight": 3, **ann}],
        skipped=[{"user": "ann", "item": 3}],
    )
    expected = scores_of(model.recommend("ann"))
    assert same_list(server.scores("ann"), expected)
    assert same_list({own["Id"]: own["Score"] for own in visiting}, expected)
    signs = {own["Id"]: own["Sign"] for own in server.get("/user/ann/history")}
    assert signs == {"0": 1, "1": -1, "2": 0, "20": 0, "30": -1, "40": 1, "50": -1}

    assert server.call("DELETE", "/feedback/ann/1") == {"RowAffected": 1}
    assert same_list(server.scores("ann"), scores_of(model.forget("ann", 1).recommend("ann")))


def test_a_hidden_or_deleted_item_is_in_no_list(server):
    def listed():
        lists = [server.get("/recommend/9", n=1000, include_seen=True)]
        lists += [[own["Id"] for own in server.get("/item/61/neighbors", n=1000)]]
        lists += [[own["Id"] for own in server.post("/session/recommend", [], n=1000)]]
        return {item for own in lists for item in own} & {"60", "62"}

    asked = server.get("/question/bo")[0]["ItemId"]
    for item in ("60", asked):
        server.call("PATCH", f"/item/{item}", {"IsHidden": True})
    server.call("DELETE", "/item/62")
    assert not listed() and server.get("/question/bo")[0]["ItemId"] != asked
    for item in ("60", asked):
        server.call("PATCH", f"/item/{item}", {"IsHidden": False})
    assert listed() == {"60"}
    server.post("/feedback", [row("like", "bo", 62), row("read", "late", 62)])
    assert listed() == {"60"} and server.http.get("/item/62").status_code == 404
    server.post("/item", {"ItemId": "62"})
    assert listed() == {"60", "62"}


@pytest.mark.parametrize(
    "text", ["<script>alert(1)</script>", "'; DROP TABLE onebitrec_log; --", "007", "5%2F 100%é"]
)
def test_text_stays_text(server, text):
    item = {"ItemId": text, "Categories": [text], "Labels": [text], "Comment": f"The {text}"}
    server.post("/item", item)
    server.post("/feedback", [row("like", text, 5)])
    path = quote(text, safe="")
    assert server.get(f"/item/{path}").items() >= item.items()
    assert server.get(f"/recommend/{path}/{path}") == [text]
    assert [own["UserId"] for own in server.get(f"/user/{path}/feedback")] == [text]
    assert [own["ItemId"] for own in server.get("/items", q=f"the {text}")["Items"]] == [text]


@pytest.fixture(scope="module")
def process(server, shared_url):
    """On the database of `server`, for a client that needs a socket."""
    with Server(shared_url, "--refit-every", "0", "--feedback-type", "star=like") as running:
        yield running


@pytest.mark.slow
def test_the_command_maps_a_type(process):
    process.post("/feedback", [row("star", "cy", 1)])
    assert [verdict["Sign"] for verdict in process.get("/user/cy/history")] == [1]


@pytest.mark.slow
def test_the_command_weighs_and_ignores_types(tmp_path):
    flags = "--feedback-type=buy=view:3", "--feedback-type=scroll=ignore"
    with Server(f"sqlite:///{tmp_path / 'app.db'}", *flags) as process:
        rows = [row("buy", "di", 1), row("read", "di", 2), row("scroll", "di", 3)]
        assert process.post("/feedback", rows) == {"RowAffected": 2}
        assert [stored["Value"] for stored in process.get("/user/di/feedback")] == [3, 1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [gorse.Gorse, gorse.AsyncGorse])
def test_every_method_of_gorses_client(process, kind):
    client, called, own = kind(process.address, ""), set(), kind.__name__

    def call(name, *arguments, **options):
        called.add(name)
        result = getattr(client, name)(*arguments, **options)
        return asyncio.run(result) if inspect.iscoroutine(result) else result

    def everything(name):
        rows, cursor = call(name, 70)
        while cursor:
            more, cursor = call(name, 70, cursor)
            rows += more
        return rows

    user = {"UserId": own, "Labels": {"age": 30, "tags": ["a"]}, "Comment": "Hi"}
    assert call("insert_user", user) == {"RowAffected": 1}
    if hasattr(client, "insert_users"):
        assert call("insert_users", [user, {"UserId": "other"}]) == {"RowAffected": 2}
    assert call("get_user", own) == user and user in everything("get_users")

    item = {"ItemId": own, "IsHidden": False, "Categories": [own], "Timestamp": WHEN}
    item |= {"Labels": ["new"], "Comment": "Draft"}
    call("insert_item", item)
    call("update_item", own, comment=f"Final cut by {own}s")
    item["Comment"] = f"Final cut by {own}s"
    assert call("get_item", own) == item and item in everything("get_items")
    if hasattr(client, "search_items"):
        assert item in call("search_items", "FINAL cut")
    assert [score.id for score in call("get_recommend", own, own)] == [own]

    call("insert_feedback", "like", own, "15", WHEN)
    rows = [
        row(name, own, item, Timestamp=WHEN, Value=0) for name, item in [("like", 15), ("read", 70)]
    ]
    assert call("insert_feedbacks", rows) == {"RowAffected": 2}
    assert call("list_feedbacks", "like", own) == rows[:1]
    assert [one for one in everything("get_feedbacks") if one["UserId"] == own] == rows
    assert {"16", "17"} <= {score.id for score in call("get_recommend", own, n=8)}
    assert {"16", "17"} <= {score["Id"] for score in call("session_recommend", rows[:1], 8)}
    assert {score["Id"] for score in call("get_neighbors", "15", 2)} == {"16", "17"}

    assert call("delete_feedback", own, "70") == {"RowAffected": 1}
    assert call("delete_item", own) == {"RowAffected": 1}
    with pytest.raises(gorse.GorseException) as refusal:
        call("get_item", own)
    assert refusal.value.status_code == 404
    assert call("delete_user", own) == {"RowAffected": 1}
    assert call("list_feedbacks", "like", own) == []
    assert called == {name for name in vars(kind) if not name.startswith("_")}

"""A bad label costs only itself, and filters follow the stored rows."""

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender import planted
from tests.server.conftest import QUICK, row
from tests.server.running import InProcess

BAD = [
    ("look", [0.5, 0.5]),
    ("look", [0.5, None, 0.5, 0.5]),
    ("look", [1e300, 0.5, 0.5, 0.5]),
    ("look", "none yet"),
    ("price", "call us"),
    ("price", [1, 2]),
]
ITEMS = range(planted.N_ITEMS)


def labels_of(item):
    look = np.random.default_rng(item // planted.GENRE).normal(size=4).round(3).tolist()
    return {"look": look, "price": item % 15 + 0.5, "stock": "yes" if item % 2 else "no"}


def passing(server, *tests, **query):
    return set(server.get("/recommend/nobody", n=1000, where=tests, **query))


def as_ids(items):
    return set(map(str, items))


@pytest.mark.parametrize(
    "source",
    [
        pytest.param("given", marks=pytest.mark.slow),
        "posted",
        pytest.param("refitted", marks=pytest.mark.slow),
    ],
)
def test_a_bad_label_leaves_out_only_itself(source, tmp_path):
    table = pd.DataFrame([{"item": item, **labels_of(item)} for item in ITEMS])
    given = obr.Recommender(QUICK).fit(planted.thumbs(), items=table if source == "given" else None)
    server = InProcess(f"sqlite:///{tmp_path}/app.db", given)
    if source != "given":
        items = [{"ItemId": item, "Labels": labels_of(item)} for item in ITEMS]
        assert server.post("/items", items) == {"RowAffected": len(ITEMS)}
    if source == "refitted":
        server.refitted()
    for at, (name, value) in enumerate(BAD):
        labels = labels_of(item := 2 * at + 1) | {"stock": "no", name: value}
        [left_out] = server.post("/item", {"ItemId": item, "Labels": labels})["LabelsLeftOut"]
        assert (left_out["Id"], left_out["Label"]) == (str(item), name)
        assert server.get(f"/item/{item}")["Labels"] == labels
    server.post("/item", {"ItemId": "new", "Labels": labels_of(60)})
    for _ in range(2):
        assert passing(server, "stock=yes") == as_ids(ITEMS[2 * len(BAD) + 1 :: 2])
        assert passing(server, "price=..20") == as_ids([*ITEMS, "new"]) - {"9", "11"}
        server.refitted()
    similar = server.get("/item/new/neighbors", n=5)
    assert {int(item["Id"]) // planted.GENRE for item in similar} == {60 // planted.GENRE}


def test_a_label_is_checked_before_there_is_any_model(tmp_path):
    server = InProcess(f"sqlite:///{tmp_path}/app.db")
    server.post("/users", [{"UserId": user, "Labels": labels_of(user)} for user in range(20)])
    answer = server.call("PATCH", "/user/3", {"Labels": {"look": [0.5], "user": 1, "price": 2}})
    assert [fault["Label"] for fault in answer["LabelsLeftOut"]] == ["user", "look"]


def test_a_given_models_cell_holds_unless_a_row_has_that_label(tmp_path):
    table = pd.DataFrame(
        [{"item": item, "genre": "ab"[item % 2]} | labels_of(item) for item in ITEMS]
    )
    table["title"] = [f"Film {item} (1990)" for item in ITEMS]
    table["added"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(table["item"], "D")
    given = obr.Recommender(QUICK).fit(planted.thumbs(), items=table)
    server = InProcess(f"sqlite:///{tmp_path}/app.db", given)
    server.call("PATCH", "/item/1", {"Labels": {"stock": "no", "price": None}})
    assert "1" in passing(server, "stock=no") and passing(server, "price=") == {"1"}
    changes = {"Labels": {"tags": ["x"]}, "Categories": ["a", "c"], "Comment": "Remake (2021)"}
    server.call("PATCH", "/item/1", changes)
    server.post("/item", {"ItemId": 3, "Labels": {"genre": "d"}})
    server.add([row("like", "ann", 5)])
    for _ in range(2):
        assert passing(server, "stock=yes", "price=1.5", "added=2020-01-02") == {"1"}
        assert passing(server, "year=2021") == passing(server, category="c") == {"1"}
        assert passing(server, "genre=d") == {"3"}
        assert passing(server, category="a") == as_ids([1, *ITEMS[::2]])
        server.refitted()

"""Random items, labels, thumbs, deletions and refits, against the stored rows and a restart."""

import random

import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender.planted import END
from tests.server.conftest import QUICK, row
from tests.server.running import InProcess

USERS, ITEMS = [f"u{n}" for n in range(10)], [f"i{n}" for n in range(30)]
LABELS = {
    "stock": ["yes", "no", "yes", "no", None],
    "price": [*range(2, 30), "call us"],
    "shelf": ["x", "y", ["z"]],
    "tags": [["old"], ["old", "rare"], ["rare"], []],
    "look": [[0.1 * n, 0.5, -0.3 * n] for n in range(1, 20)] + [[0.5], [None, 1e300, 0.5]],
}
FILTERS = {
    "stock=yes": lambda labels: labels.get("stock") == "yes",
    "tags=rare": lambda labels: "rare" in labels.get("tags", ()),
    "price=5..20": lambda labels: labels.get("price") in range(5, 21),
}
KINDS = ["like", "like", "dislike", "read", "pass", "skip", "rating", "prefer"]


def given_model(draw):
    cells = draw.sample([(user, item) for user in USERS[:7] for item in ITEMS[:18]], 40)
    table = pd.DataFrame(cells, columns=["user", "item"])
    table["rating"] = [draw.choice([1, -1]) for _ in cells]
    table["timestamp"] = [END - draw.randrange(10**7) for _ in cells]
    items = [{"item": item, "shelf": draw.choice("xyz")} for item in ITEMS[:20]]
    return obr.Recommender(QUICK).fit(table, items=draw.choice([None, items]))


def change(server, draw):
    def labels():
        return {name: draw.choice(values) for name, values in LABELS.items() if draw.random() < 0.8}

    def item():
        categories, is_hidden = draw.sample("ABC", draw.randrange(3)), draw.random() < 0.1
        return {"Labels": labels(), "Categories": categories, "IsHidden": is_hidden}

    def feedback():
        kind, (one, other) = draw.choice(KINDS), draw.sample(ITEMS, 2)
        more = {"rating": {"Value": draw.randint(1, 5)}, "prefer": {"VersusId": other}}
        seconds = END + draw.randrange(-(10**5), 10**6) if draw.random() < 0.9 else None
        return row(kind, user, one, seconds, **more.get(kind, {}))

    user, ids = draw.choice(USERS), draw.sample(ITEMS, draw.randint(1, 6))
    history = [verdict["Id"] for verdict in server.get(f"/user/{user}/history")]
    requests = [
        (5, "POST", "/feedback", [feedback() for _ in ids]),
        (3, "POST", "/items", [item() | {"ItemId": id_} for id_ in ids]),
        (1, "PATCH", f"/item/{ids[0]}", {"Labels": labels()}),
        (1, "POST", "/user", {"UserId": user, "Labels": labels()}),
        (3, "DELETE", f"/feedback/{user}/{draw.choice(history or ids)}", None),
        (3, "DELETE", f"/feedback/{draw.choice(KINDS)}/{user}/{draw.choice(history or ids)}", None),
        (1.5, "DELETE", f"/item/{ids[0]}", None),
        (0.5, "DELETE", f"/user/{user}", None),
    ]
    _, method, path, body = draw.choices(requests, [request[0] for request in requests])[0]
    assert server.http.request(method, path, json=body).status_code in (200, 404)


def assert_filters_agree_with_the_rows(server):
    stored = {item["ItemId"]: item for item in server.get("/items", n=1000)["Items"]}
    shown = {id_: item for id_, item in stored.items() if not item["IsHidden"]}
    if server.model is None:
        return
    assert set(server.scores("nobody", n=1000)) <= set(shown)
    for category in "AB":
        expected = {id_ for id_, item in shown.items() if category in item["Categories"]}
        assert set(server.scores("nobody", n=1000, category=category)) == expected
    for test, passes in FILTERS.items():
        expected = {id_ for id_, item in shown.items() if passes(item["Labels"] or {})}
        response = server.http.get("/recommend/nobody", params={"n": 1000, "where": test})
        # A label that no item has is refused as a likely typo.
        assert set(response.json() if response.status_code == 200 else ()) == expected, test


def assert_same_lists(one, other):
    for user in [*USERS, "nobody"]:
        before, after = one.scores(user, n=1000), other.scores(user, n=1000)
        assert before == pytest.approx(after, rel=1e-3, abs=1e-7), user
        # Only rounding may swap two items: an exact tie must fall the same way.
        for a, b in zip(before, after, strict=True):
            assert a == b or before[a] != before[b] or after[a] != after[b], user


def play(url, seed, n_steps):
    draw = random.Random(seed)
    server = InProcess(url, given_model(draw) if seed % 2 else None)
    for step in range(1, n_steps + 1):
        change(server, draw)
        if draw.random() < 0.04:
            server.refitted()
        assert_filters_agree_with_the_rows(server)
        if step % 10 == 0:
            restarted = InProcess(url)
            assert_same_lists(server, restarted)
            assert_filters_agree_with_the_rows(restarted)
            server = draw.choice([server, restarted])


def test_filters_and_restarts(tmp_path):
    play(f"sqlite:///{tmp_path}/app.db", 1, 20)


@pytest.mark.slow
def test_filters_and_restarts_at_length(database_url):
    play(database_url, 2 if database_url.startswith("sqlite") else 3, 80)

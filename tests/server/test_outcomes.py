"""Outcomes, experiments and metrics, against counts that the tests keep themselves."""

import random
import time
from collections import Counter

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import onebitrec as obr
from benchmarks.experiments import first_winner
from onebitrec.server import recorded
from tests.recommender import planted
from tests.server.conftest import row
from tests.server.running import InProcess

DAY = 86_400
ODD_NAME = '<b>"x"</b>\n{y}'


def test_outcomes_by_day(database_url, model_file):
    server, today = InProcess(database_url, obr.load(model_file)), time.time() // DAY * DAY
    noon = today - DAY / 2
    rows = [row("like", "ann", 5, noon - DAY - 60)]  # Before it was shown.
    server.post("/feedback", rows)
    rows = [row("shown", "ann", item, noon - DAY) for item in (1, 2, 3, 4, 5)]
    rows += [row("shown", user, item, noon) for user in ("ann", "bo") for item in (4, 6)]
    rows += [row("like", "ann", 1, noon - DAY + 1), row("dislike", "ann", 1, noon)]
    rows += [row("rating", "ann", 2, noon, Value=4), row("like", "ann", 4, noon + 1)]
    rows += [row("like", "ann", 3, noon), row("pass", "ann", 3, noon + 1)]
    rows += [row("rating", "bo", 6, noon + 1, Value=3), row("like", "bo", 1, noon)]
    server.post("/feedback", rows)
    for _ in range(2):
        listed = server.get("/recommend/7", n=3, details=True)
    # Their clock is slow.
    thumbs = zip(["like", "like", "dislike"], listed, strict=True)
    server.post("/feedback", [row(kind, 7, item["Id"], time.time() - 90) for kind, item in thumbs])

    days = server.get("/outcomes", days=4)
    assert days[-1]["Day"] == time.strftime("%Y-%m-%d", time.gmtime(today))
    counts = [[day[name] for name in ("Lists", "Users", "Likes", "Dislikes")] for day in days]
    assert counts == [[0, 0, 0, 0], [1, 1, 1, 1], [2, 2, 1, 1], [2, 1, 2, 1]]
    assert [day["Coverage"] * planted.N_ITEMS for day in days] == pytest.approx([0, 5, 2, 3])
    chance = pytest.approx(np.mean([item["PLike"] for item in listed]), abs=1e-4)
    assert [day["PLike"] for day in days] == [None, None, None, chance]
    assert days[-1]["ShareLiked"] == pytest.approx(2 / 3)


def test_an_old_like_that_arrives_late_answers_no_list(database_url, model_file):
    server = InProcess(database_url, obr.load(model_file))
    old, new = server.get("/recommend/7", n=2)
    server.post("/feedback", [row("like", 7, old, time.time() - 30 * DAY), row("like", 7, new)])
    assert sum(day["Likes"] for day in server.get("/outcomes")) == 1


def test_an_experiment(database_url, model_file):
    server, other = InProcess(database_url, obr.load(model_file)), InProcess(database_url)
    assert server.http.get("/experiment").status_code == 404
    server.get("/recommend/before")
    arms = {"usual": {"category": "Comedy"}, ODD_NAME: {"where": "genres=Drama"}}
    for _ in range(2):
        server.call("PUT", "/experiment", {"Name": "genres", "Arms": arms})
    draw, rows, counts = random.Random(0), [], Counter()
    for user in range(100):
        items = other.get(f"/recommend/new{user}", n=8, record=user % 2 == 0)
        if user % 2:
            rows += [row("shown", f"new{user}", item) for item in items]
        (arm,) = {["", "usual", ODD_NAME][int(item) // planted.GENRE] for item in items}
        kinds = ["like"] * (draw.randint(0, 2) + 5 * (arm != "usual")) + ["dislike"]
        rows += [row(kind, f"new{user}", item) for kind, item in zip(kinds, items, strict=False)]
        counts.update({(arm, "Users"): 1, (arm, "Lists"): 1, (arm, "Dislikes"): 1})
        counts[arm, "Likes"] += len(kinds) - 1
        if user == 9:
            assert other.get("/experiment")["Winner"] is None
    other.post("/feedback", rows)
    recorded.expire(server.store.database, time.time())

    report = other.get("/experiment")
    assert {(arm, name): report["Arms"][arm][name] for arm, name in counts} == counts
    means = [counts[arm, "Likes"] / counts[arm, "Users"] for arm in arms]
    second = report["Arms"][ODD_NAME]
    assert second["Difference"] == pytest.approx(means[1] - means[0])
    assert 0 < second["Interval"][0] < 5 < second["Interval"][1]
    assert (report["Winner"], report["Ended"]) == (ODD_NAME, None)

    assert server.call("DELETE", "/experiment") == {"RowAffected": 1}
    recorded.expire(server.store.database, time.time())
    (ended,) = other.get("/experiments")
    assert ended["Ended"] and ended | {"Ended": None} == report
    assert len(other.get("/recommend/nobody", n=1000)) == planted.N_ITEMS


def test_arms_are_checked_and_join_the_request(server, model_file):
    def put(arm):
        return server.http.put("/experiment", json={"Name": "x", "Arms": {"a": arm, "b": arm}})

    for arm, cause in ({"where": "size=3"}, "no column 'size'"), ({"n": 3}, "not supported"):
        assert cause in put(arm).json()["detail"]
    cautious = server.scores(7, caution=9, category="Drama")
    put({"caution": 9, "category": "Film"})
    assert server.scores(7, caution=0, category="Drama") == cautious
    server.get("/recommend/7")
    # One arm has no user yet, and so nothing to compare.
    assert server.get("/experiment")["Arms"]["b"]["Difference"] is None
    put({"baseline": "popular"})
    thumbs = planted.thumbs()
    likes = thumbs[thumbs["rating"] > 0]["item"].astype(str).value_counts()
    listed = server.scores("nobody")
    assert list(listed.values()) == sorted(listed.values(), reverse=True)
    assert likes.index[0] in list(listed)[:3]
    seen = {verdict["Id"] for verdict in server.get("/user/7/history")}
    assert seen.isdisjoint(server.get("/recommend/7", n=50))
    assert [report["Ended"] is None for report in server.get("/experiments")] == [True, False]


def test_the_verdict_keeps_its_error_rate_and_finds_a_better_arm():
    assert np.mean([first_winner(seed, 0, days=20) is not None for seed in range(100)]) <= 0.05
    assert {first_winner(seed, 0.2).arm for seed in range(10)} == {"second"}


def test_metrics_need_the_key_and_hold_no_text_of_a_client(tmp_path):
    server, key = InProcess(f"sqlite:///{tmp_path}/app.db", key="k"), {"X-API-Key": "k"}
    for path in "/recommend/secret", "/recommend/secret", "/secret":
        server.http.get(path, headers=key)
    for path in "/metrics", "/api/outcomes", "/api/experiment":
        assert server.http.get(server.address + path).status_code == 401
    text = server.http.get(f"{server.address}/metrics", headers={"Authorization": "Bearer k"}).text
    samples = (one for family in text_string_to_metric_families(text) for one in family.samples)
    values = {(one.name, *one.labels.values()): one.value for one in samples}
    assert values["onebitrec_requests_total", "GET", "/recommend/{user}", "200"] == 2
    assert values["onebitrec_request_seconds_count", "GET", "other"] == 4
    assert values["onebitrec_lists_waiting",] == 2 and "secret" not in text
    assert values["onebitrec_refits_total", "failed"] == values["onebitrec_model_lag_rows",] == 0

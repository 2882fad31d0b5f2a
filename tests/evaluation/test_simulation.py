"""The closed loop: what models are told, what users answer, and what is reported."""

import sys
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import onebitrec as obr
from onebitrec.errors import InputError
from onebitrec.evaluation import Contender, Search, run_simulation
from onebitrec.evaluation.simulation.outcome import ratio_interval
from onebitrec.evaluation.simulation.thompson import Thompson

CELL = ["user", "item"]
QUICK = {"peers": False, "days": 4, "seeds": 1, "trials": 0}


def grid(users, items, likes=lambda user, item: True):
    cells = [(u, i, 1 if likes(u, i) else -1) for u in range(users) for i in range(items)]
    return pd.DataFrame(cells, columns=[*CELL, "rating"])


class Spy:
    """Lists the items that it has shown least, by id, and writes down every call."""

    def __init__(self, calls, backwards=False):
        self.calls, self.backwards = calls, backwards

    def fit(self, thumbs, items=None, shown=None):
        self.calls.append({"verb": "fit", "thumbs": thumbs, "items": items, "shown": shown})
        self.items, self.shown = items["item"].tolist(), shown
        self.rated = set(zip(thumbs["user"], thumbs["item"], strict=True))

    def update(self, thumbs, items=None, shown=None):
        self.calls.append({"verb": "update", "thumbs": thumbs, "items": items, "shown": shown})
        self.items += [] if items is None else items["item"].tolist()
        self.shown = pd.concat([self.shown, shown])
        self.rated |= set(zip(thumbs["user"], thumbs["item"], strict=True))

    def recommend(self, users, n):
        used = self.rated | set(zip(self.shown["user"], self.shown["item"], strict=True))
        order = sorted(self.items, reverse=self.backwards)
        rows = [(u, i) for u in users for i in sorted(order, key=lambda i: (u, i) in used)[:n]]
        self.calls[-1]["lists"] = lists = pd.DataFrame(rows, columns=CELL).assign(p_like=0.25)
        return lists


def spied(ratings, backwards=False, **options):
    calls = []
    spy = Contender("spy", partial(Spy, calls, backwards))
    (row,) = obr.simulate(ratings, spy, **QUICK | options).to_dict("records")
    assert row["status"] == "ok"
    return calls, row


def cells(table):
    return set(zip(table["user"], table["item"], strict=True))


def days_of(table):
    return (
        (pd.to_datetime(table["timestamp"], unit="s") - pd.Timestamp("2020")).dt.days
    ).to_numpy()


@pytest.mark.parametrize(
    "world", [{"start": 0}, {"start": 0.3, "refit_every": 2, "late_items": 0.3}]
)
def test_no_policy_sees_an_answer_that_it_did_not_earn(thumbs, world):
    calls, _ = spied(thumbs, days=5, **world)
    told = pd.concat([call["thumbs"] for call in calls]).drop_duplicates()
    shown = pd.concat([call["shown"] for call in calls]).drop_duplicates()
    earned = told[days_of(told) > 0]
    assert len(earned) > 50
    assert len(earned.merge(shown, on=[*CELL, "timestamp"])) == len(earned)
    assert len(told.merge(thumbs, on=[*CELL, "rating"])) == len(told)
    assert (len(told) > len(earned)) == bool(world["start"])
    for day, call in enumerate(calls, start=2):
        assert days_of(call["shown"]).max() == day - 1 >= days_of(call["thumbs"]).max()
    for before, after in pairwise(calls):
        yesterday = after["shown"][days_of(after["shown"]) == days_of(after["shown"]).max()]
        assert cells(yesterday) == cells(before["lists"])

    # Nor does one leak by any other way: with every other rating reversed, nothing changes.
    is_told = pd.MultiIndex.from_frame(thumbs[CELL]).isin(cells(told))
    assert not is_told.all()
    reversed_rest = thumbs.assign(rating=thumbs["rating"].where(is_told, -thumbs["rating"]))
    for call, again in zip(calls, spied(reversed_rest, days=5, **world)[0], strict=True):
        for name in ("thumbs", "items", "shown", "lists"):
            assert call[name] is again[name] is None or call[name].equals(again[name])


def test_the_order_of_the_items_tells_nothing():
    calls, _ = spied(grid(10, 200), days=2)
    for order in calls[0]["items"]["item"], calls[0]["thumbs"]["item"].unique():
        assert abs(stats.spearmanr(order, range(len(order))).statistic) < 0.25


def test_policies_share_visits_and_luck():
    ratings = grid(60, 12, lambda user, item: item % 2)
    forwards, backwards = (spied(ratings, way, start=0, visitors=60, k=4)[0][-1] for way in (0, 1))
    first = [call["shown"].query("timestamp == timestamp.min()") for call in (forwards, backwards)]
    assert first[0].equals(first[1])
    assert not forwards["shown"].equals(backwards["shown"])
    # Both have shown every cell once, on different days, and the same ones were noticed.
    assert cells(forwards["shown"]) == cells(backwards["shown"]) == cells(ratings)
    assert cells(forwards["thumbs"]) == cells(backwards["thumbs"]) < cells(ratings)


def test_answers_follow_attention_and_rank():
    ratings = grid(400, 20, lambda user, item: item % 2)
    calls, _ = spied(ratings, start=0, visitors=400, k=4, attention=0.8, rank_decay=1)
    shown = calls[-1]["shown"].merge(calls[-1]["thumbs"], how="left")
    answered = shown["rating"].notna().groupby(shown["rank"]).mean()
    np.testing.assert_allclose(answered, [0.8, 0.4, 0.8 / 3, 0.2], atol=0.04)


def test_the_table_adds_up_what_the_lists_earned(thumbs):
    calls, row = spied(thumbs, attention=1, start=0, visitors=30)
    lists = pd.concat([call["lists"] for call in calls])
    answers = lists.merge(thumbs)["rating"]
    likes, dislikes = (answers > 0).sum(), (answers < 0).sum()
    expected = {
        "likes_per_list": likes / 90,
        "dislikes_per_list": dislikes / 90,
        "dislikes_per_like": dislikes / likes,
        "coverage": lists["item"].nunique() / 50,
        "mean_p_like": 0.25,
        "share_liked": likes / len(answers),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_late_items_and_rare_refits(thumbs):
    items = pd.DataFrame({"item": [f"i{n}" for n in range(1, 60)], "kind": ["a", "b"] * 29 + ["a"]})
    calls, _ = spied(thumbs, days=6, refit_every=3, late_items=0.5, items=items)
    assert [call["verb"] for call in calls] == ["fit", "update", "update", "fit", "update"]
    assert [len(call["items"]) for call in calls] == [30, 5, 5, 45, 5]
    assert set(days_of(calls[2]["shown"])) == set(days_of(calls[2]["thumbs"])) == {3}
    assert calls[0]["thumbs"]["item"].isin(calls[0]["items"]["item"]).all()
    assert calls[1]["shown"]["item"].isin(calls[0]["items"]["item"]).all()
    given = pd.concat([call["items"] for call in calls[3:]])
    assert set(given["item"]) == set(thumbs["item"])
    assert len(given.merge(items)) == 49


class Stubborn:
    """Has one list for all, whatever they have said of it. It has no update."""

    def __init__(self, first=0):
        self.first = first

    def fit(self, thumbs):
        self.users = set(thumbs["user"])

    def recommend(self, users, n):
        assert self.users >= set(users)
        return pd.DataFrame([(u, self.first + i) for u in users for i in range(n)], columns=CELL)


class Scorer:
    def fit(self, thumbs):
        pass

    def predict(self, users, items):
        return -items


@pytest.mark.parametrize("model", [Stubborn(), Scorer, "popularity", "ease", "thompson"])
def test_an_item_is_answered_once_and_no_place_is_lost(model):
    ratings = grid(20, 9, lambda user, item: item < 8)
    world = {"start": 0, "attention": 1, "visitors": 20, "days": 6, "refit_every": 9}
    days = run_simulation(ratings, model, **QUICK | world).by_day()
    assert (days["likes_per_list"] + days["dislikes_per_list"]).tolist() == [2, 2, 2, 2, 1, 0]


def test_a_search_is_tuned_on_another_draw():
    populations = []

    class Counting(Stubborn):
        def fit(self, thumbs):
            super().fit(thumbs)
            populations.append(frozenset(self.users))

    ratings = grid(100, 40, lambda user, item: item >= 20)
    entry = Contender("mine", Counting, search=Search(first=[{"first": "bad"}, {"first": 20}]))
    table = obr.simulate(ratings, entry, **QUICK | {"trials": 2, "days": 2, "population": 20})
    assert table["settings"][0] == '{"first": 20}'
    assert table["dislikes_per_list"][0] == 0
    assert populations[0] == populations[1] == populations[2] != populations[3]


@pytest.mark.parametrize(("attention", "repeats"), [(0.3, True), (1, False)])
def test_a_peer_repeats_itself_only_where_that_pays(attention, repeats):
    # Two favourites that are often overlooked, or many that are ignored only where unrated.
    ratings = grid(90, 30, lambda user, item: item < (2 if repeats else 20))
    if not repeats:
        ratings = ratings[(ratings["user"] + ratings["item"]) % 3 > 0]
    options = {"trials": 1, "days": 6, "visitors": 90, "attention": attention}
    settings = obr.simulate(ratings, "popularity", **QUICK | options)["settings"][0]
    assert ('"max_showings": 1' not in settings) == repeats


def test_thompson_draws_from_the_posterior_of_likes_over_showings():
    # Item 0 has 3 likes in 8 showings, and item 1 has 1 in 2. So the usual rate is 5 / 12.
    shown = pd.DataFrame({"user": range(10), "item": [0] * 8 + [1] * 2, "timestamp": 1.0})
    liked = shown.iloc[[0, 1, 2, 8]].assign(rating=1)
    model = Thompson(prior=12).fit(liked, pd.DataFrame({"item": [0, 1]}), shown)
    share = model.recommend(np.arange(10, 10_010), 1)["item"].mean()
    first, second = stats.beta(5 + 3, 7 + 5), stats.beta(5 + 1, 7 + 1)
    assert share == pytest.approx(first.expect(second.sf), abs=0.015)


def test_intervals_are_students_over_seeds():
    likes = np.array([3.0, 5.0, 10.0])
    expected = stats.ttest_1samp(likes / 2, 0).confidence_interval()
    assert ratio_interval(likes, np.full(3, 2.0)) == pytest.approx((3, *expected))
    assert ratio_interval(2 * likes, likes) == pytest.approx((2, 2, 2))


def test_the_usual_line_up_and_its_report(stars, tmp_path):
    models = {"onebitrec": "onebitrec", "=<b>mine": Stubborn("bad")}
    options = {"days": 4, "seeds": 2, "trials": 0, "refit_every": 2, "late_items": 0.2}
    simulation = run_simulation(stars, models, output=tmp_path, **options)
    table = simulation.table().set_index("model")
    assert table["status"].pop("=<b>mine").startswith("failed: TypeError")
    table = table.drop("=<b>mine")
    assert (table["status"] == "ok").all()
    peers = table[table["peer"]]
    assert list(peers.index) == ["random", "popularity", "thompson", "implicit-als", "ease"]
    ratios = table["likes_per_list"] / peers["likes_per_list"].max()
    np.testing.assert_allclose(table["ratio_to_best_peer"], ratios)
    assert peers["likes_per_list"].idxmin() == "random"
    assert list(table["mean_p_like"].dropna().index) == ["onebitrec"]

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"onebitrec earns {ratios['onebitrec']:.2f} times the likes of the best peer" in page
    assert page.index("crude model of people") < page.index("<table")
    assert page.count("<img") == 3
    assert "=&lt;b&gt;mine" in page
    assert "\n=<b>" not in (tmp_path / "results.csv").read_text()
    assert len(pd.read_csv(tmp_path / "days.csv")) == 6 * 4


def test_it_needs_no_extras(thumbs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "implicit", None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    simulation = run_simulation(thumbs, ["implicit-als", "ease"], output=tmp_path, **QUICK)
    assert simulation.table()["status"].str[:13].tolist() == ["not installed", "ok"]
    assert "A peer that did not run may be better: implicit-als." in simulation.summary()
    assert "Likes a list" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_stars_thumbs_and_passes_give_the_same_run(stars, thumbs):
    passes = pd.DataFrame({"user": [100, 7], "item": "other", "rating": 0, "timestamp": 0})
    forms = stars, thumbs.astype({"item": "category"}), pd.concat([thumbs, passes])
    tables = [obr.simulate(form, "ease", **QUICK).drop(columns="seconds") for form in forms]
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0])


def test_it_draws_active_users_where_there_are_enough():
    light = grid(300, 3).query("user >= 150")
    for active, drawn in (120, 120), (5, 155):
        ratings = pd.concat([grid(active, 20, lambda user, item: item), light])
        calls, _ = spied(ratings, days=2, visitors=1000)
        assert calls[0]["shown"]["user"].nunique() == drawn


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": 20}, "start must be below 1"),
        ({"days": 1}, "days must be a whole number of at least 2"),
        ({"attention": 0}, "attention must be above 0"),
        ({"models": "thomson"}, "thompson"),
        ({"models": "obsvt2:stars"}, "simulated users give thumbs"),
        ({"items": pd.DataFrame({"item": ["x"]})}, "No id in items"),
        ({"ratings": "ratings.csv"}, "read_ratings"),
        ({"ratings": pd.DataFrame({"user": [1], "winner": [1], "loser": [2]})}, "not pairs"),
        ({"ratings": grid(1, 9, lambda user, item: item)}, "two users or more"),
        ({"ratings": grid(3, 3, lambda user, item: False)}, "is a like"),
    ],
)
def test_mistakes_are_named(stars, options, words):
    with pytest.raises(InputError, match=words):
        obr.simulate(**{"ratings": stars} | options)

"""The dislike probe, and the other measures of what lists are like."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from onebitrec.evaluation import compare, evaluate, splits
from onebitrec.evaluation.metrics.colikes import CoLikes


def cosine(likes, item, other):
    fans = [set(likes["user"][likes["item"] == each]) for each in (item, other)]
    return len(fans[0] & fans[1]) / np.sqrt((len(fans[0]) + 10) * (len(fans[1]) + 10))


class Reacts:
    """One order for all, until a dislike moves the items that share its fans by `push`."""

    def __init__(self, push):
        self.push = push

    def fit(self, thumbs):
        self.likes = pd.crosstab(
            thumbs["user"], thumbs["item"], thumbs["rating"] > 0, aggfunc="sum"
        )
        self.likes, self.disliked = self.likes.fillna(0).astype(float), {}

    def update(self, thumbs):
        assert thumbs["rating"].tolist() == [-1]
        self.disliked[thumbs["user"][0]] = thumbs["item"][0]

    def recommend(self, users, n):
        lists = []
        for user in users:
            scores = pd.Series(np.linspace(0, 1, self.likes.shape[1]), self.likes.columns)
            if user in self.disliked:
                scores += self.push * (self.likes[self.disliked[user]] @ self.likes)
            lists += [(user, item) for item in scores.sort_values(ascending=False).index]
        return pd.DataFrame(lists, columns=["user", "item"])


def test_the_probe_tells_rising_from_falling_and_from_standing_still(thumbs):
    table = evaluate(thumbs, [Reacts(1), Reacts(-1), Reacts(0), "surprise-baseline"], trials=0)
    rises, falls, stands, without_update = table["neighbours_rise"]
    assert rises > 0.9
    assert falls < 0.05
    assert stands == 0
    assert np.isnan(without_update)


def test_the_summary_warns_of_a_leader_that_fails_the_probe(thumbs):
    summary = compare(thumbs, {"eager": Reacts(1), "deaf": Reacts(0)}).summary()
    assert summary[0].startswith("For lists, eager has no clear lead.")
    assert "too close to call" in summary[0]
    assert "eager takes a dislike for interest" in summary[1]
    assert "use deaf" in summary[1]


def test_an_update_that_means_something_else_costs_only_the_probe(thumbs, tmp_path):
    class Steps(Reacts):
        def update(self, user, item, rating):
            pass

    (row,) = evaluate(thumbs, [Steps(0)], output=tmp_path).itertuples()
    assert row.status == "ok"
    assert "could not be probed: TypeError" in (tmp_path / "report.html").read_text("utf-8")


def test_neighbours_have_the_highest_damped_cosine(thumbs):
    likes = thumbs[thumbs["rating"] > 0]
    plain = sorted(cosine(likes, "i30", other) for other in set(likes["item"]) - {"i30"})
    found = [cosine(likes, "i30", other) for other in CoLikes(likes).neighbours("i30", 10)]
    assert found == pytest.approx(plain[::-1][:10])
    assert CoLikes(likes).neighbours("unheard of", 10) == []


def test_popularity_likeness_and_the_groups_of_items_match_a_plain_loop(thumbs):
    thumbs = thumbs[thumbs["user"] < 130].reset_index(drop=True)
    held_out = splits.Random().test_rows(thumbs)[0]
    train, test = thumbs[~held_out], thumbs[held_out]
    likes, raters = train[train["rating"] > 0], train["item"].value_counts()
    lists = {
        user: sorted(set(train["item"]) - set(train["item"][train["user"] == user]))[::-1][:4]
        for user in test["user"].unique()
    }
    results = compare(thumbs, [Reacts(0)], k=4, probes=0)
    (row,) = results.table().itertuples()
    shares = [raters[item] / 30 for items in lists.values() for item in items]
    cosines = [cosine(likes, *pair) for items in lists.values() for pair in combinations(items, 2)]
    assert row.mean_popularity == pytest.approx(np.mean(shares))
    assert row.likeness == pytest.approx(np.mean(cosines))

    rare = test[(test["rating"] > 0) & ~test["item"].isin(raters.index[:10])]
    recalls = [items.isin(lists[user]).mean() for user, items in rare.groupby("user")["item"]]
    assert results.by_group().set_index("group")["recall"]["rare items"] == pytest.approx(
        np.mean(recalls)
    )

import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import ndcg_score

import onebitrec as obr
from onebitrec.errors import InputError
from onebitrec.evaluation import Contender, compare, evaluate, splits
from onebitrec.evaluation.models.content import Content, LightFM
from onebitrec.evaluation.runs import lineup
from onebitrec.evaluation.splits.catalogues import checked_catalogues
from onebitrec.evaluation.splits.folds import make_folds

QUICK = {"trials": 0, "probes": 0}
GENRES = np.array(["jazz", "folk", "soul"])
# Items from 60 on, and users from 90 on, are only in these tables.
ITEMS = pd.DataFrame({"item": range(90), "genre": GENRES[np.arange(90) % 3]})
USERS = pd.DataFrame({"user": range(99), "club": GENRES[np.arange(99) % 3]})


@pytest.fixture(scope="module")
def likes():
    """Each user likes the items of their club's genre, and no others."""
    rng = np.random.default_rng(0)
    users, items = np.nonzero(rng.random((90, 60)) < 0.5)
    table = pd.DataFrame({"user": users, "item": items, "timestamp": rng.permutation(len(users))})
    return table.assign(rating=np.where(users % 3 == items % 3, 1, -1))


class Knowing:
    """It knows the rule, and puts the highest ids first: those that nobody has rated."""

    def fit(self, thumbs, items=None, users=None):
        self.items = thumbs["item"].unique() if items is None else items["item"].to_numpy()
        self.seen = set(zip(thumbs["user"], thumbs["item"], strict=True))

    def recommend(self, users, n):
        return self.lists(users, n, self.items)

    def lists(self, users, n, items):
        rows = []
        for user in users:
            ranked = sorted(items, key=lambda item: (int(item) % 3 != int(user) % 3, -int(item)))
            rows += [(user, item) for item in ranked if (user, item) not in self.seen][:n]
        return pd.DataFrame(rows, columns=["user", "item"])


class Allowing(Knowing):
    def recommend(self, users, n, allow=None):
        assert n < 20
        return self.lists(users, n, self.items if allow is None else allow)


class Indifferent:
    def fit(self, thumbs):
        pass

    def predict_proba(self, users, items):
        return np.full(len(users), 0.5)


@pytest.mark.parametrize("split", ["random", "time", splits.Replay(sample=40)])
@pytest.mark.parametrize("model", [Knowing, Allowing])
def test_items_that_nobody_rated_take_no_place_in_a_list(likes, split, model):
    plain = evaluate(likes, [Knowing], split=split, **QUICK)
    given = evaluate(likes, [model], split=split, items=ITEMS, **QUICK)
    assert list(given) == list(plain)
    assert given["ndcg"][0] == plain["ndcg"][0] > 0.2


def test_ids_match_across_types(likes):
    options = {"split": "new-items", **QUICK}
    expected = evaluate(likes, [Knowing], items=ITEMS, **options)["ndcg"][0]
    for rows, items in (likes, ITEMS.astype(str)), (likes.astype({"item": str}), ITEMS):
        assert evaluate(rows, [Knowing], items=items, **options)["ndcg"][0] == expected


def test_a_user_with_a_profile_alone_is_asked_of_the_model(likes):
    options = {"split": splits.NewUsers(known=0), **QUICK}
    without, given = (compare(likes, [Knowing], users=u, **options) for u in (None, USERS))
    popular = evaluate(likes, ["popularity"], users=USERS, **options)["ndcg"][0]
    assert without.table()["ndcg"][0] == popular < given.table()["ndcg"][0] - 0.2
    assert "can show little" in without.summary()[0]
    assert "can show little" not in given.summary()[0]


def test_no_model_hears_of_a_held_out_item_but_from_the_catalogue(likes):
    fits = []

    class Spy(Indifferent):
        def __init__(self, setting=0):
            pass

        def fit(self, thumbs, views, items):
            assert "timestamp" not in thumbs and "timestamp" not in views
            pd.testing.assert_frame_equal(items, ITEMS)
            self.heard = {*thumbs["item"], *views["item"]}

        def predict_proba(self, users, items):
            fits.append((frozenset(self.heard), frozenset(items)))
            return super().predict_proba(users, items)

    views = likes.drop(columns="rating").assign(user=likes["user"] + 1)
    spy = Contender("spy", Spy, search=obr.evaluation.Search(grid={"setting": [1]}))
    table = evaluate(likes, [spy], split="new-items", views=views, items=ITEMS)
    assert set(table["status"]) == {"ok"}
    (inner, validated), (outer, tested) = dict.fromkeys(fits)
    assert (len(tested), len(validated)) == (12, 10)
    assert outer == set(likes["item"]) - tested
    assert inner == outer - validated


def test_new_items_are_ranked_among_themselves(likes):
    scores = np.random.default_rng(1).random((90, 60))

    class Scoring(Indifferent):
        def predict_proba(self, users, items):
            return scores[users, items]

    test = likes[splits.NewItems().test_rows(likes)[0]]
    truth = (test.pivot(index="user", columns="item", values="rating") > 0).astype(int)
    truth = truth[truth.any(axis=1)]
    expected = ndcg_score(truth, scores[np.ix_(truth.index, truth.columns)], k=5)
    table = evaluate(likes, [Scoring, "ease"], split="new-items", k=5, **QUICK)
    assert table["ndcg"][0] == pytest.approx(expected)
    assert table["status"][1].startswith("skipped: It knows an item only by its ratings")


def test_the_order_of_the_rows_gives_no_new_item_away():
    # The first 20 items are liked by all, and come first. The rest have one dislike each.
    rows = [(user, item, 1) for item in range(20) for user in range(9)]
    rows += [(item % 9, item, -1) for item in range(20, 900)]
    table = pd.DataFrame(rows, columns=["user", "item", "rating"])
    assert evaluate(table, [Indifferent], split="new-items", **QUICK)["ndcg"][0] < 0.3


def test_without_a_catalogue_new_items_still_have_an_auc(likes):
    results = compare(likes, ["offsets", "content"], split="new-items", **QUICK)
    assert 0.3 < results.table()["auc"][0] < 0.7
    assert results.table()["status"][1].startswith("skipped")
    assert "Without a catalogue" in results.summary()[-1]


def test_features_place_new_items(likes, tmp_path):
    items = ITEMS.assign(title=[f"Album {number}" for number in range(90)])
    options = {"split": "new-items", "items": items, "features": {"title": "ignore"}, "trials": 1}
    results = compare(likes, ["content", "lightfm", Knowing], output=tmp_path, **options)
    table = results.table().set_index("model")
    assert (table["ndcg"] > table["ndcg"]["Knowing"] - 0.05).all()
    assert "genre, title (ignore)" in results.protocol["Catalogue"]
    assert "Album " in (tmp_path / "report.html").read_text(encoding="utf-8")
    names = {"obr": obr, "ratings": likes, "items": items}
    exec(results.code("lightfm (tuned)"), names)
    assert set(names["model"].recommend(np.array([1]), 3, allow=range(60, 90))["item"] % 3) == {1}


def test_content_by_hand():
    items = pd.DataFrame({"item": list("abcdef"), "genre": ["x", "y", "z", "z", "y", "x"]})
    thumbs = pd.DataFrame({"user": [1, 1, 2], "item": list("acb"), "rating": [1, -1, 1]})
    model = Content().fit(thumbs, items=items, features={"genre": "category"})
    assert model.recommend(np.array([1]), 3, allow=list("def"))["item"].tolist() == list("fed")


def test_lightfm_lists_by_its_own_predictions_and_repeats(likes):
    first, second = (LightFM(seed=3, epochs=2).fit(likes) for _ in range(2))
    unseen = np.flatnonzero(~first.rated.items.isin(likes["item"][likes["user"] == 0]))
    expected = first.rated.items[unseen[np.argsort(-first.model.predict(0, unseen))[:5]]]
    for model in first, second:
        assert model.recommend(np.array([0]), 5)["item"].tolist() == expected.tolist()


def test_lightfm_places_a_user_by_their_profile(likes):
    lists = LightFM().fit(likes, users=USERS).recommend(np.arange(90, 99), 5)
    assert (lists["user"] % 3 == lists["item"] % 3).all()


def test_lightfm_runs_by_default_only_beside_a_catalogue_and_if_installed(likes, monkeypatch):
    def usual(split, **tables):
        catalogues = checked_catalogues(tables.get("items"), None, None)
        options = {"test": None, "like_at": None, "seed": 0, "catalogues": catalogues}
        (fold,), _ = make_folds(likes, split=split, **options)
        return [entry.name for entry in lineup.line_up(None, fold, None)]

    for split in "random", "replay", "new-items":
        assert "lightfm" in usual(split, items=ITEMS)
        assert "lightfm" not in usual(split)
    monkeypatch.setitem(sys.modules, "lightfm", None)
    assert usual("new-items", items=ITEMS) == ["content", "offsets", "obsvt2", "bayes"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"items": "items.csv"}, "read_items"),
        ({"users": ITEMS}, "user"),
        ({"items": ITEMS[60:]}, "No id in items"),
        ({"items": ITEMS[:0]}, "no rows|empty"),
        ({"items": pd.concat([ITEMS, ITEMS])}, "more than once|repeat|twice"),
        ({"items": ITEMS, "features": {"genre": "colour"}}, "category"),
        ({"items": ITEMS, "features": {"genus": "category"}}, "genus"),
    ],
)
def test_bad_tables_are_refused_before_any_fit(likes, tables, words):
    with pytest.raises(InputError, match=words):
        evaluate(likes, ["popularity"], **tables)

"""Negation, boosts and rows for everyone, against the same worked out from the tables."""

import copy

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from tests.recommender import planted

ITEMS = np.arange(planted.N_ITEMS - 2)  # The last two have no row.
CATALOGUE = pd.DataFrame(
    {
        "item": ITEMS,
        "tags": [[tag for tag, n in (("a", 2), ("b", 3), ("c", 5)) if i % n == 0] for i in ITEMS],
        "margin": np.where(ITEMS == 4, np.nan, 0.1 + (ITEMS % 7) ** 3),
        "promo": ITEMS % 4 == 0,
        "updated": pd.Timestamp("2021"),
        "added": pd.Timestamp("2020") + pd.to_timedelta(ITEMS * 37 % 88, unit="D"),
    }
)


@pytest.fixture(scope="module")
def shop():
    return obr.Recommender(planted.SOLVER).fit(planted.thumbs(), items=CATALOGUE)


def scores(table):
    return table.set_index("item")["score"]


@pytest.mark.parametrize(
    ("test", "passes"),
    [
        ({"not": "a"}, lambda i: i % 2 or i > 87),
        ({"not": ["a", "b"]}, lambda i: (i % 2 and i % 3) or i > 87),
        ({"all": ["a", "b"]}, lambda i: i % 6 == 0),
        ({"any": ["b", "c"], "not": "a"}, lambda i: i % 2 and not (i % 3 and i % 5)),
        ({"not": None}, lambda i: not (i % 2 and i % 3 and i % 5) and i < 88),
    ],
)
def test_not_and_all(shop, test, passes):
    listed = shop.recommend_for(n=None, where={"tags": test})["item"]
    assert sorted(listed) == list(filter(passes, range(planted.N_ITEMS)))


@pytest.mark.parametrize("name", ["margin", "promo"])
def test_a_boost_multiplies_the_score(shop, name):
    column = CATALOGUE[name] if name == "margin" else CATALOGUE[name] + 1.0
    plain = scores(shop.recommend_for([1, 20], n=None))
    expected = (plain * column.reindex(plain.index).fillna(1)).nlargest(10)
    boosted = shop.recommend_for([1, 20], boost=name, reasons=True)
    pd.testing.assert_series_equal(scores(boosted), expected, check_names=False)


def test_a_boost_does_not_undo_a_dislike_or_a_filter(shop):
    model = copy.copy(shop).update([{"user": "ann", "item": 30, "rating": -1}])
    factors = np.where(model.items_.isin([30, 31, 32, 70, 71]), 1e9, 1)
    listed = model.recommend("ann", boost=factors, exclude=[71])["item"].tolist()
    assert listed[0] == 70 and not {30, 31, 32, 71} & set(listed)
    together = model.recommend([3, "ann"], boost="margin")
    alone = model.recommend("ann", boost="margin")
    assert together["score"][10:].tolist() == alone["score"].tolist()


def test_rows(shop):
    thumbs = planted.thumbs()
    likes = thumbs[thumbs["rating"] > 0]["item"].value_counts()
    assert scores(shop.popular(90)).to_dict() == likes.to_dict()
    newest = CATALOGUE[CATALOGUE["promo"]].nlargest(5, "added")
    latest = shop.latest(5, where={"promo": True})
    assert latest["item"].tolist() == newest["item"].tolist()
    assert latest["score"][0] == newest["added"].iloc[0].timestamp()
    assert len(shop.latest(1000)) == len(CATALOGUE)

    rush = {"user": range(1000, 1008), "item": likes.index[-1], "rating": 1}
    model = copy.copy(shop).update(pd.DataFrame(rush).assign(timestamp=planted.END))
    assert model.trending()["item"][0] == likes.index[-1] != model.popular()["item"][0]


def test_for_a_user(shop):
    model = copy.copy(shop).update(
        pd.DataFrame({"user": "ann", "item": [30, 3], "rating": [-1, 1]})
    )
    for everyones, hers in [
        (model.similar_items(31, 90), model.similar_items(31, 20, user="ann")),
        (model.trending(90), model.trending(80, user="ann")),
    ]:
        assert not {3, 30, 31, 32} & set(hers["item"]) and len(hers) >= 20
        in_order = [item for item in everyones["item"] if item in set(hers["item"])]
        assert hers["item"].tolist() == in_order
    assert {4, 5} <= set(hers["item"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": {"tags": {"none": "a"}}}, "any, all and not"),
        ({"boost": "price"}, "no column 'price'"),
        ({"boost": "tags"}, "must hold numbers"),
        ({"boost": [1, 2]}, "for each item"),
        ({"boost": "promo", "exposure": False}, "exposure"),
    ],
)
def test_mistakes(shop, options, cause):
    with pytest.raises(InputError, match=cause):
        shop.recommend(1, **options)


def test_rows_and_boosts_follow_the_items_as_they_change(shop):
    model = copy.copy(shop)
    for change in (
        {"feedback": [{"user": 1, "item": 500, "rating": 1}]},
        {"items": [{"item": 500, "added": pd.Timestamp("2022"), "margin": 3.0}]},
    ):
        assert 500 not in model.latest()["item"].values
        model.recommend(2, boost="margin", explore=0.5)
        assert len(model.update(**change).recommend(2, boost="margin", explore=0.5)) == 10
    assert model.latest(1)["item"].item() == 500
    plain, boosted = (model.recommend(2, allow=[500], boost=b)["score"] for b in (None, "margin"))
    assert boosted.item() == pytest.approx(3 * plain.item())

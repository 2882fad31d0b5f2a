import numpy as np
import pandas as pd
import pytest

from onebitrec.errors import InputError, UnknownIdError
from onebitrec.ranking.top import largest
from tests.recommender import planted
from tests.recommender.planted import genre_of


def test_several_items_get_the_lists_that_each_gets_alone(any_model):
    items = any_model.items_[[4, 1, 4]]
    table = any_model.similar_items(items, 3)
    assert table.columns[0] == "similar_to"
    assert table.pop("similar_to").tolist() == items.repeat(3).tolist()
    alone = pd.concat([any_model.similar_items(item, 3) for item in items], ignore_index=True)
    pd.testing.assert_frame_equal(table, alone)
    assert any_model.similar_items([]).empty


def test_filters_cut_the_whole_order():
    model = planted.fitted()
    whole = model.similar_items(4, 90)["item"]
    found = model.similar_items(4, 5, allow=range(0, 90, 2), exclude=[0, 2])["item"]
    assert found.tolist() == whole[(whole % 2 == 0) & (whole > 2)][:5].tolist()
    assert model.similar_items(4, allow=[4]).empty


def test_similar_users_like_the_same_genres():
    model, likes = planted.fitted(), planted.thumbs().query("rating > 0")
    genres = pd.crosstab(likes["user"], genre_of(likes["item"])) >= 3
    model.update([{"user": "twin", "item": i, "sign": 1} for i in likes.query("user == 3")["item"]])
    assert model.similar_users("twin", 1)["user"].tolist() == [3]
    table = model.similar_users(7, 5)
    assert list(table) == ["rank", "user", "similarity"]
    assert 7 not in table["user"].tolist()
    assert table["similarity"].is_monotonic_decreasing
    assert (genres.loc[table["user"]] & genres.loc[7]).sum(axis=1).mean() > 1.5


def test_any_model_has_similar_users(any_model):
    assert any_model.similar_users(any_model.users_[0], 4)["similarity"].between(-1, 1).sum() == 4


def test_mistakes_are_named():
    model = planted.fitted()
    with pytest.raises(UnknownIdError, match="999"):
        model.similar_items([1, 999])
    with pytest.raises(UnknownIdError, match="nobody"):
        model.similar_users("nobody")
    with pytest.raises(InputError, match="must list items"):
        model.similar_items(1, allow={1: [2]})
    with pytest.raises(InputError, match="catalogue"):
        model.similar_items(1, where={"genre": 1})


def test_the_largest_are_those_of_a_stable_sort():
    values, among = np.random.default_rng(0).integers(5, size=60), np.arange(0, 60, 2)
    for count in (1, 7, 30, 40):
        assert (
            largest(values, among, count).tolist()
            == sorted(among, key=lambda at: -values[at])[:count]
        )

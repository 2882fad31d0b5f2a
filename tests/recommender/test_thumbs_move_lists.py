"""A dislike lowers what is like it and a like raises it; what is forgotten does neither."""

import copy

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender import planted
from tests.recommender.planted import DAY, END, scores
from tests.recommender.small_data import assert_same_model, rows

pytestmark = pytest.mark.parametrize("timed", [False, True], ids=["untimed", "timed"])
solvers = pytest.mark.parametrize(
    "solver",
    [planted.SOLVER, planted.SAMPLER, "mle", "offsets"],
    ids=["obsvt2", "bayes", None, None],
)


def places(model, users, items):
    lists = model.recommend(users, n=None, include_seen=True).set_index(["user", "item"])
    return lists["rank"].loc[list(zip(users, items, strict=True))].to_numpy()


def open_trilogies(model):
    """Users, and for each the first item of their best trilogy among those they have not met."""
    lists = model.recommend(model.users_[:40], n=None)
    lists["first"] = lists["item"] // 3 * 3
    whole = lists[lists.groupby(["user", "first"])["item"].transform("size") == 3]
    best = whole.drop_duplicates("user")
    return best["user"].to_numpy(), best["first"].to_numpy()


def assert_moves(model, good, bad):
    """`good` and `bad` make feedback on the first of each trilogy. The third should follow."""
    users, first = open_trilogies(model)
    before = places(model, users, first + 2)
    up, down = (
        places(copy.copy(model).update(make(users, first)), users, first + 2)
        for make in (good, bad)
    )
    assert (up <= before).mean() >= 0.9 and np.median(up - before) < 0
    assert (down >= before).mean() >= 0.9 and np.median(down - before) > 0


def rated(rating):
    return lambda users, items: pd.DataFrame({"user": users, "item": items, "rating": rating})


@solvers
def test_a_thumb_moves_the_sequel(timed, solver):
    assert_moves(planted.fitted("thumbs", timed, solver), rated(1), rated(-1))


@pytest.mark.parametrize("kind", ["likes and views", "thumbs and views"])
def test_a_thumb_moves_the_sequel_in_a_model_with_views(timed, kind):
    assert_moves(planted.fitted(kind, timed), rated(1), rated(-1))


def test_a_thumb_moves_the_nearest_item_in_a_model_of_views_alone(timed):
    model = planted.fitted("views", timed)
    for item in range(1, planted.N_ITEMS, planted.GENRE):
        nearest, other = model.similar_items(item, 2)["item"]
        up, before, down = (
            model.recommend_for(*thumbs, allow=[nearest])["score"][0]
            for thumbs in (([item], []), ([], []), ([], [item]))
        )
        assert up > before > down
        assert (
            model.recommend_for([other], [item], allow=[nearest])["score"][0]
            < model.recommend_for([other], allow=[nearest])["score"][0]
        )


@pytest.mark.parametrize("low", [1, 2])
def test_stars_move_the_sequel(timed, low):
    assert_moves(planted.fitted("stars", timed), rated(5), rated(low))


def test_a_pair_moves_the_sequel(timed):
    def won(users, items):
        return pd.DataFrame({"user": users, "winner": items, "loser": (items + 45) % 90})

    def lost(users, items):
        return won(users, items).rename(columns={"winner": "loser", "loser": "winner"})

    assert_moves(planted.fitted("thumbs", timed), won, lost)


@solvers
def test_a_visitors_thumbs_move_the_sequel(timed, solver):
    model = planted.fitted("thumbs", timed, solver)

    for first in range(0, planted.N_ITEMS, planted.GENRE):
        one, two, three = first + np.arange(3)
        assert model.recommend_for([one, two])["item"][0] == three
        liking, torn = (
            model.recommend_for([one], dislikes, allow=[three])["score"][0]
            for dislikes in ([], [two])
        )
        assert torn < 0.5 * liking
        assert three not in model.recommend_for([first + 3], [one, two])["item"].tolist()


def test_a_visitor_gets_the_list_of_a_new_user_with_the_same_thumbs(timed):
    model = planted.fitted("thumbs", timed)
    visitor = model.recommend_for([3, 20], [6, 50])
    model.update(rows((500, 50, -1), (500, 3, 1), (500, 6, -1), (500, 20, 1)))
    # Only the stored likes count towards the trend.
    assert model.recommend(500)["item"][:4].tolist() == visitor["item"][:4].tolist()
    np.testing.assert_allclose(model.recommend(500)["p_like"][:4], visitor["p_like"][:4], 1e-5)


@pytest.mark.parametrize("kind", ["thumbs", "views", "stars and views"])
@pytest.mark.parametrize("sign", [1, -1, 0, None], ids=["like", "dislike", "pass", "view"])
def test_forgetting_a_row_restores_the_list(timed, kind, sign):
    model = planted.fitted(kind, timed)
    item = model.recommend(0)["item"][0]
    model.update([{"user": 500, "item": item, "sign": 1, "timestamp": END}])
    before = model.recommend(0, n=20)
    row = {"user": 0, "item": item, "timestamp": END + 9 * DAY}
    model.update(views=[row]) if sign is None else model.update([row | {"sign": sign}])
    assert item not in model.recommend(0, n=None)["item"].tolist()
    pd.testing.assert_frame_equal(model.forget(0, item).recommend(0, n=20), before, rtol=1e-3)


def test_forgetting_all_rows_leaves_a_newcomer(timed):
    model = planted.fitted("thumbs and views", timed).forget(0, range(planted.N_ITEMS))
    found = model.recommend(0).drop(columns="user")
    pd.testing.assert_frame_equal(found, model.recommend_for(), rtol=1e-3)


def test_caution_is_the_power_of_p_like(timed):
    model = planted.fitted("thumbs and views", timed)
    chances = model.predict_proba(0, np.arange(planted.N_ITEMS))
    for caution in (0.5, 1, 4):
        expected = scores(model, 0, caution=0) * chances**caution
        np.testing.assert_allclose(scores(model, 0, caution=caution), expected, rtol=1e-5)


def test_without_exposure_lists_go_by_p_like_alone(timed):
    model = planted.fitted("thumbs and views", timed)
    chances = model.predict_proba(0, np.arange(planted.N_ITEMS))
    np.testing.assert_allclose(scores(model, 0, exposure=False), chances, rtol=1e-5)


@pytest.mark.parametrize("kind", ["thumbs", "views"])
def test_a_short_list_is_the_head_of_the_full_one(timed, kind):
    model = planted.fitted(kind, timed).update(rows((0, 900, 1), (1, 900, -1), (1, 3, -1)))
    full = model.recommend(n=None).query("rank <= 3").reset_index(drop=True)
    pd.testing.assert_frame_equal(model.recommend(n=3), full)


@pytest.mark.parametrize("kind", ["thumbs", "views", "likes and views", "stars and views"])
def test_a_saved_model_goes_on_as_the_original_does(timed, kind, tmp_path):
    def change(model, day):
        when = {"timestamp": END + day * DAY} if timed else {}
        model.update(
            [{"user": day, "item": item, "sign": item % 2 * 2 - 1} | when for item in (4, 5, 901)],
            views=[{"user": 500 + day, "item": item, "weight": 3} | when for item in (5, 900)],
        )
        return model.update([{"user": 7, "item": 30 + day, "sign": 1}]).forget(day, 4)

    model = change(planted.fitted(kind, timed), 1)
    model.save(tmp_path / "model.obr")
    loaded = obr.load(tmp_path / "model.obr")
    for day in (2, 3):
        pd.testing.assert_frame_equal(loaded.recommend(), model.recommend(), check_exact=True)
        pd.testing.assert_frame_equal(loaded.explain(1, 3), model.explain(1, 3))
        change(model, day), change(loaded, day)
    if model.like_level_ is not None:
        assert_same_model(loaded, model)

"""A model that is told what it showed."""

import copy

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from tests.recommender import planted
from tests.recommender.planted import DAY, END, scores
from tests.recommender.small_data import assert_same_model, rows

NEWCOMER = 9000


@pytest.fixture
def model():
    return planted.fitted("thumbs and impressions")


def trial(*items, first_user=0):
    """Each is an item, how many users were shown it at which rank, and how many liked it."""
    shown, liked = [], []
    for item, n_users, rank, n_likes in items:
        users = first_user + np.arange(n_users)
        shown.append(pd.DataFrame({"user": users, "item": item, "rank": rank}))
        liked.append(pd.DataFrame({"user": users[:n_likes], "item": item, "rating": 1}))
        first_user += n_users
    return pd.concat(liked), pd.concat(shown)


def order_for_a_newcomer(model):
    return model.recommend(NEWCOMER, None, unknown="popular", explore=0)["item"].tolist()


def held(model, user):
    fitted = model.fitted_
    return fitted.model.users.take(fitted.users.find(user)).shown


@pytest.mark.parametrize("kind", ["thumbs", "thumbs and impressions"])
def test_an_ignored_item_fades_for_its_user_alone_and_stays_listed(kind):
    model = planted.fitted(kind)
    before, of_another = (model.recommend(user, 5, explore=0) for user in (1, 3))
    for day in 1, 2:
        model.update(shown=before.assign(timestamp=END + day * DAY))
    assert model.recommend(1, 1, explore=0)["item"][0] not in before["item"].to_numpy()
    assert set(before["item"]) <= set(model.recommend(1, None)["item"])
    assert model.recommend(3, 1, explore=0)["item"][0] == of_another["item"][0]


def test_a_faded_item_returns_with_time(model):
    best = model.recommend(1, 1, explore=0)
    item, untold = best["item"][0], copy.copy(model)
    model.update(shown=best.assign(timestamp=END))
    left = []
    for day in 0, 14, 120:
        others = [{"user": user, "item": 500, "timestamp": END + day * DAY} for user in (5, 7)]
        told, plain = (
            scores(each.update(shown=others), 1, explore=0)[item] for each in (model, untold)
        )
        left.append(told / plain)
    assert left[0] < 0.01 < left[1] < 0.2 and left[2] > 0.7


def test_without_times_it_returns_after_many_other_impressions():
    model = planted.fitted("thumbs and impressions", timed=False)
    best = model.recommend(1, 1, explore=0)
    item, others = best["item"][0], [{"user": 1, "item": 500}] * 450
    faded = scores(model.update(shown=best), 1, explore=0)[item]
    assert scores(model.update(shown=others), 1, explore=0)[item] > 20 * faded


@pytest.mark.parametrize("verb", ["fit", "update"])
def test_an_item_goes_by_its_rate_and_not_by_its_count(verb):
    liked, shown = trial(("pushed", 900, 1, 45), ("loved", 60, 1, 24), ("fair", 100, 1, 15))
    model = obr.Recommender().fit(items=pd.DataFrame({"item": ["pushed", "fair", "loved"]}))
    assert order_for_a_newcomer(copy.copy(model).update(liked)) == ["pushed", "loved", "fair"]
    getattr(model, verb)(liked, shown=shown)
    assert order_for_a_newcomer(model) == ["loved", "fair", "pushed"]


def test_likes_from_low_in_the_list_count_for_more():
    liked, shown = trial(("top", 200, 1, 22), ("bottom", 200, 20, 20))
    assert order_for_a_newcomer(obr.Recommender().fit(liked, shown=shown))[0] == "bottom"
    without_ranks = obr.Recommender().fit(liked, shown=shown.drop(columns="rank"))
    assert order_for_a_newcomer(without_ranks)[0] == "top"


def test_tastes_are_learned_from_what_was_shown_and_not_liked():
    random = np.random.default_rng(0)
    user, item = np.nonzero(random.random((400, 40)) < 0.5)
    shown = pd.DataFrame({"user": user, "item": item})
    liked = shown[random.random(len(shown)) < np.where(user % 2 == item % 2, 0.35, 0.02)]
    model = obr.Recommender().fit(liked.assign(rating=1), shown=shown)
    lists = model.recommend(range(400), 3, explore=0)
    assert (lists["user"] % 2 == lists["item"] % 2).mean() > 0.85
    # This user has given no thumb at all.
    model.update(shown=pd.DataFrame({"user": NEWCOMER, "item": range(0, 24, 2)}))
    assert (model.recommend(NEWCOMER, 5, explore=0)["item"] % 2 == 1).all()


def test_answers_to_a_list_start_no_trend(model):
    cells = pd.DataFrame({"user": np.arange(1000, 1030), "item": 7, "timestamp": END})

    def trending(model):
        model.update(cells.assign(rating=1)).update(rows((NEWCOMER, 50, 1)))
        return model.explain(NEWCOMER, 7)["trending"][0] / scores(model, NEWCOMER)[7]

    assert trending(copy.copy(model).update(shown=cells)) < 0.5 * trending(model)


def test_lists_explore_only_with_impressions_and_repeatably(model):
    plain = planted.fitted()
    assert plain.recommend().equals(plain.recommend(explore=0, seed=5))
    lists = model.recommend()
    assert not lists["item"].equals(model.recommend(explore=0)["item"])
    assert not lists["item"].equals(model.recommend(seed=5)["item"])
    assert lists.query("user == 7").reset_index(drop=True).equals(model.recommend(7))


def test_an_unsure_item_is_tried_and_a_proven_bad_one_is_not():
    liked, shown = trial(("usual", 300, 1, 30), ("bad", 300, 1, 9), ("unsure", 1, 1, 0))
    model = obr.Recommender().fit(liked, shown=shown)
    firsts = model.recommend(range(9000, 9400), 1, unknown="popular")["item"].value_counts()
    assert firsts["usual"] > firsts["unsure"] > 10 and "bad" not in firsts


def test_impressions_change_no_prediction_and_the_same_ones_again_change_nothing(model):
    plain, before = planted.fitted(), model.recommend()
    np.testing.assert_array_equal(model.predict(3, range(90)), plain.predict(3, range(90)))
    pd.testing.assert_frame_equal(model.update(shown=planted.shown()).recommend(), before)


def test_they_are_saved_and_history_false_leaves_them_out(model, tmp_path):
    model.update(shown=(later := model.recommend(2).assign(timestamp=END)))
    model.save(tmp_path / "whole.obr")
    assert_same_model(obr.load(tmp_path / "whole.obr"), model)
    model.save(tmp_path / "bare.obr", history=False)
    assert not [name for name in np.load(tmp_path / "bare.obr") if name.startswith("shown/")]
    history = [
        planted.thumbs(),
        {"shown": pd.concat([planted.shown(), later[["user", "item", "rank", "timestamp"]]])},
    ]
    found = obr.load(tmp_path / "bare.obr").recommend([2, 4], history=history)
    pd.testing.assert_frame_equal(found, model.recommend([2, 4]), rtol=1e-4)


def test_they_are_forgotten_with_their_user_or_their_item(model):
    before = model.recommend([1, 2])
    model.update(shown=pd.DataFrame({"user": NEWCOMER, "item": range(20)}))
    model.update(shown=[{"user": 1, "item": (item := before["item"][0])}])
    model.forget(NEWCOMER).forget(1, [item])
    assert NEWCOMER not in model.users_ and not held(model, 1)
    pd.testing.assert_frame_equal(model.recommend([1, 2]), before, rtol=1e-4)


def test_only_a_users_latest_500_are_held(model):
    many = pd.DataFrame({"user": NEWCOMER, "item": np.arange(1200) % 90})
    many["timestamp"] = END + many.index
    model.update(shown=many[600:]).update(shown=many[:600].sample(frac=1, random_state=0))
    np.testing.assert_array_equal(held(model, NEWCOMER).time, many["timestamp"][700:])


@pytest.mark.parametrize(
    ("shown", "cause"),
    [
        ([{"user": 1}], "item"),
        ([{"user": 1, "item": 2}, {"user": None, "item": 3}], "user"),
        ([{"user": 1, "item": 2, "rank": 0}], "count from 0"),
        ([{"user": 1, "item": 2, "rank": 1.5}], "whole number"),
        ([{"user": 1, "item": 2, "rank": "first"}], "whole number"),
        ([{"user": 1, "item": 2, "timestamp": "soon"}], "soon"),
        ("lists.csv", "read_shown"),
    ],
)
def test_malformed_ones_are_refused_and_change_nothing(model, shown, cause):
    state = model.fitted_
    with pytest.raises(InputError, match=cause):
        model.update(rows((1, 50, 1)), shown=shown)
    with pytest.raises(InputError, match=cause):
        model.fit(planted.thumbs(), shown=shown)
    assert model.fitted_ is state


def test_a_log_of_events_brings_its_impressions(model):
    thumbs = planted.thumbs()
    thumbs["event"] = np.where(thumbs.pop("rating") > 0, "like", "dislike")
    log = pd.concat([thumbs, planted.shown().assign(event="impression")], ignore_index=True)
    assert_same_model(obr.Recommender(planted.SOLVER).fit(log), model)


def test_explanations_add_up_with_luck_and_fading(model):
    item = model.recommend(2, 1)["item"][0]
    first = model.explain(2, item, n=1).iloc[0]
    without = copy.copy(model).forget(2, [first["item"]])
    assert first["effect"] == pytest.approx(
        scores(model, 2)[item] - scores(without, 2)[item], rel=0.1
    )

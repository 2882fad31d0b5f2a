"""What times do to lists, and what they must not do."""

import copy

import numpy as np
import pandas as pd
import pytest

from onebitrec import Recommender
from tests.recommender import planted
from tests.recommender.planted import DAY, END, START, genre_of, scores
from tests.recommender.small_data import assert_same_model


def likes(user, items, times=None):
    table = pd.DataFrame({"user": user, "item": items, "rating": 1})
    return table if times is None else table.assign(timestamp=times)


def in_both_orders(model, first, second):
    """Users 500 and 501 like the same items, the former ending on `second`."""
    times = END + DAY * np.arange(len(first + second))
    return model.update([likes(500, first + second, times), likes(501, second + first, times)])


def with_fads():
    """On top of their own taste, many users like the item of the fortnight."""
    thumbs, random = planted.thumbs(), np.random.default_rng(3)
    fads = thumbs.sample(frac=0.5, random_state=0).assign(rating=1)
    fads["timestamp"] = START + random.integers(300 * DAY, size=len(fads))
    fads["item"] = planted.N_ITEMS + (fads["timestamp"] - START) // (15 * DAY)
    return pd.concat([thumbs, fads.drop_duplicates(["user", "item"])])


@pytest.mark.parametrize("other", [15, 45, 75])
def test_a_list_follows_the_latest_likes(other):
    model = in_both_orders(planted.fitted(), [0, 3, 6], [other, other + 3, other + 6])
    assert genre_of(model.recommend(500)["item"][0]) == genre_of(other)
    assert genre_of(model.recommend(501)["item"][0]) == 0


def test_a_like_without_a_time_is_the_latest():
    model = planted.fitted().update(likes(500, [0, 3, 6], END + np.arange(3)))
    for item in (45, 48, 51):
        model.update(likes(500, [item]))
    assert genre_of(model.recommend(500)["item"][0]) == genre_of(45)


def test_lists_follow_what_is_trending():
    model = Recommender("offsets").fit(with_fads())
    latest_fad = model.items_[-1]
    assert model.recommend_for()["item"][0] == latest_fad
    model.update(likes(np.arange(500, 560), 40, END + 20 * DAY))
    assert model.recommend_for()["item"][0] == 40

    model.update(likes(600, [3]))
    score, reasons = scores(model, 600), [model.explain(600, item) for item in (40, 4)]
    assert reasons[0]["trending"][0] > 0.5 * score[40]
    assert reasons[1]["trending"][0] < 0.5 * score[4]


def test_without_recency_times_change_no_list():
    model = Recommender("offsets", recency=False).fit(planted.thumbs())
    assert_same_model(model, planted.fitted("thumbs", False, "offsets"))
    in_both_orders(model, [0, 3, 6], [45, 48, 51])
    burst = likes(np.arange(600, 660), 40, END)
    untimed = copy.copy(model).update(burst.drop(columns="timestamp"))
    model.update(burst)
    pd.testing.assert_series_equal(scores(model, 500), scores(model, 501))
    pd.testing.assert_frame_equal(model.recommend_for(), untimed.recommend_for())
    assert "trending" not in model.explain(500, 1)


def test_without_recency_times_still_settle_repeats():
    repeats = likes(500, [3, 3], [END + 1, END]).assign(rating=[-1, 1])
    model = Recommender("offsets", recency=False).fit(pd.concat([planted.thumbs(), repeats]))
    assert model.explain(500, 4)["sign"].tolist() == [-1]


def test_one_time_for_all_rows_is_as_good_as_none():
    model = Recommender("offsets").fit(planted.thumbs().assign(timestamp=END))
    assert_same_model(model, planted.fitted("thumbs", False, "offsets"))


@pytest.mark.parametrize("step", [None, 1, 100 * DAY])
def test_the_order_of_the_rows_changes_nothing(step):
    def fit(seed):
        thumbs, views = (
            table.sample(frac=1, random_state=seed)
            for table in (planted.thumbs(bool(step)), planted.views(bool(step)))
        )
        for table in (thumbs, views) if step else ():
            table["timestamp"] -= table["timestamp"] % step
        return Recommender("offsets").fit(thumbs, views=views)

    assert_same_model(fit(0), fit(1))


@pytest.mark.parametrize("time", [END, None])
@pytest.mark.parametrize("as_views", [False, True])
def test_the_order_of_an_update_at_one_time_changes_nothing(time, as_views):
    def updated(items):
        model, table = planted.fitted(), likes(500, items, time)
        return model.update(views=table.drop(columns="rating")) if as_views else model.update(table)

    items = [0, 3, 6, 45, 48, 51]
    pd.testing.assert_series_equal(scores(updated(items), 500), scores(updated(items[::-1]), 500))


def test_the_ids_of_likes_at_one_time_are_not_taken_for_an_order():
    """So each genre leads by less than it does when it really came last."""
    model = in_both_orders(planted.fitted(), [0, 3, 6], [45, 48, 51])
    model.update(likes(502, [0, 3, 6, 45, 48, 51], END))
    leads = [
        scores(model, user)[45:60].sum() / scores(model, user)[:15].sum()
        for user in (501, 502, 500)
    ]
    assert 2 * leads[0] < leads[1] < leads[2] / 2


def test_a_few_times_among_many_rows_without_change_no_list():
    thumbs = planted.thumbs()
    thumbs["timestamp"] = thumbs["timestamp"].where(thumbs.index % 100 == 0)
    lists = Recommender("offsets").fit(thumbs).recommend()
    pd.testing.assert_frame_equal(lists, planted.fitted(timed=False, solver="offsets").recommend())

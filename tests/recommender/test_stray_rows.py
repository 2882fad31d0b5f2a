"""No single row or account changes the lists of the others."""

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender import planted
from tests.recommender.planted import DAY, END
from tests.recommender.small_data import rows

TIMED = "user item rating timestamp"
USERS = range(planted.N_USERS)


def places_kept(model, usual):
    first, second = (each.recommend(USERS)[["user", "item"]] for each in (model, usual))
    return len(first.merge(second)) / len(second)


def fitted_and_updated(added):
    return obr.Recommender().fit(pd.concat([planted.thumbs(), added])), planted.fitted().update(
        added
    )


@pytest.mark.parametrize(
    ("user", "item"), [(7, 88), (-1, 3), (7, -1)], ids=["known", "new user", "new item"]
)
@pytest.mark.parametrize(
    "time", [END + 60 * DAY, END + 3650 * DAY, 10 * DAY], ids=["months", "years", "1970"]
)
def test_one_stray_time_is_counted_and_changes_little(user, item, time, caplog):
    usual = planted.fitted()
    for model in fitted_and_updated(rows((user, item, 1, time), columns=TIMED)):
        # In so small a catalogue a new item takes a place in some lists, whatever its time.
        assert places_kept(model, usual) >= 0.85
        clock, before = model.fitted_.model.clock, usual.fitted_.model.clock
        assert clock.span == pytest.approx(before.span, rel=0.01)
        assert clock.present == pytest.approx(before.present, abs=3 * DAY)
    assert caplog.text.count("Found 1 row dated far") == 2


def test_one_users_many_likes_of_1970_do_not_stretch_the_half_lives():
    added = pd.DataFrame({"user": -1, "item": range(90), "rating": 1, "timestamp": 10 * DAY})
    spans = [
        model.fitted_.model.clock.span for model in (fitted_and_updated(added)[0], planted.fitted())
    ]
    assert spans[0] == pytest.approx(spans[1], rel=0.05)


def test_a_thumb_without_a_time_replaces_the_same_users_stray_one():
    model = planted.fitted().update(rows((500, 3, 1, END + 3650 * DAY), columns=TIMED))
    assert model.update(rows((500, 3, -1))).explain(500, 4)["sign"].tolist() == [-1]


@pytest.mark.parametrize("kind", ["thumbs", "views"])
def test_a_heavy_account_gets_its_lists_and_teaches_the_fit_nothing(kind, caplog):
    items = np.append(np.arange(15), 1000 + np.arange(5000))
    added = pd.DataFrame({"user": -1, "item": items, "timestamp": END - 20 * DAY})
    usual = planted.fitted("thumbs and views")
    thumbs = pd.concat(
        [planted.thumbs(), added.assign(rating=1)[: None if kind == "thumbs" else 0]]
    )
    views = pd.concat([planted.views(), added[: None if kind == "views" else 0]])
    model = obr.Recommender().fit(thumbs, views=views)

    assert "1 user with far more items" in caplog.text
    np.testing.assert_array_equal(model.predict(5, range(90)), usual.predict(5, range(90)))
    assert set(model.recommend(-1, n=None)["item"]) == set(range(15, 90))
    assert places_kept(model, usual) > 0.9


def test_an_accounts_likes_weigh_a_bounded_amount_in_the_trend():
    def total(count):
        added = pd.DataFrame({"user": -1, "item": 1000 + np.arange(count), "rating": 1})
        trend = planted.fitted().update(added).fitted_.model.signals.by_name["trend"]
        return trend.score(None, None).values[90:].sum()

    assert total(250) < total(5000) < 1.1 * total(500)

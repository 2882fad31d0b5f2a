"""No single row or account changes the lists of the others."""

import time

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender import planted
from tests.recommender.planted import DAY, END
from tests.recommender.small_data import rows

TIMED = "user item rating timestamp"
USERS = range(planted.N_USERS)


def places_kept(model, usual, users=USERS):
    first, second = (each.recommend(users)[["user", "item"]] for each in (model, usual))
    return len(first.merge(second)) / len(second)


def fitted_and_updated(added, solver=planted.SOLVER):
    fitted = obr.Recommender(solver).fit(pd.concat([planted.thumbs(), added]))
    return fitted, planted.fitted(solver=solver).update(added)


@pytest.mark.parametrize(
    ("user", "item"), [(7, 88), (-1, 3), (7, -1)], ids=["known", "new user", "new item"]
)
@pytest.mark.parametrize(
    "when", [END + 60 * DAY, END + 3650 * DAY, 10 * DAY], ids=["months", "years", "1970"]
)
def test_one_stray_time_is_counted_and_changes_little(user, item, when, caplog):
    # No solver reads times, so one case has the defaults, which take ten times as long.
    solver = "obsvt2" if (user, item, when) == (7, 88, END + 3650 * DAY) else planted.SOLVER
    usual = planted.fitted(solver=solver)
    for model in fitted_and_updated(rows((user, item, 1, when), columns=TIMED), solver):
        # In so small a catalogue a new item takes a place in some lists, whatever its time.
        assert places_kept(model, usual) >= 0.85
        clock, before = model.fitted_.model.clock, usual.fitted_.model.clock
        assert clock.span == pytest.approx(before.span, rel=0.01)
        assert clock.present == pytest.approx(before.present, abs=3 * DAY)
    assert caplog.text.count("Found 1 row dated far") == 2


@pytest.mark.parametrize("step", [600, 30 * DAY])
def test_users_who_come_one_after_another_are_not_called_stray(step, caplog):
    log = pd.DataFrame({"user": np.arange(18) // 3, "item": np.arange(18) % 5})
    obr.Recommender().fit(views=log.assign(timestamp=END + step * np.arange(18)))
    assert "dated far" not in caplog.text


def test_the_first_update_after_a_quiet_spell_is_not_called_stray(caplog):
    for when in (END + 10 * DAY, time.time()):
        planted.fitted().update(rows((7, 88, 1, when), columns=TIMED))
    assert "dated far" not in caplog.text


@pytest.mark.filterwarnings("ignore:Later passes")
@pytest.mark.parametrize("undo", ["pass", "forget"])
def test_a_user_who_takes_stray_likes_back_is_still_no_quorum(undo, tmp_path):
    # Without the others' feedback, `forget` cannot count the clock afresh.
    planted.fitted().save(tmp_path / "model.obr", history=False)
    model = obr.load(tmp_path / "model.obr")
    for item in range(4):
        like = {"user": 500, "item": item, "sign": 1, "timestamp": END + (3650 + item) * DAY}
        model.update([like])
        model.update([like | {"sign": 0}]) if undo == "pass" else model.forget(500, item)
    assert model.fitted_.model.clock.present < END


def test_one_accounts_repeated_views_do_not_set_the_usual_weight():
    views = planted.views().assign(weight=1)
    added = pd.DataFrame({"user": -1, "item": 3, "timestamp": END - 20 * DAY - np.arange(5000)})
    model = obr.Recommender().fit(views=pd.concat([views, added.assign(weight=10_000)]))
    assert places_kept(model, obr.Recommender().fit(views=views), views["user"].unique()) >= 0.85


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
    model = obr.Recommender(planted.SOLVER).fit(thumbs, views=views)

    assert "1 user with far more items" in caplog.text
    np.testing.assert_array_equal(model.predict(5, range(90)), usual.predict(5, range(90)))
    assert set(model.recommend(-1, n=None)["item"]) == set(range(15, 90))
    assert places_kept(model, usual) > 0.9


def test_one_accounts_repeated_pairs_leave_the_others_chances_alone():
    thumbs, turn = planted.thumbs(), np.arange(5000)
    added = pd.DataFrame({"user": -1, "winner": 3, "loser": 20 + turn % 5, "timestamp": END - turn})
    model = obr.Recommender(planted.SOLVER).fit([thumbs, added])
    expected = planted.fitted().predict_proba(thumbs)
    np.testing.assert_allclose(model.predict_proba(thumbs), expected, atol=0.01)
    assert model.predict_pair(-1, 3, 20) > 0.9


def test_an_accounts_likes_weigh_a_bounded_amount_in_the_trend():
    def total(count):
        added = pd.DataFrame({"user": -1, "item": 1000 + np.arange(count), "rating": 1})
        trend = planted.fitted().update(added).fitted_.model.signals.by_name["trend"]
        return trend.score(None, None).values[90:].sum()

    assert total(250) < total(5000) < 1.1 * total(500)


@pytest.mark.parametrize("in_the_fit", [False, True])
def test_without_a_clock_a_future_time_stamps_only_its_own_users_thumbs(in_the_fit):
    stray = pd.DataFrame([{"user": 900, "item": 3, "rating": 1, "timestamp": 9e9}])
    model = obr.Recommender("offsets", recency=False)
    model.fit(pd.concat([planted.thumbs(), stray]) if in_the_fit else planted.thumbs())
    model.update(stray).update([{"user": user, "item": 3, "rating": -1} for user in (900, 901)])
    model.update([{"user": 901, "item": 3, "rating": 1, "timestamp": time.time() + 1}])
    assert [model.explain(user, 4)["sign"].tolist() for user in (900, 901)] == [[-1], [1]]

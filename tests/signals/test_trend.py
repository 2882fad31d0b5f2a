"""Trend counts against their closed form: the sum of 2 ** -(age / half-life) over the likes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.signals.base import Training
from onebitrec.signals.clock import Clock
from onebitrec.signals.events import EventLog
from onebitrec.signals.history import History
from onebitrec.signals.trend import Trend
from tests.recommender import planted
from tests.recommender.planted import DAY, END
from tests.recommender.small_data import rows
from tests.signals.test_neighbours import events_of

TIMED = "user item rating timestamp"


def counts_at(now, likes, half_lives, n_items):
    left = 0.5 ** (np.maximum(now - likes["timestamp"].to_numpy()[:, None], 0) / half_lives)
    return np.eye(n_items)[likes["item"]].T @ left


def strength(counts, usual_tops):
    return counts / (usual_tops + counts / 3)


def assert_counts(model, log):
    trend = model.fitted_.model.signals[Trend]
    likes = log.drop_duplicates(["user", "item"], keep="last").query("rating > 0")
    # The present is the latest time that two of these few users have reached.
    now = max(
        each.groupby("user")["timestamp"].max().nlargest(2).iloc[-1]
        for each in (log, planted.thumbs())
    )
    counts = counts_at(now, likes, trend.half_lives, len(model.items_))
    expected = strength(counts, trend.usual_tops) @ trend.weights
    assert expected.max() > 1e-3
    np.testing.assert_allclose(
        trend.score(None, None).at(None, np.arange(len(expected))), expected, rtol=1e-4, atol=1e-7
    )


def later_thumbs():
    """Some replace thumbs of the fit, and some are of new users or items."""
    random, last = np.random.default_rng(0), planted.thumbs()["timestamp"].max()
    table = pd.DataFrame(
        {
            "user": random.integers(230, 250, 120),
            "item": np.append([90, 91], random.integers(80, 92, 118)),
            "rating": random.choice([1, 1, -1], 120),
            "timestamp": last + np.sort(random.integers(1, 3 * DAY, 120)),
        }
    )
    return pd.concat([table, rows((0, 90, 1, last + 3 * DAY), columns=TIMED)], ignore_index=True)


def test_a_fit_counts_each_like_by_its_age():
    assert_counts(planted.fitted(), planted.thumbs())


@pytest.mark.parametrize("size", [1, 7, 200])
def test_updates_keep_the_counts_current(size):
    model, later = planted.fitted(), later_thumbs()
    for first in range(0, len(later), size):
        model.update(later[first : first + size])
    assert_counts(model, pd.concat([planted.thumbs(), later]))


def test_many_updates_are_counted_as_a_few_are():
    random, last = np.random.default_rng(1), planted.thumbs()["timestamp"].max()
    cells = {"user": random.integers(200, 300, 900), "item": random.integers(90, size=900)}
    later = pd.DataFrame(cells).assign(rating=1, timestamp=last + 60 * np.arange(900))
    model = planted.fitted()
    for first in range(0, 900, 100):
        model.update(later[first : first + 100])
    assert_counts(model, pd.concat([planted.thumbs(), later]))


def test_a_like_that_arrives_late_counts_by_its_own_time():
    last = planted.thumbs()["timestamp"].max()
    late = rows(
        (500, 3, 1, last + DAY), (501, 3, 1, last + 600), (502, 3, 1, last - DAY), columns=TIMED
    )
    model = planted.fitted()
    for row in range(3):
        model.update(late[row : row + 1])
    assert_counts(model, pd.concat([planted.thumbs(), late]))


@pytest.mark.parametrize("reloaded", [False, True])
def test_forgetting_takes_likes_out_of_the_counts(reloaded, tmp_path):
    model, log = (
        planted.fitted().update(later_thumbs()),
        pd.concat([planted.thumbs(), later_thumbs()]),
    )
    if reloaded:
        model.save(tmp_path / "model.obr")
        model = obr.load(tmp_path / "model.obr")
    for user, item in log[["user", "item"]].to_numpy()[:-12:-1]:
        log = log[(log["user"] != user) | (log["item"] != item)]
        assert_counts(model.forget(user, item), log)
    for user in range(230, 245):
        log = log[log["user"] != user]
        assert_counts(model.forget(user), log)


@pytest.mark.parametrize("whole_user", [False, True])
@pytest.mark.parametrize(("item", "rating"), [(90, 1), (3, 1), (3, -1)])
def test_a_mistyped_year_moves_no_clock_and_carries_nobody_along(item, rating, whole_user):
    model, stray = (
        planted.fitted().update(later_thumbs()),
        rows((500, item, rating, END + 3650 * DAY), columns=TIMED),
    )
    log = pd.concat([planted.thumbs(), later_thumbs()])
    assert_counts(model.update(stray), pd.concat([log, stray]))
    present = model.fitted_.model.clock.present
    for user in range(501, 505):
        model.update(rows((user, 5, -1)))
    assert model.fitted_.model.clock.present == pytest.approx(present, abs=1)
    for user in range(501, 505):
        model.forget(user)
    assert_counts(model.forget(500, None if whole_user else item), log)


def test_a_past_trend_sees_only_what_came_before_each_time():
    log = planted.thumbs().query("rating > 0")
    events = events_of(log["user"], log["item"], time=log["timestamp"].to_numpy(float))
    shape = planted.N_USERS, planted.N_ITEMS
    times = np.sort(events.time)[[50, 50, 700, 1500]]
    training = Training(
        EventLog(events, shape),
        events,
        events,
        1.0,
        Clock.of(events),
        None,
        held_out=(events, times[0]),
    )
    trend = replace(Trend.fit(training, None), weights=np.array([0.3, 0.2, 0.5]))
    found = trend.score(
        History(events.take(slice(0)), 4, 1.0, shape[1], True, as_of=times), None
    ).values
    for query, time in enumerate(times):
        counts = counts_at(time, log[log["timestamp"] < time], trend.half_lives, planted.N_ITEMS)
        expected = strength(counts, trend.usual_tops) @ trend.weights
        np.testing.assert_allclose(found[query], expected, rtol=1e-4, atol=1e-7)

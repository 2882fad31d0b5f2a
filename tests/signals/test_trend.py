"""Trend counts against their closed form: the sum of 2 ** -(age / half-life) over the likes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.signals.base import Training
from onebitrec.signals.events import EventLog
from onebitrec.signals.history import History
from onebitrec.signals.trend import Trend
from tests.recommender import planted
from tests.recommender.planted import DAY, END
from tests.recommender.small_data import rows
from tests.signals.test_neighbours import events_of

TIMED = "user item rating timestamp"


def counts_at(now, likes, half_lives, n_items):
    left = 0.5 ** ((now - likes["timestamp"].to_numpy()[:, None]) / half_lives)
    return np.eye(n_items)[likes["item"]].T @ left


def strength(counts, usual_tops):
    return counts / (usual_tops + counts / 3)


def assert_counts(model, log):
    trend = model.fitted_.model.signals[Trend]
    likes = log.drop_duplicates(["user", "item"], keep="last").query("rating > 0")
    now = max(likes["timestamp"].max(), planted.thumbs()["timestamp"].max())
    counts = counts_at(now, likes, trend.half_lives, len(model.items_))
    expected = strength(counts, trend.usual_tops) @ trend.weights
    assert expected.max() > 1e-3
    np.testing.assert_allclose(trend.score(None, None).values, expected, rtol=1e-4, atol=1e-7)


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


@pytest.mark.parametrize("size", [7, 200])
def test_updates_keep_the_counts_current(size):
    model, later = planted.fitted(), later_thumbs()
    for first in range(0, len(later), size):
        model.update(later[first : first + size])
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
def test_forgetting_a_mistyped_year_brings_the_trend_back(item, rating, whole_user):
    model = planted.fitted().update(later_thumbs())
    log = pd.concat([planted.thumbs(), later_thumbs()])
    model.update(rows((500, item, rating, END + 3650 * DAY), columns=TIMED))
    assert_counts(model.forget(500, None if whole_user else item), log)
    now = rows((501, 5, 1))
    assert_counts(model.update(now), pd.concat([log, now.assign(timestamp=log["timestamp"].max())]))


def test_a_past_trend_sees_only_what_came_before_each_time():
    log = planted.thumbs().query("rating > 0")
    events = events_of(log["user"], log["item"], time=log["timestamp"].to_numpy(float))
    half_lives, shape = np.array([2.0, 30]) * DAY, (planted.N_USERS, planted.N_ITEMS)
    times = np.sort(events.time)[[50, 50, 700, 1500]]
    training = Training(
        EventLog(events, shape),
        events,
        events,
        1.0,
        half_lives,
        END,
        None,
        held_out=(events, times[0]),
    )
    trend = replace(Trend.fit(training, None), weights=np.array([0.3, 0.7]))
    found = trend.score(
        History(events.take(slice(0)), 4, 1.0, shape[1], True, as_of=times), None
    ).values
    for query, time in enumerate(times):
        counts = counts_at(time, log[log["timestamp"] < time], half_lives, planted.N_ITEMS)
        expected = strength(counts, trend.usual_tops) @ trend.weights
        np.testing.assert_allclose(found[query], expected, rtol=1e-4, atol=1e-7)

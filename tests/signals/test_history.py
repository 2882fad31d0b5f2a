"""The compiled loops over rows and events, each against NumPy."""

import numpy as np
import pytest

from onebitrec.data.intervals import Intervals
from onebitrec.data.rows import Kind, Rows
from onebitrec.data.schema import Scale
from onebitrec.signals.base import Change
from onebitrec.signals.events import Events
from onebitrec.signals.history import DECAYS, History
from tests.signals.test_neighbours import events_of


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("scale", [None, Scale(1, 5, 1), Scale(1, 5, 0)], ids=str)
def test_events_hold_the_verdicts_of_the_intervals(seed, scale):
    random, count = np.random.default_rng(seed), 150
    user, item = np.int32(random.integers(8, size=(2, count)))
    versus = np.where(random.random(count) < 0.2 * (seed % 2), (item + 1) % 8, -1)
    threshold = np.where(versus < 0, random.choice([1.2, 2.5, 3.1, 3.5, 4.4], count), 0)
    sign, time = np.int8(random.choice([-1, 1], count)), random.random(count)
    rows = Rows(
        user, item, sign, threshold, Kind.ANSWER.repeat(count), np.int32(versus), None, time
    ).sorted()

    events, intervals = (
        Events.of(rows, scale, 3.5, 1.0),
        Intervals.collapsed(rows, scale, level=3.5),
    )
    np.testing.assert_array_equal(
        [events.user, events.item], [intervals.cells.user, intervals.cells.item]
    )
    np.testing.assert_allclose(events.like - events.dislike, intervals.verdicts(3.5), atol=1e-6)
    latest = np.full((8, 8), -np.inf)
    np.maximum.at(latest, rows.mentions(), np.append(rows.time, rows.time[rows.is_pair]))
    np.testing.assert_array_equal(events.time, latest[events.user, events.item])


@pytest.mark.parametrize("unit", [1, 0.25, 1e17, -np.inf])
def test_an_event_fades_with_the_later_ones_and_shares_its_place_with_the_simultaneous(unit):
    random = np.random.default_rng(1)
    user = np.sort(random.choice([0, 2, 3], 200, p=[0.5, 0.48, 0.02]))
    time = random.integers(1, 40, 200) * 1.0
    time = np.where(time < 30, unit, time) if unit == -np.inf else time * unit
    sign = random.choice([-1, 0, 1], 200)
    history = History(events_of(user, np.arange(200), sign, time), 5, 0.25, 200, is_timed=True)

    steps, is_same_user = np.where(sign, 1, 0.25), user[:, None] == user
    later = (is_same_user & (time[:, None] < time)) @ steps
    tied = np.maximum((is_same_user & (time[:, None] == time)) @ steps, 1)
    for decay, left, recent in zip(DECAYS, history.freshness, history.recent, strict=True):
        expected = decay**later * (decay**later > 0.01) * (1 - decay**tied) / (tied * (1 - decay))
        np.testing.assert_allclose(left, expected, rtol=1e-5)
        liked = expected * steps * (sign >= 0)
        np.testing.assert_allclose(
            recent, liked / np.sqrt(is_same_user @ liked**2 + 0.3), rtol=1e-5
        )


def test_a_change_holds_the_likes_that_came_and_went():
    random = np.random.default_rng(2)
    signs, times = random.choice([-1, 1, 2], (2, 3, 40)), random.integers(2, size=(2, 3, 40)) * 1.0
    before, after = (
        History(events_of(*np.nonzero(held := sign != 2), sign[held], time[held]), 3, 1.0, 40, True)
        for sign, time in zip(signs, times, strict=True)
    )
    likes = Change(before, after).likes
    then, now = (
        {(*cell, time[cell]) for cell in zip(*np.nonzero(sign == 1), strict=True)}
        for sign, time in zip(signs, times, strict=True)
    )
    expected = [(*like[1:], -1) for like in then - now] + [(*like[1:], 1) for like in now - then]
    assert sorted(map(tuple, likes.tolist())) == sorted(expected)

"""The searches that save work, each against doing all of it."""

import numpy as np
import pandas as pd
import pytest

from onebitrec._support.paged import PagedArray
from onebitrec.ranking import top
from onebitrec.ranking.tail import LongTail
from tests.ranking.test_neighbours import events_of
from tests.recommender import planted


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("n_columns", [3, 64, 515])
def test_the_best_keys_under_a_ceiling_are_those_of_a_full_sort(compiled, n_columns, monkeypatch):
    monkeypatch.setattr(top, "_is_worth_compiled", lambda _: compiled)
    random = np.random.default_rng(n_columns)
    ceiling = np.float32(random.integers(1, 200, (30, n_columns)))
    ceiling[random.random(ceiling.shape) < np.linspace(0, 1, 30)[:, None]] = -np.inf
    keys = ceiling * random.choice([0.25, 0.5, 1], ceiling.shape)

    found = top.best(ceiling, lambda *cells: keys[cells], 5, lambda bar: bar)
    order = np.argsort(-keys, axis=1, kind="stable")[:, :5]
    is_open = np.isfinite(np.take_along_axis(keys, order, axis=1))
    np.testing.assert_array_equal(found.place, np.nonzero(is_open)[0])
    np.testing.assert_array_equal(found.item, order[is_open])


def test_the_long_tail_is_never_underrated():
    random = np.random.default_rng(0)
    rows = np.float32(random.normal(size=(330, 8)) * random.lognormal(size=(330, 1)))
    vectors, fitted = np.float32(random.normal(size=(20, 8))), rows[:320]
    tail = LongTail.of(fitted, np.sum(fitted[:, :-1] ** 2, axis=1), None)
    bounds, exact = tail.bounds(vectors, PagedArray(rows)), vectors @ rows.T
    assert (bounds >= exact - 1e-4).all()
    assert np.isclose(bounds, exact, atol=1e-4).all(axis=0).sum() == 320 / 16 + 10


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {"model.ranker.LARGE_CATALOGUE": 0, "model.ranker._KEYS_PER_CEILING": 1},
        {"model.ranker.LARGE_CATALOGUE": 0, "model.ranker._KEYS_PER_CEILING": 0},
        {"ranking.top._FEW_CELLS": 0, "ranking.neighbours._WORTH_COMPILED": 0},
    ],
    ids=["loose ceiling", "too loose", "compiled"],
)
def test_the_ways_for_large_jobs_give_the_same_lists(timed, settings, monkeypatch):
    model = planted.fitted("thumbs and views", timed)
    model.update(pd.DataFrame({"user": [1, 2, 3], "item": [500, 500, 501], "rating": [1, -1, 1]}))
    requests = [{"n": 2}, {"exclude": [3, 4]}, {"allow": range(0, 90, 2), "variety": 0.5}]
    expected = [model.recommend(**request) for request in requests]
    for name, value in settings.items():
        monkeypatch.setattr(f"onebitrec.{name}", value)
    for request, lists in zip(requests, expected, strict=True):
        pd.testing.assert_frame_equal(model.recommend(**request), lists, check_exact=True)


@pytest.mark.parametrize("unit", [1, 0.25, 1e17, -np.inf])
def test_the_latest_events_hold_all_within_the_horizon_in_order(unit):
    random = np.random.default_rng(1)
    user = np.sort(random.choice([0, 2, 3], 200, p=[0.5, 0.48, 0.02]))
    time = random.integers(1, 40, 200) * 1.0
    time = np.where(time < 30, unit, time) if unit == -np.inf else time * unit
    steps = np.float32(random.choice([0.25, 1], 200))

    places = events_of(user, np.arange(200), time=time).latest(steps, 9.5, 5)
    later = ((user[:, None] == user) & (time[:, None] < time)) @ steps
    assert set(np.flatnonzero(later < 9.5)) <= set(places) <= set(np.flatnonzero(later <= 11))
    np.testing.assert_array_equal(places, places[np.lexsort((places, time[places], user[places]))])

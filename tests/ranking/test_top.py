"""The searches that save work, each against doing all of it."""

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.ranking import top
from onebitrec.ranking.candidates import LARGE_CATALOGUE
from tests.recommender import planted


@pytest.mark.parametrize("n_columns", [3, 64, 515])
def test_the_best_keys_under_upper_bounds_are_those_of_a_full_sort(n_columns):
    random = np.random.default_rng(n_columns)
    bounds = np.float32(random.integers(1, 200, (30, n_columns)))
    bounds[random.random(bounds.shape) < np.linspace(0, 1, 30)[:, None]] = -np.inf
    keys = bounds * random.choice([0.01, 0.25, 0.5, 1], bounds.shape, p=[0.7, 0.1, 0.1, 0.1])

    def scored(*cells):
        return top.Lists(*cells, keys[cells], keys[cells])

    found = top.best(bounds, scored, 5, lambda cutoff: cutoff)
    order = np.argsort(-keys, axis=1, kind="stable")[:, :5]
    is_open = np.isfinite(np.take_along_axis(keys, order, axis=1))
    np.testing.assert_array_equal(found.place, np.nonzero(is_open)[0])
    np.testing.assert_array_equal(found.item, order[is_open])


@pytest.mark.parametrize("count", [1, 7, 120])
def test_the_best_columns_are_those_of_a_full_sort(count):
    values = np.float32(np.random.default_rng(0).integers(50, size=(9, 900)))
    values[3, 5:] = -np.inf
    expected = np.argsort(-values, axis=1, kind="stable")[:, :count]
    np.testing.assert_array_equal(top.best_columns(values, count), expected)


@pytest.mark.slow
def test_candidates_of_a_large_catalogue_give_the_lists_of_all_its_items():
    random, n_items = np.random.default_rng(0), LARGE_CATALOGUE + 30_000
    user = random.integers(12_000, size=400_000)
    item = np.int64(n_items / 20 * random.random(len(user)) ** 4) * 20 + user % 20
    user = np.append(user, random.integers(12_000, size=n_items))
    log = pd.DataFrame({"user": user, "item": np.append(item, np.arange(n_items))})
    log["rating"] = random.choice([1, 1, 1, -1], len(log))
    model = obr.Recommender("offsets").fit(
        log.assign(timestamp=random.integers(10**9, 2 * 10**9, len(log)))
    )
    model.update(pd.DataFrame({"user": range(300), "item": -1, "rating": 1}))
    users, some = range(280, 320), model.items_[model.items_ % 20 != 3]
    for options in {}, {"allow": some}, {"exclude": model.recommend(users, 3)}:
        # So long a list is always made from all items.
        exact = model.recommend(users, n_items // 90, **options).query("rank <= 10")
        found = model.recommend(users, **options)
        assert np.mean(found["item"].to_numpy() == exact["item"].to_numpy()) >= 0.99
    pd.testing.assert_frame_equal(model.recommend(280), model.recommend(users)[:10])


def test_a_filter_that_no_candidate_of_a_large_catalogue_passes_still_gives_a_list():
    items = np.arange(LARGE_CATALOGUE + 30_000)
    model = obr.Recommender("offsets").fit(planted.thumbs(), items=pd.DataFrame({"item": items}))
    # Nothing sets these items apart, so they go in their order.
    found = model.recommend(3, exclude=items[:20_000], variety=0.3)
    assert found["item"].tolist() == items[20_000:20_010].tolist()

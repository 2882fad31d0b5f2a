"""Explanations of the whole score, with times and views, against leaving each row out."""

import copy

import numpy as np
import pandas as pd
import pytest

from onebitrec import Recommender
from tests.recommender import planted
from tests.recommender.planted import END, scores

pytestmark = pytest.mark.parametrize("timed", [False, True], ids=["untimed", "timed"])


def by_forgetting(model, user, item, own_items):
    def score(model):
        return model.recommend(user, allow=[item], include_seen=True)["score"][0]

    return score(model) - np.array([score(copy.copy(model).forget(user, own)) for own in own_items])


@pytest.mark.parametrize("kind", ["thumbs", "views", "stars and views"])
@pytest.mark.parametrize(("liked", "seen", "error"), [(13, 25, 1e-3), (900, 901, 0.2)])
def test_effects_on_interest_match_forgetting_each_row(timed, kind, liked, seen, error):
    """Exactly, but for new items, which follow a user who changes."""
    model = planted.fitted(kind, timed).set_params(caution=0)
    thumbs = [{"user": 3, "item": liked, "sign": 1}, {"user": 3, "item": 40, "sign": -1}]
    model.update(thumbs, views=[{"user": 3, "item": item} for item in (10, seen)])
    model.update([{"user": 500, "item": 0, "sign": 1}])
    for item in model.recommend(3, 3)["item"]:
        reasons = model.explain(3, item, n=None)
        assert ("trending" in reasons) == timed
        assert set(reasons["sign"]) == {-1, 0, 1}
        real = by_forgetting(model, 3, item, reasons["item"])
        np.testing.assert_allclose(reasons["effect"], real, atol=error * np.abs(real).max())


def test_a_view_has_an_effect_on_the_score_and_none_on_p_like(timed):
    model = planted.fitted("thumbs", timed)
    model.update([{"user": 500, "item": 5, "sign": 1}], views=[{"user": 500, "item": 3}])
    reasons = model.explain(500, 4).set_index("item")
    assert reasons.loc[3, "effect"] == pytest.approx(by_forgetting(model, 500, 4, [3])[0], rel=1e-2)
    assert 0 < reasons.loc[3, "effect"] <= scores(model, 500)[4]
    assert reasons.loc[3, "p_like_effect"] == 0 != reasons.loc[5, "p_like_effect"]


def test_the_main_reasons_of_a_heavy_user_are_exact_and_the_others_close(timed):
    random, count = np.random.default_rng(0), 2000
    user = np.arange(600).repeat(30)
    item = (user * 4 + random.integers(60, size=len(user))) % 2400
    cells = {
        "user": np.append(user, np.full(count, 600)),
        "item": np.append(item, random.permutation(2400)[:count]),
    }
    table = pd.DataFrame(cells).drop_duplicates()
    table["rating"] = random.choice([1, 1, 1, -1], len(table))
    if timed:
        table["timestamp"] = END - random.integers(10**7, size=len(table))
    model = Recommender("offsets", caution=0).fit(table)
    best = model.recommend(600)["item"][0]
    found = model.explain(600, best, n=None)
    assert len(found) == count
    real = by_forgetting(model, 600, best, found["item"][:5])
    np.testing.assert_allclose(found["effect"][:5], real, rtol=0.01)
    some = found[5::40]
    others = by_forgetting(model, 600, best, some["item"])
    np.testing.assert_allclose(some["effect"], others, atol=0.05 * abs(real[0]))

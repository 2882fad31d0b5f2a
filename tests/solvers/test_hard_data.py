"""Chances on data that is tiny, sparse, lopsided, skewed, unconnected or pure noise."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.metrics import log_loss, roc_auc_score

import onebitrec as obr
from onebitrec.solvers import BY_NAME, OBSVT2


def marked(name):
    """With their defaults, these two take seconds for each fit."""
    return pytest.param(name, marks=[pytest.mark.slow] if name in ("bayes", "mle") else [])


def planted(shape, count, *, signal=1.0, seed=0):
    """`count` cells to fit and as many as 4,000 to test, with a score of about unit noise."""
    random = np.random.default_rng(seed)
    users, items = (random.normal(0, 0.7, (size, 3)) for size in shape)
    user, item = np.divmod(random.permutation(np.prod(shape))[: count + 4000], shape[1])
    truth = users[user, 0] + items[item, 0] + np.sum(users[user, 1:] * items[item, 1:], axis=1)
    score = signal * truth + random.normal(size=len(user))
    return pd.DataFrame({"user": user, "item": item, "rating": score}), count


def as_thumbs(cells, count, liked=0.6):
    level = cells["rating"].quantile(1 - liked)
    return cells.assign(rating=np.where(cells["rating"] > level, 1, -1)), count


@cache
def hard(case):
    """Training rows, test rows, and the lowest like."""
    if case == "unconnected":
        groups = [as_thumbs(*planted((40, 30), 0, seed=seed))[0] for seed in range(4)]
        groups = [own + np.array([100, 100, 0]) * at for at, own in enumerate(groups)]
        cells, count = pd.concat(groups).sample(frac=1, random_state=0), 1500
    elif case == "skewed":
        cells, count = planted((100, 60), 2000)
        cells["rating"] = np.exp(1 + cells["rating"])
    else:
        cells, count = {
            "tiny": lambda: as_thumbs(*planted((40, 30), 150)),
            "very sparse": lambda: as_thumbs(*planted((1500, 1500), 2000)),
            "95% likes": lambda: as_thumbs(*planted((100, 60), 1500), liked=0.95),
            "noise": lambda: as_thumbs(*planted((100, 60), 1500, signal=0)),
        }[case]()
    return cells[:count], cells[count:], 10.0 if case == "skewed" else None


@cache
def chances(name, case):
    train, test, like_at = hard(case)
    return obr.Recommender(name, like_at=like_at).fit(train).predict_proba(test)


@pytest.mark.filterwarnings("ignore:.*fall back on the offsets")
@pytest.mark.parametrize(
    "case", ["tiny", "very sparse", "95% likes", "skewed", "unconnected", "noise"]
)
@pytest.mark.parametrize("name", [marked(name) for name in BY_NAME])
def test_no_solver_is_clearly_worse_than_the_base_rate_or_offsets(name, case):
    train, test, like_at = hard(case)
    liked, rate = test["rating"] >= (like_at or 1), np.mean(train["rating"] >= (like_at or 1))
    loss = log_loss(liked, chances(name, case))
    assert loss < log_loss(liked, np.full(len(test), rate)) + 0.01
    assert loss < log_loss(liked, chances("offsets", case)) + 0.015


@pytest.mark.filterwarnings("ignore:.*fall back on the offsets")
@pytest.mark.slow
def test_the_sampler_does_not_drift_to_overconfidence_on_tiny_data():
    """Over several seeds, since a chain's path differs from one processor to the next."""
    train, test, _ = hard("tiny")
    models = (obr.Recommender("bayes", seed=seed).fit(train) for seed in range(1, 7))
    losses = [log_loss(test["rating"] > 0, model.predict_proba(test)) for model in models]
    assert np.mean(losses) < log_loss(test["rating"] > 0, chances("offsets", "tiny")) + 0.008


@pytest.mark.parametrize("name", ["obsvt2", marked("bayes")])
def test_skewed_values_do_better_whole_than_as_thumbs(name):
    train, test, like_at = hard("skewed")
    thumbs = train.assign(rating=np.where(train["rating"] >= like_at, 1, -1))
    liked, plain = test["rating"] >= like_at, obr.Recommender(name).fit(thumbs).predict_proba(test)
    assert roc_auc_score(liked, chances(name, "skewed")) > roc_auc_score(liked, plain)
    assert log_loss(liked, chances(name, "skewed")) < log_loss(liked, plain)


def test_skewed_values_keep_their_unit_through_a_file_and_an_update(tmp_path):
    train, test, like_at = hard("skewed")
    fitted = obr.Recommender(like_at=like_at).fit(train)
    fitted.save(tmp_path / "model.obr")
    model = obr.load(tmp_path / "model.obr")
    np.testing.assert_array_equal(model.predict(test), fitted.predict(test))
    assert model.predict(test).mean() == pytest.approx(test["rating"].mean(), rel=0.25)
    for user, value in ("low", 0.5), ("high", 30):
        model.update(pd.DataFrame({"user": user, "item": range(20), "rating": value}))
    low, high = (np.median(model.predict(user, range(20, 60))) for user in ("low", "high"))
    assert low < 2 and high > 15


@pytest.mark.filterwarnings("ignore:.*fall back on the offsets")
def test_offsets_of_items_rated_once_are_not_taken_for_certain():
    random = np.random.default_rng(3)
    user = random.integers(150, size=2400)
    stars = np.clip(np.rint(random.normal(7, 1, 150)[user] + random.normal(0, 1.5, 2400)), 1, 10)
    cells = pd.DataFrame({"user": user, "item": random.permutation(2400), "rating": stars})
    model, test = obr.Recommender("offsets", like_at=7).fit(cells[:1800]), cells[1800:]
    assert log_loss(test["rating"] >= 7, model.predict_proba(test)) < 0.64


class Unbent(OBSVT2):
    def _solve(self, *arguments):
        return replace(super()._solve(*arguments), skew=0.0)


def test_lopsided_noise_is_learned():
    random = np.random.default_rng(0)
    user, item = np.indices((500, 120)).reshape(2, -1)
    truth = random.normal(size=500)[user] + random.normal(size=120)[item]
    # However sure a like seems, one in ten fails.
    liked = random.random(len(truth)) < 0.9 * norm.cdf(truth)
    cells = pd.DataFrame({"user": user, "item": item, "rating": np.where(liked, 1, -1)})
    held = random.random(len(cells)) < 0.3
    bent, plain = (obr.Recommender(solver).fit(cells[~held]) for solver in ("obsvt2", Unbent()))
    chance, without = bent.predict_proba(cells[held]), plain.predict_proba(cells[held])
    assert log_loss(liked[held], chance) < log_loss(liked[held], without) - 0.0005
    assert (np.diff(chance[np.argsort(without)]) >= 0).all()

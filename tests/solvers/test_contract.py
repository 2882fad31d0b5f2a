"""What every solver promises, checked through Recommender."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.solvers import BY_NAME, MLE, Bayes, Bregman, Randomized, as_solver

N_USERS, N_ITEMS = 90, 50
KINDS = ["thumbs", "stars", "bits", "pairs", "mixed"]
VARIANTS = {
    "blocks": Randomized(sketch="blocks"),
    "gaussian-sketch": Randomized(sketch="gaussian"),
    "bregman-obsvt1": Bregman(inner="obsvt1"),
    "bregman-cold": Bregman(warm_start=False, max_iterations=4),
    "mle-published": MLE.published(link="probit"),
}
# The sampler's default number of draws is tested in test_hard_data.py.
SOLVERS = {name: name for name in BY_NAME} | {"bayes": Bayes(draws=40)} | VARIANTS
# "bits" has the sequences that the variants differ on, and "mixed" holds stars, thumbs and pairs.
QUICK_FITS = [*product(BY_NAME, KINDS), *product(VARIANTS, ["bits"])]
SLOW_FITS = [pytest.param(name, "mixed", marks=pytest.mark.slow) for name in VARIANTS]
TINY = {
    "three users": {"user": [1, 1, 2, 2, 3], "item": [1, 2, 1, 3, 2], "rating": [1, -1, 1, 1, -1]},
    "one user": {"user": [1, 1, 1], "item": [1, 2, 3], "rating": [5, 1, 3]},
    "one item": {"user": [1, 2], "item": [1, 1], "rating": [1, -1]},
    "one pair": {"user": [1], "winner": [1], "loser": [2]},
    "a contradiction": {"user": [1, 1], "winner": [1, 2], "loser": [2, 1]},
}

every_name = pytest.mark.parametrize("name", BY_NAME)
every_solver = pytest.mark.parametrize("name", SOLVERS)


@cache
def planted():
    """Stars from two tastes and item offsets: the rated cells, and the others' true preference."""
    random = np.random.default_rng(0)
    taste = random.normal(size=(N_USERS, 2)) @ random.normal(size=(2, N_ITEMS))
    user, item = np.indices(taste.shape).reshape(2, -1)
    truth = 3.3 + 0.8 * taste.ravel() + random.normal(0, 0.3, N_ITEMS)[item]
    rating = np.clip(np.round(truth + random.normal(0, 0.3, len(truth))), 1, 5)
    cells = pd.DataFrame({"user": user, "item": item, "rating": rating})
    rated = random.random(len(cells)) < 0.6
    return cells[rated], cells.assign(truth=truth)[~rated]


def feedback(kind):
    stars = planted()[0]
    thumbs = stars.assign(rating=np.where(stars["rating"] >= 4, 1, -1))
    both = stars.merge(stars, on="user").query("rating_x > rating_y").sample(4000, random_state=0)
    pairs = pd.DataFrame({"user": both["user"], "winner": both["item_x"], "loser": both["item_y"]})
    if kind == "bits":
        return obr.binarize(stars, "gaussian", sequences=3)
    if kind == "mixed":
        return [stars.iloc[::2], thumbs.iloc[1::2], pairs.iloc[:800]]
    return {"thumbs": thumbs, "stars": stars, "pairs": pairs}[kind]


def fit(name, kind, seed=0):
    return obr.Recommender(SOLVERS[name], seed=seed).fit(feedback(kind))


fitted = cache(fit)


def predictions(model):
    unrated = planted()[1]
    return model.predict(unrated["user"], unrated["item"])


def agreement(model):
    """The mean over users of the rank correlation with the truth, on cells never rated."""
    table = planted()[1].assign(predicted=predictions(model))
    by_user = table.groupby("user")[["truth", "predicted"]].corr("spearman")
    return by_user["truth"].xs("predicted", level=1).mean()


@pytest.mark.parametrize(
    ("name", "kind"), [fit for fit in QUICK_FITS if fit[0] != "offsets"] + SLOW_FITS
)
def test_finds_the_taste_that_offsets_miss(name, kind):
    assert agreement(fitted(name, kind)) > max(agreement(fitted("offsets", kind)) + 0.3, 0.7)


@pytest.mark.parametrize(("name", "kind"), QUICK_FITS + SLOW_FITS)
def test_results_are_finite_and_on_the_scale(name, kind):
    model, unrated = fitted(name, kind), planted()[1]
    low, high = {"thumbs": (-1, 1), "pairs": (-1e6, 1e6)}.get(kind, (1, 5))
    assert ((predictions(model) >= low) & (predictions(model) <= high)).all()
    lists = model.recommend(n=3)
    assert len(lists) == 3 * N_USERS and np.isfinite(lists["score"]).all()
    if kind != "pairs":
        chance = model.predict_proba(unrated["user"], unrated["item"])
        assert chance.mean() == pytest.approx((unrated["rating"] >= 4).mean(), abs=0.06)


@every_solver
def test_the_same_seed_gives_the_same_fit(name):
    kind = "mixed" if name in ("obsvt2", "bayes", "offsets") else "bits"
    np.testing.assert_array_equal(predictions(fit(name, kind)), predictions(fitted(name, kind)))


@every_solver
def test_a_saved_or_pickled_model_is_the_same_model(name, tmp_path):
    model = fitted(name, "mixed" if name in BY_NAME else "bits")
    model.save(tmp_path / "model.obr")
    for copy in (obr.load(tmp_path / "model.obr"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(predictions(copy), predictions(model))
        pd.testing.assert_frame_equal(copy.recommend(n=3), model.recommend(n=3))
        assert (copy.get_params(), copy.settings_) == (model.get_params(), model.settings_)


@every_name
def test_a_solver_object_goes_into_the_model_file(name, tmp_path):
    solver = as_solver(SOLVERS[name])
    obr.Recommender(solver).fit(pd.DataFrame(TINY["three users"])).save(tmp_path / "model.obr")
    assert obr.load(tmp_path / "model.obr").solver == solver


@every_name
def test_the_comparisons_are_left_unchanged(name):
    bits = obr.binarize(planted()[0].iloc[:300], "gaussian", sequences=2)
    before = bits.to_frame()
    obr.Recommender(SOLVERS[name]).fit(bits)
    pd.testing.assert_frame_equal(bits.to_frame(), before)


@pytest.mark.parametrize("case", TINY)
@every_solver
def test_tiny_data_fits(name, case):
    model = obr.Recommender(SOLVERS[name]).fit(pd.DataFrame(TINY[case]))
    assert np.isfinite(model.predict(1, model.items_)).all()
    if case in ("three users", "one user", "one pair"):
        assert model.predict_pair(1, 1, 2) > 0.5

"""Dithers that users write, and a spread for each user or item."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.dithers import Discrete, Dither, Gaussian, Uniform
from onebitrec.errors import InputError
from tests.recommender import small_data

STARS = small_data.stars()


class Logistic(Dither):
    def thresholds(self, users, items, ratings, sequences, random):
        return random.logistic(3.2, 0.6, (len(ratings), sequences))


@dataclass
class Given(Dither):
    draw: object

    def thresholds(self, users, items, ratings, sequences, random):
        return self.draw(users, items, ratings)


def test_it_sees_the_own_ids_and_cannot_change_the_ratings():
    def draw(users, items, ratings):
        ratings[:] = 0
        return np.c_[np.where(users == "ann", 3.0, 1.5) + items / 100]

    stars = pd.DataFrame({"user": ["bo", "ann", "ann"], "item": [50, 0, 50], "rating": [1, 3, 5]})
    bits = obr.binarize(stars, Given(draw)).to_frame()
    assert (bits["threshold"].tolist(), bits["sign"].tolist()) == ([2, 3, 3.5], [-1, 1, 1])


@pytest.mark.parametrize(
    ("dither", "cause"),
    [
        (Given(lambda users, items, ratings: ratings), "must return the shape"),
        (Given(lambda users, items, ratings: np.c_[ratings] * np.nan), "not finite"),
        (Given(lambda users, items, ratings: "high"), "array of numbers"),
        (type("Bare", (Dither,), {})(), "define thresholds"),
        (type("Mixed", (Gaussian,), {"thresholds": Logistic.thresholds})(), "Dither itself"),
    ],
)
def test_a_wrong_one_is_refused(dither, cause):
    with pytest.raises(InputError, match=cause):
        obr.binarize(STARS, dither)


@pytest.mark.parametrize("dither", [Logistic(), Given(lambda u, i, r: np.c_[i % 4 + 1.5])])
def test_its_model_is_saved_and_serves_and_asks_for_it_to_refit(dither, tmp_path):
    model = loaded = obr.Recommender("offsets", dither=dither).fit(STARS)
    for _ in range(2):
        loaded.save(tmp_path / "model.obr")
        loaded = obr.load(tmp_path / "model.obr")
    np.testing.assert_array_equal(loaded.predict(STARS), model.predict(STARS))
    assert "new" in loaded.update(STARS.head(3).assign(user="new")).users_
    with pytest.raises(InputError, match=rf"set_params\(dither={type(dither).__name__}\("):
        loaded.fit(STARS)
    refitted = loaded.set_params(dither=dither).fit(STARS)
    np.testing.assert_array_equal(refitted.predict(STARS), model.predict(STARS))


def test_it_is_evaluated():
    row = obr.evaluate(STARS, obr.Recommender(dither=Logistic(), sequences=2)).iloc[0]
    assert row["input"] == "2 bits a rating"
    assert row["rmse"] < STARS["rating"].std()


@pytest.mark.parametrize("per", ["user", "item"])
@pytest.mark.parametrize("kind", [Gaussian, Uniform, Discrete])
def test_an_id_gets_its_own_spread_and_the_others_the_default(kind, per):
    def drawn(spread):
        return obr.binarize(STARS, kind(per=per, spread=spread), sequences=2).to_frame()

    chosen = STARS[per].iloc[0]
    expected = drawn(None).mask(lambda bits: bits[per] == chosen, drawn(9.0))
    pd.testing.assert_frame_equal(drawn({chosen: 9.0}), expected)


def test_spreads_survive_the_model_file(tmp_path):
    spread = STARS.groupby("user")["rating"].mean() / 3
    model = obr.Recommender("offsets", dither=Gaussian(per="user", spread=spread)).fit(STARS)
    model.save(tmp_path / "model.obr")
    refitted = obr.load(tmp_path / "model.obr").fit(STARS)
    assert refitted.dither.spread == spread.to_dict()
    np.testing.assert_array_equal(refitted.predict(STARS), model.predict(STARS))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"spread": {1: 1.0}}, "needs per="),
        ({"per": "user", "spread": {1: 0}}, "spread for 1 must be above 0"),
        ({"per": "user", "spread": {"nobody": 1}}, "None of the ids in spread"),
    ],
)
def test_wrong_spreads(settings, cause):
    with pytest.raises(InputError, match=cause):
        obr.binarize(STARS, Gaussian(**settings))

"""Files that released versions wrote, from generated data. Never rewrite them.

They stand for what people have saved: each must open, whole, in every later release.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr

FOLDER = Path(__file__).parent / "version_1"


@pytest.mark.parametrize("name", ["thumbs", "stars_and_pairs"])
def test_a_model_gives_the_same_predictions_and_lists(name):
    model = obr.load(FOLDER / f"{name}.obr")
    then = pd.read_csv(FOLDER / f"{name}_lists.csv")
    now = model.recommend(then["user"].unique(), n=5)
    now["prediction"] = model.predict(now["user"], now["item"])
    pd.testing.assert_frame_equal(now, then[now.columns], check_dtype=False, rtol=1e-4)

    user, item = then.loc[0, ["user", "item"]]
    model.update(pd.DataFrame({"user": [user], "item": [item], "sign": [-1]}))
    assert model.predict_proba(user, item) < then["p_like"][0]
    model.forget(user, [item])
    np.testing.assert_allclose(model.predict_proba(user, item), then["p_like"][0], rtol=1e-4)


@pytest.mark.parametrize("name", ["comparisons.csv", "comparisons.parquet"])
def test_comparisons_hold_the_rows_that_the_model_was_fitted_on(name):
    bits = obr.read_comparisons(FOLDER / name)
    assert (bits.scale, bits.like_level) == (obr.Scale(1, 5, 1), 3.5)
    expected = pd.read_csv(FOLDER / "comparisons.csv", comment="#")
    pd.testing.assert_frame_equal(bits.to_frame().astype(float), expected.astype(float))

    # Automatic settings may improve, so a refit need only stay close.
    then = pd.read_csv(FOLDER / "stars_and_pairs_lists.csv")
    refitted = obr.Recommender("bayes").fit(bits).predict(then["user"], then["item"])
    assert np.abs(refitted - then["prediction"]).mean() < 0.15


@pytest.mark.parametrize("name", ["times_and_views", "views_alone", "catalogue"])
def test_a_model_of_format_2_gives_the_same_lists_and_goes_on_learning(name):
    folder = FOLDER.with_name("version_2")
    model, then = obr.load(folder / f"{name}.obr"), pd.read_csv(folder / f"{name}_lists.csv")

    def assert_as_then():
        now = model.recommend(then["user"].unique(), n=5)
        pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=1e-3)

    assert_as_then()
    user, item = then.loc[0, ["user", "item"]].astype(int)
    model.update(pd.DataFrame({"user": [user], "item": [item], "sign": [-1]}))
    assert item not in model.recommend(user)["item"].tolist()
    model.forget(user, [item])
    assert_as_then()


def test_a_stored_catalogue_filters_and_encodes_as_it_did():
    model = obr.load(FOLDER.with_name("version_2") / "catalogue.obr")
    where = {"tags": "odd", "year": (1990, 1999), "added": "2020-01"}
    passing = [item for item in range(1, 31, 2) if 10 <= item * 7 % 31 < 20]
    assert sorted(model.recommend_for(n=None, where=where)["item"]) == passing
    row = {"title": "Film 3", "genre": "Horror", "year": 1994, "tags": "odd", "vector": [0.5, 1.5]}
    model.update(items=[row | {"item": 1001}], users=[{"user": 1001, "club": "Horror"}])
    # Both were added as 1000, with these values, before the file was written.
    assert model.predict(1001, 1001) == pytest.approx(model.predict(1000, 1000), abs=1e-5)

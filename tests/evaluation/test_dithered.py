"""Training on comparisons that are given."""

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from onebitrec.evaluation.dithered import with_dither
from tests.recommender import small_data

STARS = small_data.stars()
TEST = STARS.iloc[::5]
TRAIN = STARS.drop(TEST.index)


@pytest.mark.parametrize("dither", ["gaussian", "pairwise"])
def test_solvers_fit_the_very_bits_and_peers_are_skipped(dither):
    bits = obr.binarize(TRAIN, dither, sequences=2, like_at=3, seed=7)
    models = ["offsets", obr.Recommender("offsets"), "popularity", "obsvt2:stars"]
    table = obr.evaluate(bits, models, test=TEST)
    model = obr.Recommender("offsets").fit(bits)
    rmse = np.sqrt(np.mean((model.predict(TEST).clip(1, 5) - TEST["rating"]) ** 2))
    accuracy = np.mean((model.predict_proba(TEST) > 0.5) == (TEST["rating"] >= 3))
    np.testing.assert_allclose(table[["rmse", "accuracy"]][:2], [[rmse, accuracy]] * 2, rtol=1e-5)
    assert table["status"][2].startswith("skipped: it needs thumbs")
    assert table["status"][3].startswith("skipped: it needs stars")


def test_the_code_for_a_solver_with_a_dither_names_both():
    models = with_dither(["offsets"], obr.dithers.Uniform(), 2)
    results = obr.evaluation.compare(STARS, models, probes=0)
    names = {"obr": obr, "ratings": STARS}
    exec(results.code(), names)
    model = names["model"]
    assert (model.solver, model.dither, model.sequences) == ("offsets", obr.dithers.Uniform(), 2)


def test_plain_thumbs_score_as_the_ratings_do():
    options = {"models": ["popularity", "offsets"], "test": TEST, "trials": 0, "probes": 0}
    found = obr.evaluate(obr.binarize(TRAIN, like_at=3), **options)
    expected = obr.evaluate(TRAIN, like_at=3, **options)
    pd.testing.assert_frame_equal(
        found[["input", "auc", "ndcg"]], expected[["input", "auc", "ndcg"]]
    )


@pytest.mark.parametrize("dither", ["gaussian", obr.dithers.Pairwise(order_only=True)])
def test_lists_hit_where_only_the_test_ids_are_text(dither):
    test = TEST.astype({"user": str, "item": str})
    table = obr.evaluate(obr.binarize(TRAIN, dither, sequences=3), "offsets", test=test)
    assert table["ndcg"].item() > 0.05, table["status"].item()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "no ratings to test on"),
        ({"test": TEST, "like_at": 2}, "another like level"),
        ({"test": small_data.pairs(20)}, "must all be pairs"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        obr.evaluate(obr.binarize(TRAIN, "gaussian"), **options)

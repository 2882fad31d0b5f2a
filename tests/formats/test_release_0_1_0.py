"""Every kind of file that release 0.1.0 wrote opens whole. Never rewrite them."""

from pathlib import Path

import pandas as pd
import pytest

import onebitrec as obr
from tests.formats import calls
from tests.formats.calls import assert_same

FOLDER = Path(__file__).parent / "release_0_1_0"
MODELS = [
    *("thumbs", "stars", "dithered", "pairs", "bayes_stars", "bayes_pairs", "updated"),
    *("stars_no_history", "bayes_pairs_no_history", "updated_no_history"),
]
COMPARISONS = ["thumbs", "stars", "dithered", "pairs", "answers", "mixed"]


@pytest.fixture(params=["as released", "saved again"])
def opened(request, tmp_path):
    def open_model(name):
        then = calls.stored(FOLDER / f"{name}.json")
        case, model = then.pop("case"), obr.load(FOLDER / f"{name}.obr")
        if request.param == "saved again":
            model.save(tmp_path / "again.obr")
            model = obr.load(tmp_path / "again.obr")
        history = case["history"] and obr.read_comparisons(FOLDER / case["history"])
        return model, case, history, then

    return open_model


@pytest.mark.parametrize("name", MODELS)
def test_a_model_has_the_same_ids_and_predictions(opened, name):
    model, case, _, then = opened(name)
    del then["after"]
    assert_same(calls.of_model(model, case), then)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_takes_feedback_as_it_did(opened, name):
    model, case, history, then = opened(name)
    assert_same(calls.after_feedback(model, case, history), then["after"])


@pytest.mark.parametrize("name", [name for name in MODELS if name.endswith("no_history")])
def test_a_model_without_history_still_asks_for_it(opened, name):
    model, case, _, _ = opened(name)
    with pytest.raises(obr.errors.InputError, match="history"):
        model.recommend(case["users"])


def test_a_model_keeps_its_settings(opened):
    settings = opened("dithered")[0].get_params()
    assert settings["dither"] == obr.dithers.Gaussian(per="user")
    assert (settings["sequences"], settings["caution"]) == (3, 2)
    assert opened("bayes_pairs")[0].get_params()["solver"] == obr.solvers.Bayes(draws=100)


def test_a_model_keeps_the_times_of_its_feedback(opened):
    model = opened("stars")[0]
    item = calls.stored(FOLDER / "stars_rows.json")["item"][0]
    before = model.predict(1, item)
    rating = pd.DataFrame({"user": [1], "item": item, "rating": 1 if before[0] > 3 else 5})
    model.update(rating.assign(timestamp=1_500_000_000))
    assert model.predict(1, item) == pytest.approx(before, rel=1e-4)
    model.update(rating.assign(timestamp=1_700_000_000))
    assert model.predict(1, item) != pytest.approx(before, rel=1e-2)


def assert_rows(bits, name):
    then = calls.stored(FOLDER / f"{name}_rows.json")
    assert_same(calls.of_comparisons(bits), then, rel=1e-12)


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
@pytest.mark.parametrize("name", COMPARISONS)
def test_comparisons_hold_the_same_rows(name, ending, tmp_path):
    bits = obr.read_comparisons(FOLDER / f"{name}.{ending}")
    assert_rows(bits, name)
    bits.save(tmp_path / f"again.{ending}")
    assert_rows(obr.read_comparisons(tmp_path / f"again.{ending}"), name)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_stored_answers_leave_the_ratings_of_their_cells_standing(ending):
    names = "stars", "answers", "pairs"
    parts = [obr.read_comparisons(FOLDER / f"{name}.{ending}") for name in names]
    assert_rows(obr.Comparisons.concat(parts), "mixed")


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_stored_thumbs_keep_their_words(ending):
    model = obr.Recommender("offsets").fit(obr.read_comparisons(FOLDER / f"thumbs.{ending}"))
    model.update(pd.DataFrame({"user": ["fan", "foe"], "item": "thé 0", "rating": ["yay", "boo"]}))
    assert [model.explain(user, "thé 1")["sign"][0] for user in ("fan", "foe")] == [1, -1]

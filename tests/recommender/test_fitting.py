import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

import onebitrec as obr
from onebitrec.errors import InputError, NotFittedError
from tests.recommender import small_data
from tests.recommender.small_data import all_predictions, assert_same_model, rows

TWO = ((1, 1, 1), (1, 2, -1))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (rows(), "no rows"),
        (rows((1, 1, 1), (2, 2, 1)), "like"),
        (rows((1, 1, -1), (2, 2, -1)), "dislike"),
        (rows(*TWO, (2, 1, np.nan)), "missing|empty|NaN"),
        (rows(*TWO, (2, 1, np.inf)), "inf"),
        (rows(*TWO, (None, 1, 1)), "user id is missing"),
        (rows(*TWO).drop(columns="item"), "item"),
        (rows((1, 1, 0), columns="user item sign"), "no row holds an opinion"),
        (rows((1, 5, 5), columns="user winner loser"), "compared with itself"),
        ("ratings.csv", "read_ratings"),
        (None, "nothing to fit"),
        ([], "nothing to fit"),
        (np.ones(3), "2-D"),
        (scipy.sparse.csr_array((3, 3)), "no rows"),
    ],
)
def test_bad_data_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        obr.Recommender().fit(data)


@pytest.mark.parametrize(
    "setting",
    [
        {"solver": "svd"},
        {"solver": obr.solvers.OBSVT2},
        {"dither": "normal"},
        {"sequences": 0},
        {"sequences": 2},
        {"like_at": "4"},
        {"caution": -1},
        {"caution": np.nan},
        {"exposure": "no"},
        {"seed": -1},
        {"seed": 0.5},
    ],
)
def test_an_impossible_setting_is_named_where_it_is_used(setting, fitted, tmp_path):
    changed = fitted("thumbs").set_params(**setting)
    before = changed.fitted_
    for use in (
        lambda: obr.Recommender(**setting).fit(small_data.thumbs()),
        lambda: changed.fit(small_data.thumbs()),
        lambda: changed.save(tmp_path / "model.obr"),
        lambda: obr.evaluate(small_data.thumbs(), changed),
    ):
        with pytest.raises(InputError, match=next(iter(setting))):
            use()
    assert changed.fitted_ is before and not list(tmp_path.iterdir())


def test_use_before_fit_says_so(tmp_path):
    model = obr.Recommender()
    for call in (model.recommend, lambda: model.predict(1, 1), lambda: model.save(tmp_path / "m")):
        with pytest.raises(NotFittedError, match="fit"):
            call()
    assert not hasattr(model, "users_")
    with pytest.raises(ValueError, match="not fitted"):
        check_is_fitted(model)
    check_is_fitted(model.set_params(solver="offsets").fit(rows(*TWO)))


@pytest.mark.parametrize("solver", list(obr.solvers.BY_NAME))
@pytest.mark.parametrize(
    "data",
    [
        rows(*TWO),
        rows((1, 1, 1), (2, 1, -1)),
        rows((1, 1, 1), (2, 2, -1), (3, 3, 0)),
        rows((1, 1, 5), (2, 2, 1), (3, 1, 4), (3, 3, 2)),
        rows((1, 1, 0.137), (2, 2, -7.411), (2, 1, 9.003)),
        rows((1, "a", "b"), columns="user winner loser"),
        rows((1, "a", "b"), (1, "b", "c"), (1, "c", "a"), columns="user winner loser"),
    ],
    ids=["user", "item", "pass", "stars", "continuous", "pair", "cycle"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_verb_works_on_tiny_data(data, solver, tmp_path):
    model = obr.Recommender(solver).fit(data)
    user, item = model.users_[0], model.items_[0]
    assert np.isfinite(all_predictions(model)).all()
    everything = model.recommend(n=None, include_seen=True)
    assert len(everything) == len(model.users_) * len(model.items_)
    assert np.isfinite(everything["score"]).all()
    assert np.isfinite(model.similar_items(item)["similarity"]).all()
    assert np.isfinite(model.explain(user, item)["effect"]).all()
    assert len(model.recommend_for()) == len(model.items_)
    model.update(model.ask("new").assign(sign=1)).save(tmp_path / "tiny.obr")
    assert_same_model(model, obr.load(tmp_path / "tiny.obr"))
    assert isinstance(model.history_, pd.DataFrame)


def test_inputs_are_never_changed():
    data, titles = small_data.stars(), pd.Series(small_data.titles())
    matrix = scipy.sparse.coo_array((data["rating"], (data["user"], data["item"])))
    before = pickle.dumps((data, titles, matrix.data, matrix.row))
    model = obr.Recommender("offsets").fit(data, titles=titles)
    model.update(data).recommend(exclude=data, allow=data)
    obr.Recommender("offsets", dither="uniform").fit(matrix)
    assert pickle.dumps((data, titles, matrix.data, matrix.row)) == before


def test_changing_inputs_or_results_later_leaves_the_model_alone():
    data = small_data.stars().astype({"timestamp": float})
    model = obr.Recommender("offsets").fit(data, titles=small_data.titles())
    expected = pickle.loads(pickle.dumps(model))
    data.iloc[:] = 1
    for result in (model.recommend(), model.titles_, model.ask(1)):
        result.iloc[:] = result.iloc[::-1].to_numpy()
    assert_same_model(model, expected)


def test_the_seed_decides_the_result_and_the_order_of_rows_does_not(fitted):
    shuffled = small_data.thumbs().sample(frac=1, random_state=0)
    assert_same_model(obr.Recommender().fit(shuffled), fitted("thumbs"))
    other = obr.Recommender(seed=1).fit(shuffled)
    assert not np.array_equal(all_predictions(other), all_predictions(fitted("thumbs")))


def test_fit_starts_afresh(fitted):
    model = fitted("stars").update(rows((999, 101, 5)))
    assert model.fit(small_data.thumbs()) is model
    assert_same_model(model, fitted("thumbs"))
    assert model.titles_ is None


def test_a_failed_fit_keeps_the_earlier_model(fitted):
    model = fitted("thumbs")
    with pytest.raises(InputError):
        model.fit(rows((1, 1, 1)))
    assert_same_model(model, fitted("thumbs"))


def test_scikit_learn_can_clone_it():
    solver, dither = obr.solvers.OBSVT1(step=0.5), obr.dithers.Gaussian(per="user")
    model = obr.Recommender(solver, dither=dither, sequences=2, caution=3)
    twin = clone(model).set_params(solver__iterations=4)
    assert twin.solver == obr.solvers.OBSVT1(step=0.5, iterations=4)
    assert twin.get_params() | {"solver": solver} == model.get_params()
    assert repr(obr.Recommender(caution=3)) == "Recommender(caution=3)"
    with pytest.raises(InputError, match="no setting 'stride'"):
        model.set_params(solver__stride=1)


def test_models_pickle(any_model):
    assert_same_model(pickle.loads(pickle.dumps(any_model)), any_model)


def test_a_table_a_sparse_matrix_and_an_array_give_one_model():
    table = small_data.stars().drop(columns="timestamp")
    table[["user", "item"]] -= [1, 101]
    sparse = scipy.sparse.csr_array((table["rating"], (table["user"], table["item"])))
    dense = np.where(sparse.toarray() == 0, np.nan, sparse.toarray())
    expected = obr.Recommender().fit(table)
    for matrix in (sparse, dense):
        assert_same_model(obr.Recommender().fit(matrix), expected)


def test_a_file_of_bits_gives_the_same_fit_as_the_ratings(fitted, tmp_path):
    obr.binarize(small_data.stars(), "gaussian", sequences=2).save(tmp_path / "bits.csv")
    again = obr.Recommender().fit(obr.read_comparisons(tmp_path / "bits.csv"))
    assert_same_model(again, fitted("bits"))


@pytest.mark.parametrize("settings", [{"like_at": 3}, {"dither": "gaussian"}])
def test_settings_for_stars_leave_the_other_parts_of_a_mix_alone(settings):
    parts = [small_data.stars(), small_data.pairs(50), rows((500, 101, 1), (500, 102, -1))]
    model = obr.Recommender("offsets", **settings).fit(parts)
    assert model.like_level_ == settings.get("like_at", 4) - 0.5
    assert 500 in model.users_


def test_titles_come_from_a_column_under_any_usual_name():
    table = small_data.stars().assign(title=lambda t: t["item"].map(small_data.titles()))
    renamed = table.rename(columns={"user": "userId", "item": "movieId", "title": "Title"})
    for data in (table, renamed, [small_data.pairs(20), table]):
        assert obr.Recommender("offsets").fit(data).titles_.to_dict() == small_data.titles()


def test_titles_of_other_items_are_refused():
    with pytest.raises(InputError, match="No title"):
        obr.Recommender("offsets").fit(rows(*TWO), titles={"x": "Heat"})


def test_every_public_name_exists_and_none_needs_numba_to_import():
    code = (
        "import sys, onebitrec as obr; [getattr(obr, name) for name in obr.__all__];"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(obr.__file__).parents[1])


def test_reading_options_settle_an_ambiguous_frame():
    frame = pd.DataFrame({"user": [1, 1, 2, 2], "item": [1, 2, 1, 2], "rating": [1, 2, 2, 2]})
    with pytest.raises(InputError, match="thumbs="):
        obr.Recommender().fit(frame)
    signs = frame.assign(rating=[-1, 1, 1, 1])
    settled = obr.Recommender().fit(frame, thumbs={1: -1, 2: 1})
    assert settled.predict(1, 2) == obr.Recommender().fit(signs).predict(1, 2)
    assert obr.binarize(frame, thumbs={1: -1, 2: 1}).to_frame()["sign"].tolist() == [-1, 1, 1, 1]
    with pytest.raises(InputError, match="titel"):
        obr.Recommender().fit(signs, titel={})


@pytest.mark.parametrize("value", [3, 4, 5, np.pi])
def test_stars_that_are_all_the_same_are_refused(value):
    with pytest.raises(InputError, match="Every rating is the same"):
        obr.Recommender().fit(small_data.stars().assign(rating=value))


@pytest.mark.parametrize("columns", ["user item rating", "user item rating timestamp"])
def test_an_array_that_lists_ratings_is_not_taken_for_a_matrix(columns):
    with pytest.raises(InputError, match="look like user, item and rating"):
        obr.Recommender().fit(small_data.stars()[columns.split()].to_numpy())


def test_a_full_matrix_of_three_items_is_a_matrix():
    matrix = np.random.default_rng(0).integers(1, 6, (40, 3))
    assert obr.Recommender("offsets").fit(matrix).items_.tolist() == [0, 1, 2]


def test_an_id_written_as_number_and_as_text_gets_a_notice(caplog):
    obr.Recommender("offsets").fit(rows((1, 7, 1), ("a", 7, -1)))
    assert "mix numbers" not in caplog.text
    obr.Recommender("offsets").fit(rows((1, 7, 1), ("1", 7, -1)))
    assert "1 and '1' are two users" in caplog.text


def test_ones_beside_stars_count_as_likes_with_a_notice(caplog):
    obr.Recommender("offsets").fit([small_data.stars(), rows((900, 101, "up"))])
    assert "all 1" not in caplog.text
    obr.Recommender("offsets").fit([small_data.stars(), rows((900, 101, 1))])
    assert "all 1 counts as likes" in caplog.text


def test_parts_that_show_different_scales_name_the_option():
    stars = small_data.stars()
    with pytest.raises(InputError, match=r"Two scales.*--scale"):
        obr.Recommender().fit([stars, stars[stars["rating"] < 5]])


def test_pipelines_and_searches_work():
    data = small_data.stars()
    cells, stars = data[["user", "item"]], data["rating"]
    expected = obr.Recommender("offsets").fit(data).predict(data["user"], data["item"])
    for given in ((data,), (cells, stars), (cells.to_numpy(), stars.to_numpy())):
        pipeline = Pipeline([("model", obr.Recommender("offsets"))]).fit(*given)
        np.testing.assert_array_equal(pipeline.predict(given[0]), expected)

    folds, grid = KFold(2, shuffle=True, random_state=0), {"solver__max_rank": [1, 4]}
    search = GridSearchCV(obr.Recommender(), grid, cv=folds, error_score="raise").fit(cells, stars)
    assert search.best_params_ == {"solver__max_rank": 4}
    chances = search.predict_proba(cells)
    assert search.score(cells, stars) == pytest.approx(-log_loss(stars >= 4, chances))


def test_deep_parameters_name_the_solvers_settings():
    model = obr.Recommender(obr.solvers.OBSVT1(step=0.5))
    deep = model.get_params(deep=True)
    assert deep["solver__step"] == 0.5
    assert obr.Recommender().set_params(**deep).get_params() == model.get_params()
    assert obr.Recommender(**model.get_params()).solver == model.solver


def test_the_solver_and_the_ranker_fit_the_same_side_by_side(monkeypatch):
    in_turn = obr.Recommender().fit(small_data.stars())
    monkeypatch.setattr("onebitrec.recommender.training._OVERLAPPED_ROWS", (0, 10**6))
    at_once = obr.Recommender().fit(small_data.stars())
    pd.testing.assert_frame_equal(at_once.recommend(), in_turn.recommend(), check_exact=True)

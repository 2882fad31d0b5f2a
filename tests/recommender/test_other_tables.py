"""Polars frames and Arrow tables, against the same rows in pandas."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import onebitrec as obr
from onebitrec.evaluation import splits
from tests.recommender import small_data

FORMS = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "stream": lambda frame: pa.Table.from_pandas(frame).to_reader(),
}
STARS, PAIRS = small_data.stars(), small_data.pairs(200)
ITEMS = pd.DataFrame({"item": np.unique(STARS["item"])}).assign(
    title=lambda frame: "Film " + frame["item"].astype(str),
    tags=lambda frame: [["odd", "new"] if item % 2 else ["even"] for item in frame["item"]],
)
USERS = pd.DataFrame({"user": np.unique(STARS["user"])}).assign(age=lambda f: f["user"] % 7 + 0.5)
CELLS = STARS[["user", "item"]].head(30)


def results(form, path):
    """Of every argument that takes a table."""
    model = obr.Recommender("offsets").fit(
        [form(STARS[99:]), STARS[5:99]], views=form(CELLS), items=form(ITEMS), users=form(USERS)
    )
    model.update(form(STARS[:5]), skipped=form(CELLS[:2]), titles=form(ITEMS[:3]))
    model.save(path, history=False)
    scores = obr.evaluate(form(STARS[40:]), ["popularity"], test=form(STARS[:40]), trials=0)
    ranks = pd.DataFrame({"user": 1, "item": [5, 6, 7], "rank": [2, 1, 3]})
    return [
        model.recommend(exclude=form(CELLS), where={"tags": "odd"}),
        model.recommend_for(allow=form(ITEMS[:4])),
        model.similar_items(101, allow=form(ITEMS[:9])),
        obr.load(path).recommend(history=form(STARS)),
        pd.DataFrame([model.predict(form(CELLS)), model.predict_proba(form(CELLS))]),
        pd.DataFrame([model.score(form(STARS[:30])), model.score(form(CELLS), STARS.rating[:30])]),
        scores[["ndcg", "ndcg_low"]],
        pd.DataFrame(splits.LeaveLastOut().test_rows(form(STARS))),
        (bits := obr.binarize(form(STARS), "gaussian").to_frame()),
        obr.Comparisons.from_frame(form(bits)).to_frame(),
        obr.Comparisons.from_ratings(form(STARS)).to_frame(),
        obr.Comparisons.from_pairs(form(PAIRS)).to_frame(),
        obr.Comparisons.from_rankings(form(ranks)).to_frame(),
    ]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return results(pd.DataFrame.copy, tmp_path_factory.mktemp("pandas") / "model.obr")


@pytest.mark.parametrize("form", FORMS)
def test_every_table_may_be_of_another_library(form, expected, tmp_path):
    for got, wanted in zip(results(FORMS[form], tmp_path / "model.obr"), expected, strict=True):
        assert_frame_equal(got, wanted)


@pytest.mark.parametrize("column", [pl.Series, pa.array, lambda ids: pa.chunked_array([ids])])
def test_their_columns_are_ids(column, fitted):
    model, users, items = fitted("stars"), [1, 2], [101, 102]
    assert (model.predict(column(users), column(items)) == model.predict(users, items)).all()
    got = model.recommend(column(users), exclude={1: column(items)})
    assert_frame_equal(got, model.recommend(users, exclude={1: items}))


def test_their_own_types_lose_nothing():
    large = 2**53 + 1
    frame = pl.DataFrame(
        {
            "user": pl.Series(["ann", "bo"], dtype=pl.Categorical),
            "item": [large, 2],
            "versus": [None, large],
            "sign": [1, -1],
            "date": pl.Series(["1970-01-02", "1970-01-03"]).str.to_date(),
        }
    )
    rows = obr.Comparisons.from_frame(frame).to_frame()
    assert rows.drop(columns="versus").to_numpy().tolist() == [
        ["ann", large, 1, 0, 86_400],
        ["bo", 2, -1, 0, 172_800],
    ]
    assert rows["versus"][1] == large

"""Calls that the docs of commit 44a507a show only in prose and tables, page by page."""

import dataclasses
import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import onebitrec as obr
from onebitrec import dithers, errors, evaluation, solvers, synthetic
from onebitrec.evaluation import splits

pytestmark = pytest.mark.usefixtures("among_examples")

OBSVT = (
    "offsets margin scaling side_information momentum averaging collapse refinement validation "
    "shrinkage step iterations max_iterations max_rank"
)
READING = "columns separator encoding table query"
LISTS = "n allow exclude where variety explore seed caution exposure"
KEYWORDS = {
    obr.Recommender: "solver dither sequences like_at caution exposure recency seed",
    obr.Recommender.fit: "views items users features titles client",
    obr.Recommender.recommend: f"{LISTS} include_seen include_viewed unknown history",
    obr.Recommender.recommend_for: f"likes dislikes {LISTS}",
    obr.Recommender.similar_items: "n allow exclude where",
    obr.Recommender.explain: "n history",
    obr.Recommender.ask: "n kind aim allow history",
    obr.Recommender.update: "views items users skipped history",
    obr.Recommender.forget: "items history",
    obr.read_ratings: f"{READING} thumbs unrated scale wide user day_first repeats",
    obr.read_pairs: f"{READING} thumbs unrated user",
    obr.read_views: f"{READING} day_first",
    obr.read_items: READING,
    obr.read_users: READING,
    obr.fetch_movielens: "url",
    obr.distributed.write_recommendations: (
        "history n where variety include_viewed include_seen client"
    ),
    evaluation.Contender: "search sees",
    solvers.OBSVT1: OBSVT,
    solvers.OBSVT2: OBSVT,
    solvers.Randomized: f"{OBSVT} sketch share",
    solvers.Bregman: f"{OBSVT} inner warm_start",
    solvers.Bayes: "rank draws side_information",
    solvers.MLE: "blind link offsets scaling side_information validation",
    solvers.Offsets: "",
    synthetic.reproduce: "",
    splits.Random: "share",
    splits.KFold: "folds",
    splits.Replay: "share sample",
    splits.ByTime: "share",
    splits.LeaveLastOut: "last",
    splits.NewUsers: "share known",
    splits.NewItems: "share",
    splits.HeldOutItems: "share",
}
MODELS = (
    "obsvt2 obsvt1 bayes randomized bregman mle mle-published offsets popularity trending ease "
    "implicit-als implicit-knn implicit-bpr surprise-baseline surprise-svd surprise-svdpp "
    "surprise-knn lightfm content bradley-terry bayes:stars bayes:gaussian surprise-svd:stars "
    "ease:likes ease:interest implicit-als:interest implicit-knn:interest"
)
METRICS = (
    "model input status settings auc auc_low auc_high auc_gap auc_gap_low auc_gap_high auc_rival "
    "user_auc accuracy log_loss calibration_error rmse mae ndcg precision recall map likes_found "
    "dislikes_shown dislike_share coverage mean_popularity likeness neighbours_rise fit_seconds "
    "recommend_seconds dislikes"
)


@pytest.fixture
def ratings():
    return obr.read_ratings("ratings.csv")


def has_columns(table, names):
    return len(table) > 0 and list(table.columns) == names.split()


@pytest.mark.parametrize("function", KEYWORDS, ids=lambda function: function.__qualname__)
def test_a_call_takes_its_keywords(function):
    inspect.signature(function).bind_partial(**dict.fromkeys(KEYWORDS[function].split()))


def test_errors_keep_their_names():
    with pytest.raises(errors.InputError):
        obr.Recommender().fit(pd.DataFrame({"user": [1, 2], "item": [1, 2], "rating": [1, 1]}))
    bits = obr.binarize(obr.read_ratings("ratings.csv"), dithers.Gaussian(), sequences=3)
    with pytest.raises(errors.DivergenceError):
        obr.Recommender(solvers.OBSVT2.literal(shrinkage=1, step=1e3, iterations=99)).fit(bits)


def test_recommending(ratings):
    views = obr.read_views("views.csv")
    model = obr.Recommender("offsets").fit(ratings, views=views, titles={1: "One", 2: "Two"})
    assert has_columns(model.recommend("1"), "user rank item score p_like title")
    assert has_columns(model.explain(1, 2), "item sign effect p_like_effect trending title")
    assert has_columns(model.similar_items([1, 2]), "similar_to rank item similarity title")
    assert has_columns(model.similar_users(1), "rank user similarity")
    for kind in "thumb", "threshold":
        assert has_columns(model.ask(1, kind=kind), "user item threshold versus title")
    assert model.ask(1, kind="pair")["versus"].notna().all()
    assert len(model.recommend("nobody", 3, unknown="popular")) == 3
    assert model.recommend("nobody", unknown="skip").empty
    allowed = pd.DataFrame({"user": [1], "item": [7]})
    assert model.recommend(1, allow=allowed, include_seen=True)["item"].tolist() == [7]
    assert model.recommend(1, exposure=False)["p_like"].is_monotonic_decreasing
    assert model.score(ratings[["user", "item"]], ratings["rating"]) < 0
    model.save("bare.obr", history=False)
    listed = obr.load("bare.obr").recommend(1, history=[ratings, views])
    assert listed["item"].tolist() == model.recommend(1)["item"].tolist()
    assert model.set_params(dither=dithers.Fixed()).get_params()["dither"] == dithers.Fixed()


def test_matrices_as_feedback(ratings):
    pivot = ratings.pivot(index="user", columns="item", values="rating")
    weights = scipy.sparse.csr_array(pivot.fillna(0).to_numpy())
    for data, options in [
        (pivot, {"wide": True}),
        (pivot.to_numpy(), {}),
        (pivot.fillna(99).to_numpy(), {"unrated": 99}),
        (None, {"views": weights}),
    ]:
        model = obr.Recommender("offsets").fit(data, **options)
        assert (len(model.users_), len(model.items_)) == pivot.shape


def test_the_catalogue(ratings):
    items = obr.read_items("items.csv").assign(year=range(1900, 2020), added="2018-03-01")
    items.loc[0, ["added", "genres"]] = "2019-04-13", None
    Path("users.csv").write_text("user,zip\n1,01234\n2,01234\n900,04321\n")
    kinds = {
        "zip": "category",
        "title": "text",
        "genres": "list",
        "year": "number",
        "added": "date",
    }
    model = obr.Recommender("offsets")
    model.fit(ratings, items=items, users=obr.read_users("users.csv"), features=kinds)
    assert 900 in model.users_

    def count(**where):
        return len(model.recommend_for(n=None, where=where))

    decade = (
        (1990, 1999),
        "1990..1999",
        slice(1990, 1999),
        range(1990, 2000),
        pd.Interval(1989, 1999),
    )
    assert [count(year=test) for test in decade] == [10] * 5
    assert count(year=(1990, None)) == count(year="1990..") == 30
    assert count(year=[1990, 1991]) == count(year={1990, "1991"}) == 2
    assert count(added="2019") == count(added="2019-04") == count(genres=None) == 1


def test_comparisons_and_dithers(ratings):
    for dither in (
        dithers.Fixed(),
        dithers.Uniform(spread=1, centre=3.5),
        dithers.Discrete(levels=10),
        dithers.Gaussian(per="item", centre="pilot"),
        dithers.Gaussian(per="user", centre={1: 3.0}),
        dithers.Pairwise(references="random"),
        dithers.Pairwise(references="favourites", order_only=True),
    ):
        assert len(obr.binarize(ratings, dither, sequences=2)) > len(ratings) / 2
        assert dither.describe(2)
    thumbs = obr.binarize(ratings, like_at=4)
    again = obr.Comparisons.from_frame(thumbs.to_frame())
    assert len(again) == len(ratings)
    pair = obr.Comparisons.from_pairs(pd.DataFrame({"user": [1], "winner": [1], "loser": [2]}))
    assert len(obr.Comparisons.concat([thumbs, pair])) == len(ratings) + 1


def test_reading():
    Path("odd.csv").write_text("isbn|who|stars\n7|ann|0\n8|ann|2\n8|ann|5\n9|bo|4\n")
    by_name = {"user": "who", "item": "isbn", "timestamp": None}
    for columns in by_name, [1, 0, 2]:
        options = {"unrated": 0, "scale": (1, 5), "separator": "|", "encoding": "cp1251"}
        table = obr.read_ratings("odd.csv", columns=columns, repeats="first", **options)
        assert table.to_numpy().tolist() == [["ann", 8, 2], ["bo", 9, 4]]
    Path("battles.csv").write_text("x,y,z\nash,fir,1\nash,oak,0\n")
    columns = {"left": "x", "right": "y", "winner": "z"}
    pairs = obr.read_pairs("battles.csv", columns=columns, thumbs=(0, 1), user="ann")
    assert pairs.to_numpy().tolist() == [["ann", "ash", "fir"], ["ann", "oak", "ash"]]


def test_comparing_models(ratings):
    for name in MODELS.split():
        assert dataclasses.replace(evaluation.contender(name), search=None).search is None
    views, items = obr.read_views("views.csv"), obr.read_items("items.csv")
    options = {"k": 5, "probes": 3, "seed": 1, "like_at": 4, "exposure": True, "trials": 0}
    options |= {"views": views, "items": items, "features": {"title": "ignore"}}
    results = evaluation.compare(ratings, ["offsets:stars", "mle:stars", "ease"], **options)
    table = results.table()
    assert set(METRICS.split()) <= set(table.columns)
    assert np.isfinite(table["ndcg"]).all()
    assert len(results.by_group()) > len(table)
    is_test = np.arange(len(ratings)) % 5 == 0
    bits = obr.binarize(ratings[~is_test])
    obr.evaluate(bits, ["popularity"], test=ratings[is_test], output="comparison")
    assert {path.name for path in Path("comparison").iterdir()} >= {"results.csv", "report.html"}


@pytest.mark.parametrize("split", ["random", "kfold", "time", "last", "new-users"])
def test_splits_by_name(ratings, split):
    assert obr.evaluate(ratings, ["popularity"], split=split, probes=0)["ndcg"][0] > 0

"""Published data sets load with their published counts."""

import pandas as pd
import pytest

from onebitrec import Recommender
from onebitrec.io import read_pairs, read_ratings, read_titles


@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("ml-100k", {}, (100_000, 943, 1682)),
        ("ml-100k/u1.base", {}, (80_000, 943, 1650)),
        ("ml-100k/u1.test", {}, (20_000, 459, 1410)),
        ("ml-latest-small.zip", {}, (100_836, 610, 9724)),
        ("ml-1m/ratings.csv.gz", {}, (1_000_203, 6040, 3706)),
        ("coat/train.ascii", {"unrated": 0}, (290 * 24, 290, 300)),
        ("coat/test.ascii", {"unrated": 0}, (290 * 16, 290, 300)),
        ("sushi3/sushi3b.5000.10.score", {"unrated": -1}, (50_000, 5000, 100)),
    ],
)
def test_ratings(name, options, counts, data_folder):
    ratings = read_ratings(data_folder / name, **options)
    assert (len(ratings), ratings["user"].nunique(), ratings["item"].nunique()) == counts


@pytest.mark.parametrize("name", ["brexit-consensus", "scoop-hivemind.biodiversity"])
def test_polis_keeps_each_latest_vote(name, data_folder):
    folder = data_folder / "polis" / name
    votes = pd.read_csv(folder / "votes.csv").sort_values("timestamp", kind="stable")
    latest = votes.groupby(["voter-id", "comment-id"])["vote"].last()
    ratings = read_ratings(folder)
    assert ratings.set_index(["user", "item"])["rating"].to_dict() == latest.to_dict()
    assert set(ratings["item"]) <= set(read_titles(folder).index)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("polis/brexit-consensus", {}),
        ("coat/train.ascii", {"unrated": 0}),
        ("sushi3/sushi3b.5000.10.score", {"unrated": -1}),
    ],
)
def test_files_with_passes_or_markers_fit_as_they_are_read(name, options, data_folder):
    ratings = read_ratings(data_folder / name, **options)
    predicted = Recommender().fit(ratings).predict(ratings["user"], ratings["item"])
    assert ((predicted - ratings["rating"]) ** 2).mean() < ratings["rating"].var()


def test_sushi_orders(data_folder):
    assert len(read_pairs(data_folder / "sushi3")) == 5000 * 45


def test_movielens_titles(data_folder):
    titles = read_titles(data_folder / "ml-100k")
    assert (len(titles), titles[543]) == (1682, "Misérables, Les (1995)")
    assert len(read_titles(data_folder / "ml-latest-small.zip")) == 9742
    assert read_titles(data_folder / "ml-1m")[73] == "Misérables, Les (1995)"

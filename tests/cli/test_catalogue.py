"""--items, --users and --feature do what the API does."""

import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender import described


@pytest.fixture(autouse=True)
def tables(scratch_folder):
    described.thumbs().to_csv("log.csv", index=False)
    described.items().to_csv("items.csv", index=False)
    described.users().to_csv("users.csv", index=False)


def test_fit_update_and_filter(run, table):
    run("fit log.csv --items items.csv --users users.csv -o new.obr")
    described.items([500]).to_csv("items.csv", index=False)
    described.users([900]).to_csv("users.csv", index=False)
    told = run("update new.obr --items items.csv --users users.csv").stderr
    assert "New users: 1. New items: 1." in told
    model = described.fitted().update(items=described.items([500]), users=described.users([900]))
    expected = model.recommend(900, n=99, where={"genre": "Comedy", "year": (2000, 2010)})
    found = table("recommend new.obr --user 900 -n 99 --where genre=Comedy --where year=2000..2010")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-4)
    assert 500 in found["item"].tolist()


def test_a_feature_flag_overrides_the_guess(run, caplog):
    run("fit log.csv --items items.csv --feature year=category -o new.obr")
    assert "Category: genre, year" in caplog.text
    assert len(obr.load("new.obr").items_) == described.N_ITEMS


def test_the_catalogue_is_not_written_over(run):
    told = run("fit log.csv --items items.csv -o items.csv", succeeds=False).stderr
    assert "it is an input" in told


def test_the_kinds_of_column_are_told_again_only_if_they_change(run, caplog):
    items = pd.read_csv("thumbs.csv")[["item"]].drop_duplicates()
    items.assign(size=[at % 7 for at in range(len(items))]).to_csv("sizes.csv", index=False)
    line = "fit --items sizes.csv -o sizes.obr"
    run(line)
    assert caplog.text.count("Number: size") == 1
    run(f"{line} --feature size=category")
    assert "Category: size" in caplog.text
    told = run("predict sizes.obr thumbs.csv", succeeds=False).stderr
    assert "not fitted on both likes and dislikes" in told


def test_the_prompt_offers_every_answer(run):
    assert "[y/n/s/u/q]" in run("ask thumbs.obr", stdin="u\nq\n").stderr

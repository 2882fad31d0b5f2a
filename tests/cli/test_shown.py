"""--shown does what shown= does."""

from pathlib import Path

import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender import planted
from tests.recommender.small_data import assert_same_model


@pytest.fixture(autouse=True)
def logs(scratch_folder):
    planted.thumbs().to_csv("log.csv", index=False)
    names = {"user": "User ID", "item": "itemId", "rank": "position"}
    planted.shown().rename(columns=names).to_csv(
        "shown.csv", sep=";", index=False, encoding="utf-8-sig"
    )
    planted.fitted("thumbs and impressions").save("model.obr")


def test_fit(run):
    limit = planted.SOLVER.max_iterations
    run(f"fit log.csv --shown shown.csv --set max_iterations={limit} -o new.obr")
    assert_same_model(obr.load("new.obr"), obr.load("model.obr"))


def test_the_output_of_recommend_goes_back_in(run):
    model = obr.load("model.obr")
    lists = run("recommend model.obr --user 1 --user 2").stdout
    assert "Rows taken in: 20" in run("update model.obr --shown -", stdin=lists).stderr
    assert_same_model(obr.load("model.obr"), model.update(shown=model.recommend([1, 2])))


def test_as_history(table):
    obr.load("model.obr").save("bare.obr", history=False)
    found = table("recommend bare.obr --all --history log.csv --history shown=shown.csv")
    pd.testing.assert_frame_equal(found, table("recommend model.obr --all"), rtol=1e-4)


def test_a_wrong_rank_names_its_line_and_leaves_the_model(run):
    before = Path("model.obr").read_bytes()
    Path("bad.csv").write_text("user,item,rank\n1,2,1\n1,3,-4\n")
    assert "line 3" in run("update model.obr --shown bad.csv", succeeds=False).stderr
    assert Path("model.obr").read_bytes() == before

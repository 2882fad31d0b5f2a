"""--views, --include-viewed and --no-recency do what the API does."""

from pathlib import Path

import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender import planted
from tests.recommender.small_data import assert_same_model, rows


@pytest.fixture(autouse=True)
def logs(scratch_folder):
    planted.thumbs().to_csv("log.csv", index=False)
    planted.views().to_csv("views.csv", index=False)
    planted.fitted("thumbs and views").save("both.obr")


def test_fit_with_views(run):
    limit = planted.SOLVER.max_iterations
    run(f"fit log.csv --views views.csv --set max_iterations={limit} -o new.obr")
    assert_same_model(obr.load("new.obr"), obr.load("both.obr"))


def test_fit_on_views_alone_from_a_pipe(run, table):
    assert (
        "lists only" in run("fit --views - -o new.obr", stdin=Path("views.csv").read_text()).stderr
    )
    found, expected = table("recommend new.obr --all"), planted.fitted("views").recommend()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert "knows no preferences" in run("predict new.obr log.csv", succeeds=False).stderr


def test_fit_without_recency(run):
    run("fit log.csv --no-recency --solver offsets -o new.obr")
    model = obr.load("new.obr")
    assert model.recency is False
    assert_same_model(model, planted.fitted("thumbs", False, "offsets"))


def test_update_with_views(run):
    result = run("update both.obr --views -", stdin="user,item,plays\n500,3,2\n0,900,1\n")
    assert "Rows taken in: 2. New users: 1. New items: 1." in result.stderr
    views = rows((500, 3, 2), (0, 900, 1), columns="user item weight")
    assert_same_model(obr.load("both.obr"), planted.fitted("thumbs and views").update(views=views))


def test_include_viewed(table):
    found = table("recommend both.obr --all --include-viewed")
    expected = obr.load("both.obr").recommend(include_viewed=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert not found.equals(table("recommend both.obr --all"))


@pytest.mark.parametrize("command", ["recommend {} --all", "explain {} --user 0 --item 5"])
def test_history_may_be_thumbs_and_views(table, command):
    obr.load("both.obr").save("light.obr", history=False)
    found = table(command.format("light.obr") + " --history log.csv --history views.csv")
    pd.testing.assert_frame_equal(found, table(command.format("both.obr")))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit -o new.obr", "--views or --items"),
        ("fit views.csv -o new.obr", "--views"),
        ("fit log.csv --views nowhere.csv -o new.obr", "nowhere.csv"),
        ("update both.obr log.csv --views bad.csv", "bad.csv, line 3"),
        ("update both.obr --views views.csv -o views.csv", "views.csv"),
        ("recommend both.obr --like 3 --include-viewed", "go with --user or --all"),
    ],
)
def test_mistakes_are_told_and_change_no_file(run, line, message):
    Path("bad.csv").write_text("user,item,weight\n1,2,3\n1,3,-1\n")
    before = {path: path.read_bytes() for path in Path().glob("[!.]*")}
    assert message in run(line, succeeds=False).stderr
    assert {path: path.read_bytes() for path in Path().glob("[!.]*")} == before

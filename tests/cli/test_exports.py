"""`inspect`, one person's export, two columns of opinions, and flags that nothing uses."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from tests.io.logs import ITEM, LIKED, LOG, ROW, STARS, USER, rows, text

CODES, TITLES = [f"tt00005{at:02}" for at in range(4)], ["Heat", "Up", "Ran", "Her"]
MINE = [2, 4, 3, 4]
EXPORTS = {
    "IMDb": (
        {
            "Position": range(4),
            "Const": CODES,
            "Your Rating": MINE,
            "Title": TITLES,
            "IMDb Rating": 7.1,
            "Num Votes": 900,
            "Directors": "A B",
        },
        CODES,
    ),
    "Goodreads": (
        {
            "Book Id": range(500, 504),
            "Title": TITLES,
            "Author": "A B",
            "ISBN": ['=""', '="01"', '="02"', '="03"'],
            "My Rating": MINE,
            "Average Rating": 3.9,
        },
        [500, 501, 502, 503],
    ),
    "Letterboxd": (
        {
            "Date": "2024-05-01",
            "Name": TITLES,
            "Year": 1999,
            "Letterboxd URI": [f"https://films.example/{t}" for t in TITLES],
            "Rating": MINE,
        },
        [f"https://films.example/{t}" for t in TITLES],
    ),
}


@pytest.mark.parametrize("site", EXPORTS)
def test_one_persons_export(site, run):
    columns, items = EXPORTS[site]
    Path("mine.csv").write_text(text(columns))
    assert "one person's export" in run("fit mine.csv -o m.obr", succeeds=False).stderr
    mine = obr.read_ratings("mine.csv", user="ann")
    assert rows(mine) == list(zip(["ann"] * 4, items, MINE, strict=True))
    assert mine["title"].tolist() == TITLES


@pytest.mark.parametrize("names", [CODES, TITLES])
def test_an_export_joins_other_data_by_the_ids_that_it_shares(names, run):
    Path("mine.csv").write_text(text(EXPORTS["IMDb"][0]))
    others = LOG.assign(item=[names[i - 500] if i < 504 else f"x{i}" for i in ITEM])
    Path("others.csv").write_text(text(others))
    run("fit mine.csv others.csv --user ann -o both.obr")
    run("fit others.csv -o later.obr")
    run("update later.obr mine.csv --user ann")
    for model in map(obr.load, ("both.obr", "later.obr")):
        assert set(model.recommend("ann")["item"]) == set(others["item"]) - set(names)


def test_five_stars_are_not_taken_for_ten(run):
    Path("mine.csv").write_text(text(EXPORTS["Goodreads"][0]))
    Path("others.csv").write_text(text(LOG.assign(rating=ROW % 10 + 1)))
    assert "Two scales" in run("fit others.csv mine.csv --user 7 -o m.obr", succeeds=False).stderr


def test_user_is_refused_for_a_file_that_has_users(run):
    assert "already" in run("fit stars.csv --user ann -o m.obr", succeeds=False).stderr
    assert "--user" in run("fit stars.csv thumbs.csv --user ann -o m.obr", succeeds=False).stderr
    assert "New users: 1" in run("update stars.obr stars.csv --user ann --like 101").stderr


def test_user_leaves_a_file_with_oddly_named_users_alone(run):
    Path("mine.csv").write_text(text({"Title": TITLES, "Author": "A B", "My Rating": MINE}))
    Path("others.csv").write_text(
        text({"diner": USER, "title": "x" + ITEM.astype(str), "rating": STARS})
    )
    run("fit others.csv mine.csv --user 7 -o m.obr")
    assert set(obr.load("m.obr").users_) == {7, *USER}


def test_stars_and_thumbs_in_two_columns(run):
    is_thumb = ROW % 2 == 0
    both = LOG[["user", "item"]].assign(
        star_value=STARS.mask(is_thumb), thumbs_value=(LIKED + 1).where(is_thumb)
    )
    Path("both.csv").write_text(text(both))
    run("fit both.csv --thumbs 1,2 -o m.obr")
    with pytest.warns(UserWarning, match="24 rows with a 'star_value'"):
        thumbs = obr.read_ratings("both.csv", thumbs=(1, 2))
    stars = obr.read_ratings("both.csv", columns={"rating": "star_value"})
    assert rows(stars) == rows(LOG[~is_thumb])
    assert thumbs["rating"].tolist() == np.where(LIKED, 1, -1)[is_thumb].tolist()
    expected = obr.Recommender().fit([thumbs, stars]).predict(USER, ITEM)
    assert obr.load("m.obr").predict(USER, ITEM) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("fit pairs.csv -o m.obr --thumbs 1,2", "--thumbs"),
        ("fit pairs.csv -o m.obr --unrated 0", "--unrated"),
        ("fit --views thumbs.csv -o m.obr --scale 1,5", "--scale"),
        ("update stars.obr --user ann --like 101 --wide", "--wide"),
        ("inspect plain.csv --month-first", "--month-first"),
        ("inspect plain.csv --as views --repeats first", "--repeats"),
        ("inspect plain.csv --columns user=user --columns 0,1,2", "--columns"),
        ("recommend stars.obr --popular --seed 3", "--seed"),
        ("recommend stars.obr --popular --unknown skip", "--unknown"),
    ],
)
def test_a_flag_without_effect_is_named(line, flag, run):
    Path("plain.csv").write_text(text(LOG))
    assert any(flag in own for own in run(line).stderr.splitlines() if own.startswith("Warning"))


def test_unrated_for_stars_leaves_ranks_from_zero_alone(run, caplog):
    Path("ranks.csv").write_text("user,item,rank\n1,101,0\n1,102,1\n1,103,2\n")
    run("fit stars.csv ranks.csv --unrated 0 -o m.obr")
    assert "ranks.csv: 3 pairs" in caplog.text


def test_inspect_shows_the_reading(run):
    Path("in.csv").write_text(
        "Member,Film,Stars,Date,Mood\nann,Heat,2,2024-01-05,x\nann,Heat,5,2024-03-01,x\n"
        "bob,Heat,0,2024-02-01,x\nbob,Ran,1,2024-02-02,x\n"
    )
    assert run("inspect in.csv --unrated 0 -n 1").stdout.splitlines() == [
        "Source   in.csv",
        "Holds    2 ratings, 2 users, 2 items",
        "Columns  user = 'Member', item = 'Film', rating = 'Stars', timestamp = 'Date'",
        "Others   'Mood'",
        "Scale    1 to 5 in steps of 1",
        "Values   1: 1; 5: 1",
        "Times    2024-02-02 00:00:00 UTC to 2024-03-01 00:00:00 UTC",
        "Note     Dropped 1 row marked unrated by 0",
        "Note     Dropped 1 row repeating a user and item (the latest by time counts)",
        "",
        "user item  rating               timestamp",
        " ann Heat     5.0 2024-03-01 00:00:00 UTC",
    ]


def test_inspect_knows_the_other_kinds(run):
    run("convert stars.csv -o bits.csv")
    Path("clicks.csv").write_text(text({"user": USER, "item": ITEM}))
    with closing(sqlite3.connect("app.db")) as connection:
        LOG.to_sql("votes", connection, index=False)
        pd.DataFrame({"user": [1], "town": "Ayr"}).to_sql("people", connection, index=False)
    for source, holds in {
        "pairs.csv": "1,500 pairs",
        "bits.csv": "comparisons, 120 users, 70 items",
        "clicks.csv": "48 views, 8 users, 9 items",
        "titles.csv": "Holds    70 items",
        "sqlite:///app.db --query 'SELECT * FROM votes LIMIT 20'": "20 ratings",
        "sqlite:///app.db#people --as users": "Holds    1 user",
    }.items():
        assert holds in run(f"inspect {source}").stdout


PLAYS = {
    "endTime": pd.date_range("2025-02-01", periods=12, freq="4min").astype(str),
    "artistName": ["A", "B", "C"] * 4,
    "trackName": TITLES * 3,
    "msPlayed": range(1000, 13_000, 1000),
}


@pytest.mark.parametrize("names", [PLAYS, ["date", "artist", "track", "plays"]])
def test_one_persons_plays(names, run):
    Path("mine.csv").write_text(text(dict(zip(names, PLAYS.values(), strict=True))))
    assert "--views" in run("fit mine.csv --user ann -o m.obr", succeeds=False).stderr
    for line in "inspect mine.csv", "fit --views mine.csv -o m.obr":
        advice = run(line, succeeds=False).stderr
        assert "--user me" in advice and "--columns" not in advice
    assert "12 views, 1 user, 4 items" in run("inspect mine.csv --user me").stdout
    assert "Warning" not in run("fit --views mine.csv --user me -o m.obr").stderr
    assert obr.read_views("mine.csv", user="ann").iloc[1].tolist() == [
        "ann",
        "Up",
        1738368240,
        2000,
    ]


def test_plays_join_other_data_by_the_ids_that_they_share(run):
    Path("mine.csv").write_text(text(PLAYS))
    others = LOG.assign(item=["ABCDEFGHI"[item - 500] for item in ITEM])
    Path("others.csv").write_text(text(others))
    run("fit others.csv --views mine.csv --user ann -o both.obr --solver offsets")
    run("fit others.csv -o later.obr --solver offsets")
    run("update later.obr --views mine.csv --user ann")
    for model in map(obr.load, ("both.obr", "later.obr")):
        assert set(model.recommend("ann")["item"]) == set("DEFGHI")
    assert "--user" in run("fit --views others.csv --user ann -o m.obr", succeeds=False).stderr


def test_update_with_unrated_reads_two_ratings_on_the_fits_scale(run):
    Path("mine.csv").write_text("Book Id,My Rating\n101,5\n102,0\n104,2\n")
    run("update stars.obr mine.csv --user 900 --unrated 0 -o new.obr")
    stars = pd.DataFrame({"user": 900, "item": [101, 104], "rating": [5, 2]})
    expected = obr.load("stars.obr").update(stars).recommend(900)
    pd.testing.assert_frame_equal(obr.load("new.obr").recommend(900), expected)


@pytest.mark.parametrize(
    ("columns", "holds"),
    [
        ({"SKU": CODES, "Name": TITLES, "Position": 0}, "Holds    4 items"),
        ({"SKU": CODES, "Name": TITLES, "Price": 5, "Position": range(4)}, "Holds    4 items"),
        ({"id": CODES, "stars": ["Al, Bo", "Cy", "Di, Al", "Ed"]}, "Holds    4 items"),
        ({"Handle": list("aabc"), "Title": ["A", None, "B", "C"], "Price": 9}, "Holds    3 items"),
        ({"title": TITLES, "year": 1990, "rank": range(1, 5)}, "6 pairs"),
        ({"Order": 1, "StockCode": CODES, "Quantity": MINE, "CustomerID": 7}, "4 views"),
    ],
)
def test_inspect_tells_a_shops_files_by_their_values(columns, holds, run):
    Path("in.csv").write_text(text(columns))
    assert holds in run("inspect in.csv").stdout

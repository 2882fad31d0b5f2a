"""Names and places propose the columns, and the values have the last word."""

import sqlite3
import uuid
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from onebitrec.io import clean_ratings
from tests.io.logs import AVERAGE, ITEM, LIKED, LOG, ROW, STARS, USER, log, rows, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

IDS = {"user": USER, "item": ITEM}
THUMBS = LOG.assign(rating=np.where(LIKED, 1, -1))
WORDS = np.where(LIKED, "like", "dislike")
FOUND = {
    "own score": (IDS | {"score": AVERAGE, "yourScore": STARS}, LOG),
    "average named rating": (IDS | {"rating": AVERAGE, "stars_given": STARS}, LOG),
    "average in a tie": (IDS | {"rating": AVERAGE, "stars": STARS}, LOG),
    "sparse votes": (IDS | {"vote": np.where(ROW % 5, None, 3), "overall": STARS}, LOG),
    "counted votes": (IDS | {"vote": 2 ** (ROW % 11), "stars": STARS}, LOG),
    "words against a value": (IDS | {"value": ROW % 2, "reaction_kind": WORDS}, THUMBS),
    "words with a value": (IDS | {"value": STARS, "feedback_kind": WORDS}, LOG),
    "a flag beside a label": (IDS | {"label": STARS, "staff_liked": ROW % 2 == 0}, LOG),
    "a prediction beside": (IDS | {"rating": STARS, "model_score": ROW / 7}, LOG),
    "dotted names": ({"buyer.uid": USER, "shop_id": ITEM, "review.stars": STARS}, LOG),
    "a store's records": (
        {"entryid": ROW, "author.steamid": USER, "author.hours_forever": ROW * 7, "appid": ITEM}
        | {"voted_up": LIKED, "vote_score": ROW % 4 / 7, "purchased": True},
        THUMBS,
    ),
    "two ids": ({"hotel_id": ITEM, "guest_id": USER, "rating": STARS}, LOG),
    "the column left": ({"restaurant": ITEM, "user": USER, "rating": STARS}, LOG),
    "a noun of a person": ({"beer": ITEM, "user": USER, "rating": STARS}, LOG),
    "a time of words": (IDS | {"rating": STARS, "when": np.where(ROW % 2, "Lunch", "Night")}, LOG),
    "a time on a scale": (IDS | {"rating": STARS, "time": ROW % 5 + 1}, LOG),
    "a running time": (IDS | {"rating": STARS, "time": ITEM - 410}, LOG),
    "a review's title": (IDS | {"rating": STARS, "title": [f"Review {at}" for at in ROW]}, LOG),
    "a user's name": (IDS | {"rating": STARS, "name": "Ms " + USER.astype(str)}, LOG),
    "an item's rank": (IDS | {"my_score": STARS, "rank": ITEM - 499}, LOG),
}


@pytest.mark.parametrize("source", ["file", "frame", "database"])
@pytest.mark.parametrize("case", FOUND)
def test_the_values_choose_among_the_columns(case, source, file_of, tmp_path):
    columns, expected = FOUND[case]
    if source == "file":
        ratings = obr.read_ratings(file_of(text(columns)))
    elif source == "frame":
        ratings = clean_ratings(pd.DataFrame(columns))[0]
    else:
        with closing(sqlite3.connect(tmp_path / "app.db")) as connection:
            pd.DataFrame(columns).to_sql("log", connection, index=False)
        ratings = obr.read_ratings(f"sqlite:///{tmp_path}/app.db")
    assert list(ratings.columns) == ["user", "item", "rating"]
    assert rows(ratings) == rows(expected)


def test_what_is_passed_over_is_told(file_of, notices):
    obr.read_ratings(file_of(text(FOUND["own score"][0] | {"Time": "Weekend"})))
    assert "'score' is the same in every row of an item" in notices.text
    assert "no timestamp from 'Time'" in notices.text


def test_stated_columns_are_not_doubted(file_of):
    path = file_of(text(FOUND["own score"][0] | {"time": ROW % 5}))
    ratings = obr.read_ratings(path, columns={"rating": "score", "timestamp": "time"})
    assert ratings["rating"].tolist() == pytest.approx(AVERAGE.tolist())
    assert ratings["timestamp"].tolist() == list(ROW % 5)


def test_an_average_with_no_rival_is_read_with_a_warning(file_of):
    with pytest.warns(UserWarning, match="same in every row of an item"):
        assert len(obr.read_ratings(file_of(text(IDS | {"score": AVERAGE})))) == len(LOG)


def test_small_times_stay_where_they_order_repeats(file_of):
    waves = pd.concat([LOG.assign(time=2), LOG.assign(time=1, rating=6 - STARS)])
    assert rows(obr.read_ratings(file_of(text(waves)))) == rows(LOG)


def test_likes_that_agree_by_chance_raise_no_doubt(file_of):
    liked = np.where(ITEM == 500, ROW == 6, True)
    path = file_of(text(IDS | {"vote": liked, "model_score": ROW / 7}))
    assert obr.read_ratings(path)["rating"].tolist() == np.where(liked, 1, -1).tolist()


def test_only_a_sample_is_looked_at():
    looked_at = set()

    class Cell:
        def __str__(self):
            looked_at.add(self)
            return "remark"

    large = log(300, 200)
    large["score"] = [Cell() for _ in range(len(large))]
    ratings, reading = clean_ratings(large)
    assert rows(ratings) == rows(large)
    assert 0 < len(looked_at) < len(large) / 4
    looked_at.clear()
    clean_ratings(large.head(1), reading=reading)
    assert not looked_at


def test_a_model_takes_no_titles_from_reviews():
    assert (
        obr.Recommender("offsets").fit(pd.DataFrame(FOUND["a review's title"][0])).titles_ is None
    )


@pytest.mark.parametrize(
    "columns",
    [
        {0: "B00000" + (ITEM + 1000).astype(str), 1: USER, 2: STARS},
        {0: ITEM, 1: "user_" + USER.astype(str), 2: STARS},
        {0: ITEM, 1: ROW + 7000, 2: STARS},
    ],
)
def test_items_first_without_a_header(columns, file_of):
    path = file_of(text(columns, header=False))
    with pytest.warns(UserWarning, match="--columns 1,0,2"):
        obr.read_ratings(path)
    assert obr.read_ratings(path, columns=[1, 0, 2])["item"].nunique() == ITEM.nunique()


def test_items_and_ratings_in_each_others_place(file_of):
    path = file_of(text(LOG[["user", "rating", "item"]], header=False))
    with pytest.warns(UserWarning, match="--columns user=0,item=2,rating=1"):
        obr.read_ratings(path)


def test_counts_named_as_ratings(file_of):
    with pytest.warns(UserWarning, match="almost nothing is a like.*--views"):
        obr.read_ratings(file_of(text(IDS | {"rating": 3 ** (ROW % 9)})))
    assert obr.read_ratings(file_of(text(IDS | {"rating": ROW * 2 + 3})))["rating"].max() > 90


def test_a_point_that_may_group_thousands_in_weights(file_of):
    with pytest.warns(UserWarning, match=r"2\.671 for a decimal point"):
        views = obr.read_views(file_of("user;item;plays\n1;1;599\n1;2;2.671\n"))
    assert views["weight"].tolist() == [599, 2.671]
    assert len(obr.read_views(file_of("user;item;plays\n1;1;599\n1;2;2.5\n"))) == 2


def test_views_and_catalogues_are_checked_too(file_of):
    path = file_of(text(IDS | {"duration": ITEM - 300, "time": "Evening"}))
    with pytest.warns(UserWarning, match="'duration' as the weight.*--columns weight="):
        assert list(obr.read_views(path).columns) == ["user", "item", "weight"]
    books = file_of("isbn,book_id,title\n,1,Emma\n0141,2,Ulysses\n")
    assert obr.read_items(books)["item"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("written", "ids"),
    [
        (["1.0000000e+000", "1.2000000e+001"], [1, 12]),
        (["3.000000000000000000e+00", "1.205000000000000000e+03"], [3, 1205]),
        (["3.000000", "40.000000"], [3, 40]),
        (["99999", "1e+05"], [99999, 100000]),
        (['"=""0141"""', '"=""0142"""'], ["0141", "0142"]),
        (["1.000", "2.000"], ["1.000", "2.000"]),
        (["1.0", "1.00"], ["1.0", "1.00"]),
        (["1.2345678e+012", "1.0000000e+000"], ["1.2345678e+012", "1.0000000e+000"]),
    ],
)
def test_ids_as_other_tools_save_them(written, ids, file_of):
    path = file_of("user,item,rating\n" + "".join(f"{own},7,up\n" for own in written))
    assert obr.read_ratings(path)["user"].tolist() == ids


@pytest.mark.parametrize("source", ["uuid", "bytes", "frame"])
def test_a_model_of_uuids_can_be_saved(source, tmp_path):
    ids = [uuid.UUID(int=user) for user in USER]
    ratings = LOG.assign(user=ids)
    if source != "frame":
        pa, pq = map(pytest.importorskip, ("pyarrow", "pyarrow.parquet"))
        users = pa.array([id_.bytes for id_ in ids], pa.uuid() if source == "uuid" else pa.binary())
        pq.write_table(pa.table({"user": users, "item": ITEM, "rating": STARS}), tmp_path / "r")
        ratings = obr.read_ratings(tmp_path / "r")
    obr.Recommender("offsets").fit(ratings).save(tmp_path / "m.obr")
    assert obr.load(tmp_path / "m.obr").recommend(ids[0], 1)["user"].astype(str)[0] == str(ids[0])


@pytest.mark.parametrize(
    ("down", "up"),
    [
        ("Not Recommended", "Recommended"),
        ("NOT_HELPFUL", "HELPFUL"),
        ("Not for me", "Love this!"),
        ("I don't like it", "I like it"),
        ("Wouldn't recommend", "Would recommend"),
    ],
)
def test_thumbs_as_stores_word_them(down, up, file_of):
    path = file_of(text(IDS | {"review": np.where(LIKED, up, down)}))
    assert rows(obr.read_ratings(path)) == rows(THUMBS)


def test_stars_as_sites_print_them(file_of):
    path = file_of(text(IDS | {"rating": STARS.astype(str) + ".0 out of 5 stars"}))
    assert rows(obr.read_ratings(path)) == rows(LOG)
    with pytest.raises(InputError, match="different totals"):
        obr.read_ratings(file_of("user,item,rating\n1,1,4/5\n1,2,4/10\n1,3,2/5\n"))


@pytest.mark.parametrize("read", [obr.read_ratings, obr.read_views])
def test_a_guessed_item_that_lumps_others_together_is_a_question(read, file_of):
    columns = {"user": USER, "hall": "h" + ITEM.astype(str), "region_id": ITEM // 2}
    path = file_of(text(columns | {"rating": STARS}))
    with pytest.raises(InputError, match=r"--columns item=hall.*--columns item=region_id"):
        read(path)
    assert read(path, columns={"item": "hall"})["item"].tolist() == list(columns["hall"])


def test_a_guessed_item_stays_beside_its_name_kind_and_prices(file_of):
    others = {"hall": "h" + ITEM.astype(str), "town": "t" + (ITEM // 3).astype(str)}
    others["price"] = ITEM * 2 + USER % 2
    path = file_of(text({"user": USER, "hall_id": ITEM, "rating": STARS} | others))
    assert rows(obr.read_ratings(path)) == rows(LOG)


def test_a_guessed_item_that_loses_no_rating_stays(file_of):
    rooms = "r" + ITEM.astype(str) + "-" + (USER % 2).astype(str)
    path = file_of(text({"user": USER, "hotel_id": ITEM, "rating": STARS, "room": rooms}))
    assert rows(obr.read_ratings(path)) == rows(LOG)


@pytest.mark.parametrize(
    "others",
    [
        {"rating": STARS, "event_name": ["Love Parade", "Jazz Night", "Block Party"] * 16},
        {"value": STARS, "type": ["review", "rating"] * 24},
        {"rating": STARS, "start_date": pd.to_datetime(USER * 100, unit="D")},
        {"rating": STARS, "response_time": 30_000 + ROW * 500},
    ],
)
def test_other_columns_change_no_rating_and_give_no_time(others, file_of):
    ratings = obr.read_ratings(file_of(text({"user": USER, "item": ITEM} | others)))
    assert rows(ratings) == rows(LOG) and "timestamp" not in ratings

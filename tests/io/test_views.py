"""Files of clicks, plays and purchases."""

import numpy as np
import pandas as pd
import pytest

from onebitrec import Recommender, read_ratings, read_views
from onebitrec.errors import InputError
from onebitrec.io.readers.views import clean_views
from tests.io.logs import ITEM, LOG, ROW, USER, rows, text

WHEN, NONE = 1_600_000_000, np.nan


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("user,item\na,b\na,b\n", {}),
        ("a,b\na,b\n", {}),
        ("a\tb\t30\na\tb\t4\n", {"weight": [30, 4]}),
        (f"a,b,{WHEN}\na,b,{WHEN + 1}\n", {"timestamp": [WHEN, WHEN + 1]}),
        (f"a,b,3,{WHEN}\na,b,1,{WHEN}\n", {"timestamp": [WHEN, WHEN], "weight": [3, 1]}),
        ("a,b,1970-01-02,3\na,b,1970-01-02,0\n", {"timestamp": [86_400] * 2, "weight": [3, 0]}),
        (
            f"time,visitorid,event,itemid\n{WHEN}000,a,x,b\n{WHEN}500,a,y,b\n",
            {"timestamp": [WHEN, WHEN + 0.5]},
        ),
        ("a,b,45000\na,b,52000\n", {"weight": [45_000, 52_000]}),
        ("a,b,3\na,b,12000000\n", {"weight": [3, 12_000_000]}),
        ("user;item;minutes\na;b;1,5\na;b;1,250\n", {"weight": [1.5, 1.25]}),
        ('user,item,plays\na,b,"1,234"\na,b,5\n', {"weight": [1234, 5]}),
        ("user,item,plays\na,b,\na,b,3\n", {"weight": [NONE, 3]}),
        ("user,item,plays\na,b,NA\na,b,3\n", {"weight": [NONE, 3]}),
        (
            '{"user": "a", "item": "b", "count": 2}\n{"user": "a", "item": "b"}\n',
            {"weight": [2, NONE]},
        ),
    ],
)
def test_layouts(file_of, content, expected):
    expected = pd.DataFrame({"user": ["a", "a"], "item": ["b", "b"]} | expected)
    pd.testing.assert_frame_equal(read_views(file_of(content)), expected, check_dtype=False, rtol=0)


def test_columns_can_be_named_or_turned_down(file_of):
    path = file_of("who,what,duration,laps\na,b,3:45,2\n")
    named = {"user": "who", "item": "what"}
    assert read_views(path, columns=named | {"weight": "laps"})["weight"].tolist() == [2]
    assert list(read_views(path, columns=named | {"weight": None})) == ["user", "item"]


def test_the_order_of_dates_can_be_given(file_of):
    path = file_of("user,item,date\na,b,02/01/1970\n")
    assert read_views(path, day_first=True)["timestamp"][0] == 86_400
    assert read_views(path, day_first=False)["timestamp"][0] == 31 * 86_400


def test_the_views_are_found_in_a_folder(file_of, notices):
    file_of("user,item,rating\na,b,5\n")
    folder = file_of("userId,track,plays\nc,d,2\n", "plays.csv").parent
    assert read_views(folder)["user"].tolist() == ["c"]
    assert "1 view. Columns: user=userId, item=track, weight=plays." in notices.text


def test_durations_become_seconds():
    durations = pd.to_timedelta([90, None], unit="s")
    views = clean_views(pd.DataFrame({"user": 1, "item": [1, 2], "duration": durations}))
    np.testing.assert_array_equal(views["weight"], [90, NONE])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("user,item\n", "no rows of views"),
        ("user,plays\na,3\n", "no item column"),
        ("user,item\n,b\nNULL,c\n", "only rows without a user"),
        ("user,item\n,a\nb,c\nb,\n", "line 4: the item id is missing"),
        ("user,item,quantity\na,b,-1\n", "only rows with a negative weight"),
        ("user,item,weight\na,b,1\na,c,-2\n", "line 3: a weight must be .* not -2"),
        ("user,item,plays\na,b,often\n", "line 2: a weight must be .* not 'often'"),
        ("user,item,date\na,b,2020-01-01\na,c,soon\n", "line 3.*soon"),
    ],
)
def test_refusals(file_of, content, message):
    with pytest.raises(InputError, match=message):
        read_views(file_of(content))


IS_KNOWN = ROW % 3 == 0


@pytest.mark.parametrize("nobody", ["", " ", "NULL", "\\N", "NA", "(not set)", "Guest", "-1"])
def test_visitors_without_an_id_are_dropped_and_counted(nobody, file_of, notices):
    views = read_views(
        file_of(text({"user": USER.astype(str).where(IS_KNOWN, nobody), "item": ITEM}))
    )
    assert rows(views, ["user", "item"]) == rows(LOG[IS_KNOWN], ["user", "item"])
    assert "Dropped 32 rows without a user" in notices.text


def test_visitors_without_an_id_in_typed_tables(file_of):
    views = pd.DataFrame({"user": USER.where(IS_KNOWN), "item": ITEM})
    expected = rows(LOG[IS_KNOWN], ["user", "item"])
    for content in views.to_parquet(), views.to_json(orient="records"):
        assert rows(read_views(file_of(content)), ["user", "item"]) == expected
    model = Recommender("offsets").fit(LOG, views=views)
    assert model.users_.dtype.kind == "i" and set(model.users_) == set(USER)


def test_a_user_with_a_placeholders_name_and_usual_rows_stays(file_of):
    users = USER.astype(str).replace({"100": "NA", "101": "Nan", "102": "guest"})
    assert read_views(file_of(text({"user": users, "item": ITEM})))["user"].tolist() == list(users)


def test_ratings_of_a_crowd_without_an_id_are_dropped(file_of, notices):
    path = file_of(text(LOG.assign(user=USER.astype(str).where(IS_KNOWN, "NULL"))))
    assert rows(read_ratings(path)) == rows(LOG[IS_KNOWN])
    assert "Dropped 32 rows without a user" in notices.text


@pytest.mark.parametrize("nobody", [0, "Gast"])
def test_another_id_that_fills_the_log_is_pointed_out(nobody, file_of, notices):
    read_views(file_of(text({"user": USER, "item": ITEM})))
    assert "of the rows" not in notices.text
    read_views(file_of(text({"user": USER.astype(object).where(IS_KNOWN, nobody), "item": ITEM})))
    assert f"The user {nobody!r} has 67% of the rows" in notices.text


def test_an_order_log_with_guests_and_returns(file_of, notices):
    path = file_of(
        "InvoiceNo,StockCode,Quantity,InvoiceDate,CustomerID\n"
        "1,mug,2,12/13/2010 8:26,17.0\n2,pan,1,12/14/2010 8:26,\n"
        'C3,mug,"-1,200",12/15/2010 9:00,17.0\n'
        "4,pan,5,12/16/2010 0:00,18.0\n"
    )
    assert read_views(path).to_numpy().tolist() == [
        [17, "mug", 1_292_228_760, 2],
        [18, "pan", 1_292_457_600, 5],
    ]
    assert "1 row without a user. Dropped 1 row with a negative weight" in notices.text


@pytest.mark.parametrize(
    ("name", "values", "is_taken"),
    [
        ("derived_tstamp", pd.to_datetime(WHEN + ROW, unit="s"), True),
        ("INVOICEDATE", pd.to_datetime(WHEN + ROW, unit="s"), True),
        ("playedAt", (WHEN + ROW) * 1000, True),
        ("release_date", pd.to_datetime(WHEN + ROW, unit="s"), False),
        ("user_created_at", pd.to_datetime(WHEN + ROW, unit="s"), False),
        ("added_on", pd.to_datetime(WHEN + ITEM, unit="s"), False),
        ("load_time", ROW * 100, False),
        ("watch_time_ms", 30_000 + ROW * 500, False),
    ],
)
def test_a_time_under_an_unusual_name(name, values, is_taken, file_of):
    views = read_views(file_of(text({"user": USER, "item": ITEM, name: values})))
    assert list(views.get("timestamp", [])) == (list(WHEN + ROW) if is_taken else [])


def test_guests_do_not_hide_a_user_column_with_an_unusual_name(file_of):
    emails = ("u" + USER.astype(str) + "@shop.example").where(ROW % 4 > 0)
    views = read_views(file_of(text({"Email": emails, "Lineitem sku": ITEM})))
    assert views["user"].tolist() == emails.dropna().tolist()


def test_one_persons_plays_without_a_track_are_dropped(file_of, notices):
    path = file_of('[{"trackName": "Help!", "ms_played": 9}, {"trackName": null, "ms_played": 7}]')
    assert read_views(path, user="ann").to_numpy().tolist() == [["ann", "Help!", 9]]
    assert "Dropped 1 row without an item" in notices.text


@pytest.mark.parametrize("returned", ["-1", "−1", "(1)", "1-"])
def test_returns_however_they_are_written(returned, file_of):
    views = read_views(file_of(f"user,item,quantity\na,b,{returned}\na,c,2\n"))
    assert views.to_numpy().tolist() == [["a", "c", 2]]


def test_a_placeholder_that_fills_a_dataframe_is_no_user():
    views = pd.DataFrame({"user": USER.astype(str).where(IS_KNOWN, "NULL"), "item": ITEM})
    assert rows(clean_views(views), ["user", "item"]) == rows(views[IS_KNOWN], ["user", "item"])
    assert len(clean_views(views[~IS_KNOWN])) == 32


def test_genres_are_no_types_of_event(file_of):
    path = file_of(text({"user": USER, "item": ITEM, "genre": ["love", "hate", "war"] * 16}))
    assert list(read_views(path)) == ["user", "item"]

"""Files of clicks, plays and purchases."""

import numpy as np
import pandas as pd
import pytest

from onebitrec import read_views
from onebitrec.errors import InputError
from onebitrec.io.readers.views import clean_views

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
        ("user,item\na,b\n,c\n", "line 3: the user id is missing"),
        ("user,item,plays\na,b,1\na,c,-2\n", "line 3: a weight must be .* not -2"),
        ("user,item,plays\na,b,often\n", "line 2: a weight must be .* not 'often'"),
        ("user,item,date\na,b,2020-01-01\na,c,soon\n", "line 3.*soon"),
    ],
)
def test_refusals(file_of, content, message):
    with pytest.raises(InputError, match=message):
        read_views(file_of(content))

"""Pairs, rankings, titles, cells, and tables written for people or for reading back."""

from itertools import permutations

import click
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from onebitrec import io
from onebitrec._support.messages import terminal_safe
from onebitrec.cli.options import reading_options
from onebitrec.errors import InputError
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.writing import spreadsheet_safe, write_table
from tests.io.packing import zipped


def rows_of(frame):
    return list(frame.itertuples(index=False, name=None))


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ("Loser;User ID;Winner\n2;u;1\n2;u;1\n", [("u", 1, 2), ("u", 1, 2)]),
        ("u,1,2\nv,2,x\n", [("u", "1", "2"), ("v", "2", "x")]),
        ("user,winner,loser,date\n1,7,007,1970-01-02\n", [(1, "7", "007", 86_400)]),
        ("user,item,rank\nu,b,2\nu,a,1\nu,c,2\n", [("u", "a", "b"), ("u", "a", "c")]),
        ("100 1\n0 3 5 4 9\n0 2 9 5\n", [(0, 5, 4), (0, 5, 9), (0, 4, 9), (1, 9, 5)]),
    ],
)
def test_pairs(content, pairs, file_of):
    assert rows_of(io.read_pairs(file_of(content))) == pairs


def test_rankings_give_every_pair_that_they_imply():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, [5, 30, 6], (60, 3)), columns=["user", "item", "rank"])
    frame = frame.drop_duplicates(["user", "item"])
    expected = [
        (one.user, one.item, other.item)
        for one, other in permutations(frame.itertuples(), 2)
        if one.user == other.user and one.rank < other.rank
    ]
    assert sorted(rows_of(io.clean_pairs(frame))) == sorted(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("user,winner,loser\n1,1,2\n1,3,3\n", "line 3: item 3 is compared with itself"),
        ("user,winner,loser\n1,1,\n", "line 2: the loser id is missing"),
        ("user,item,rank\n1,a,1\n1,a,2\n", "line 3: user 1 ranks item 'a' twice"),
        ("user,item,rank\n1,a,1\n1,b,top\n", "line 3: the rank must be a number"),
        ("user,item,rank\n1,a,1\n2,b,2\n", "no pairs"),
        ("100 1\n0 3 5 4 9\n0 3 9 5", "line 3.*cut off"),
        ("100 1\n0 3 5 4 5\n", "line 2.*twice"),
        ("user,item,rating\n1,1,5\n", "read_ratings"),
    ],
)
def test_bad_pairs(content, message, file_of):
    with pytest.raises(InputError, match=message):
        io.read_pairs(file_of(content))


def test_pairs_in_a_frame():
    frame = pd.DataFrame({"loser": ["b", "c"], "winner": ["a", "c"], "userId": 1}, index=[5, 9])
    assert rows_of(io.clean_pairs(frame.head(1))) == [(1, "a", "b")]
    with pytest.raises(InputError, match="row 9: item 'c' is compared with itself"):
        io.clean_pairs(frame)


MOVIES = 'movieId,title,genres\n1,"Heat, The",A|B\n2,Amélie: Part 2,A|C\n'


@pytest.mark.parametrize(
    "content",
    [
        MOVIES,
        zipped({"ml/ratings.csv": "x", "ml/movies.csv": MOVIES}),
        "1|Heat, The|01-Jan-1995||0|1\n2|Amélie: Part 2|||0|1\n".encode("latin-1"),
        "1::Heat, The::A|B\n2::Amélie: Part 2::A|C\n".encode("latin-1"),
        'timestamp,comment-id,author-id,comment-body\n9,1,0,"Heat, The"\n9,2,0,Amélie: Part 2\n',
        "code;label\n1;Heat, The\n2;Amélie: Part 2\n",
        "name\tid\nHeat, The\t1\nAmélie: Part 2\t2\n",
        "1\t1995\tHeat, The\n2\t2001\tAmélie: Part 2\n",
        "item;title\n1;Old\n1;Heat, The\n2;Amélie: Part 2\n3;\n",
    ],
)
def test_titles(content, file_of):
    assert io.read_titles(file_of(content)).to_dict() == {1: "Heat, The", 2: "Amélie: Part 2"}


def test_titles_that_look_like_numbers_stay_text(file_of):
    titles = io.read_titles(file_of("item,title\n1,1984\n2,300\n"))
    assert titles.to_dict() == {1: "1984", 2: "300"}


@pytest.mark.parametrize("content", ["movieId,userId,x\n7,b,\n007,a,\n7,b,\n", "b,7\na,007\nb,7\n"])
def test_cells_keep_their_order_and_repeats(content, file_of):
    assert rows_of(io.read_cells(file_of(content))) == [("b", "7"), ("a", "007"), ("b", "7")]


def test_table_kind(file_of, tmp_path):
    assert load_table(file_of("1\t2\t3\t4\n")).kind == "ratings"
    assert load_table(file_of("user,winner,loser\n1,2,3\n")).kind == "pairs"
    assert load_table(file_of("100 1\n0 2 9 5\n")).kind == "pairs"
    assert load_table(file_of("user,item,sign,threshold\n1,2,1,0\n")).kind == "comparisons"
    pq.write_table(pa.table({"a": [1]}, metadata={b"onebitrec": b"{}"}), tmp_path / "a.parquet")
    assert load_table(tmp_path / "a.parquet").kind == "comparisons"


def test_a_failed_write_leaves_the_earlier_file_whole(file_of):
    class Unwritable:
        def __str__(self):
            raise OSError("disk full")

    path = file_of("earlier")
    with pytest.raises(OSError, match="disk full"):
        write_table(pd.DataFrame({"user": [1, Unwritable()]}), path)
    with pytest.raises(InputError, match="spaces around it"):
        write_table(pd.DataFrame({"user": ["a", "a "]}), path)
    assert path.read_text() == "earlier"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_stay_text(dtype):
    formulas, harmless = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1"], ["Heat", "-5", "a=b"]
    frame = pd.DataFrame({"title": pd.Series(formulas + harmless, dtype=dtype), "score": -1.5})
    safe = spreadsheet_safe(frame)
    assert safe["title"].tolist() == ["'" + text for text in formulas] + harmless
    assert (safe["score"] == -1.5).all()
    assert frame["title"].tolist() == formulas + harmless


def test_control_characters_do_not_reach_the_terminal():
    assert terminal_safe("é\x1b]0;x\x07\x9b\u202e👍\r\nb") == "é�]0;x���👍 b"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", {}),
        ("--columns a,b,c --wide", {"columns": ["a", "b", "c"], "wide": True}),
        ("--columns item=x,timestamp=", {"columns": {"item": "x", "timestamp": None}}),
        ("--thumbs 1,2 --unrated -1", {"thumbs": ["1", "2"], "unrated": -1}),
        ("--thumbs 1=down,2=up", {"thumbs": {"1": "down", "2": "up"}}),
        ("--unrated none --scale 0,4", {"unrated": None, "scale": (0, 4)}),
        ("--month-first --repeats first", {"day_first": False, "repeats": "first"}),
        ("--scale five", None),
        ("--thumbs 1", None),
        ("--unrated x", None),
        ("--columns a,item=b", None),
    ],
)
def test_reading_flags(flags, expected):
    received = []

    @click.command()
    @reading_options
    def command(reading):
        received.append(reading)

    result = CliRunner().invoke(command, flags.split())
    assert (result.exit_code, received) == ((2, []) if expected is None else (0, [expected]))

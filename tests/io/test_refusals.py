"""Ambiguous files name the option that settles them; broken ones name the line and the cause."""

import gzip

import pandas as pd
import pytest

from onebitrec.errors import InputError
from onebitrec.io import read_ratings
from tests.io.packing import tarred, zipped

TOP = "user,item,rating\n"
STARS = TOP + "1,1,5\n1,2,3\n2,1,1\n"
TIMED = "user,item,rating,timestamp\n1,1,5,1600000000\n1,2,3,1600000001\n2,1,1,1600000002\n"
LONG = TOP + "".join(f"{row},1,{row % 5 + 1}\n" for row in range(6000))

AMBIGUOUS = {
    "0 unrated": (STARS + "2,2,0\n", "line 5.*unrated=0.*--unrated", {"unrated": 0}, [5, 3, 1]),
    "0 real": (STARS + "2,2,0\n", "unrated=None", {"unrated": None}, [5, 3, 1, 0]),
    "0 on the scale": (STARS + "2,2,0\n", "unrated", {"scale": (0, 5)}, [5, 3, 1, 0]),
    "-1 unrated": (STARS + "2,2,-1\n", "unrated=-1", {"unrated": -1}, [5, 3, 1]),
    "99 unrated": (STARS + "2,2,99\n", "unrated=99", {"unrated": 99}, [5, 3, 1]),
    "two thumbs": (
        TOP + "1,1,1\n1,2,2\n",
        r"thumbs=\(1, 2\).*--thumbs",
        {"thumbs": (1, 2)},
        [-1, 1],
    ),
    "two stars": (TOP + "1,1,4\n1,2,5\n", "scale=.*--scale", {"scale": (1, 5)}, [4, 5]),
    "own words": (TOP + "1,1,Ja\n1,2,nein\n", "thumbs=", {"thumbs": ("Nein", "ja")}, [1, -1]),
    "Netflix's export": (
        TOP + "1,1,1\n1,2,2\n1,3,3\n1,4,0\n",
        "unrated",
        {"thumbs": {1: "down", 2: 1, 3: 1}, "unrated": 0},
        [-1, 1, 1],
    ),
    "wide": ("0 3 0 0 5\n1 0 0 0 0\n", "wide.*unrated=", {"unrated": 0}, [3, 5, 1]),
    "two items": (
        "user,item_id,movie_id,rating\n1,1,7,1\n1,2,7,0\n",
        "'item_id', 'movie_id' could each be the item.*--columns",
        {"columns": {"item": "item_id"}},
        [1, -1],
    ),
    "two ratings": (
        "user,item,rating,score\n1,1,1,0\n",
        "'rating', 'score' could each be the rating",
        {"columns": {"rating": "score"}},
        [-1],
    ),
    "dates": (
        "user,item,rating,date\n1,1,up,01/02/2024\n1,1,down,02/01/2024\n",
        "line 2.*day_first=True.*--day-first",
        {"day_first": True},
        [1],
    ),
    "index without a header": (
        "".join(f"{row},7,{row},{row % 2}\n" for row in range(6)),
        "row numbers or users",
        {"columns": [1, 2, 3]},
        [-1, 1] * 3,
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(case, file_of):
    content, message, options, expected = AMBIGUOUS[case]
    with pytest.raises(InputError, match=message):
        read_ratings(file_of(content))
    assert read_ratings(file_of(content), **options)["rating"].tolist() == expected


def test_dates_in_doubt_are_read_where_the_order_is_the_same(file_of, notices):
    path = file_of("user,item,rating,date\n1,1,up,03/01/2024\n1,1,down,02/01/2024\n")
    assert read_ratings(path)["rating"].tolist() == [1]
    assert "day-first" in notices.text


@pytest.mark.parametrize(
    ("content", "options", "cells"),
    [
        ("user,10,20\nann,5,\nbob,1,3\n", {}, [("ann", 10, 5), ("bob", 10, 1), ("bob", 20, 3)]),
        (",a,b\n7,5,\n9,1,3\n", {}, [(7, "a", 5), (9, "a", 1), (9, "b", 3)]),
        ("4 -1\n0 2\n", {"unrated": -1}, [(0, 0, 4), (1, 0, 0), (1, 1, 2)]),
        (
            "1,2.5,99\n1,99,-7.1\n1,9.2,99\n",
            {"unrated": 99},
            [(0, 0, 2.5), (1, 1, -7.1), (2, 0, 9.2)],
        ),
    ],
)
def test_wide_matrices(content, options, cells, file_of):
    ratings = read_ratings(file_of(content), wide=True, **options)
    assert list(ratings.itertuples(index=False, name=None)) == cells


BROKEN = {
    "empty": ("", "empty"),
    "blank": ("\ufeff \n\n", "empty"),
    "separators alone": (",,\n,,\n", "empty|one column"),
    "header alone": (TOP, "no rows"),
    "no ratings": (TOP + "1,1,\n", "every one is empty"),
    "cut in a row": (STARS + "2,2", "line 5.*cut off"),
    "cut in a time": (TIMED + "2,2,4,16000", "line 5.*cut off"),
    "cut in quotes": (STARS + '2,"The', "line 5.*cut off"),
    "cut in a character": ((STARS + "é,1,1\né").encode()[:-1], "line 6.*cut off"),
    "cut gzip": (gzip.compress(LONG.encode())[:-20], "cut off"),
    "cut zip": (zipped({"a.csv": LONG})[:-30], "cut off"),
    "cut tar": (tarred({"a.csv": LONG})[:9000], "cut off"),
    "cut Parquet": (b"PAR1\x15\x04\x15", "cut off"),
    "cut JSON": ('{"user": 1, "item": 1, "rating": 1}\n{"user": 1, "it', "line 2.*cut off"),
    "damaged workbook": (zipped({"xl/workbook.xml": "<"}), "workbook is damaged"),
    "infinite": (STARS + "2,2,inf\n", "line 5.*infinite"),
    "overflowing": (STARS + "2,2,-1e999\n", "line 5.*infinite"),
    "word": (STARS + "2,2,good\n", "line 5.*'good' is a word among numbers"),
    "thumb among stars": (STARS + "2,2,yes\n", "line 5.*word among numbers"),
    "late word": (LONG + "2,2,good\n", "line 6002.*word among numbers"),
    "word in a first row": ("1,1,good\n1,2,3\n2,1,4\n", "line 1.*word among numbers"),
    "line after blanks": ("Title\n\n" + TOP + '\n1,"a\nb",5\n,,\n1,2,3\n2,2,x\n', "line 9.*word"),
    "typo": (LONG + "2,2,45\n", "line 6002.*45 is far from the others"),
    "shifted cells": (TIMED + "2,2,2,1600000003\n" * 4 + "3,4,1600000004\n", "line 9.*far from"),
    "thousands": ("user;item;rating\n1;1;1,234\n1;2;5\n1;3;17\n", "line 2.*thousands"),
    "missing user": (STARS + " ,2,4\n", "line 5.*user id is missing"),
    "missing first user": (",1,5\n1,2,3\n", "user id is missing in the first row"),
    "missing item": (STARS + "2,,4\n", "line 5.*item id is missing"),
    "missing column": ("user,item,timestamp\n1,1,1\n", "no rating column.*--columns"),
    "likes without a column": ("user,item\n1,1\n", "likes alone hold no comparison"),
    "times as ratings": ("1,1,1600000000\n1,2,1600000001\n", "looks like times"),
    "column twice": ("user,item,rating,rating\n1,1,1,0\n", "'rating', 'rating'"),
    "spare cell": (STARS + "2,2,4,5\n", "line 5.*more cells"),
    "late spare cell": (LONG + "2,2,4,5\n", "line 6002.*more cells"),
    "late spare cells": (LONG + "2,2,4,,,5\n", "line 6002.*more cells"),
    "spare cells throughout": (TOP + "1,1,4,5\n1,2,3,5\n", "line 2.*more cells"),
    "bare decimal commas": ("1,1,4,5\n1,2,3,0\n2,1,1,5\n", "decimal commas"),
    "stray quote": (STARS + '2,"a,4\n3,b,2\n3,"c",1\n', "line 5.*quote"),
    "bad time": (TIMED + "2,2,4,soon\n", "line 5.*'soon' is not a date"),
    "HTML": ("\n<!DOCTYPE html>\n<html><body>Sign in</body></html>", "HTML"),
    "Git LFS": ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "LFS"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
    "several files": (zipped({"a.csv": STARS, "b.csv": STARS}), "'a.csv', 'b.csv'. Name one"),
    "comparisons": ("# onebitrec comparisons 1\nuser,item,sign,threshold\n", "read_comparisons"),
    "signs": ("user,item,sign,threshold\n1,1,1,3.5\n", "read_comparisons"),
    "pairs": ("user,winner,loser\n1,1,2\n", "read_pairs"),
    "rankings": ("user,item,rank\n1,1,2\n", "read_pairs"),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_file_is_refused_with_its_name_and_the_cause(case, file_of):
    content, message = BROKEN[case]
    with pytest.raises(InputError, match=rf"ratings\.csv.*({message})"):
        read_ratings(file_of(content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repeats": "sum"}, "--repeats"),
        ({"repeats": "error"}, "line 5: user 1 rates item 1 again"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"separator": ""}, "--separator"),
        ({"separator": ";"}, "only one column.*--separator"),
        ({"columns": {"stars": "rating"}}, "--columns"),
        ({"columns": {"user": "who"}}, "no column 'who' among 'user', 'item', 'rating'"),
        ({"columns": ["user", "user", "rating"]}, "two roles"),
        ({"thumbs": (1, 1)}, "--thumbs"),
        ({"thumbs": (1, 5)}, "line 3: the rating 3 is not one of the thumb values"),
        ({"thumbs": (1, 5), "scale": (1, 5)}, "not both"),
        ({"scale": (5, 1)}, "--scale"),
        ({"scale": (1, 4)}, "line 2: the rating 5 is off the scale"),
        ({"unrated": "zero"}, "--unrated"),
        ({"day_first": "yes"}, "--day-first"),
    ],
)
def test_impossible_options(options, message, file_of):
    with pytest.raises(InputError, match=message):
        read_ratings(file_of(STARS + "1,1,4\n"), **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file") as caught:
        read_ratings(tmp_path / "nothing.csv")
    assert isinstance(caught.value, InputError)


def test_a_line_past_the_limit(file_of):
    with pytest.raises(InputError, match=r"line 5.*limit of 4 MiB"):
        read_ratings(file_of(STARS + "x" * (4 * 2**20 + 1) + "\n"))


def test_a_long_review_within_the_limit(file_of):
    path = file_of(f'user,item,rating,review\n1,1,1,"{"so, so " * 50_000}"\n1,2,0,fine\n')
    assert read_ratings(path)["rating"].tolist() == [1, -1]


@pytest.fixture(scope="module")
def bombs():
    mebibyte = b"1,1,1,1\n" * 2**17
    in_gzip = gzip.compress(mebibyte) * 129
    in_zip = zipped({"xl/workbook.xml": mebibyte * 129})
    return {
        "gzip": in_gzip,
        "gzip twice": gzip.compress(in_gzip),
        "workbook": in_zip,
        "zip": in_zip.replace(b"xl/workbook.xml", b"any/ratings.csv"),
    }


@pytest.mark.parametrize("packing", ["gzip", "gzip twice", "workbook", "zip"])
def test_an_archive_past_the_limit(packing, bombs, file_of):
    with pytest.raises(InputError, match="unpacks to more than 128 MiB"):
        read_ratings(file_of(bombs[packing]))


def test_reading_an_archive_writes_nothing(file_of, tmp_path, monkeypatch):
    archive = file_of(zipped({"../ratings.csv": STARS}), "inner/data.zip")
    monkeypatch.chdir(archive.parent)
    assert len(read_ratings(archive)) == 3
    assert sorted(tmp_path.rglob("*")) == [archive.parent, archive]


def test_messages_hold_no_control_characters(file_of, notices):
    with pytest.raises(InputError) as caught:
        read_ratings(file_of(zipped({"\x1b[2J.csv": STARS + "2,2,\x1b[2J\n"})))
    read_ratings(file_of("user,\x1bitem,rating\n1,1,1\n"))
    assert "\x1b" not in str(caught.value) + "".join(notices.messages)


def test_ids_that_a_spreadsheet_has_rounded_get_a_notice(file_of, notices):
    read_ratings(file_of(TOP + "a,1e3,5\na,1.5,3\nb,1.5,1\n"))
    assert "rounded" not in notices.text
    read_ratings(file_of(TOP + "a,9.78031E+12,5\na,7,3\nb,7,1\n"))
    assert "item ids such as '9.78031E+12' look rounded" in notices.text


@pytest.mark.parametrize("writer", ["to_parquet", "to_excel", "to_json"])
def test_a_separator_that_the_format_has_no_use_for_is_named(writer, tmp_path):
    frame = pd.DataFrame({"user": [1, 2, 3], "item": [4, 5, 6], "rating": [1, 3, 5]})
    getattr(frame, writer)(tmp_path / "ratings.xlsx")
    with pytest.warns(UserWarning, match="without separator="):
        assert len(read_ratings(tmp_path / "ratings.xlsx", separator=";")) == 3

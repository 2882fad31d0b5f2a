"""A file as people save it gives the same result as the clean one."""

import bz2
import gzip
import json
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest

from onebitrec.io import Scale, read_ratings
from tests.io.packing import old_workbook, tarred, zipped

HEADER = ["user", "item", "rating", "timestamp"]
ROWS = [
    [1, "café", 4.5, 1_600_000_000],
    [1, "b", 1.0, 1_600_000_100],
    [2, "café", 3.0, 1_600_000_200],
    [30, "c", 5.0, 1_600_000_050],
]


def text(separator=",", header=HEADER, cell=str, end="\n"):
    rows = [header, *ROWS] if header else ROWS
    return "".join(separator.join(map(cell, row)) + end for row in rows)


def rows_of(ratings):
    return [list(row) for row in ratings.itertuples(index=False)]


CLEAN = text()
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
FORMS = {
    "clean": CLEAN,
    **{f"separator {mark!r}": text(mark) for mark in [";", "\t", "::", "|", " ", "   ", ", "]},
    **{f"no header, {mark!r}": text(mark, None) for mark in [",", ";", "\t", "::", "|", " "]},
    "decimal commas": text(";").replace(".", ","),
    "decimal commas, no header": text(";", None).replace(".", ","),
    "quoted decimal commas": text(cell=lambda cell: f'"{cell}"').replace(".", ","),
    "sep line": "sep=;\n" + text(";"),
    "byte-order mark": "\ufeff" + CLEAN,
    "CRLF": text(end="\r\n"),
    "CR": text(end="\r"),
    "doubled CR": text(end="\r\r\n"),
    "no last line break": CLEAN.rstrip(),
    **{name: CLEAN.encode(name) for name in ["utf-16", "utf-16-le", "utf-16-be", "utf-32"]},
    **{name: CLEAN.encode(name) for name in ["latin-1", "cp1252"]},
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"export.csv": CLEAN, "__MACOSX/._export.csv": "x", "README.txt": "Hello"}),
    "zip of a release": zipped({"ml/movies.csv": "x", "ml/ratings.csv": CLEAN, "ml/tags.csv": "x"}),
    "tar.gz": tarred({"data/export.csv": CLEAN}, "w:gz"),
    "xls": old_workbook([HEADER, *ROWS]),
    "JSON Lines": "\n".join(map(json.dumps, RECORDS)),
    "JSON Lines with a comment": "# export\n" + "\n".join(map(json.dumps, RECORDS)),
    "JSON array": json.dumps(RECORDS, indent=2),
    "title": "My ratings\n\n" + CLEAN,
    "title that names columns": "Each user and item with its rating, 2024\n" + CLEAN,
    "padded title": "Export;;;\n;;;\n" + text(";"),
    "title, no header": "My ratings\n" + text("\t", None),
    "title with numbers": "Exported,2024,12\n" + text(header=None),
    "title above spaces": "User rating export\n" + text(" "),
    "comments": "# made today, by us\n# version 2\n" + CLEAN + "# the end\n",
    "comment, no header": "% 4 ratings, 3 users\n" + text("\t", None),
    "commented header": "# " + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "blank rows": text(end="\n\n,,,\n  \n"),
    "trailing separator": text(end=",\n"),
    "trailing separator in rows": CLEAN.replace("0\n", "0,\n"),
    "trailing separator, no header": text(header=None, end=",\n"),
    "spaces around cells": text(cell=lambda cell: f"  {cell} "),
    "all quoted": text(cell=lambda cell: f'"{cell}"'),
    "pandas index": pd.DataFrame(RECORDS).to_csv(),
    "pandas index twice": pd.DataFrame(RECORDS).reset_index(names="Unnamed: 0").to_csv(),
    "ids saved as floats": pd.DataFrame(RECORDS).astype({"user": float}).to_csv(index=False),
    "any order, extra column": pd.DataFrame(RECORDS).assign(note="a,\nb").iloc[:, ::-1].to_csv(),
    "milliseconds": CLEAN.replace("0\n", "0000\n"),
    "MovieLens names": text(header=["userId", "movieId", "rating", "timestamp"]),
    "spaced names": text(header=["User ID", "Item ID", "Stars", "Time"]),
    "upper-case names": text(header=["USER_ID", "ITEM_ID", "SCORE", "TIMESTAMP"]),
    "Polis names": text(header=["voter-id", "comment-id", "vote", "timestamp"]),
    "RecBole names": text("\t", ["user_id:token", "item_id:token", "rating:float", "ts:float"]),
    "one other id": text(header=["user_id", "hotel_id", "rating", "timestamp"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_like_the_clean_file(form, file_of):
    ratings = read_ratings(file_of(FORMS[form]))
    assert list(ratings.columns) == HEADER
    assert rows_of(ratings) == ROWS
    assert ratings["user"].dtype == np.int64
    assert ratings["rating"].dtype == np.float64


def test_parquet(tmp_path):
    pd.DataFrame(RECORDS).set_index("user").to_parquet(tmp_path / "ratings.parquet")
    assert rows_of(read_ratings(tmp_path / "ratings.parquet")) == ROWS


def test_workbook_with_a_cover_sheet_a_title_a_margin_and_dates(tmp_path, notices):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    dated = [[*row[:3], pd.Timestamp(row[3], unit="s").to_pydatetime()] for row in ROWS]
    for row in [["Our ratings"], [], HEADER, *dated]:
        sheet.append([None, *row])
    book.save(tmp_path / "ratings.xlsx")
    assert rows_of(read_ratings(tmp_path / "ratings.xlsx")) == ROWS
    assert "the sheet 'Data'" in notices.text


def test_the_size_line_of_matrix_market_is_no_rating(file_of):
    path = file_of("%%MatrixMarket matrix coordinate real general\n%\n3 3 2\n1 1 1\n1 2 -1\n")
    assert rows_of(read_ratings(path)) == [[1, 1, 1], [1, 2, -1]]


def test_folders_and_paths_inside_archives(file_of):
    assert rows_of(read_ratings(file_of(CLEAN, "release/u.data").parent)) == ROWS
    archive = file_of(zipped({"ml/u.data": "1,1,1\n", "ml/u1.base": CLEAN}), "ml.zip")
    assert rows_of(read_ratings(archive / "u1.base")) == ROWS


def test_options_for_columns_separator_and_encoding(file_of):
    path = file_of("Отчёт\nкто~~что~~как\nаня~~чай~~5\nаня~~щи~~1\nян~~щи~~3\n".encode("cp1251"))
    for columns in (["кто", "что", "как"], {"rating": "как", "user": "кто", "item": 1}):
        ratings = read_ratings(path, columns=columns, separator="~~", encoding="cp1251")
        assert rows_of(ratings) == [["аня", "чай", 5], ["аня", "щи", 1], ["ян", "щи", 3]]


def test_columns_by_position_and_leaving_one_out(file_of):
    ratings = read_ratings(file_of(text(header=None)), columns=[1, 0, 2])
    assert rows_of(ratings) == [[item, user, rating] for user, item, rating, _ in ROWS]
    assert "timestamp" not in read_ratings(file_of(CLEAN), columns={"timestamp": None})


@pytest.mark.parametrize("header", ["user,item,rating\n", ""])
@pytest.mark.parametrize(
    ("up", "down"),
    [
        *[("up", "down"), ("Like", "DISLIKE"), ("yes", "No"), ("TRUE", "false"), ("+", "-")],
        *[("👍", "👎"), ("👍🏽", "👎️"), ("1", "0"), ("+1", "-1"), ("1.0", "−1"), ("Y", "N")],
        ("thumbs_up", "Thumbs Down"),
    ],
)
def test_thumbs(up, down, header, file_of):
    ratings = read_ratings(file_of(f"{header}a,x,{up}\na,y,{down}\nb,x,{down}\n"))
    assert ratings["rating"].tolist() == [1, -1, -1]
    assert ratings.attrs["reading"]["scale"] is None


def test_zero_among_votes_is_a_pass(file_of, notices):
    ratings = read_ratings(file_of("user,item,vote\n1,1,1\n1,2,0\n1,3,-1\n"))
    assert ratings["rating"].tolist() == [1, 0, -1]
    assert "0 is a pass" in notices.text


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7", "8"],
        ["7", "+7", "8"],
        ["0", "-0", "1"],
        ["NA", "null", "nan"],
        ["1.1", "1.10", "2"],
        ["1e3", "1000", "1000.0"],
        ["true", "True", "false"],
        ["é", "e", "É"],
        ["#1", "#2", "%3"],
        ["9223372036854775808", "9223372036854775809", "1"],
        ["1" * 400, "1" * 401, "2"],
    ],
)
@pytest.mark.parametrize("rows_before", [0, 5000])
@pytest.mark.parametrize("separator", [",", " ", "::", ", "])
def test_ids_stay_apart_and_exact(ids, rows_before, separator, file_of):
    ids = [str(number) for number in range(2000, 2000 + rows_before)] + ids
    rows = [["item", "user", "rating"], *(["1", user, "1"] for user in ids)]
    ratings = read_ratings(file_of("".join(separator.join(row) + "\n" for row in rows)))
    assert ratings["user"].tolist() == ids
    assert ratings["item"].dtype == np.int64


def test_ids_with_thousands_separators_stay_text_with_a_notice(file_of, notices):
    assert read_ratings(file_of("1;1,014;1\n1;7;0\n"))["item"].tolist() == ["1,014", "7"]
    assert "'1,014' stay text" in notices.text


def test_19_digit_ids_survive_blank_rows(file_of):
    path = file_of("user,item,rating\n1234567890123456789,1,1\n,,\n1234567890123456788,1,0\n")
    assert read_ratings(path)["user"].tolist() == [1234567890123456789, 1234567890123456788]


def test_a_quote_in_tab_separated_text_swallows_no_rows(file_of):
    path = file_of(
        'user\titem\trating\treview\n1\t1\t5\t"Good\n1\t2\t3\tso so\n2\t1\t1\ta "B" film\n'
    )
    assert read_ratings(path)["rating"].tolist() == [5, 3, 1]


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("1707955200", "1704153600"),
        ("1707955200000", "1704153600000"),
        ("1707955200000000000", "1704153600000000000"),
        ("1707955200000", "1704153600"),
        ("2024-02-15", "2024-01-02"),
        ("2024-02-15T01:00:00+01:00", "2024-01-02 00:00:00Z"),
        ("15/02/2024", "02/01/2024"),
        ("15.2.24 00:00", "2.1.24 00:00"),
        ("02/15/2024 12:00 AM", "01/02/2024 12:00 AM"),
        ("15 Feb 2024", "January 2 2024"),
        ("20240215", "20240102"),
        ("45337", "45293"),
    ],
)
def test_times_give_one_order_of_events(later, earlier, file_of):
    path = file_of(f"user,item,rating,date\n1,1,down,{later}\n1,1,up,{earlier}\n2,1,up,{earlier}\n")
    assert rows_of(read_ratings(path)) == [[1, 1, -1, 1707955200], [2, 1, 1, 1704153600]]


def test_date_and_time_in_two_columns(file_of):
    path = file_of("user,item,vote,date,time\n1,1,no,1970-01-02,10:00\n1,1,yes,1970-01-02,09:00\n")
    assert rows_of(read_ratings(path)) == [[1, 1, -1, 86_400 + 36_000]]


def test_repeats_are_never_summed(file_of, notices):
    path = file_of("user,item,rating\n1,1,1\n1,2,1\n1,1,-1\n")
    assert rows_of(read_ratings(path)) == [[1, 2, 1], [1, 1, -1]]
    assert "Dropped 1 row repeating" in notices.text
    assert rows_of(read_ratings(path, repeats="first")) == [[1, 1, 1], [1, 2, 1]]


def test_an_empty_rating_is_dropped_and_replaces_nothing(file_of, notices):
    path = file_of("user,item,rating\n1,1,1\n1,1,\n1,2,N/A\n2,1,-1\n")
    assert rows_of(read_ratings(path)) == [[1, 1, 1], [2, 1, -1]]
    assert "Dropped 2 rows with an empty rating" in notices.text


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([2, 3, 5], Scale(1, 5, 1)),
        ([1, 2, 3], Scale(1, 3, 1)),
        ([1.5, 3, 4.5], Scale(0.5, 5, 0.5)),
        ([3, 7, 10], Scale(1, 10, 1)),
        ([20, 60, 100], Scale(20, 100, 20)),
        ([-9.71, 0, 3.14159], Scale(-9.71, 3.14159, 0)),
        ([1e-9, 2e-9, 5e-9], Scale(1e-9, 5e-9, 0)),
    ],
)
def test_scales(values, scale, file_of):
    ratings = read_ratings(file_of("".join(f"1,{at},{x}\n" for at, x in enumerate(values))))
    assert Scale(**ratings.attrs["reading"]["scale"]) == scale
    assert ratings["rating"].tolist() == values


def test_the_notice_says_what_was_understood(file_of, notices):
    read_ratings(file_of("Export\n" + FORMS["MovieLens names"]))
    (message,) = notices.messages
    for fact in ("4 ratings", "0.5 to 5", "user=userId", "item=movieId", "Skipped 1 line"):
        assert fact in message

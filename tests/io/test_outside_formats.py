"""Nested JSON, PrefLib, Matrix Market, and times as other programs print them."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xlwt

from onebitrec.errors import InputError
from onebitrec.io import read_items, read_pairs, read_ratings, read_views
from onebitrec.io.files.loading import load_table
from onebitrec.io.readers.views import clean_views

ROWS = [["ann", 7, 5], ["ann", 8, 3], ["bob", 7, 1]]
FRAME = pd.DataFrame(ROWS, columns=["user", "item", "rating"])
RECORDS = FRAME.to_dict("records")


def lines(records, **options):
    return "".join(json.dumps(record, **options) + "\n" for record in records)


def rows_of(frame):
    return [list(row) for row in frame.itertuples(index=False)]


NESTED = [{"user": {"id": u, "age": 30}, "item": {"id": i}, "rating": r} for u, i, r in ROWS]
JSON_FORMS = {
    "nested": lines(NESTED),
    "indented objects": lines(NESTED, indent=2),
    "under a key": json.dumps({"total": 3, "meta": {"page": 1}, "found": RECORDS}, indent=1),
    "deep under keys": json.dumps({"data": {"shop": {"nodes": NESTED}}}),
    "beside other lists": json.dumps({"links": [{"href": "x"}], "hits": RECORDS}),
    "pages": lines([{"page": 1, "found": RECORDS[:2]}, {"page": 2, "found": RECORDS[2:]}]),
    "a line for each user": lines(
        {"user_id": user, "reviews": own[["item", "rating"]].to_dict("records")}
        for user, own in FRAME.groupby("user")
    ),
    "with lists of pictures": lines(row | {"images": [{"url": "a"}, {}]} for row in RECORDS),
    "MongoDB": lines(row | {"user": {"$oid": row["user"]}} for row in RECORDS),
    "half an emoji": lines(row | {"title\ud83d": "so \ud83d"} for row in RECORDS),
    "lists of cells": json.dumps(FRAME.to_dict("list")),
    **{form: FRAME.to_json(orient=form) for form in ("columns", "index", "split", "table")},
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_records_are_found(form, file_of):
    assert rows_of(read_ratings(file_of(JSON_FORMS[form]))[list(FRAME)]) == ROWS


def test_nested_fields_are_named_with_dots(file_of, tmp_path):
    records = [{"by": {"code": u, "hours": r}, "game": i, "score": r} for u, i, r in ROWS]
    pd.DataFrame(records).to_parquet(tmp_path / "nested.parquet")
    for path in file_of(lines(records)), tmp_path / "nested.parquet":
        assert list(load_table(path).frame) == ["by.code", "by.hours", "game", "score"]
        assert rows_of(read_ratings(path, columns={"user": "by.code"})) == ROWS


@pytest.mark.parametrize("item", [lambda n: {f"k{n}": 1}, lambda n: [n, n + 1]])
def test_an_object_or_a_list_is_never_an_id(item, file_of):
    with pytest.raises(InputError, match="item"):
        read_views(file_of(lines({"user": n, "item": item(n)} for n in range(60))))


def test_each_reader_finds_its_own_list(file_of):
    films = [{"id": 7, "title": "Heat", "tags": ["a", "b"]}]
    path = file_of(json.dumps({"items": films, "ratings": RECORDS}))
    assert rows_of(read_ratings(path)) == ROWS
    assert rows_of(read_items(path)) == [[7, "Heat", '["a", "b"]']]
    with pytest.raises(InputError, match="several lists of records: 'train', 'test'"):
        read_ratings(file_of(json.dumps({"train": RECORDS, "test": RECORDS})))


def preflib(kind, orders, voters=3, names=("oak", "ash", "yew")):
    named = "".join(f"# ALTERNATIVE NAME {at}: {name}\n" for at, name in enumerate(names, 1))
    top = f"# TITLE: Trees\n# DATA TYPE: {kind}\n# NUMBER ALTERNATIVES: 3\n"
    return f"{top}# NUMBER VOTERS: {voters}\n{named}{orders}"


@pytest.mark.parametrize(
    ("text", "twice", "once"),
    [
        (
            preflib("soc", "2: 3,1,2\n1: 1,2,3\n"),
            "yew>oak yew>ash oak>ash",
            "oak>ash oak>yew ash>yew",
        ),
        (preflib("soi", "2: 3, 1\n1: 2\n"), "yew>oak", ""),
        (preflib("toc", "2: 3,{1,2}\n1: {1, 3}, 2"), "yew>oak yew>ash", "oak>ash yew>ash"),
        (preflib("toi", "2: {1,2}\r\n1: 2,3\r\n"), "", "ash>yew"),
        (preflib("soi", "2: 3,1\n1: 1,2\n", names="aab"), "3>1", "1>2"),
        ("3\n1,oak \n2,ash\n3,yew\n3,3,2\n2,3,{1,2}\n1,1,2\n", "yew>oak yew>ash", "oak>ash"),
    ],
)
def test_preflib_orders_are_repeated_by_their_counts(text, twice, once, file_of):
    pairs = read_pairs(file_of(text, "trees.txt"))
    found = [(user, f"{winner}>{loser}") for user, winner, loser in rows_of(pairs)]
    expected = [(u, pair) for u, own in enumerate([twice, twice, once]) for pair in own.split()]
    assert sorted(found) == sorted(expected)


def test_preflib_ties_share_a_rank_and_are_counted(file_of, caplog):
    table = load_table(path := file_of(preflib("toc", "1: {1,2},3\n2: {1,2,3}\n")))
    assert table.frame["rank"].tolist() == [1, 1, 3] + [1] * 6
    assert len(read_pairs(path)) == 2 and "Left out 7 ties" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (preflib("soc", "2: 3,1,2\n"), "declares 3 voters and holds 2"),
        (preflib("soc", "2: 3,1,2\n1: 1,2"), "line 9.*cut off"),
        (preflib("toi", "3: 3,{1,2\n"), "line 8.*expected a count"),
        (preflib("soi", "3: 3,1,3\n"), "line 8.*ranked twice"),
        (preflib("soi", "3: 3,9\n"), "line 8.*not in the header"),
        (preflib("soi", "999999999999: 3,1\n"), "over the limit"),
        (preflib("wmd", "1,2,1.0\n"), "not wmd"),
    ],
)
def test_broken_preflib_files_are_refused(text, message, file_of):
    with pytest.raises(InputError, match=message):
        read_pairs(file_of(text))


@pytest.mark.parametrize("dtype", [np.uint32, np.uint64, np.int8, np.float32])
def test_matrix_market_as_scipy_writes_it(dtype, tmp_path):
    path = tmp_path / "ratings.mtx"
    scipy.io.mmwrite(path, scipy.sparse.coo_array(np.array([[5, 0, 3], [0, 1, 0]], dtype)))
    assert rows_of(read_ratings(path)) == [[1, 1, 5], [1, 3, 3], [2, 2, 1]]
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="cut off: it declares 3 entries and holds 2"):
        read_ratings(path)


@pytest.mark.parametrize("is_dense", [False, True])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("unit", [1, 10**8])
def test_each_form_of_matrix_market_gives_the_matrix(is_dense, symmetry, unit, tmp_path):
    matrix = np.random.default_rng(0).integers(0, 6, (6, 6)) * unit
    matrix = matrix[:, :4] if symmetry == "general" else np.tril(matrix) + np.tril(matrix, -1).T
    path = tmp_path / "plays.mtx"
    scipy.io.mmwrite(
        path, matrix if is_dense else scipy.sparse.coo_array(matrix), symmetry=symmetry
    )
    expected = [[row + 1, at + 1, matrix[row, at]] for row, at in np.argwhere(matrix)]
    assert sorted(read_views(path)[["user", "item", "weight"]].to_numpy().tolist()) == expected
    if unit == 1:
        assert sorted(rows_of(read_ratings(path))) == expected
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="cut off"):
        read_views(path)


def test_a_dense_matrix_with_nan_for_its_empty_cells_keeps_its_zeros(tmp_path):
    scipy.io.mmwrite(tmp_path / "likes.mtx", np.array([[1, np.nan, 0]]))
    assert rows_of(read_ratings(tmp_path / "likes.mtx")) == [[1, 1, 1], [1, 3, -1]]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_passed_over(state, tmp_path):
    with pd.ExcelWriter(tmp_path / "new.xlsx") as writer:
        for name in ("old", "shown"):
            pd.DataFrame({"user": [1], "item": [name]}).to_excel(
                writer, sheet_name=name, index=False
            )
        writer.sheets["old"].sheet_state = state
    book = xlwt.Workbook()
    for name in ("old", "shown"):
        sheet = book.add_sheet(name)
        sheet.visibility = (name == "old") * (1 if state == "hidden" else 2)
        for at, cell in enumerate(["user", "item", 1, name]):
            sheet.write(*divmod(at, 2), cell)
    book.save(tmp_path / "old.xls")
    for name in ("new.xlsx", "old.xls"):
        assert read_views(tmp_path / name)["item"].tolist() == ["shown"]


NOON = 1_726_833_600  # 20 September 2024, in UTC


def time_of(text, file_of):
    views = pd.DataFrame({"user": [1], "item": [1], "timestamp": [text]})
    return read_views(file_of(views.to_csv(index=False)))["timestamp"].item()


@pytest.mark.parametrize(
    "text",
    [
        "2024/09/20 2:00:00 PM GMT+2",
        "2024-09-20 14:00:00 UTC+02:00",
        "2024-09-20 06:30 GMT-5:30",
        "20/09/2024 14:00 (GMT+02:00)",
        "Fri Sep 20 2024 14:00:00 GMT+0200 (Central European Summer Time)",
        "Fri Sep 20 14:00:00 CEST 2024",
        "Fri Sep 20 14:00:00 GMT+02:00 2024",
        "Fri Sep 20 05:00:00 -0700 2024",
        "Fri Sep 20 05:00:00 2024 -0700",
        "Fri, 20 Sep 2024 08:00:00 EDT",
        "Fri 20 Sep 2024 02:00:00 PM CEST",
        "2024-09-20 20:00:00 +0800 CST",
        "2024-09-20 12:00:00 +0000 UTC m=+0.000012",
        "2024-09-20 12:00:00 UTC",
        "2024-09-20 14:00:00+02",
        "2024-09-20T14:00+02:00[Europe/Paris]",
        "2024-09-20 08:00:00.000 America/New_York",
        "20-SEP-24 12.00.00.000000 PM",
        "20-SEP-24 02.00.00.000000000 PM +02:00",
        "2024-09-20-12.00.00.000000",
        "Sep 20 2024 12:00:00:000PM",
        "2024-09-20 12:00:00,000",
        "/Date(1726833600000+0200)/",
        'ISODate("2024-09-20T12:00:00Z")',
        "~U[2024-09-20 12:00:00Z]",
        "20/Sep/2024:14:00:00 +0200",
        "September 20, 2024 at 2:00:00\u202fPM UTC+2",
        "2024年9月20日 12:00",
        "2024:09:20 12:00:00",
        "20240920120000",
    ],
)
def test_times_as_programs_print_them(text, file_of):
    assert time_of(text, file_of) == NOON


@pytest.mark.parametrize("zone", ["Mars/Olympus", "GMT+77"])
def test_an_unknown_zone_is_refused(zone, file_of):
    with pytest.raises(InputError, match="not a date"):
        time_of(f"2024-09-20 12:00:00 {zone}", file_of)


def test_a_name_that_zones_share_gets_a_notice(file_of, notices):
    assert time_of("Fri Sep 20 17:30:00 IST 2024", file_of) == NOON
    assert "took IST for India's time" in notices.text


@pytest.mark.parametrize(
    "content",
    [
        "user,item,timestamp\n1,1,45555.5\n1,2,45556\n",
        "user;item;created_at\n1;1;45555,5\n1;2;45556\n",
        "user,item,Order Date\n1,1,45555.5\n1,2,45556\n",
        "user,item,time\n1,1,2024-09-20 12:00\n1,2,45556\n",
        "user,item,Date,Time\n1,1,45555,12:00\n1,2,45556,0:00:00\n",
    ],
)
def test_a_spreadsheets_day_numbers(content, file_of):
    assert read_views(file_of(content))["timestamp"].tolist() == [NOON, NOON + 43_200]


def test_a_count_of_events_is_not_taken_for_days(file_of):
    views = pd.DataFrame({"user": 1, "item": range(70), "timestamp": range(0, 70_000, 1000)})
    assert read_views(file_of(views.to_csv(index=False)))["timestamp"].equals(views["timestamp"])


def test_each_ambiguous_zone_gets_a_notice(file_of, notices):
    zones = ["UTC", "IST", "CST", "CST", "AST -0400"]
    read_views(file_of("".join(f"1,1,2024-09-20 12:00 {zone}\n" for zone in zones)))
    assert re.findall(r"took (\w+) for", notices.text) == ["CST", "IST"]


@pytest.mark.filterwarnings("error")
def test_iso_dates_among_numbers():
    times = pd.Series(["2024-09-20 12:00", NOON + 1, NOON + 2.0], dtype=object)
    views = clean_views(pd.DataFrame({"user": 1, "item": 1, "timestamp": times}))
    assert views["timestamp"].tolist() == [NOON, NOON + 1, NOON + 2]

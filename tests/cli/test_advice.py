"""Each option that an error advises can be pasted, into a shell and into Python, and works."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from tests.io.logs import AVERAGE, ITEM, LIKED, ROW, STARS, USER, text

ADVICE = re.compile(
    r"\b(\w+)=(True|None|'\w+'|[-\d.]+|[\[({].*?[\])}]) \((--(?:'[^']*'|\"'\"|[^)'])*)\)"
)
IDS = {"user": USER, "item": ITEM}
TIMES = 1_600_000_000 + ROW
RATINGS = {
    "spaced names": text({"user": USER, "Book Id": ITEM, "ISBN": ITEM + 9, "rating": STARS}),
    "awkward names": text(IDS | {"my score, 1=bad": STARS, "my reader's score $": 6 - STARS}),
    "two ties": text(IDS | {"userId": USER, "rating": STARS, "stars": 6 - STARS}),
    "unknown names": text({"who": USER, "what": ITEM, "how": STARS}),
    "a category": text({"user": USER, "product": ITEM % 2, "offer_id": ITEM, "rating": STARS}),
    "a kind": text(
        {"user": USER, "kind_id": ITEM % 2, "dish": "d" + ITEM.astype(str), "rating": STARS}
    ),
    "a shop": text({"user": USER, "shop_id": ITEM // 3, "title": ITEM, "rating": STARS}),
    "date third": text(IDS | {"date": "2024-01-02", "rating": STARS}, header=False),
    "a comment": text({"user": USER, "inn_id": ITEM, "comment": ROW, "rating": STARS}),
    "an item's stars": text(IDS | {"stars": ITEM % 5 + 1, "guest_score": STARS}),
    "swapped names": text(IDS | {"rating": TIMES, "timestamp": STARS}),
    "time third": text(IDS | {"time": TIMES, "rating": STARS}, header=False),
    "row numbers": text({"row": ROW} | IDS | {"rating": STARS}, header=False),
    "one person": text({"Name": [f"Film {at}" for at in ROW], "Rating": STARS, "Year": 1990}),
    "one bare list": text({"item": ROW + 50, "rating": STARS}, header=False),
    "two values": text(IDS | {"rating": np.where(LIKED, 7, -2)}),
    "two words": text(IDS | {"rating": np.where(LIKED, "sehr gut", "nein, danke")}),
    "three words": text(IDS | {"rating": np.array(["like", "dislike", "meh"])[ROW % 3]}),
    "zero": text(IDS | {"rating": STARS - 1}),
    "minus one": text(IDS | {"rating": STARS.where(ROW != 3, -1)}),
    "stray": text(IDS | {"rating": STARS.where(ROW != 3, 55)}),
    "bad time": text(IDS | {"rating": STARS, "date": np.where(ROW == 3, "x9", "2024-01-02")}),
    "matrix": "0 3 0 0 5\n1 0 4 0 0\n",
    "survey": "Respondent,Iced tea,Mate,Kava,Town\n1,4,5,,Ayr\n2,1,,3,Ely\n",
}
PAIRS = {
    "rank zero": "user,item,rank\n1,a,1\n1,b,2\n1,c,0\n1,d,0\n2,a,2\n2,b,1\n",
    "won or not": "text_a,text_b,label\nx,y,1\ny,z,0\nx,z,1\n",
    "two outcomes": "a,b,result,vote\nx,y,a,b\ny,z,b,b\n",
    "unnamed user": "who,winner,loser\n1,x,y\n1,y,z\n",
}


def follow_in_the_shell(run, line, depth=0):
    """Take every way that the errors offer, to its end."""
    offered = ADVICE.findall(run(line, succeeds=False).stderr)
    assert offered and depth < 3, line
    for _, _, flags in offered:
        if run(f"{line} {flags}", succeeds=None).exit_code:
            assert ADVICE.findall(run(f"{line} {flags}", succeeds=False).stderr) != offered
            follow_in_the_shell(run, f"{line} {flags}", depth + 1)


def follow_in_python(read, options, depth=0):
    try:
        return [read("in.csv", **options)]
    except InputError as error:
        offered = ADVICE.findall(str(error))
        assert offered and depth < 3, str(error)
    ways = (options | {name: ast.literal_eval(value)} for name, value, _ in offered)
    return [table for way in ways for table in follow_in_python(read, way, depth + 1)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", RATINGS | PAIRS)
def test_advice_works(case, run):
    Path("in.csv").write_text((RATINGS | PAIRS)[case])
    follow_in_the_shell(run, "inspect in.csv")
    tables = follow_in_python(obr.read_pairs if case in PAIRS else obr.read_ratings, {})
    assert all(len(table) for table in tables)


@pytest.mark.parametrize(
    ("flag", "columns"),
    [
        ("--views", {"user": USER, "page": ITEM}),
        ("--views", {"user": USER, "item": ITEM, "date": np.where(ROW, "2024-01-02", "x9")}),
        ("--items", {"badge": range(100, 110), "genre": "folk"}),
        ("--users", {"badge": range(10), "town": "Ayr"}),
        ("--titles", {"badge": range(100, 110), "title": "Help!", "genre": "folk"}),
    ],
)
def test_advice_about_a_second_file_works(flag, columns, run):
    Path("side.csv").write_text(text(columns))
    Path("own.csv").write_text(text({"user": USER - 100, "item": ITEM - 400, "rating": STARS}))
    line = f"fit own.csv {flag} side.csv -o m.obr --solver offsets"
    assert f"--columns {flag[2:]}." in run(line, succeeds=False).stderr
    follow_in_the_shell(run, line)


def test_the_advice_of_a_warning_ends_it(run):
    Path("in.csv").write_text(text(IDS | {"score": AVERAGE}))
    [(_, _, flags)] = ADVICE.findall(run("inspect in.csv").stderr)
    assert run(f"inspect in.csv {flags}").stderr == ""


def test_advice_about_a_time_keeps_the_list_of_columns(run):
    Path("in.csv").write_text(RATINGS["bad time"])
    [(_, _, flags)] = ADVICE.findall(run("inspect in.csv --columns 1,0,2,3", succeeds=False).stderr)
    assert "9 users, 8 items" in run(f"inspect in.csv --columns 1,0,2,3 {flags}").stdout


def test_counts_work_as_views(run):
    Path("in.csv").write_text(text(IDS | {"plays": 3 ** (ROW % 9)}))
    assert "--views" in run("fit in.csv -o m.obr", succeeds=False).stderr
    run("fit --views in.csv -o m.obr")

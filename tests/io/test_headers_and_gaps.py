"""The header is told from the data by the cells below it, and uneven gaps are lined up."""

import pytest

from onebitrec.errors import InputError
from onebitrec.io import read_items, read_ratings, read_views
from onebitrec.io.files.loading import load_table

CELLS = [(user, item) for user in ("ann", "bob", "cy", "di") for item in ("tea", "jam", "rye")]


def rows_of(frame):
    return [list(row) for row in frame.itertuples(index=False)]


def votes(up, down):
    return "".join(f"{u},{i},{(up, down)[at % 2]}\n" for at, (u, i) in enumerate(CELLS))


@pytest.mark.parametrize(
    ("name", "up", "down"),
    [
        ("liked", "true", "false"),
        ("agree", "1", "0"),
        ("up", "5", "2"),
        ("Positive", "yes", "no"),
        ("y", "1", "-1"),
        ("urteil", "gut", "schlecht"),
    ],
)
def test_a_header_of_unknown_names_or_thumb_words_is_no_data(name, up, down, file_of):
    path = file_of(f"taster,food,{name}\n" + votes(up, down))
    assert list(load_table(path).frame.columns) == ["taster", "food", name]
    ratings = read_ratings(path, columns=[0, 1, 2], thumbs=(down, up))
    assert rows_of(ratings) == [[*cell, (1, -1)[at % 2]] for at, cell in enumerate(CELLS)]


@pytest.mark.parametrize(
    "first", ["eve,fig,up", "eve,fig,UP", "eve,fig,skip", "ann,fig,like", "eve,tea,yes"]
)
def test_a_first_row_that_could_be_data_is_data(first, file_of):
    assert len(read_ratings(file_of(f"{first}\n" + votes("up", "down")))) == len(CELLS) + 1


def test_names_above_coded_ids_are_a_header(file_of):
    views = read_views(file_of("wer,was\nk1,a7\nk2,a8\n"), columns=[0, 1])
    assert rows_of(views) == [["k1", "a7"], ["k2", "a8"]]


@pytest.mark.parametrize(
    "text",
    [
        "1\t\t10\t5\n2\t20\t3\n3\t30\t\t\t1\n",
        "1 \t10  5\n2\t20\t3\n  3 30\t 1\t\n",
        "1\t\t10\t\t5\n2\t\t20\t\t3\n3\t\t30\t\t1\n",
        "1\t10 5\n2\t20 3\n3\t30 1\n",
        "1 10\t5\n2 20\t3\n3 30\t1\n",
        "\t1\t10\t5\n\t2\t20\t3\n\t3\t30\t1\n",
        "user\titem\trating\n1\t\t10\t\t5\n2\t\t20\t\t3\n3\t\t30\t\t1\n",
        "user item rating\n1\t10\t5\n2\t20\t3\n3\t30\t1\n",
        "My export\nUser ID\t\tItem ID\tRating\r\n1\t10\t5\r\n2\t\t20\t3\t\r\n 3\t30   1\r\n",
    ],
)
def test_uneven_runs_of_tabs_and_spaces(text, file_of):
    assert rows_of(read_ratings(file_of(text))) == [[1, 10, 5], [2, 20, 3], [3, 30, 1]]


@pytest.mark.parametrize("gap", ["\t\t", "   "])
def test_aligned_columns_keep_the_spaces_in_their_cells(gap, file_of):
    text = f"ann{gap}The Third Man  5\nbob  Up{gap}3\ncy{gap}{gap}Le Trou{gap}1\n"
    assert read_ratings(file_of(text))["item"].tolist() == ["The Third Man", "Up", "Le Trou"]


def test_an_empty_cell_between_tabs_stays_a_cell(file_of):
    with pytest.raises(InputError, match=r"line 2.*item id is missing"):
        read_ratings(file_of("1\t10\t5\n2\t\t3\n3\t30\t1\n"))
    unused = file_of("1\t\t10\t5\t7\n2\t\t20\t3\t7\n3\t\t30\t1\t7\n")
    assert read_ratings(unused, columns=[0, 2, 3])["item"].tolist() == [10, 20, 30]
    items = read_items(file_of("id\ttitle\tyear\n1\tRocky 2\t\n2\tJaws 3\t1983\n3\tAlien 3\t\n"))
    assert items["title"].tolist() == ["Rocky 2", "Jaws 3", "Alien 3"]


@pytest.mark.parametrize(
    "header", ["user,item,rating\n", "\ufeffuser,item,rating\r\n", "Export\n\nwho,what,liked\n"]
)
@pytest.mark.parametrize(("rows", "end"), [(3, "\n"), (3, ""), (5000, "\n")])
def test_a_header_repeated_in_joined_exports_is_skipped(header, rows, end, file_of, notices):
    export = "\n".join(f"{{0}},{item},{item % 2}" for item in range(rows))
    text = header + export.format(1) + (end or "\n" * header.startswith("Ex")) + header
    ratings = read_ratings(file_of(text + export.format(2) + "\n"), columns=[0, 1, 2])
    assert rows_of(ratings) == [[u, i, i % 2 * 2 - 1] for u in (1, 2) for i in range(rows)]
    assert "1 repeat of the header" in notices.text


def test_lines_keep_their_numbers_after_a_repeated_header(file_of):
    with pytest.raises(InputError, match=r"line 5.*word"):
        read_ratings(file_of("user,item,rating\n1,1,5\nuser,item,rating\n1,2,3\n2,2,x\n"))


def test_a_later_header_in_another_order_is_refused(file_of):
    with pytest.raises(InputError, match=r"line 3.*another order"):
        read_views(file_of("user,item\nann,tea\nitem,user\njam,bob\n"))

"""Files of items and of users."""

import json
import zipfile

import pandas as pd
import pytest

from onebitrec import read_items, read_ratings, read_users
from onebitrec.errors import InputError
from onebitrec.io.conversion.catalogues import to_catalogue
from onebitrec.io.conversion.filters import matching


def records(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def flags(*on):
    return "|".join("01"[at in on] for at in range(19))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "007::Up, Up (1990)::War|Drama\n012::Down (1991)::\n",
            {"item": ["007", "012"], "title": ["Up, Up (1990)", "Down (1991)"]}
            | {"genres": ["War|Drama", None]},
        ),
        (
            "movieId,title,genres\n1,1984,A|B\n2,300,(no genres listed)\n",
            {"item": [1, 2], "title": ["1984", "300"], "genres": ["A|B", None]},
        ),
        (
            f"1|Up|01-Jan-1990||http://a|{flags(1, 18)}\n2|Down|||http://b|{flags(0)}\n",
            {"item": [1, 2], "title": ["Up", "Down"], "release_date": ["01-Jan-1990", None]}
            | {"url": ["http://a", "http://b"], "genres": ["Action|Western", None]},
        ),
        ("id,colour\na,red\nb,blue\n", {"item": ["a", "b"], "colour": ["red", "blue"]}),
        (
            "item,moods\n" + "".join(f"{at},a|b\n" for at in range(30)),
            {"item": list(range(30)), "moods": ["a|b"] * 30},
        ),
        (
            'hotel_id,hotel_name,price,rooms\n5,Ritz,"1,299",3\n6,Inn,40,\n',
            {"item": [5, 6], "title": ["Ritz", "Inn"], "price": ["1,299", "40"]}
            | {"rooms": [3, None]},
        ),
        (
            "1,Up,3.5,x\n2,Down,4.5,x\n",
            {"item": [1, 2], "title": ["Up", "Down"], "column 2": [3.5, 4.5]}
            | {"column 3": ["x", "x"]},
        ),
    ],
)
def test_item_layouts(file_of, content, expected):
    found = records(read_items(file_of(content, "any.txt")))
    assert list(found.items()) == list(expected.items())


@pytest.mark.parametrize(
    "content",
    ["1|31|F|7|02139\n2|48|M|9|60614\n", "1::F::31::7::02139\n2::M::48::9::60614\n"],
)
def test_user_layouts(file_of, content):
    assert records(read_users(file_of(content, "any.txt"))) == {
        "user": [1, 2],
        "age": [31, 48],
        "gender": ["F", "M"],
        "occupation": [7, 9],
        "zip": ["02139", "60614"],
    }


def test_both_tables_are_found_in_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("all/items.csv", "item,size\n1,2\n")
        archive.writestr("all/users.csv", "user,size\n3,4\n")
    assert records(read_items(tmp_path / "all.zip")) == {"item": [1], "size": [2]}
    assert records(read_users(tmp_path / "all.zip")) == {"user": [3], "size": [4]}


def test_columns_can_be_named(file_of):
    path = file_of("item,code,label\n1,a,Up\n2,b,Down\n")
    found = read_items(path, columns={"item": "code", "title": "label"})
    assert records(found) == {"item": ["a", "b"], "other_item": [1, 2], "title": ["Up", "Down"]}


@pytest.mark.parametrize("form", ["csv", "json", "parquet"])
def test_lists_and_vectors_survive_a_file(tmp_path, notices, form):
    rows = [{"item": at, "moods": ["a", "b"][: at % 3], "v": [at / 7, 0.5]} for at in range(9)]
    path = tmp_path / "items"
    if form == "json":
        path.write_text(json.dumps(rows))
    else:
        pytest.importorskip("pyarrow")
        getattr(pd.DataFrame(rows), f"to_{form}")(path, index=False)
    catalogue = to_catalogue(read_items(path), "item")
    assert notices.messages[0].endswith("9 items. List: moods. Vector: v.")
    assert matching(catalogue, {"moods": "b"}).tolist() == [False, False, True] * 3


def test_an_exact_copy_is_dropped(file_of, notices):
    assert read_items(file_of("item,size\n1,\n2,3\n1,\n"))["item"].tolist() == [1, 2]
    assert "Dropped 1 row" in notices.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("item,size\n1,2\n2,3\n1,4\n", "line 4: the item 1 is also on line 2"),
        ("item,size\n1,2\n,3\n", "line 3: the item id is missing"),
        ("item,size\n", "no rows of items"),
        ("size,colour\n1,red\n", "no item column"),
        ("item,size,size\n1,2,3\n", "two columns are named 'size'"),
    ],
)
def test_refusals(file_of, content, message):
    with pytest.raises(InputError, match=message):
        read_items(file_of(content))


FILMS = {"title": "text", "genres": "list", "year": "number"}
PEOPLE = {"age": "number", "gender": "category", "occupation": "category", "zip": "category"}


@pytest.mark.parametrize(
    ("name", "role", "count", "kinds"),
    [
        ("ml-100k", "item", 1682, FILMS | {"release_date": "date", "url": "ignore"}),
        ("ml-1m", "item", 3883, FILMS),
        ("ml-latest-small.zip", "item", 9742, FILMS),
        ("movietweetings-100k", "item", 10_506, FILMS),
        ("steam", "item", 32_132, {"tags": "list", "publisher": "list", "price": "number"}),
        ("anime", "item", 7390, {"title": "text", "genre": "list", "type": "category"}),
        ("polis/brexit-consensus", "item", 50, {"title": "text", "author-id": "category"}),
        ("ml-100k", "user", 943, PEOPLE),
        ("ml-1m", "user", 6040, PEOPLE),
    ],
)
def test_real_files(data_folder, name, role, count, kinds):
    table = {"item": read_items, "user": read_users}[role](data_folder / name)
    assert len(table) == count
    assert to_catalogue(table, role).kinds.items() >= kinds.items()


def test_real_ids_match_those_of_the_ratings(data_folder):
    folder = data_folder / "movietweetings-100k"
    rated = read_ratings(folder, unrated=None)["item"]
    assert rated.isin(read_items(folder)["item"]).all()

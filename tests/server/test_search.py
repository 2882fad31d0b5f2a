"""The search in titles, which the page uses."""

import pytest

from tests.server.conftest import row
from tests.server.running import InProcess

# By id: each title, and how many users know it.
FILMS = {
    "1": ("Seventh Wave, The (1961)", 9),
    "2": ("Seven Sailors (1954)", 3),
    "3": ("Seven (a.k.a. Se7en) (1995)", 1),
    "4": ("All Things Even (2001)", 8),
    "5": ("Snow and the Seven Hills (1937)", 6),
    "6": ("Spider-Moth (2002)", 2),
    "7": ("ROB·E (2008)", 1),
    "8": ("Probe (1999)", 5),
    "9": ("Léa: L'Été à Tromsø (1994)", 1),
    "10": ("Salt & Straße", 1),
    "11": ("Moonboy", 1),
    "12": ("東京の夜", 1),
    "13": ("300 (2007)", 1),
    "14": ("???", 1),
    "300": ("Quiz Night", 9),
    "1300": ("Other Night", 7),
    "green-tea": ("", 1),
}


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    server = InProcess(f"sqlite:///{tmp_path_factory.mktemp('search')}/app.db")
    server.post("/items", [{"ItemId": id_, "Comment": title} for id_, (title, _) in FILMS.items()])
    known = [(user, id_) for id_, (_, n_users) in FILMS.items() for user in range(n_users)]
    server.post("/feedback", [row("dislike" if user else "like", user, id_) for user, id_ in known])
    return server


def found(server, text, **query):
    return [item["ItemId"] for item in server.get("/items", q=text, **query)["Items"]]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("seven", ["3", "5", "2", "1"]),
        ("the seventh wave", ["1"]),
        ("spidermoth", ["6"]),
        ("SPIDER moth", ["6"]),
        ("moon-boy", ["11"]),
        ("rob-e", ["7", "8"]),
        ("lea lete tromso", ["9"]),
        ("Le\u0301a l’été", ["9"]),
        ("salt and strasse", ["10"]),
        ("京", ["12"]),
        ("300", ["13"]),
        ("1300", ["1300"]),
        (" night\u200b ", ["300", "1300"]),
        ("??", ["14"]),
        ("Green Tea", ["green-tea"]),
        ("%", []),
        ("seven moth", []),
    ],
)
def test_titles_are_found_as_people_type_them(shop, text, ids):
    assert found(shop, text) == ids


def test_a_search_has_pages(shop):
    first = shop.get("/items", q="seven", n=3)
    assert found(shop, "seven", n=3, cursor=first["Cursor"]) == ["1"]
    assert shop.get("/items", q="seven", n=4)["Cursor"] == ""
    assert shop.http.get("/items", params={"q": "seven", "cursor": "x"}).status_code == 400


def test_a_search_follows_posts_and_deletions(shop):
    shop.post("/item", {"ItemId": "new", "Labels": {"title": "Zebra"}})
    assert found(shop, "zebra") == ["new"]
    shop.post("/item", {"ItemId": "new", "Comment": "Okapi"})
    assert found(shop, "zebra") == [] and found(shop, "okapi") == ["new"]
    shop.call("DELETE", "/item/new")
    assert found(shop, "okapi") == []

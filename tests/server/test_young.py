"""A service that starts with nothing but items."""

import pytest

from tests.recommender import planted
from tests.server.conftest import ITEMS, row, rows_of
from tests.server.running import InProcess


@pytest.fixture
def empty(tmp_path):
    return InProcess(f"sqlite:///{tmp_path}/app.db")


@pytest.fixture
def young(empty):
    empty.post("/items", ITEMS)
    return empty


def genres(ids):
    return set(planted.genre_of([int(id_) for id_ in ids]))


def test_items_alone_give_lists_filters_neighbours_questions_and_reasons(young):
    assert [item["Why"] for item in young.get("/recommend/ann", details=True)] == ["New here."] * 10
    assert genres(young.get("/recommend/ann/Drama")) == {2}
    assert genres(item["Id"] for item in young.get("/item/50/neighbors")) == {3}
    assert len(genres(asked["ItemId"] for asked in young.get("/question/ann", n=4))) == 4
    young.add([row("like", "ann", 50)])
    listed = young.get("/recommend/ann", details=True)
    assert genres(item["Id"] for item in listed) == {3}
    for item in listed:
        assert item["Why"].startswith("Because you liked Horror saga 16, part 3. In common: ")
        assert [(cause["Id"], cause["Sign"]) for cause in item["Because"]] == [("50", 1)]
        assert "Horror" in item["Because"][0]["Shared"]
    assert young.get("/recommend/bo", details=True)[0]["Why"] == "Popular."
    assert not young.get("/status")["RefitError"]


def test_the_first_few_items_are_listed_and_many_more_are_learned(empty):
    for count, item in enumerate((ITEMS[0], ITEMS[20], ITEMS[21]), 1):
        empty.post("/item", item)
        assert len(empty.get("/recommend/ann")) == count and empty.get("/question/ann")
    assert empty.get("/item/20/neighbors")[0]["Id"] == "21"
    empty.post("/items", ITEMS)
    listed = empty.post("/session/recommend", [{"FeedbackType": "like", "ItemId": "80"}])
    assert genres(item["Id"] for item in listed) == {5}


@pytest.mark.parametrize(
    "first",
    [
        row("rating", "ann", 50, Value=5),
        row("read", "ann", 50),
        row("prefer", "ann", 50, VersusId="1"),
    ],
    ids=["stars", "view", "pair"],
)
def test_any_kind_of_feedback_moves_the_first_list(young, first):
    assert genres(item["Id"] for item in young.post("/session/recommend", [first])) == {3}
    young.add([first])
    assert genres(young.get("/recommend/ann")) == {3}
    young.add([row("like", "bo", 80), row("rating", "cy", 20, Value=5), row("read", "di", 65)])
    for _ in range(2):
        for user, genre in {"ann": 3, "bo": 5, "cy": 1, "di": 4}.items():
            # What the others have chosen is popular by now.
            assert genres(set(young.get(f"/recommend/{user}")) - {"50", "80", "20", "65"}) == {
                genre
            }
        young.refitted()


def test_a_first_like_of_an_item_that_was_never_posted_keeps_the_catalogue(young):
    young.add([row("like", "ann", "stranger")])
    young.refitted()
    young.add([row("like", "bo", 50)])
    assert genres(set(young.get("/recommend/bo")) - {"stranger"}) == {3}


def test_an_import_of_feedback_is_fitted_before_the_next_request(young):
    young.add(rows_of(planted.thumbs()[:200]))
    assert 0 < young.get("/predict/1/50")["PLike"] < 1


def test_likes_alone_need_no_items_and_the_model_holds_nothing_else(empty):
    model = empty.add(
        [row("like", "ann", "tea"), row("like", "bo", "tea"), row("like", "bo", "jam")]
    )
    assert empty.get("/recommend/ann") == ["jam"]
    assert empty.get("/status")["Rows"] == 3
    assert model.recommend("ann", include_viewed=True)["item"].tolist() == ["jam"]


def test_feedback_calls_for_refits_by_its_own_growth_beside_many_items(empty):
    empty.post("/items", [{"ItemId": str(at), "Categories": [str(at % 9)]} for at in range(700)])
    due = []
    for count in range(1, 22):
        empty.add([row("like", count % 4, count)])
        if empty.get("/status")["Refitting"]:
            due.append(count)
            empty.refitted()
    assert due == [10, 20]

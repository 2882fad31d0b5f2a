"""The reasons for a list, against forgetting each item that they name."""

import copy
import io

import pandas as pd
import pytest

from onebitrec import Recommender
from onebitrec.errors import InputError
from onebitrec.recommender.estimator import load_from
from tests.recommender import planted

DRINKS = pd.DataFrame(
    {
        "item": ["cola", "gin", "rum", "soda", "sencha", "matcha", "assam", "water"],
        "tags": [
            ["drink", *tags.split()]
            for tags in ["fizzy", "spirit", "spirit", "fizzy", "tea green", "tea green", "tea", ""]
        ],
    }
)


def ranks(table):
    return dict(zip(table["item"], table["rank"], strict=True))


@pytest.mark.parametrize(
    ("kind", "timed", "options"),
    [
        ("thumbs", False, {}),
        ("stars and views", True, {"caution": 3}),
        ("views", True, {"include_viewed": True}),
        ("thumbs", True, {"allow": range(0, 90, 2), "exclude": {3: [4, 6], 5: [8]}}),
        ("thumbs", False, {"variety": 0.6, "explore": 0.2, "seed": 1}),
        ("thumbs", False, {"exposure": False, "include_seen": True}),
    ],
)
def test_a_named_item_moved_the_place_the_way_that_is_said(kind, timed, options):
    model, users = planted.fitted(kind, timed), [3, 5, 8, 13]
    table = model.recommend(users, reasons=True, **options)
    pd.testing.assert_frame_equal(table.iloc[:, :5], model.recommend(users, **options))
    assert table["reason"].str.len().min() > 0 and table["because"].notna().sum() >= 10
    for column, direction in ("because", 1), ("despite", -1):
        for (user, named), rows in table.groupby(["user", column]):
            after = copy.copy(model).forget(user, named).recommend(user, n=None, **options)
            after = after.set_index("item").loc[rows["item"]]
            assert (direction * (after["rank"].to_numpy() - rows["rank"]) > 0).all()
            lost = rows["score"] - after["score"].to_numpy()
            assert rows[f"{column}_effect"].tolist() == pytest.approx(lost.tolist(), abs=1e-6)


def test_a_visitors_like_and_dislike_are_named_beside_their_sequels():
    model = planted.fitted("thumbs", False)
    table = model.recommend_for([0, 30], [3], n=None, reasons=True).set_index("item")
    assert table.loc[31, "reason"] == "Because you liked 30. The same people like both."
    assert table.loc[4, "reason"].endswith("Lower because you disliked 3.")
    assert ranks(model.recommend_for([0], [3], n=None))[31] > table.loc[31, "rank"]
    assert ranks(model.recommend_for([0, 30], n=None))[4] < table.loc[4, "rank"]


def test_a_like_that_lifts_a_score_and_not_its_place_is_no_reason():
    model = planted.fitted("thumbs", False)
    alone = model.recommend_for([30], allow=[31], reasons=True)
    assert alone["score"][0] > model.recommend_for(allow=[31])["score"][0]
    assert alone["because"].isna().all() and "Because" not in alone["reason"][0]


def test_reasons_name_the_values_that_both_have_and_not_those_that_all_have():
    model = Recommender().fit(items=DRINKS)
    assert set(model.recommend_for(reasons=True)["reason"]) == {"New here."}
    table = model.update([{"user": "ann", "item": "sencha", "sign": 1}]).recommend(
        "ann", reasons=True
    )
    assert table["reason"][:3].tolist() == [
        "Because you liked sencha. In common: green, tea (tags).",
        "Because you liked sencha. In common: tea (tags).",
        "New here.",
    ]
    assert table["item"][:2].tolist() == ["matcha", "assam"]
    newcomers = model.recommend("bo", n=2, unknown="popular", reasons=True)
    assert newcomers[["item", "basis"]].to_numpy().tolist() == [
        ["sencha", "popular"],
        ["cola", "new"],
    ]


def test_an_item_that_is_only_disliked_is_called_neither_popular_nor_new():
    model = Recommender().fit(items=DRINKS)
    model.update([{"user": user, "item": "gin", "sign": -1} for user in range(3)])
    bases = [model.recommend_for(likes, allow=["gin"], reasons=True) for likes in ([], ["rum"])]
    assert [table["basis"][0] for table in bases] == ["remaining", "taste"]


def test_an_item_that_many_have_just_liked_is_trending():
    model = planted.fitted()
    last = model.recommend_for(n=None)["item"].iloc[-1]
    rush = {"item": last, "sign": 1, "timestamp": planted.END}
    model.update([rush | {"user": 1000 + user} for user in range(10)])
    first = model.recommend_for(reasons=True).iloc[0]
    assert (first["item"], first["reason"]) == (last, "Trending.")


def test_a_reason_depends_neither_on_the_length_nor_on_where_the_history_is_held():
    model, file = planted.fitted("thumbs", False), io.BytesIO()
    whole = model.recommend([3, 5], n=20, reasons=True).query("rank <= 5")["reason"].tolist()
    assert model.recommend([3, 5], n=5, reasons=True)["reason"].tolist() == whole
    model.save_to(file, history=False)
    bare = load_from(io.BytesIO(file.getvalue()), "bare")
    given = bare.recommend([3, 5], n=5, reasons=True, history=planted.thumbs(False))
    assert given["reason"].tolist() == whole


def test_an_empty_list_has_the_columns_and_a_wrong_switch_is_refused():
    model = planted.fitted()
    assert "reason" in model.recommend(3, allow=[], reasons=True)
    with pytest.raises(InputError, match="reasons"):
        model.recommend(3, reasons="yes")

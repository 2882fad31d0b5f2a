"""One log with several types of event, against the same rows given as thumbs and views."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import onebitrec as obr
from onebitrec.data.rows import Kind
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding, to_interactions
from tests.recommender import small_data


def app_log():
    stars = small_data.stars()
    types = np.array(["dislike", "dislike", "click", "buy", "like"])[
        stars["rating"].astype(int) - 1
    ]
    return stars.drop(columns="rating").assign(event_type=types)


def apart(log, buy=1.0):
    signs = log["event_type"].map({"like": 1, "dislike": -1})
    rows = log.drop(columns="event_type")
    weights = np.where(log["event_type"] == "buy", buy, 1.0)
    return rows.assign(rating=signs)[signs.notna()], rows.assign(weight=weights)[signs.isna()]


def fit(*data, **more):
    return obr.Recommender("offsets").fit(*data, **more)


def read(types, events=None, key="feedback", **columns):
    """What became of the rows of items 0, 1, 2 and so on: a sign, stars, or a view's weight."""
    log = pd.DataFrame({"user": "ann", "item": range(len(types)), "event": types} | columns)
    given = to_interactions(Encoding(), events=events, **{key: log}).together()
    found = [None] * len(types)
    for at, item in enumerate(given.items.take(given.rows.item)):
        kind, sign, level = given.rows.kind[at], given.rows.sign[at], given.rows.threshold[at]
        if kind == Kind.VIEW:
            found[item] = f"view {level:g}"
        elif kind != Kind.RATING:
            found[item] = "skip" if kind == Kind.SKIP else sign
        elif sign > 0:
            found[item] = f"{level + 0.5:g} stars"
    return found


@pytest.fixture(scope="module")
def expected():
    thumbs, views = apart(app_log())
    return fit(thumbs, views=views).recommend()


@pytest.mark.parametrize(
    "fitting",
    [
        lambda log, path: fit(log),
        lambda log, path: fit(log.to_dict("records")),
        lambda log, path: fit(pl.from_pandas(log)),
        lambda log, path: fit([log[:900], log[900:]]),
        lambda log, path: fit(log.set_index("user")),
        lambda log, path: fit(log.rename(columns={"event_type": "what"})),
        lambda log, path: fit(log.assign(position=1)),
        lambda log, path: fit(views=log),
        lambda log, path: fit(obr.read_events(path)),
        lambda log, path: fit(views=obr.read_views(path)),
    ],
)
def test_a_log_gives_the_model_of_its_thumbs_and_views(fitting, expected, tmp_path):
    app_log().to_csv(tmp_path / "log.csv", index=False)
    assert_frame_equal(fitting(app_log(), tmp_path / "log.csv").recommend(), expected)


def test_the_notice_tells_each_type(caplog):
    caplog.set_level("INFO", "onebitrec")
    read(["LIKE", "buy", "buy", None], {"Buy": 3})
    assert "'buy' as view:3 (2), 'LIKE' as like (1)" in caplog.text
    assert "Dropped 1 row without a type" in caplog.text


def test_among_views_a_row_without_a_type_is_one():
    assert read(["dislike", "buy", None], {"buy": 2}, "views") == [-1, "view 2", "view 1"]


@pytest.mark.parametrize("key", ["feedback", "views"])
def test_what_types_mean_by_default(key):
    meanings = {
        "VIDEO_LIKED": 1,
        "👍": 1,
        "ThumbsDown": -1,
        "not-interested": -1,
        "hide": -1,
        "unlike": 0,
        "remove_like": 0,
        "COMMENT CREATED": "view 1",
        "F": "view 1",
        "block_click": "view 1",
        "review": "view 1",
        "remove_from_cart": None,
        "impression": None,
        "skip": "skip",
    }
    assert dict(zip(meanings, read(list(meanings), key=key), strict=True)) == meanings


def test_a_value_is_stars_only_in_a_rating_and_a_weight_only_in_a_view():
    types = ["rating", "rating", "rating", "read", "read", "read", "buy", "dislike"]
    assert read(types, {"buy": "view:2"}, value=[1, 3, 5, 4, 0, 8, None, -1]) == [
        *("1 stars", "3 stars", "5 stars"),
        *("view 4", "view 6", "view 8", "view 12"),
        -1,
    ]
    assert read(["read"] * 3, value=[1, 3, 5]) == ["view 1", "view 3", "view 5"]
    assert read(["like", "dislike"], value=[1, 1]) == [1, -1]


def test_thumbs_and_views_that_all_have_a_rating_are_a_question():
    log = app_log().assign(score=lambda rows: rows.index % 5 + 1)
    with pytest.raises(InputError, match=r"--columns rating=score.*--columns event=event_type"):
        fit(log)
    assert fit(log, columns={"rating": "score"}).scale_ == obr.Scale(1, 5, 1)
    as_types = fit(log, columns={"event": "event_type"})
    assert_frame_equal(as_types.recommend(), fit(app_log()).recommend())


def test_returns_are_dropped_from_a_log_that_was_read_first(tmp_path):
    log = app_log().assign(quantity=1)
    returned = log[:5].assign(event_type="buy", item=999, quantity=-1)
    pd.concat([log, returned]).to_csv(path := tmp_path / "log.csv", index=False)
    assert_frame_equal(fit(obr.read_events(path)).recommend(), fit(log).recommend())


def test_a_column_of_types_beside_ratings_loses_none():
    stars = ["1 stars", "3 stars", "5 stars"]
    assert read(["buy", "rent", "buy"], rating=[1, 3, 5]) == stars
    assert read(["buy", "rent", "buy", "buy"], rating=[1, 3, 5, None]) == [*stars, "view 1"]


def test_without_times_the_later_of_a_thumb_and_a_rating_counts():
    types, stars = ["like", "rate", "rate", "rate", "dislike"], [None, 1, 3, 5, None]
    got = read(types, item=[0, 0, 1, 2, 2], rating=stars)
    assert got[:3] == ["1 stars", "3 stars", -1]


def test_types_that_are_numbers_need_meanings():
    assert read([1, 4, 2], {1: "view", 4: "like", "2": "dislike"}) == ["view 1", 1, -1]
    with pytest.raises(InputError, match="--event=2=like"):
        read([1, 4, 2], {1: "view", 4: "like"})


@pytest.mark.parametrize("events", [{"a": "love"}, {"a": 0}, {"a": "like:2"}, {"a": "inf"}, ["a"]])
def test_an_impossible_meaning_is_refused(events):
    with pytest.raises(InputError, match="mean"):
        read(["like", "a"], events)


def test_a_type_that_no_row_has_is_pointed_out():
    with pytest.warns(UserWarning, match="no row has the type 'bye'.*'buy', 'like'"):
        read(["like", "buy"], {"bye": 2})


def test_a_saved_model_reads_updates_and_histories_as_its_fit(tmp_path):
    log = app_log().sort_values("timestamp")
    renamed = log.replace({"like": "star", "dislike": "meh"}).rename(columns={"event_type": "x"})
    events = {"star": "like", "meh": "dislike", "buy": 3, "click": 1}
    model = fit(renamed[:-50], events=events)
    model.save(tmp_path / "whole.obr")
    model.save(tmp_path / "bare.obr", history=False)
    thumbs, views = apart(log[:-50], buy=3)
    twin = fit(thumbs, views=views)
    bare = obr.load(tmp_path / "bare.obr")
    assert_frame_equal(bare.recommend(history=renamed[:-50]), twin.recommend())

    model = obr.load(tmp_path / "whole.obr").update(renamed[-50:-9])
    for record in renamed[-9:].to_dict("records"):
        model.update([record])
    thumbs, views = apart(log[-50:], buy=3)
    assert_frame_equal(model.recommend(), twin.update(thumbs, views=views).recommend())

    model.update([{"user": 999, "item": 101, "x": "yuck"}], events={"yuck": "dislike"})
    model.update([{"user": 999, "item": 102, "x": "yuck"}])
    assert model.explain(999, 103)["sign"].tolist() == [-1, -1]


def test_a_reader_of_ratings_takes_no_count_for_stars(tmp_path):
    log = app_log().assign(value=lambda rows: rows.index % 5 + 1)
    log.to_csv(path := tmp_path / "log.csv", index=False)
    for refused in (lambda: obr.read_ratings(path), lambda: obr.binarize(log)):
        with pytest.raises(InputError, match=r"log of events.*--columns event="):
            refused()
    assert obr.read_ratings(path, columns={"event": None})["rating"].max() == 5


def test_an_evaluation_parts_a_log_too():
    log, how = app_log(), {"models": ["popularity"], "trials": 0, "probes": 0}
    thumbs, views = apart(log)
    wanted = obr.evaluate(thumbs, views=views, **how)["ndcg"]
    starred = log.replace({"like": "star"})
    assert obr.evaluate(starred, events={"star": "like"}, **how)["ndcg"].equals(wanted)
    disliked = views.assign(item=views["item"] % 7 + 500, event="dislike")
    mixed = pd.concat([views.assign(event="click"), disliked])
    assert obr.evaluate(thumbs, views=mixed, **how)["ndcg"].equals(wanted)
    with pytest.raises(InputError, match="--event purchase=like"):
        obr.evaluate(views.assign(event="click"), **how)


@pytest.mark.parametrize("thumbs", [[1, -1], ["up", "down"]])
def test_thumbs_given_as_views_stay_thumbs(thumbs, tmp_path):
    rows = pd.DataFrame({"user": 999, "item": [101, 102], "rating": thumbs})
    rows.to_csv(path := tmp_path / "rows.csv", index=False)
    for views in (rows, obr.read_views(path, columns=[0, 1])):
        model = fit(small_data.stars(), views=views)
        model.update(pd.DataFrame({"user": [999], "item": 103, "rating": "5"}))
        signs = model.explain(999, 104).set_index("item")["sign"]
        assert signs.to_dict() == {101: 1, 102: -1, 103: 1}


@pytest.mark.filterwarnings("error")
def test_one_log_needs_no_warning_about_its_ids():
    log = pd.DataFrame({"user": 1, "item": [1, 2, 3], "action": ["like", "dislike", "play"]})
    assert fit(log).items_.tolist() == [1, 2, 3]

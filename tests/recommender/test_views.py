"""Views shape lists, and leave thumbs and chances alone."""

import logging

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import onebitrec as obr
from onebitrec import Recommender
from onebitrec.errors import InputError
from tests.recommender import planted, small_data
from tests.recommender.planted import END, genre_of, scores
from tests.recommender.small_data import all_predictions, assert_same_model, rows

with_and_without_times = pytest.mark.parametrize("timed", [False, True])
without_dislikes = pytest.mark.parametrize("kind", ["views", "likes and views"])


def viewed(*cells):
    return rows(*cells, columns="user item" + " weight" * (len(cells[0]) > 2))


def cells_of(table):
    return set(zip(table["user"], table["item"], strict=True))


@pytest.mark.parametrize("solver", [planted.SOLVER, planted.SAMPLER], ids=["obsvt2", "bayes"])
def test_views_in_a_fit_move_no_prediction(solver):
    plain = planted.fitted("thumbs", True, solver)
    strangers = viewed((-1, 3), (0, -1), (-1, 900)).assign(timestamp=END)
    model = Recommender(solver).fit(planted.thumbs(), views=[planted.views(), strangers])
    found = all_predictions(model, plain.users_, plain.items_)
    np.testing.assert_array_equal(found, all_predictions(plain))
    assert set(model.items_) - set(plain.items_) == {-1, 900}
    assert genre_of(model.recommend(-1)["item"][0]) == 0


@pytest.mark.parametrize("kind", ["thumbs", "stars", "bits", "pairs", "bayes", "bayes pairs"])
def test_views_in_an_update_move_no_prediction_and_erase_nothing(fitted, kind):
    model = fitted(kind)
    user, items = model.users_[0], model.items_
    before, verdicts = all_predictions(model), model.explain(user, items[0], n=None)
    model.update(views=pd.DataFrame({"user": user, "item": items}))
    np.testing.assert_array_equal(all_predictions(model), before)
    signs = model.explain(user, items[0], n=None).set_index("item")["sign"]
    assert signs[verdicts["item"]].tolist() == verdicts["sign"].tolist()
    assert len(signs) == len(items) and not signs.drop(verdicts["item"]).any()


@with_and_without_times
def test_a_thumb_after_a_view_counts_as_the_thumb_alone(timed):
    model = planted.fitted("thumbs and views", timed).update(views=viewed((500, 3)))
    model.update(rows((500, 3, -1), (501, 3, -1)))
    pd.testing.assert_series_equal(scores(model, 500), scores(model, 501), rtol=1e-3)


@with_and_without_times
@pytest.mark.parametrize("kind", ["thumbs", "thumbs and views", "views"])
def test_views_draw_a_list_towards_their_like(kind, timed):
    model = planted.fitted(kind, timed).update(views=viewed(*((500, i) for i in range(30, 45, 3))))
    assert (genre_of(model.recommend(500, 3)["item"]) == genre_of(30)).all()


@with_and_without_times
def test_a_heavier_or_repeated_view_counts_for_more(timed):
    model = planted.fitted("views", timed)
    model.update(views=viewed((500, 3, 3), (500, 48, 1), (501, 3, 1), (501, 48, 3)))
    model.update(views=viewed((502, 3), (502, 3), (502, 48), (502, 3)))
    heavy, light = scores(model, 500), scores(model, 501)
    assert heavy[:15].sum() > light[:15].sum() and heavy[45:60].sum() < light[45:60].sum()
    pd.testing.assert_series_equal(scores(model, 502), heavy, rtol=1e-4)


def test_the_unit_of_the_weights_does_not_matter():
    views = planted.views(False).assign(weight=lambda table: 1 + table.index % 4)

    def lists(unit):
        model = Recommender().fit(views=views.assign(weight=views["weight"] * unit))
        return model.update(views=viewed((0, 3, 4 * unit), (0, 20, np.nan))).recommend()

    pd.testing.assert_frame_equal(lists(1), lists(64))


def test_a_view_that_is_sent_twice_with_its_time_counts_once():
    view = viewed((0, 3)).assign(timestamp=END)
    once = planted.fitted("thumbs and views").update(views=view)
    assert_same_model(
        planted.fitted("thumbs and views").update(views=view).update(views=view), once
    )


def test_include_viewed_keeps_only_what_was_merely_viewed():
    model = planted.fitted("thumbs and views").update(
        rows((0, 1, 0), columns="user item sign"), views=viewed((0, 1))
    )
    rated, seen = cells_of(planted.thumbs()) | {(0, 1)}, cells_of(planted.views())
    everything = cells_of(model.recommend(n=None, include_seen=True))
    assert len(everything) == planted.N_USERS * planted.N_ITEMS
    assert cells_of(model.recommend(n=None)) == everything - rated - seen
    assert cells_of(model.recommend(n=None, include_viewed=True)) == everything - rated


@with_and_without_times
@without_dislikes
def test_without_dislikes_there_are_lists_but_no_chances(kind, timed):
    model = planted.fitted(kind, timed)
    lists, liked = model.recommend(n=2), planted.thumbs().query("rating > 0")
    genres = [cells_of(table.assign(item=genre_of(table["item"]))) for table in (lists, liked)]
    # By chance, a third would be of a genre that the user likes.
    assert len(genres[0] & genres[1]) > 0.6 * len(genres[0])
    assert lists["p_like"].isna().all() and model.like_level_ is None
    assert model.explain(0, lists["item"][0])["p_like_effect"].isna().all()
    nearest = [model.similar_items(item, 1)["item"][0] for item in model.items_]
    assert (genre_of(nearest) == genre_of(model.items_)).mean() > 0.7


@without_dislikes
@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.predict(0, 1),
        lambda model: model.predict_proba(0, 1),
        lambda model: model.predict_pair(0, 1, 2),
        lambda model: model.score(planted.thumbs()),
        lambda model: model.recommend(0, exposure=False),
    ],
)
def test_without_dislikes_preferences_are_refused(kind, call):
    with pytest.raises(InputError, match="knows no preferences"):
        call(planted.fitted(kind))


@with_and_without_times
@pytest.mark.parametrize("extra", [{}, {"title": "Untitled"}])
def test_history_may_hold_views(timed, extra, tmp_path):
    model, path = planted.fitted("thumbs and views", timed), tmp_path / "model.obr"
    model.save(path, history=False)
    history = [planted.thumbs(timed), planted.views(timed).assign(**extra)]
    pd.testing.assert_frame_equal(obr.load(path).recommend(history=history), model.recommend())
    updated = obr.load(path).update(views=viewed((0, 3)), history=history)
    expected = model.update(views=viewed((0, 3))).recommend(0)
    pd.testing.assert_frame_equal(updated.recommend(0), expected)


def test_history_whose_ratings_have_a_strange_name_is_not_taken_for_views(tmp_path):
    planted.fitted().save(tmp_path / "model.obr", history=False)
    history = planted.thumbs().rename(columns={"rating": "mood"})
    with pytest.raises(InputError, match="no rating column"):
        obr.load(tmp_path / "model.obr").recommend(0, history=history)


@pytest.mark.parametrize(
    "form",
    [
        lambda views: views.to_dict("records"),
        lambda views: [views[:500], views[500:]],
        lambda views: views.rename(columns={"user": "visitorId", "item": "product_id"}),
        lambda views: scipy.sparse.csr_array((np.ones(len(views)), (views["user"], views["item"]))),
    ],
)
def test_all_forms_of_views_give_the_same_lists(form):
    model = Recommender().fit(views=form(planted.views(False)))
    expected = planted.fitted("views", False).recommend()
    pd.testing.assert_frame_equal(model.recommend(), expected, check_dtype=False)


def test_no_rows_of_views_change_nothing():
    empty, expected = planted.views()[:0], planted.fitted("thumbs", True, "offsets")
    model = Recommender("offsets").fit(planted.thumbs(), views=empty)
    assert_same_model(model.update(views=empty).update(views=[]), expected)


@pytest.mark.parametrize(
    ("views", "message"),
    [
        ("clicks.csv", "call read_views first"),
        ({"user": [1], "item": [2]}, "must be a DataFrame, not dict"),
        (pd.DataFrame({"user": [1]}), "views.*no item column"),
        (viewed((1, 2), (3, None)), "views, row 1: the item id is missing"),
        (viewed((1, 2, 1), (1, 3, -1)), "views, row 1: a weight must be"),
        (viewed((1, 2, np.inf)), "a weight must be"),
        (viewed((1, 2, "long")), "not 'long'"),
        (viewed((1, 2)).assign(timestamp="soon"), "soon"),
    ],
)
def test_bad_views_are_refused_and_change_nothing(views, message):
    model = planted.fitted()
    with pytest.raises(InputError, match=message):
        model.update(rows((0, 3, 1)), views=views)
    with pytest.raises(InputError, match=message):
        model.fit(planted.thumbs(), views=views)
    assert_same_model(model, planted.fitted())


@pytest.mark.parametrize(
    "data", [None, planted.views(), planted.thumbs().query("rating > 0")], ids=range(3)
)
def test_a_fit_without_opinions_that_differ_points_to_views(data):
    with pytest.raises(InputError, match="views="):
        Recommender().fit(data)


def test_a_fit_on_no_rows_of_views_says_so():
    with pytest.raises(InputError, match="nothing to fit"):
        Recommender().fit(views=planted.views()[:0])


def test_views_with_other_ids_than_the_thumbs_give_a_warning():
    with pytest.warns(UserWarning, match="same ids"):
        Recommender("offsets").fit(small_data.thumbs(), views=planted.views(False))


def test_ratings_given_as_views_give_a_notice(caplog):
    with caplog.at_level(logging.INFO, "onebitrec"):
        planted.fitted().update(views=rows((0, 3, 4)))
    assert "whatever its rating" in caplog.text


def test_an_item_that_was_only_viewed_in_the_fit_follows_its_first_thumbs(tmp_path):
    dislikes = rows(*((user, 900, -1) for user in range(40)))
    plain = planted.fitted("thumbs", False).update(dislikes)
    model = Recommender(planted.SOLVER).fit(planted.thumbs(False), views=viewed((50, 900), (50, 3)))
    model.save(tmp_path / "model.obr")
    for own in (model, obr.load(tmp_path / "model.obr")):
        found = all_predictions(own.update(dislikes), plain.users_, plain.items_)
        np.testing.assert_allclose(found, all_predictions(plain), atol=1e-5)
    model.save(tmp_path / "model.obr")
    assert_same_model(obr.load(tmp_path / "model.obr"), model)

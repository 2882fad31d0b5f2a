import copy

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError, UnknownIdError
from tests.recommender import planted
from tests.recommender.small_data import assert_same_model

FANS, ITEMS_EACH, NICHE = np.array([200, 150, 120, 100, 15]), 40, 4


@pytest.fixture(scope="module")
def tastes():
    """Four large tastes, and one that 15 of 585 users have."""
    random, rows = np.random.default_rng(1), []
    fame = 1 / np.arange(3, ITEMS_EACH + 3)
    fame /= fame.sum()
    for user, taste in enumerate(np.repeat(np.arange(len(FANS)), FANS)):
        others = random.choice(len(FANS), 4, p=FANS / FANS.sum())
        own = np.append(np.full(12, taste), others[others != taste])
        items = own * ITEMS_EACH + random.choice(ITEMS_EACH, len(own), replace=False, p=fame)
        liked = random.random(len(own)) < np.where(own == taste, 0.9, 0.2)
        rows.append(np.column_stack([np.full(len(own), user), items, 2 * liked - 1]))
    return obr.Recommender().fit(pd.DataFrame(np.vstack(rows), columns=["user", "item", "rating"]))


def test_opening_questions_cover_the_large_tastes(tastes):
    assert set(tastes.ask("new", 4, aim="lists")["item"] // ITEMS_EACH) == {0, 1, 2, 3}


@pytest.mark.parametrize("knows_the_rest", [True, False])
def test_a_niche_taste_is_found_and_followed(tastes, knows_the_rest):
    model, likes = copy.copy(tastes), 0
    for _ in range(8):
        question = model.ask("new", aim="lists")
        likes += (is_liked := question["item"][0] // ITEMS_EACH == NICHE)
        if is_liked or knows_the_rest:
            model.update(question.assign(sign=1 if is_liked else -1))
        else:
            model.update(skipped=question)
    assert likes >= 3
    assert np.mean(model.recommend("new")["item"] // ITEMS_EACH == NICHE) >= 0.8


@pytest.mark.parametrize("kind", [None, "pair"])
def test_every_item_is_asked_about_once(any_model, kind):
    asked = []
    while len(questions := any_model.ask("new", 16, kind=kind, aim="lists")):
        asked += questions["item"].tolist()
        assert (questions["item"].astype(str) != questions["versus"].astype(str)).all()
        any_model.update(questions[:4].assign(sign=1), skipped=questions[4:])
    assert len(set(asked)) == len(asked) >= len(any_model.items_) - 1


def test_questions_for_lists_are_thumbs_and_keep_to_the_allowed(fitted):
    questions = fitted("stars").ask("new", 5, aim="lists", allow=[160, 165])
    assert sorted(questions["item"]) == [160, 165]
    assert set(questions["threshold"]) == {3.5}
    with pytest.raises(InputError, match="aim must be one of predictions, lists"):
        fitted("stars").ask("new", aim="list")


@pytest.mark.parametrize("kind", ["thumbs", "stars and views", "views"])
def test_a_skip_only_stops_the_question(kind, tmp_path):
    model, before = planted.fitted(kind), planted.fitted(kind)
    questions = model.ask(3, 2, aim="lists")
    model.update(skipped=pd.DataFrame({"user": 3, "item": range(90)}))
    model.save(tmp_path / "model.obr")
    for own in (model, obr.load(tmp_path / "model.obr")):
        assert own.ask(3).empty
        pd.testing.assert_frame_equal(own.recommend(n=None), before.recommend(n=None))
        pd.testing.assert_frame_equal(own.explain(3, 1), before.explain(3, 1))
    model.forget(3, questions["item"])
    assert set(model.ask(3, 5)["item"]) == set(questions["item"])


def test_a_thumb_after_a_skip_counts_in_full(fitted):
    thumb = [{"user": 1, "item": 160, "sign": 1}]
    model = fitted("stars").update(skipped=[{"user": 1, "item": 160}]).update(thumb)
    assert_same_model(model, fitted("stars").update(thumb))


@pytest.mark.parametrize(
    ("skipped", "error", "words"),
    [
        ([160], InputError, "DataFrame or records"),
        ([{"item": 160}], InputError, "one user column"),
        ([{"user": None, "item": 160}], InputError, "no user"),
        ([{"user": 1, "item": 9999}], UnknownIdError, "9999"),
    ],
)
def test_a_bad_skip_rejects_the_update(fitted, skipped, error, words):
    model = fitted("stars")
    with pytest.raises(error, match=words):
        model.update([{"user": 1, "item": 160, "sign": 1}], skipped=skipped)
    assert_same_model(model.update(skipped=[]), fitted("stars"))

"""An app that starts with a catalogue: 8 kinds of 40 items, and a column of noise."""

import copy

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.signals.content import Content
from tests.recommender.small_data import rows

N_KINDS, EACH = 8, 40


def kind_of(items):
    return np.asarray(items) % N_KINDS


def catalogue():
    items = np.arange(N_KINDS * EACH)
    noise = np.random.default_rng(0).choice(list("abcd"), len(items))
    return pd.DataFrame(
        {"item": items, "kind": [f"k{kind}" for kind in kind_of(items)], "noise": noise}
    )


def thumbs(n_users, seed=0):
    """Low numbers are the popular items, and low kinds the large tastes. Most try the hits too."""
    random, parts = np.random.default_rng(seed), []
    for user in range(n_users):
        kind = int(N_KINDS * random.random() ** 2)
        items = np.append(
            (EACH * random.random(6) ** 3).astype(int) * N_KINDS + kind, random.integers(12, size=4)
        )
        is_liked = random.random(10) < np.where(kind_of(items) == kind, 0.9, 0.4)
        parts.append(pd.DataFrame({"user": user, "item": items, "rating": 2 * is_liked - 1}))
    return pd.concat(parts).drop_duplicates(["user", "item"])


@pytest.fixture(scope="module", params=[0, 20, 600], ids="{} users".format)
def model(request):
    return obr.Recommender().fit(
        thumbs(request.param) if request.param else None, items=catalogue()
    )


def count_of(kind, table):
    return int(np.sum(kind_of(table["item"]) == kind))


def test_three_likes_of_a_small_taste_bring_more_of_it(model):
    assert count_of(7, model.recommend_for([7, 15, 23])) >= 8


def test_the_first_thumb_moves_the_list_at_once(model):
    model = copy.copy(model).update(rows((-1, 15, 1)))
    assert count_of(7, model.recommend(-1)) > count_of(7, model.recommend_for())
    assert model.explain(-1, 23)["effect"][0] > 0


def test_six_dislikes_take_a_kind_away_and_one_does_not(model):
    likes, dislikes = [7, 15, 23], [31, 39, 47, 55, 63, 71]
    before, after_one, after_six = (
        count_of(7, model.recommend_for(likes, dislikes[:n])) for n in (0, 1, 6)
    )
    assert after_one >= before - 2 and after_six <= before / 2


def test_neighbours_are_of_the_same_kind_even_without_feedback(model):
    found = model.similar_items(range(200, 320), n=5)
    assert np.mean(kind_of(found["item"]) == kind_of(found["similar_to"])) > 0.95
    assert found["item"].value_counts().max() <= 120 / N_KINDS


def test_questions_find_the_smallest_taste_among_known_items(model):
    model = copy.copy(model)
    for _ in range(12):
        question = model.ask(-1, aim="lists")
        model.update(question.assign(sign=1 if count_of(7, question) else -1))
    assert count_of(7, model.recommend(-1)) >= 7


def test_an_added_or_changed_item_is_listed_for_its_kind(model, tmp_path):
    changed = [
        {"item": 999, "kind": "k7"},
        {"item": 318, "kind": "k7"},
        {"item": 319, "kind": "k0"},
    ]
    model = copy.copy(model).update(items=changed)
    model.save(tmp_path / "model.obr")
    for each in model, obr.load(tmp_path / "model.obr"):
        ranks = each.recommend_for([7, 15, 23], n=None).set_index("item")["rank"]
        assert ranks[999] < ranks[319]
        # What a fit learned from an item's own users stands until the next one.
        assert ranks[318] < ranks[319] or len(model.users_) > 100
        pd.testing.assert_frame_equal(
            each.recommend_for([7, 999]), each.recommend_for([7, 999], n=None)[:10]
        )


def test_filters_work(model):
    assert count_of(3, model.recommend_for([7], where={"kind": "k3"})) == 10


@pytest.mark.parametrize("sign", [1, -1])
def test_thumbs_of_one_sign_are_enough_beside_a_catalogue(sign):
    model = obr.Recommender().fit(
        rows((1, 7, sign), (1, 15, sign), (2, 0, sign)), items=catalogue()
    )
    assert count_of(7, model.recommend(1)) in ((9, 10) if sign > 0 else (0,))


def test_data_finds_that_a_column_is_noise():
    signals = obr.Recommender().fit(thumbs(600), items=catalogue()).fitted_.model.signals
    kind, noise = signals[Content].worth
    assert kind == 1 and noise < 0.02


@pytest.mark.parametrize("timed", [False, True])
def test_likes_since_the_fit_count_towards_popularity(timed):
    log = thumbs(100)
    model = obr.Recommender().fit(
        log.assign(timestamp=1e9 + 60 * np.arange(len(log))) if timed else log
    )
    rare = log["item"].value_counts().index[-1]
    model.update(pd.DataFrame({"user": 1000 + np.arange(60), "item": rare, "rating": 1}))
    assert model.recommend_for()["item"][0] == rare


def test_the_score_of_a_few_likes_is_the_closed_form():
    """Without feedback or dislikes, all that sets items apart is exp(3 × content)."""
    model = obr.Recommender().fit(items=catalogue().drop(columns="noise"))
    content = model.fitted_.model.signals[Content]
    scores = model.recommend_for([7, 15, 23, 1], n=None).set_index("item")["score"]
    excess = 0.5 - content.chance[7]  # half of the pairs of likes share the kind
    gain = content.agreement * excess**2 / (excess + 0.3) * (3 / 5) / (1 + (4 / 9) ** 2)
    expected = content.worth[0] * np.array(
        [content.likeness * 3 / 4 + gain * excess**0.5, content.likeness / 4]
    )
    np.testing.assert_allclose(np.log(scores[[31, 9]] / scores[0]) / 3, expected, rtol=1e-4)


def test_a_few_strangers_likes_do_not_outweigh_content():
    likes = pd.DataFrame({"user": np.arange(10) // 3, "item": np.arange(10) * N_KINDS + 1})
    model = obr.Recommender().fit(likes.assign(rating=1), items=catalogue())
    assert count_of(2, model.recommend_for([2])) >= 7

import copy

import numpy as np
import pytest
from scipy.special import ndtr

from onebitrec.errors import InputError, UnknownIdError
from tests.recommender import small_data
from tests.recommender.small_data import rows


@pytest.mark.parametrize("exposure", [True, False])
@pytest.mark.parametrize("position", [0, 50])
def test_effects_match_really_forgetting_each_item(any_model, exposure, position):
    model, user = any_model.set_params(exposure=exposure), any_model.users_[position]
    best = model.recommend(user, n=None).query("not p_like > 0.9").iloc[0]
    reasons = model.explain(user, best["item"], n=None)
    without = [
        copy.copy(model).forget(user, item).recommend(user, allow=[best["item"]], include_seen=True)
        for item in reasons["item"]
    ]
    assert len(reasons) > 10
    assert reasons["effect"].abs().is_monotonic_decreasing
    for said, measured in (("effect", "score"), ("p_like_effect", "p_like")):
        if not np.isnan(best[measured]):
            real = best[measured] - np.array([lists[measured][0] for lists in without])
            assert np.linalg.norm(reasons[said] - real) < 0.25 * np.linalg.norm(real)


def test_reasons_are_the_users_own_thumbs(fitted):
    own = small_data.thumbs().query("user == 'u1'")
    reasons = fitted("thumbs").explain("u1", "i170", n=None)
    assert set(zip(reasons["item"], reasons["sign"], strict=True)) == set(
        zip(own["item"], own["rating"], strict=True)
    )
    assert fitted("thumbs").explain("u1", "i170", n=3).equals(reasons.head(3))


def test_a_user_who_only_passed_has_no_reasons(fitted):
    assert (
        fitted("thumbs")
        .update(rows(("v", "i101", 0), columns="user item sign"))
        .explain("v", "i102")
        .empty
    )


def test_one_known_id_is_needed(fitted):
    model = fitted("stars")
    for call in (lambda: model.explain(0, 101), lambda: model.similar_items("nothing")):
        with pytest.raises(UnknownIdError):
            call()
    with pytest.raises(InputError, match="one item"):
        model.explain(model.users_[0], [101, 102])
    with pytest.raises(InputError, match="one user"):
        model.ask([1, 2])


def test_similar_items_are_in_order_and_leave_out_the_item(any_model):
    item = any_model.items_[3]
    similar = any_model.similar_items(item, n=1000)
    assert sorted(similar["item"]) == any_model.items_.drop(item).tolist()
    assert similar["similarity"].is_monotonic_decreasing
    assert similar["similarity"].abs().max() <= 1


@pytest.mark.parametrize("exposure", [True, False])
def test_similar_items_are_liked_by_the_same_people(fitted, exposure):
    model = fitted("stars").set_params(exposure=exposure)
    truth = np.corrcoef(ndtr(small_data.preferences() - 3.5).T)
    agreement = [
        truth[item - 101, model.similar_items(item, 3)["item"] - 101] for item in model.items_
    ]
    assert np.mean(agreement) > 0.5

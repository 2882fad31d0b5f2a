import numpy as np
import pandas as pd
import pytest

from onebitrec.errors import InputError
from tests.recommender import planted
from tests.recommender.planted import genre_of

SHAPED = {"variety": 0.6, "explore": 0.3}


def test_a_lesser_taste_gets_more_places():
    model, likes = planted.fitted(), [0, 3, 6, 9, 12, 30]
    plain, varied = (genre_of(model.recommend_for(likes, variety=v)["item"]) for v in (0, 0.7))
    assert np.sum(varied == 2) > np.sum(plain == 2)
    assert np.sum(varied == 0) >= np.sum(varied == 2)


def test_lists_hold_more_trilogies_as_variety_grows():
    model, counts = planted.fitted(), []
    for variety in (0, 0.3, 1):
        lists = model.recommend(range(60), n=6, variety=variety)
        counts.append((lists["item"] // 3).groupby(lists["user"]).nunique().mean())
    assert counts[0] < counts[1] < counts[2]


@pytest.mark.parametrize("variety", [0.3, 1])
def test_variety_never_lifts_the_sequels_of_a_dislike(variety):
    model = planted.fitted()
    for disliked in range(6, 90, 9):
        lists = (model.recommend_for([0, 3], [disliked], None, variety=v) for v in (0, variety))
        plain, varied = (
            own.set_index("item")["rank"][[disliked + 1, disliked + 2]] for own in lists
        )
        assert (varied >= plain).all()


def test_variety_only_reorders_and_a_short_list_starts_a_long_one():
    model = planted.fitted()
    plain, whole = (model.recommend(3, n=None, variety=v) for v in (0, 0.5))
    pd.testing.assert_frame_equal(
        *(own.drop(columns="rank").set_index("item").sort_index() for own in (plain, whole))
    )
    pd.testing.assert_frame_equal(model.recommend(3, n=4, variety=0.5), whole[:4])


@pytest.mark.parametrize("exposure", [True, False])
def test_a_shaped_list_is_the_same_alone_and_in_a_batch(any_model, exposure):
    users, options = any_model.users_[[5, 0, 9]], SHAPED | {"exposure": exposure}
    any_model.update([{"user": users[0], "winner": "fresh", "loser": any_model.items_[0]}])
    everyone = any_model.recommend(**options).set_index("user")
    alone = pd.concat(any_model.recommend(user, **options) for user in users).set_index("user")
    pd.testing.assert_frame_equal(everyone.loc[users.tolist()], alone, check_exact=True)


def test_shaped_lists_keep_to_every_filter():
    model, seen = planted.fitted(), planted.thumbs()
    model.update(views=[{"user": 0, "item": item} for item in range(90, 100)])
    allow = {1: [], 2: [91, 5, 40], planted.N_USERS - 1: []}
    lists = model.recommend(allow=allow, exclude=range(93, 100), variety=1, explore=1)
    assert lists.merge(seen).empty
    assert not lists.duplicated(["user", "item"]).any()
    assert lists["item"].max() == 92
    assert lists.query("user == 0")["item"].max() < 90
    assert set(lists.query("user in (1, 2)")["item"]) <= {91, 5, 40}
    assert model.recommend(allow=[], **SHAPED).empty


@pytest.mark.parametrize("name", SHAPED)
@pytest.mark.parametrize("value", [-0.1, 1.5, float("nan"), "much", True])
def test_a_share_outside_0_to_1_is_refused(name, value):
    with pytest.raises(InputError, match=name):
        planted.fitted().recommend(1, **{name: value})

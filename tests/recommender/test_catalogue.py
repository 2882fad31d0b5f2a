import logging
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from onebitrec import Recommender, load
from onebitrec.errors import InputError, UnknownIdError
from onebitrec.solvers import BY_NAME
from tests.recommender import described
from tests.recommender.described import N_ITEMS, N_RATED, N_USERS, fitted
from tests.recommender.planted import scores

UNRATED = np.arange(N_RATED, N_ITEMS)


def chances(model, users, items):
    user, item = (ids.ravel() for ids in np.meshgrid(users, items, indexing="ij"))
    return model.predict_proba(user, item), user % 4 == item % 4


def share_that_suits(lists):
    return np.mean(lists["user"] % 4 == lists["item"] % 4)


def thumb(user, item, sign=1):
    return {"user": user, "item": item, "sign": sign}


@pytest.mark.parametrize("solver", sorted(set(BY_NAME) - {"offsets"}))
def test_unrated_items_are_predicted_and_listed_by_their_features(solver):
    model = fitted(solver)
    assert model.items_.tolist() == list(range(N_ITEMS))
    p_like, suits = chances(model, range(N_USERS), UNRATED)
    assert roc_auc_score(suits, p_like) > 0.95
    assert share_that_suits(model.recommend(n=5, allow=UNRATED)) > 0.9


def test_features_tell_taste_where_who_rated_what_says_nothing():
    thumbs = described.thumbs(chosen=False)
    thumbs = thumbs[(thumbs["item"] < 80) | (thumbs["user"] < 12)]
    plain, informed = (Recommender().fit(thumbs, items=t) for t in (None, described.items()))
    rare = np.intersect1d(plain.items_, range(80, N_RATED))
    without, with_ = (
        roc_auc_score(*chances(model, range(12, N_USERS), rare)[::-1])
        for model in (plain, informed)
    )
    assert with_ > max(without + 0.1, 0.8)


def test_offsets_learn_which_kind_of_item_is_liked():
    thumbs = described.thumbs().assign(rating=lambda rows: np.where(rows["item"] % 4 == 2, -1, 1))
    model = Recommender("offsets").fit(thumbs, items=described.items())
    p_like = model.predict_proba(0, UNRATED)
    assert p_like[UNRATED % 4 == 2].max() < 0.3 < 0.8 < p_like[UNRATED % 4 != 2].min()


def test_an_item_from_update_is_the_item_that_the_fit_would_have_had():
    model = fitted().update(items=described.items([N_ITEMS]).assign(**twin_of(N_RATED)))
    both = [N_RATED, N_ITEMS]
    assert model.predict(3, both)[0] == pytest.approx(model.predict(3, both)[1], abs=1e-5)
    assert scores(model, 3)[N_ITEMS] == pytest.approx(scores(model, 3)[N_RATED], rel=1e-4)
    assert model.titles_[N_ITEMS] == f"Film number{N_ITEMS}"
    assert (model.similar_items(N_ITEMS, 5)["item"] % 4 == N_RATED % 4).all()


def twin_of(item):
    return described.items([item])[["genre", "year"]].iloc[0].to_dict()


def test_an_item_moves_from_its_features_to_its_own_thumbs_and_back():
    model, fans = fitted(), range(4, 164, 4)
    steps = [model.predict_proba(0, N_RATED)[0]]
    for user in fans:
        steps.append(model.update([thumb(user, N_RATED, -1)]).predict_proba(0, N_RATED)[0])
    assert steps[0] > 0.7 > 0.35 > steps[-1]
    assert np.diff(steps).min() > -0.25 and np.diff(steps).max() < 0.01
    for user in fans:
        model.forget(user, [N_RATED])
    assert model.predict_proba(0, N_RATED)[0] == pytest.approx(steps[0], abs=1e-4)


def test_features_and_thumbs_may_come_in_either_order():
    new, rows = described.items([500]), [thumb(0, 500), thumb(1, 500, -1)]
    one, other = fitted().update(items=new).update(rows), fitted().update(rows).update(items=new)
    np.testing.assert_allclose(scores(one, 8), scores(other, 8), rtol=1e-4)


def test_thumbs_on_unrated_items_move_a_visitors_list():
    model, horror = fitted(), [122, 126, 130]
    assert (model.recommend_for(horror)["item"] % 4 == 2).mean() > 0.7
    before, after = (
        model.recommend_for([1], dislikes, n=None).set_index("item")["score"]
        for dislikes in ([], horror)
    )
    left = (after / before).dropna()
    assert left[left.index % 4 == 2].mean() < 0.9 * left[left.index % 4 != 2].mean()


def test_a_profile_gives_a_newcomer_their_list_until_thumbs_take_over():
    model = fitted().update(users=described.users([1000]))
    newcomers = [*range(N_USERS, N_USERS + 4), 1000]
    assert share_that_suits(model.recommend(newcomers)) > 0.9
    p_like, suits = chances(model, newcomers, range(N_RATED))
    assert roc_auc_score(suits, p_like) > 0.95
    start = scores(model, 1000)
    rated = [*range(1, 60, 4), *range(0, 40, 4)]
    model.update([thumb(1000, item, 1 if item % 4 else -1) for item in rated])
    assert (model.recommend(1000)["item"] % 4 == 1).all()
    np.testing.assert_allclose(
        scores(model.forget(1000, rated), 1000), start, rtol=1e-3, atol=1e-12
    )


def test_a_changed_profile_equals_one_that_was_so_from_the_start():
    rows, drama = [thumb(1000, 5), thumb(1000, 6, -1)], [{"user": 1000, "club": "Drama"}]
    changed = fitted().update(rows, users=[{"user": 1000, "club": "Horror"}]).update(users=drama)
    direct = fitted().update(rows, users=drama)
    np.testing.assert_allclose(scores(changed, 1000), scores(direct, 1000), rtol=1e-3, atol=1e-12)


def test_explain_is_true_of_a_user_with_a_profile():
    model = fitted().update([thumb(N_USERS, item) for item in (0, 4, 9, N_RATED)])
    whole = scores(model, N_USERS)[8]
    for row in model.explain(N_USERS, 8).itertuples():
        rest = scores(pickle.loads(pickle.dumps(model)).forget(N_USERS, [row.item]), N_USERS)[8]
        assert row.effect == pytest.approx(whole - rest, abs=0.03 * max(whole, rest))


def test_a_forgotten_user_leaves_no_profile(tmp_path):
    model = fitted().update(users=[{"user": 1000, "club": "Only Hers"}]).forget(1000)
    model.save(tmp_path / "model.obr")
    with np.load(tmp_path / "model.obr") as archive:
        assert not any(b"Only Hers" in bytes(archive[name]) for name in archive)
    with pytest.raises(UnknownIdError):
        load(tmp_path / "model.obr").recommend(1000)


def test_columns_that_say_nothing_change_next_to_nothing():
    random, thumbs = np.random.default_rng(0), described.thumbs()
    noise = pd.DataFrame({"item": range(N_RATED), "sku": [f"x-{at}" for at in range(N_RATED)]})
    noise = noise.assign(colour=random.choice(list("abcde"), N_RATED), size=random.random(N_RATED))
    plain, noisy = (Recommender().fit(thumbs, items=table) for table in (None, noise))
    one, other = (chances(model, range(N_USERS), range(N_RATED))[0] for model in (plain, noisy))
    assert np.abs(one - other).mean() < 0.015


def test_views_alone_take_a_catalogue():
    views = described.thumbs().query("rating > 0").drop(columns="rating")
    model = Recommender().fit(views=views, items=described.items(), users=described.users())
    assert share_that_suits(model.recommend(n=5, allow=UNRATED)) > 0.9


def test_an_item_that_was_only_viewed_has_its_chance_from_its_features():
    views = pd.DataFrame({"user": [0, 1, 2], "item": [N_RATED, N_RATED + 1, 2]})
    model = Recommender().fit(described.thumbs(), views=views, items=described.items())
    p_like, suits = chances(model, range(N_USERS), views["item"])
    assert roc_auc_score(suits, p_like) > 0.95


@pytest.mark.parametrize("history", [True, False])
def test_a_saved_model_goes_on_as_the_one_in_memory(tmp_path, history):
    model = fitted("bayes").update([thumb(0, N_RATED)], items=described.items([500]))
    model.save(tmp_path / "model.obr", history=history)
    loaded = load(tmp_path / "model.obr")
    for own in model, loaded:
        own.update(
            [thumb(1000, 500), thumb(1000, N_RATED, -1), thumb(N_USERS, 3)],
            items=described.items([501, N_RATED + 1]).assign(genre="Horror"),
            users=described.users([1000]),
        )
    options = {"users": [1000, N_USERS], "n": None}
    pd.testing.assert_frame_equal(loaded.recommend(**options), model.recommend(**options))


def test_a_model_fitted_without_tables_takes_them_for_filters(caplog):
    model = Recommender().fit(described.thumbs())
    with caplog.at_level(logging.INFO, "onebitrec"):
        model.update(items=described.items(), users=described.users())
    assert "only a new fit learns from them" in caplog.text
    assert (len(model.users_), len(model.items_)) == (N_USERS + 4, N_ITEMS)
    assert len(model.recommend(N_USERS, n=None)) == N_ITEMS


def test_notices_say_how_columns_were_read_and_which_help(caplog):
    with caplog.at_level(logging.INFO, "onebitrec"):
        table = described.items(range(2, N_ITEMS))
        Recommender().fit(described.thumbs(), items=table, features={"year": "category"})
    assert "Category: genre, year" in caplog.text
    assert "lacks 2 items of the feedback, such as 0" in caplog.text
    assert "these help, most first: 'genre'" in caplog.text


def test_ids_match_across_text_and_integers_and_in_an_index():
    table = described.items().astype({"item": str}).set_index("item").rename_axis("id")
    model = Recommender().fit(described.thumbs(), items=table)
    assert model.items_.tolist() == list(range(N_ITEMS))
    assert model.titles_[N_RATED] == f"Film number{N_RATED}"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"items": described.items(range(900, 920))}, "No item in items= .* start 900"),
        ({"users": described.users(range(900, 920))}, "No user in users="),
        ({"items": described.items([1, 2, 1])}, "the item 1 is listed twice"),
        ({"items": described.items(), "features": {"gnre": "list"}}, "'gnre'.*'genre'"),
        ({"features": {"genre": "list"}}, "Give such a table"),
        ({"items": described.items(), "features": ["genre"]}, "must map columns to kinds"),
    ],
)
def test_a_fit_names_what_is_wrong_with_its_tables(options, cause):
    with pytest.raises(InputError, match=cause):
        Recommender().fit(described.thumbs(), **options)


def test_a_rejected_update_adds_no_item():
    model = fitted()
    with pytest.raises(InputError):
        model.update([thumb(0, 500, 7)], items=described.items([500]))
    assert len(model.items_) == N_ITEMS


@pytest.mark.parametrize("n_rows", [4, 12, 60])
def test_tiny_data_takes_tables(n_rows):
    thumbs = described.thumbs().sample(n_rows, random_state=1)
    thumbs["rating"] = np.resize([1, -1], n_rows)
    model = Recommender().fit(thumbs, items=described.items(), users=described.users())
    lists = model.recommend()
    assert len(lists) == 10 * (N_USERS + 4)
    assert np.isfinite(lists[["score", "p_like"]]).all(axis=None)

from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError, UnknownIdError
from tests.recommender import small_data
from tests.recommender.small_data import rows


def dense_scores(model, caution=1.0, exposure=True):
    """Every score, with no search: each cell's interest and chance."""
    users, items = model.users_, model.items_
    chance = model.predict_proba(users.repeat(len(items)), np.tile(items, len(users)))
    scores = chance.reshape(len(users), len(items))
    return pd.DataFrame(
        small_data.interests(model) * scores**caution if exposure else scores, users, items
    )


def z_scores(model, user):
    predictor, cells = model.fitted_.cells(user, model.items_)
    return dict(zip(model.items_, predictor.z_score(*cells), strict=True))


def as_sets(table):
    return table.groupby("user")["item"].agg(set).to_dict()


@pytest.mark.parametrize("seed", range(20))
def test_lists_match_brute_force_under_every_filter(fitted, seed):
    random, model = np.random.default_rng(seed), fitted(("stars", "bits")[seed % 2])
    news = rows((3, 170, 5), (500, 101, 1), (500, 900, 4), (7, 900, 2))
    model.update(news)
    seen = as_sets(pd.concat([small_data.stars(), news]))

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def some(ids, most):
        return random.choice(ids, random.integers(most), replace=False).tolist()

    def a_filter(most):
        by_user = {user: some(model.items_, most) for user in some(model.users_, 100)}
        return pick(None, some(model.items_, most), by_user)

    users = random.choice(model.users_, 80).tolist()
    allow, exclude, n = a_filter(60), a_filter(30), pick(1, 2, 10, 500, None)
    order = {"caution": pick(0, 1, 2.5, 12), "exposure": pick(True, True, False)}
    include_seen = pick(True, False)
    lists = model.recommend(
        users, n, allow=allow, exclude=exclude, include_seen=include_seen, **order
    )

    scores, expected = dense_scores(model, **order), []
    for user in users:
        allowed = allow.get(user) if isinstance(allow, dict) else allow
        barred = set((exclude.get(user) if isinstance(exclude, dict) else exclude) or ())
        barred |= set() if include_seen else seen[user]
        candidates = set(model.items_ if allowed is None else allowed) - barred
        own = scores.loc[user].to_dict()
        # Chances that round to 1 still have an order.
        keys = own if order["exposure"] else z_scores(model, user)
        best = sorted(sorted(candidates), key=lambda item: -keys[item])[:n]
        expected += [(user, rank + 1, item, own[item]) for rank, item in enumerate(best)]
    assert lists[["user", "rank", "item"]].to_numpy().tolist() == [list(e[:3]) for e in expected]
    np.testing.assert_allclose(lists["score"], [e[3] for e in expected], rtol=1e-4, atol=1e-7)
    np.testing.assert_array_equal(
        lists["p_like"], model.predict_proba(lists["user"], lists["item"])
    )


@pytest.mark.parametrize("order", [{}, {"caution": 8}, {"exposure": False}])
def test_a_short_list_is_the_start_of_the_whole_one_alone_or_in_a_batch(any_model, order):
    whole = any_model.recommend(n=None, **order)
    for n in (1, 7):
        expected = whole[whole["rank"] <= n].reset_index(drop=True)
        pd.testing.assert_frame_equal(any_model.recommend(n=n, **order), expected, check_exact=True)
    alone = any_model.recommend(any_model.users_[0], 7, **order)
    pd.testing.assert_frame_equal(alone, expected.head(7), check_exact=True)


def test_a_table_filters_as_a_dict_does(fitted):
    model, table = fitted("stars"), rows((1, 150), ("1", "160"), (2, 165), columns="user item")
    forms = (
        table,
        table.set_axis(["userId", "movieId"], axis=1),
        table.groupby(table["user"].astype(int))["item"].agg(list),
    )
    for name, form in product(("allow", "exclude"), forms):
        pd.testing.assert_frame_equal(
            model.recommend([1, 2, 3], None, **{name: form}),
            model.recommend([1, 2, 3], None, **{name: {1: [150, 160], 2: 165}}),
        )


def test_a_table_of_items_alone_filters_for_everyone(fitted):
    model = fitted("stars")
    similar = model.similar_items(101)
    pd.testing.assert_frame_equal(
        model.recommend(allow=similar), model.recommend(allow=similar["item"])
    )


def test_lists_that_run_out_are_empty_with_the_same_columns(fitted):
    model = fitted("stars")
    for empty in (
        model.recommend(1, allow=[]),
        model.recommend([]),
        model.recommend(0, 1, unknown="skip"),
    ):
        assert empty.empty
        assert list(empty) == ["user", "rank", "item", "score", "p_like", "title"]
    with pytest.warns(UserWarning, match="unknown item 5") as caught:
        assert model.recommend(1, allow=[5]).empty
    assert caught[0].filename == __file__


def test_passed_and_compared_items_count_as_seen():
    thumbs = rows((1, "a", 1), (1, "b", 0), (2, "c", -1), (2, "e", 1), (2, "d", 1))
    model = obr.Recommender("offsets").fit(
        [thumbs, rows((1, "c", "d"), columns="user winner loser")]
    )
    assert model.recommend(1)["item"].tolist() == ["e"]


def test_ties_go_in_the_order_of_the_items():
    twins = [("fan", f"twin {number:02}", 1) for number in range(40, 0, -1)]
    model = obr.Recommender("offsets").fit(rows(*twins, ("me", "x", -1)))
    best = model.recommend("me", 3, exposure=False)
    assert best["score"].nunique() == 1
    assert best["item"].tolist() == ["twin 01", "twin 02", "twin 03"]


def test_caution_gives_surer_likes(fitted):
    model = fitted("stars")
    means = [model.recommend(caution=caution)["p_like"].mean() for caution in (0, 1, 5)]
    assert means[0] < means[1] < means[2] < model.recommend(exposure=False)["p_like"].mean()
    assert model.set_params(caution=5).recommend()["p_like"].mean() == means[2]


def test_unknown_users(fitted):
    model = fitted("stars")
    with pytest.raises(UnknownIdError, match=r"'ann'.*popular"):
        model.recommend([1, "ann"])
    assert set(model.recommend([1, "ann"], unknown="skip")["user"]) == {1}
    lists = model.recommend(["ann", 1, 999], 3, unknown="popular", exclude={999: [101]})
    assert lists["user"].tolist() == ["ann"] * 3 + [1] * 3 + [999] * 3
    assert lists["item"][:3].tolist() == model.recommend_for(n=3)["item"].tolist()
    assert lists["item"][6:].tolist() == model.recommend_for(n=3, exclude=101)["item"].tolist()
    assert "ann" not in model.users_


@pytest.mark.parametrize(
    "options",
    [{"n": 0}, {"n": 2.5}, {"caution": -1}, {"unknown": "x"}, {"allow": rows(columns="a b")}],
)
def test_bad_options_are_named(fitted, options):
    with pytest.raises(InputError, match=next(iter(options))):
        fitted("stars").recommend(1, **options)


def test_a_huge_n_is_the_whole_list(fitted):
    model = fitted("stars")
    assert len(model.recommend(1, 10**30)) == len(model.recommend(1, None))
    assert len(model.similar_items(101, 10**30)) == len(model.ask("new", 10**30)) - 1


def test_a_visitor_gets_the_list_of_a_new_user_and_is_not_stored(fitted):
    model = fitted("thumbs")
    visit = model.recommend_for(["i101", "i105"], "i103")
    small_data.assert_same_model(model, fitted("thumbs"))
    model.update(rows(("v", "i105", 1), ("v", "i103", -1), ("v", "i101", 1)))
    pd.testing.assert_frame_equal(visit, model.recommend("v").drop(columns="user"))
    with pytest.raises(InputError, match="Both liked and disliked"):
        model.recommend_for(["i101"], ["i101"])


def test_threads_give_the_lists_of_one_thread_while_others_update(fitted):
    model = fitted("thumbs")
    users = model.users_.tolist()
    expected = model.recommend(users)

    def work(number):
        # A like would count towards popularity, and so move the others' lists.
        model.update(rows((f"new {number}", "i101", -1)))
        return model.recommend(users[number])

    with ThreadPoolExecutor(6) as pool:
        lists = pd.concat(pool.map(work, range(len(users))), ignore_index=True)
    pd.testing.assert_frame_equal(lists, expected, check_exact=True)
    assert len(model.users_) == 2 * len(users)


def test_a_missing_id_never_gets_another_users_name(fitted):
    with pytest.raises(InputError, match="id is missing"):
        fitted("stars").recommend([1, None], unknown="popular")
    with pytest.raises(InputError, match="id is missing"):
        fitted("stars").ask(np.nan)


def test_a_mask_or_a_dict_of_ratings_is_not_taken_for_items(fitted):
    model = fitted("stars")
    with pytest.raises(InputError, match="not a mask"):
        model.recommend(1, exclude=model.items_ > 120)
    with pytest.raises(InputError, match="not a dict"):
        model.recommend_for({101: 5, 102: 1})

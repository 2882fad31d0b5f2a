import tracemalloc

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError, UnknownIdError
from tests.recommender import small_data
from tests.recommender.small_data import all_predictions, assert_same_model, rows

TIMED = "user item rating timestamp"
ANSWER = "user item sign threshold"


def unseen(model, user):
    return model.recommend(user, n=None)["item"].tolist()


def test_a_thumb_counts_at_once_and_moves_only_its_user(fitted):
    model, before = fitted("thumbs"), all_predictions(fitted("thumbs"))
    item = unseen(model, "u1")[0]
    chance = model.predict_proba("u1", item)
    assert model.update(rows(("u1", item, -1))) is model
    assert model.predict_proba("u1", item) < chance
    assert item not in unseen(model, "u1")
    others = model.users_ != "u1"
    np.testing.assert_array_equal(all_predictions(model)[others], before[others])


def test_added_users_are_predicted_nearly_as_well_as_by_a_refit(fitted):
    data, late = small_data.stars(), range(101, 121)
    model = obr.Recommender().fit(data[data["user"] <= 100]).update(data[data["user"] > 100])
    truth = np.clip(small_data.preferences()[100:], 1, 5)
    added, refit = (np.std(all_predictions(m, late) - truth) for m in (model, fitted("stars")))
    assert added < 1.15 * refit


def test_one_at_a_time_is_the_same_as_all_at_once(fitted):
    random = np.random.default_rng(0)
    log = rows(*zip(*random.integers((118, 101, 1), (124, 108, 6), (40, 3)).T, strict=True))
    log = log.sort_values("user", kind="stable")
    single, batch = fitted("stars"), fitted("stars").update(log)
    for position in range(len(log)):
        single.update(log.iloc[[position]])
    np.testing.assert_allclose(all_predictions(single), all_predictions(batch), atol=1e-4)
    assert single.recommend()["item"].tolist() == batch.recommend()["item"].tolist()


def test_a_changed_mind_replaces_the_earlier_thumb(fitted):
    changed = fitted("thumbs").update(rows(("v", "i101", 1))).update(rows(("v", "i101", -1)))
    direct = fitted("thumbs").update(rows(("v", "i101", -1)))
    np.testing.assert_allclose(all_predictions(changed), all_predictions(direct), atol=1e-5)
    assert changed.explain("v", "i102")["sign"].tolist() == [-1]


def test_an_older_rating_does_not_replace_a_newer_one(fitted):
    model = fitted("stars").update(rows((500, 101, 5, 2000), columns=TIMED))
    model.update(rows((500, 101, 1, 1000), columns=TIMED))
    assert model.explain(500, 102)["sign"].tolist() == [1]


def test_replaying_a_timed_log_changes_nothing(fitted):
    assert_same_model(fitted("stars").update(small_data.stars()), fitted("stars"))
    log = small_data.pairs(300).assign(timestamp=np.arange(300) // 7)
    assert_same_model(fitted("pairs").update(log).update(log), fitted("pairs").update(log))


def test_untimed_pairs_accumulate(fitted):
    model, pair = fitted("pairs"), rows((1, 150, 160), columns="user winner loser")
    chances = [model.update(pair).predict_pair(1, 150, 160)[0] for _ in range(3)]
    assert chances[0] < chances[1] < chances[2]


def test_answers_to_two_thresholds_add_up_to_a_rating(fitted):
    answered = fitted("stars").update(rows((500, 101, -1, 2.5), columns=ANSWER))
    answered.update(rows((500, 101, -1, 3.5), columns=ANSWER))
    answered.update(rows((500, 101, 1, 2.5), columns=ANSWER))
    rated = fitted("stars").update(rows((500, 101, 3)))
    np.testing.assert_allclose(all_predictions(answered), all_predictions(rated), atol=1e-5)


def test_thumbs_join_a_model_of_stars_at_its_like_level(fitted):
    thumbs = rows((500, 101, 1), (500, 102, -1))
    expected = fitted("stars").update(rows((500, 101, 1, 3.5), (500, 102, -1, 3.5), columns=ANSWER))
    bits = obr.binarize(thumbs)
    for given in (
        thumbs.rename(columns={"rating": "sign"}),
        bits,
        bits.to_frame(),
        [thumbs.set_axis(["User ID", "movieId", "Sign"], axis=1)],
    ):
        assert_same_model(fitted("stars").update(given), expected)


def test_values_are_read_as_in_the_fit():
    data = small_data.thumbs().replace({"rating": {-1: 0}}).rename(columns={"rating": "liked"})
    model = obr.Recommender("offsets").fit(data)
    model.update(rows(("v", "i101", 0), columns="user item liked"))
    assert model.explain("v", "i102")["sign"].tolist() == [-1]


def test_stars_become_thumbs_for_a_model_that_was_fitted_so():
    four, five = (
        obr.Recommender("offsets", dither="fixed").fit(small_data.stars()).update(rows((0, 101, n)))
        for n in (4, 5)
    )
    assert_same_model(four, five)


@pytest.mark.parametrize(
    ("feedback", "options"),
    [
        (rows((500, 101, 5), (501, 900, 7)), {}),
        (rows((500, 101, 5), (501, 900, -1)), {}),
        (rows((500, 101, 5), (501, 900, np.nan)), {}),
        (rows((500, 101, 5), (None, 900, 5)), {}),
        (rows((500, 101, 101), columns="user winner loser"), {}),
        (rows((500, 101, 2, 3.5), columns=ANSWER), {}),
        (rows((500, 101, 1, np.inf), columns=ANSWER), {}),
        (rows((500, 101, 5)), {"titles": ["Heat"]}),
        (rows((500, 101, 5)), {"titles": {"nothing": "Heat"}}),
        (obr.Comparisons.from_ratings(rows((1, 1, 10), (1, 2, 1), (1, 3, 6))), {}),
        ([rows((500, 101, 5)), rows((501, 101, 9))], {}),
        ({"user": 1}, {}),
    ],
)
def test_a_rejected_update_leaves_the_model_as_it_was(fitted, feedback, options):
    model = fitted("stars")
    with pytest.raises(InputError):
        model.update(feedback, **options)
    assert_same_model(model, fitted("stars"))


def test_a_new_item_follows_its_raters(fitted):
    model, data = fitted("stars"), small_data.stars()
    model.update(data[data["item"] == 101].assign(item=900), titles={900: "Twin"})
    twin, original = all_predictions(model, items=[900, 101]).T
    assert np.corrcoef(twin, original)[0, 1] > 0.9
    assert 101 in model.similar_items(900, 5)["item"].tolist()
    assert "Twin" in model.recommend()["title"].tolist()
    assert model.titles_[101] == small_data.titles()[101]


def test_new_items_may_come_in_pairs_and_passes(any_model):
    user, item = any_model.users_[0], any_model.items_[0]
    any_model.update(rows((user, "good", item), (user, item, "bad"), columns="user winner loser"))
    any_model.update(rows((user, "passed", 0), columns="user item sign"))
    assert any_model.predict_pair(user, "good", "bad") > 0.5
    assert not {"good", "bad", "passed"} & set(unseen(any_model, user))
    assert {"good", "bad", "passed"} <= set(unseen(any_model, any_model.users_[1]))
    assert np.isfinite(all_predictions(any_model)).all()


def test_forget_undoes_an_update(any_model):
    user, before = any_model.users_[0], any_model.recommend(n=None)
    first, second = unseen(any_model, user)[:2]
    any_model.update(rows((user, second, first), columns="user winner loser"))
    after = any_model.forget(user, [first]).recommend(n=None)
    pd.testing.assert_frame_equal(after, before, atol=1e-5, rtol=0)


def test_forgetting_every_thumb_leaves_the_popular_list(fitted):
    model = fitted("stars")
    emptied = model.forget(1, model.items_).recommend(1).drop(columns="user")
    pd.testing.assert_frame_equal(emptied, model.recommend_for())


def test_a_removed_user_leaves_no_trace(fitted, tmp_path):
    model = fitted("thumbs").update(rows(("u99", "i170", 1), ("u17", "i170", 1)))
    before = model.recommend().query("user != 'u17'")
    model.forget("u17").save(tmp_path / "model.obr")
    expected = model.recommend()
    # Their likes no longer count towards popularity, and nothing else moves.
    assert len(before.merge(expected, on=["user", "item"])) > 0.95 * len(before)
    assert set(expected["user"]) == set(before["user"])
    pd.testing.assert_frame_equal(obr.load(tmp_path / "model.obr").recommend(), expected)
    for call in (lambda: model.forget("u17"), lambda: model.forget("u1", ["i101", "nothing"])):
        with pytest.raises(UnknownIdError):
            call()
    pd.testing.assert_frame_equal(model.recommend(), expected)


def test_a_model_with_no_users_left_still_serves_visitors(tmp_path):
    model = obr.Recommender().fit(rows((1, "a", 1), (1, "b", -1)))
    model.update(rows((1, "c", 1))).forget(1).save(tmp_path / "model.obr")
    model = obr.load(tmp_path / "model.obr")
    assert model.recommend().empty
    with pytest.warns(UserWarning, match="unknown user"):
        assert np.isfinite(model.predict(1, "a")).all()
    assert len(model.recommend_for(["a"])) == 2
    assert len(model.update(rows((2, "a", 1))).recommend(2)) == 2


@pytest.fixture
def bare(fitted, tmp_path):
    fitted("stars").save(tmp_path / "bare.obr", history=False)
    return obr.load(tmp_path / "bare.obr")


@pytest.mark.parametrize(
    "call",
    [
        lambda model, **given: model.recommend([1, 5], **given),
        lambda model, **given: model.explain(5, 101, **given),
        lambda model, **given: model.ask(5, 3, **given),
        lambda model, **given: model.update(rows((5, 101, 1), (500, 102, 4)), **given).recommend(5),
        lambda model, **given: model.forget(5, [101, 102, 103], **given).recommend(5),
    ],
)
def test_supplied_history_stands_in_for_the_models_own(fitted, bare, call):
    with pytest.raises(InputError, match="history="):
        call(bare)
    given = pd.concat([small_data.stars(), rows((777, 101, 3, 1), (5, 888, 3, 1), columns=TIMED)])
    pd.testing.assert_frame_equal(call(bare, history=given), call(fitted("stars")))


def test_some_calls_need_no_history(fitted, bare):
    for call in (
        lambda model: model.recommend(1, include_seen=True, exposure=False),
        lambda model: model.recommend_for([101]),
        lambda model: model.update(rows((500, 101, 5))).recommend(500),
    ):
        pd.testing.assert_frame_equal(call(bare), call(fitted("stars")))
    assert 2 not in bare.forget(2).users_
    with pytest.warns(UserWarning, match="blind"):
        assert len(bare.recommend(1, include_seen=True)) == 10


def test_a_model_of_thumbs_refuses_a_threshold_in_stars(fitted):
    with pytest.raises(InputError, match="no scale for a threshold"):
        fitted("thumbs").update(rows(("u1", "i101", 1, 3.5), columns=ANSWER))


def test_a_pair_answered_with_a_rating_is_not_taken_for_one_star(fitted):
    model = fitted("stars")
    with pytest.raises(InputError, match="column named sign"):
        model.update(model.ask(1, kind="pair").assign(rating=1))


@pytest.mark.parametrize("nothing", [rows(), rows(columns=ANSWER), [], (), [rows()]])
def test_no_rows_change_nothing(fitted, nothing):
    assert_same_model(fitted("stars").update(nothing), fitted("stars"))


def test_records_are_read_as_a_table_is(fitted):
    table = rows((500, 101, 1), (1, 900, -1), columns="user item sign")
    assert_same_model(
        fitted("stars").update(table.to_dict("records")), fitted("stars").update(table)
    )


def test_the_title_of_an_unrated_item_is_kept_for_later(tmp_path):
    titles = small_data.titles() | {900: "Sequel"}
    obr.Recommender("offsets").fit(small_data.stars(), titles=titles).save(tmp_path / "model.obr")
    model = obr.load(tmp_path / "model.obr").update(rows((1, 900, 5)))
    assert model.titles_.to_dict() == titles
    assert model.recommend(2, allow=[900])["title"].tolist() == ["Sequel"]


def test_a_history_of_other_users_is_refused_and_does_no_harm(fitted, bare):
    stars, thumb = small_data.stars(), rows((5, 101, 1))
    others = stars.assign(user=stars["user"] + 1000)
    for call in (bare.recommend, lambda **given: bare.update(thumb, **given)):
        with pytest.raises(InputError, match="no rows for the users asked for"):
            call(history=others)
    expected = fitted("stars").update(thumb).recommend(5)
    pd.testing.assert_frame_equal(bare.update(thumb, history=stars).recommend(5), expected)


def test_a_history_that_lacks_some_users_warns_and_can_be_made_good(fitted, bare):
    stars, first, second = small_data.stars(), rows((5, 169, 1), (6, 169, 1)), rows((5, 170, 5))
    with pytest.warns(UserWarning, match="no rows for 1 of the 120 users"):
        bare.recommend(history=stars.query("user != 5"))
    with pytest.warns(UserWarning, match="no rows for 1 of the 2 users"):
        bare.update(first, history=stars.query("user != 5"))
    expected = fitted("stars").update([first, second]).recommend([5, 6])
    found = bare.update(second, history=stars).recommend([5, 6])
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


@pytest.mark.parametrize("ids", ["integers", "text"])
def test_a_thumb_and_a_list_allocate_nothing_the_size_of_the_users(ids):
    n_users, name = 60_000, {"integers": int, "text": "u{}".format}[ids]
    user = np.arange(2 * n_users) // 2
    thumbs = {"user": [*map(name, user)], "item": np.arange(len(user)) % 7, "sign": 1}
    thumbs["sign"] = np.where(user % 3, 1, -1)
    model = obr.Recommender("offsets").fit(pd.DataFrame(thumbs), titles={0: "Heat"})

    def serve(fresh):
        for user, item in ((5, 1), (fresh, 1), (5, fresh)):
            model.update([{"user": name(user), "item": item, "sign": -1}]).recommend(name(user))
        model.recommend("nobody", unknown="popular")

    serve(10**6)
    tracemalloc.start()
    serve(10**6 + 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * n_users

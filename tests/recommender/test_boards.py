"""Leaderboards, their intervals, and what they show of the judges."""

import choix
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import onebitrec as obr
from onebitrec.errors import InputError
from tests.battles import ELO, at_random, decided, few_cast_most, fought, held_share
from tests.recommender import small_data

STRENGTHS = np.linspace(-1.5, 1.5, 12)


def fitted(data):
    return obr.Recommender("offsets").fit(data)


def wins(*pairs):
    return pd.DataFrame(pairs, columns=["winner", "loser"])


def scores(board):
    return board.set_index("item")["score"].sort_index()


def test_one_judge_gets_the_scores_of_choix():
    random = np.random.default_rng(0)
    log = fought(random, STRENGTHS, *at_random(random, 12, 2000))
    board = fitted(log).leaderboard()
    assert list(board) == ["rank", "item", "score", "low", "high", "comparisons"]
    expected = 1000 + ELO * choix.ilsr_pairwise(12, decided(log).tolist())
    np.testing.assert_allclose(scores(board), expected, atol=4)
    assert board["comparisons"].sum() == 4000


def test_two_items_with_ties_match_the_closed_form():
    log = wins(*[("ash", "fir")] * 8000, *[("fir", "ash")] * 2000).assign(tie=False)
    log.loc[:2999, "tie"] = True
    # Wins have the chance expit(gap - margin) = 0.5, and losses expit(-gap - margin) = 0.2.
    assert -np.diff(scores(fitted(log).leaderboard())) == pytest.approx(
        ELO * np.log(4) / 2, abs=0.5
    )


@pytest.mark.slow
@pytest.mark.parametrize(("taste", "margin"), [(0, 0), (0.5, 0.5)])
def test_intervals_hold_the_strengths_when_few_judges_cast_most_votes(taste, margin):
    shares = []
    for random in np.random.default_rng(0).spawn(30):
        sides, judges = at_random(random, 12, 1500), few_cast_most(random, 1500)
        log = fought(random, STRENGTHS, *sides, judges, taste=taste, margin=margin)
        shares.append(held_share(fitted(log).leaderboard(), STRENGTHS))
    assert 0.91 < np.mean(shares) < 0.985


def test_an_unbeaten_item_is_first_finite_and_unsure():
    board = fitted(
        wins(*[("elm", "ash")] * 6, *[("ash", "fir"), ("fir", "ash")] * 20)
    ).leaderboard()
    widths = board["high"] - board["low"]
    assert board["item"][0] == "elm"
    assert board["high"][0] < 2000
    assert widths.idxmax() == 0


def test_groups_that_never_met_are_ranked_apart():
    model = fitted(wins(*[("a", "b"), ("x", "y"), ("y", "z")] * 5))
    with pytest.warns(UserWarning, match="2 groups that never met"):
        board = model.leaderboard()
    assert board[["group", "rank", "item"]].to_numpy().tolist() == [
        *([1, 1, "x"], [1, 2, "y"], [1, 3, "z"], [2, 1, "a"], [2, 2, "b"])
    ]
    np.testing.assert_allclose(board.groupby("group")["score"].mean(), 1000)
    assert {"a", "b"} & set(sides := model.ask().loc[0, ["item", "versus"]])
    assert {"x", "y", "z"} & set(sides)


def test_thousands_of_items_get_intervals():
    random = np.random.default_rng(0)
    strengths = random.normal(0, 0.5, 3100)
    model = fitted(fought(random, strengths, *at_random(random, 3100, 60_000)))
    assert 0.92 < held_share(model.leaderboard(), strengths) < 0.98
    assert len(model.ask(n=2)) == 2


@pytest.mark.parametrize("is_stars", [False, True])
def test_ratings_are_corrected_for_who_rated_what(is_stars):
    random = np.random.default_rng(0)
    user, item = np.divmod(np.arange(400 * 12), 12)
    harshness = np.linspace(-2.5, 2.5, 400)[user]
    # The harsh rate the best items, so the means are in the wrong order.
    is_rated = random.random(len(user)) < np.exp(-((harshness - 2 * STRENGTHS[item]) ** 2) / 6)
    value = STRENGTHS[item] - 1.5 * harshness + random.logistic(size=len(user)) / 2
    rating = np.clip(np.round(3 + value / 2), 1, 5) if is_stars else np.sign(value)
    ratings = pd.DataFrame({"user": user, "item": item, "rating": rating})[is_rated]
    board = fitted(ratings).leaderboard()
    assert np.corrcoef(ratings.groupby("item")["rating"].mean(), STRENGTHS)[0, 1] < 0
    assert np.corrcoef(scores(board), STRENGTHS)[0, 1] > 0.95
    assert board["comparisons"].sum() == len(ratings)


def test_a_judge_has_a_board_of_their_own_and_a_divisive_item_shows():
    random = np.random.default_rng(0)
    logs = []
    for judge in range(20):
        strengths = STRENGTHS + (np.arange(12) == 6) * (3 if judge % 2 else -3)
        logs.append(fought(random, strengths, *at_random(random, 12, 200)).assign(judge=judge))
    model = fitted(pd.concat(logs))
    divisive = model.divisive_items(2)
    assert divisive["item"][0] == 6
    assert divisive["spread"][0] > 2 * divisive["spread"][1]
    ranks = [model.leaderboard(who).set_index("item")["rank"][6] for who in (1, None, 0)]
    assert ranks[0] <= 2 < ranks[1] < 11 <= ranks[2]
    assert model.leaderboard(0)["comparisons"].sum() == 400


def test_on_thumbs_the_factors_show_who_differs_and_on_what():
    random = np.random.default_rng(0)
    user, item = np.divmod(np.arange(100 * 20), 20)
    lean = np.where(user % 2, 3, -3) * np.select([item < 4, item < 8], [1, -1])
    rating = np.where(random.random(len(user)) < expit(lean), 1, -1)
    model = obr.Recommender().fit(pd.DataFrame({"user": user, "item": item, "rating": rating}))
    assert set(model.divisive_items(8)["item"]) == set(range(8))
    assert set(model.leaderboard(1)["item"][:4]) == set(range(4))
    first = model.user_factors_[1]
    assert abs(np.corrcoef(first, first.index % 2)[0, 1]) > 0.9


def test_the_board_follows_updates_and_takes_a_history(tmp_path):
    model = fitted(log := wins(*[("ash", "fir")] * 3))
    model.save(tmp_path / "m.obr", history=False)
    with pytest.raises(InputError, match="history="):
        obr.load(tmp_path / "m.obr").leaderboard()
    found = obr.load(tmp_path / "m.obr").leaderboard(history=log)
    pd.testing.assert_frame_equal(found, model.leaderboard())
    assert model.update(wins(*[("elm", "ash")] * 3)).leaderboard()["item"][0] == "elm"


def test_the_battle_proposed_is_the_one_in_doubt():
    known = [("ash", "fir"), ("fir", "ash"), *[("ash", "oak"), ("fir", "oak")] * 3] * 50
    model = fitted(wins(*known, ("elm", "oak")))
    proposed = model.ask("judge", 2)
    assert (proposed[["item", "versus"]] == "elm").any(axis=1).all()
    assert set(model.ask(allow=["fir", "oak"]).loc[0, ["item", "versus"]]) == {"fir", "oak"}
    before = model.leaderboard()["comparisons"].sum()
    model.update(proposed.assign(sign=[-1, 0], tie=[False, True]))
    assert model.leaderboard()["comparisons"].sum() == before + 4


def test_a_passed_battle_does_not_come_again_and_odd_logs_get_a_board():
    model = fitted(wins(("ash", "fir"), ("fir", "oak")).assign(tie=True))
    np.testing.assert_allclose(model.leaderboard()["score"], 1000)
    assert model.ask(allow=[]).empty
    passed = model.ask("judge")
    assert not model.update(passed.assign(sign=0)).ask("judge").equals(passed)
    assert len(model.explain("judge", "ash"))


def test_factors_multiply_to_the_preferences_less_the_offsets():
    model = obr.Recommender().fit(small_data.pairs(1500))
    model.update([{"user": "new", "winner": model.items_[0], "loser": "novel"}])
    users, items = model.user_factors_, model.item_factors_
    assert (list(users.index), list(items.index)) == (list(model.users_), list(model.items_))
    rest = (
        np.array([model.predict(u, model.items_) for u in model.users_])
        - (users @ items.T).to_numpy()
    )
    np.testing.assert_allclose(rest - rest[:1] - rest[:, :1] + rest[0, 0], 0, atol=1e-4)
    assert (np.diff(users.pow(2).sum()) <= 0).all()


def test_plots_show_the_board_and_the_factors():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    left, right = figure.subplots(1, 2)
    pairs = small_data.pairs(1500)
    model = obr.Recommender().fit(pairs, titles=dict.fromkeys(pairs["winner"], r"$\bad$"))
    obr.plot_leaderboard(board := model.leaderboard(), 5, ax=left)
    np.testing.assert_allclose(left.lines[0].get_xdata().astype(float), board["score"][:5])
    obr.plot_map(model, 3, ax=right)
    np.testing.assert_allclose(right.collections[1].get_offsets()[:, 0], model.item_factors_[1])
    assert [name.get_text() for name in right.texts] == [r"$\bad$"] * 3
    figure.draw_without_rendering()
    with pytest.raises(InputError, match="nothing to map"):
        obr.plot_map(fitted(pairs))

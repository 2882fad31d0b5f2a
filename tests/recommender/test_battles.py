"""Fits on battles: the order of strength, repeats and ties."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import onebitrec as obr
from onebitrec.errors import InputError
from tests import battles
from tests.battles import at_random, fought
from tests.recommender import small_data

STRENGTHS = np.linspace(-2, 2, 12)


def order_of(model, **options):
    listed = model.recommend_for(n=None, **options)
    return spearmanr(STRENGTHS[listed["item"]], -listed["rank"])[0]


def same_day(wins=9, losses=2):
    winner = ["model_a"] * wins + ["model_b"] * losses
    return pd.DataFrame(
        {"date": "2025-03-01", "model_a": "fir", "model_b": "ash", "winner": winner}
    )


def counts(model):
    return model.leaderboard()["comparisons"].tolist()


@pytest.fixture(scope="module")
def tied():
    random = np.random.default_rng(0)
    sides, judges = at_random(random, 12, 1500), random.integers(8, size=1500)
    return fought(random, STRENGTHS, *sides, judges, margin=0.8)


def test_pairs_alone_rank_by_strength_and_not_by_who_fought_most(tmp_path):
    random = np.random.default_rng(0)
    left, right = battles.best_fight_least(random, STRENGTHS, 3000)
    log = fought(random, STRENGTHS, left, right, random.integers(300, size=len(left)))
    obr.Recommender().fit(log).save(tmp_path / "m.obr")
    model = obr.load(tmp_path / "m.obr")
    assert order_of(model) > 0.95 > 0.7 > order_of(model, exposure=True)


@pytest.mark.parametrize("n_judges", [1, 200])
def test_a_ladder_is_put_in_order(n_judges):
    random = np.random.default_rng(0)
    sides, judges = battles.neighbours(random, 12, 2000), random.integers(n_judges, size=2000)
    assert order_of(obr.Recommender().fit(fought(random, STRENGTHS, *sides, judges))) > 0.97


def test_an_unbeaten_item_that_retired_is_first():
    early = [("elm", other, "2020-01-01") for other in ("ash", "fir")] * 4
    late = [("ash", "fir", f"2024-01-{day:02}") for day in range(1, 20)]
    log = pd.DataFrame(
        [*early, *late, ("fir", "ash", "2024-02-01")], columns=["winner", "loser", "date"]
    )
    assert obr.Recommender().fit(log).recommend_for()["item"].tolist() == ["elm", "ash", "fir"]


def test_exposure_stays_on_beside_other_feedback():
    pairs = small_data.pairs(300)
    views = pairs[["user", "winner"]].set_axis(["user", "item"], axis=1)
    model = obr.Recommender("offsets").fit(pairs, views=views)
    pd.testing.assert_frame_equal(model.recommend_for(), model.recommend_for(exposure=True))
    with pytest.raises(InputError, match='or "auto"'):
        model.recommend_for(exposure="on")


def test_equal_battles_of_one_day_all_count_but_not_when_sent_again():
    model = obr.Recommender().fit(same_day())
    assert model.recommend_for()["item"].tolist() == ["fir", "ash"]
    assert counts(model) == counts(model.update(same_day())) == [11, 11]
    assert counts(model.update(same_day(wins=12))) == [14, 14]
    assert counts(obr.Recommender().fit([same_day(), same_day()])) == [11, 11]


def test_bayes_is_calibrated_for_one_judge():
    model = obr.Recommender(obr.solvers.Bayes(draws=200)).fit(same_day(184, 16))
    assert model.predict_pair("judge", "fir", "ash") == pytest.approx(0.92, abs=0.025)
    assert model.recommend_for()["score"].iloc[0] > 0.05
    assert len(model.ask("judge")) == 1


def test_an_order_is_no_judge_and_tstamp_is_the_time(tmp_path):
    log = same_day().drop(columns="date").assign(evaluation_order=np.arange(11) % 3, tstamp=1.7e9)
    log.to_csv(tmp_path / "log.csv", index=False)
    pairs = obr.read_pairs(tmp_path / "log.csv")
    assert (set(pairs["user"]), set(pairs["timestamp"])) == ({"judge"}, {1.7e9})


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("obsvt2", "offsets") else pytest.param(name, marks=pytest.mark.slow)
        for name in obr.solvers.BY_NAME
    ],
)
def test_every_solver_learns_the_margin_of_a_tie(name, tied):
    model = obr.Recommender(obr.solvers.Bayes(draws=60) if name == "bayes" else name).fit(tied)
    chances = model.predict_tie(tied["judge"], tied["model_a"], tied["model_b"])
    is_close = (tied["model_a"] - tied["model_b"]).abs() < 4
    for part in is_close, ~is_close:
        share = (tied["winner"][part] == "tie").mean()
        assert chances[part].mean() == pytest.approx(share, abs=0.04)
    assert order_of(model) > 0.97


def test_ties_beside_stars_get_a_margin_in_stars():
    stars = small_data.stars()
    both = stars.merge(stars, on="user").query("item_x != item_y").sample(600, random_state=0)
    gap = both["rating_x"] - both["rating_y"]
    cells = both["user"], both["item_x"], both["item_y"]
    pairs = pd.DataFrame(dict(zip(["user", "item", "versus"], cells, strict=True)))
    model = obr.Recommender().fit([stars, pairs.assign(sign=np.sign(gap), tie=gap == 0)])
    assert model.predict_tie(*cells).mean() == pytest.approx((gap == 0).mean(), abs=0.05)


def test_ties_place_an_item_that_never_won_or_lost():
    ties = same_day(20, 0).assign(model_b="elm", winner="tie")
    model = obr.Recommender().fit(pd.concat([same_day(18, 2), ties]))
    assert model.predict_pair("judge", "elm", "ash") > 0.75
    assert model.predict_pair("judge", "elm", "fir") == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("name", ["bits.csv", "bits.parquet"])
def test_ties_go_through_files(name, tied, tmp_path):
    tied.to_csv(tmp_path / "log.csv", index=False)
    assert len(obr.read_pairs(tmp_path / "log.csv")) == (tied["winner"] != "tie").sum()
    obr.Comparisons.from_pairs(obr.read_pairs(tmp_path / "log.csv", ties=True)).save(
        tmp_path / name
    )
    obr.Recommender().fit(obr.read_comparisons(tmp_path / name)).save(tmp_path / "m.obr")
    loaded, direct = obr.load(tmp_path / "m.obr"), obr.Recommender().fit(tied)
    pd.testing.assert_frame_equal(loaded.leaderboard(), direct.leaderboard())
    assert loaded.predict_tie(0, 1, 2) == direct.predict_tie(0, 1, 2) > 0.2


def test_only_a_file_with_ties_needs_format_2(tied, tmp_path):
    for version, log in (2, tied), (1, tied[tied["winner"] != "tie"]):
        obr.Comparisons.from_pairs(log).save(tmp_path / "bits.csv")
        assert f"# format: {version}\n" in (tmp_path / "bits.csv").read_text()


@pytest.mark.parametrize("fit_had_ties", [False, True])
def test_ties_in_an_update_draw_two_items_together(fit_had_ties):
    pairs = small_data.pairs(1500)
    model = obr.Recommender().fit(pairs.assign(tie=fit_had_ties & (np.arange(len(pairs)) % 9 == 0)))
    user = model.users_[0]
    best, *_, worst = model.recommend(user, None, include_seen=True)["item"]
    before = model.predict_pair(user, best, worst)
    model.update([{"user": user, "winner": best, "loser": worst, "tie": True}] * 30)
    assert abs(model.predict_pair(user, best, worst) - 0.5) < (before - 0.5) / 2


def test_a_tie_needs_two_items():
    with pytest.raises(InputError, match="a tie needs a versus"):
        obr.Comparisons.from_frame(pd.DataFrame({"user": [1], "item": 2, "sign": 1, "tie": True}))

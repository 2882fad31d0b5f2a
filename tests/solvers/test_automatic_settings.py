from unittest.mock import MagicMock

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import DivergenceError
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers import OBSVT2
from onebitrec.solvers.calibration import Calibration
from onebitrec.solvers.tuning import Iterate, follow


def best_iteration(losses, rank=1, n_held=100):
    """Of a run that stays at that rank of 32, and has these held-out losses."""
    matrix, validator = LowRank(np.zeros((1, 32)), np.zeros((1, 32))), MagicMock()
    validator.calibrate.side_effect = [Calibration(1.0, loss=loss) for loss in losses]
    validator.__len__.return_value = n_held
    run = [Iterate(matrix, rank, 0.5, 1.0)] * len(losses)
    return follow(run, validator, lambda: None, limit=300, stop_early=True).iterations


def test_a_resting_loss_is_waited_out_and_a_rising_one_is_not():
    assert best_iteration([0.6] * 25 + [0.5]) == 26
    assert best_iteration([0.6] + [0.62] * 24 + [0.5]) == 1


def test_a_rise_at_full_rank_ends_the_run_sooner_on_many_held_out_cells():
    losses = [0.6, 0.605, 0.61, 0.5]
    assert [best_iteration(losses, 32, n_held) for n_held in (100, 30_000)] == [4, 1]


def test_max_rank_holds_for_the_averaged_iterates():
    random = np.random.default_rng(0)
    ratings = random.normal(size=(80, 10)) @ random.normal(size=(10, 60))
    assert obr.Recommender(OBSVT2(max_rank=4)).fit(ratings).rank_ == 4


@pytest.mark.parametrize("setting", ["margin", "shrinkage"])
def test_an_absurd_setting_is_a_clear_error(setting):
    thumbs = np.sign(np.random.default_rng(1).normal(size=(40, 30)))
    with pytest.raises(DivergenceError, match="set by hand"):
        obr.Recommender(OBSVT2(**{setting: 1e30})).fit(thumbs)


def test_the_printed_algorithm_says_why_it_learns_nothing_from_thumbs(caplog):
    thumbs = np.sign(np.random.default_rng(1).normal(size=(40, 30)))
    assert obr.Recommender(OBSVT2.literal()).fit(thumbs).rank_ == 0
    assert "positive margin" in caplog.text


def test_one_threshold_a_user_does_not_collapse_the_rating_scale():
    random = np.random.default_rng(2)
    stars = np.clip(np.round(3.2 + random.normal(size=60) + random.normal(size=(150, 60))), 1, 5)
    model = obr.Recommender(dither=obr.dithers.Pairwise(references="favourites")).fit(stars)
    predicted = model.predict(*np.indices(stars.shape).reshape(2, -1))
    assert predicted.mean() == pytest.approx(stars.mean(), abs=0.3)


def test_chances_stay_calibrated_where_one_rating_is_given_far_more_often():
    random = np.random.default_rng(3)
    hidden = 3.3 + 0.5 * random.normal(size=80) + 0.8 * random.normal(size=(200, 80))
    stars = np.clip(np.round(2 * hidden) / 2, 0.5, 5)
    stars[(stars == 3.5) & (hidden > 3.45)] = 4
    chances = obr.Recommender().fit(stars).predict_proba(*np.indices(stars.shape).reshape(2, -1))
    assert chances.mean() == pytest.approx(np.mean(stars >= 4), abs=0.025)


@pytest.mark.parametrize("seed", range(6))
def test_one_thumb_a_user_gives_no_extreme_preferences(seed):
    random = np.random.default_rng(seed)
    items = (random.pareto(0.5, 2000) * 200).clip(max=50_000).astype(int)
    thumbs = pd.DataFrame({"user": random.integers(50_000, size=2000), "item": items})
    thumbs["rating"] = random.choice([-1, 1], 2000)
    model = obr.Recommender(obr.solvers.Bayes(draws=10)).fit(thumbs)
    assert model.predict_proba(thumbs["user"], thumbs["item"]).std() < 0.3

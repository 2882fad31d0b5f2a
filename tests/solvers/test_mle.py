import numpy as np
import pandas as pd
import pytest
from scipy.stats import logistic, norm

from onebitrec import Comparisons, Recommender
from onebitrec.errors import InputError
from onebitrec.solvers import MLE
from onebitrec.solvers.mle import onto_ball
from tests.solvers.small_problems import SHAPE, comparison_table, dense_system, solved

EXACT = {"validation": 0, "max_rank": None, "max_iterations": 400, "tolerance": 1e-5}
STANDARD_LOGISTIC = np.pi / np.sqrt(3)


@pytest.mark.parametrize(("pairs", "radius"), [(0, 5.0), (0, 25.0), (40, 15.0)])
def test_logistic_reaches_the_convex_optimum(pairs, radius):
    cp = pytest.importorskip("cvxpy")
    table = comparison_table(pairs=pairs, noise=1.0)
    system, bounds = dense_system(table)
    centre = table["threshold"].iloc[: len(table) - pairs].mean()
    unknown = cp.Variable(SHAPE)
    lead = (system @ cp.vec(unknown, order="C") - bounds) / np.linalg.norm(system, axis=1)
    ball = cp.normNuc(unknown - centre) <= radius
    cp.Problem(cp.Minimize(cp.sum(cp.logistic(-lead))), [ball]).solve(solver="CLARABEL")

    found = solved(MLE.published(radius=radius, noise=STANDARD_LOGISTIC, **EXACT), table)

    np.testing.assert_allclose(found, unknown.value, atol=0.02)


@pytest.mark.parametrize(
    ("link", "law"), [("probit", norm()), ("logistic", logistic(scale=1 / STANDARD_LOGISTIC))]
)
def test_intervals_meet_the_optimality_condition(link, law):
    """On the ball, the optimum is where <gradient, X> = radius * the gradient's spectral norm."""
    table, radius = comparison_table(sequences=4, noise=0.5), 12.0
    lower, upper = np.full(SHAPE, -np.inf), np.full(SHAPE, np.inf)
    for side, sign, tightest in ((lower, 1, np.maximum), (upper, -1, np.minimum)):
        rows = table[table["sign"] == sign]
        tightest.at(side, (rows["user"], rows["item"]), rows["threshold"])
    bounds = np.append(lower, upper)

    found = solved(MLE.published(link=link, radius=radius, noise=1.0, **EXACT), table)

    gradient = law.pdf(lower - found) - law.pdf(upper - found)
    gradient /= law.cdf(upper - found) - law.cdf(lower - found)
    found -= bounds[np.isfinite(bounds)].mean()
    assert np.linalg.norm(found, "nuc") == pytest.approx(radius, rel=1e-3)
    assert np.sum(gradient * found) == pytest.approx(radius * np.linalg.norm(gradient, 2), rel=5e-3)


def test_projection_is_a_shrinkage_that_lands_on_the_ball():
    np.testing.assert_allclose(onto_ball(np.array([5.0, 3.0, 0.5]), 4), [3, 1, 0])
    np.testing.assert_allclose(onto_ball(np.array([2.0, 1.0]), 4), [2, 1])


def test_blind_ignores_which_threshold_was_drawn():
    table = comparison_table()
    shuffled = table.assign(threshold=np.random.default_rng(1).permutation(table["threshold"]))
    blind, sighted = (MLE.published(blind=each, radius=9.0, **EXACT) for each in (True, False))
    np.testing.assert_allclose(solved(blind, table), solved(blind, shuffled), atol=1e-3)
    assert np.abs(solved(sighted, table) - solved(sighted, shuffled)).max() > 0.3


def test_blind_refuses_whole_ratings():
    stars = pd.DataFrame({"user": [1, 1, 2, 2], "item": [1, 2, 1, 2], "rating": [2, 3, 4, 5]})
    with pytest.raises(InputError, match="whole ratings"):
        Recommender(MLE(blind=True)).fit(stars)


def test_the_radius_has_the_least_held_out_loss_and_the_search_passed_it():
    random = np.random.default_rng(0)
    truth = random.normal(size=(120, 3)) @ random.normal(size=(3, 90))
    thumbs = np.sign(truth + random.normal(size=truth.shape))
    model = Recommender("mle").fit(Comparisons.from_ratings(thumbs))
    path = model.history_.dropna()
    assert model.settings_["radius"] == path.loc[path["validation_loss"].idxmin(), "radius"]
    assert path["radius"].min() < model.settings_["radius"] < path["radius"].max()


@pytest.mark.parametrize(
    "setting", [{"link": "cauchy"}, {"radius": 0}, {"noise": -1}, {"blind": 1}, {"max_rank": 0}]
)
def test_impossible_settings_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        MLE(**setting)

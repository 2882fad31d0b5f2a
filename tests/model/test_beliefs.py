import numpy as np
import pytest
from scipy.special import ndtr

from onebitrec.model.posterior import infer

MEAN, COVARIANCE = np.array([0.3, -0.2]), np.array([[1.0, 0.3], [0.3, 0.6]])
PRECISION = np.linalg.inv(COVARIANCE)


def answers(count, seed, noise=0.7):
    """Thumbs, and every third a rating, from one user."""
    random = np.random.default_rng(seed)
    design = random.normal(size=(count, 2))
    value = design @ random.multivariate_normal(MEAN, COVARIANCE) + random.normal(0, noise, count)
    lower, upper = np.where(value > 0, 0, -np.inf), np.where(value > 0, np.inf, 0)
    lower[2::3], upper[2::3] = np.floor(value[2::3]), np.floor(value[2::3]) + 1
    return design, lower, upper, np.full(count, noise)


def on_a_grid(design, lower, upper, noise):
    axis = np.linspace(-7, 7, 281)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    values, centred = points @ design.T, points - MEAN
    weights = np.exp(-0.5 * np.sum(centred @ PRECISION * centred, axis=1))
    weights *= np.prod(ndtr((upper - values) / noise) - ndtr((lower - values) / noise), axis=1)
    return np.average(points, axis=0, weights=weights), np.cov(points.T, aweights=weights, ddof=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "slack"), [(0, 1e-6), (1, 1e-6), (3, 0.05), (25, 0.05)])
def test_the_belief_matches_numerical_integration(count, slack, seed):
    belief = infer(*answers(count, seed), MEAN, PRECISION)
    mean, covariance = on_a_grid(*answers(count, seed))
    deviations = np.sqrt(np.diag(covariance))
    assert np.abs((belief.mean - mean) / deviations).max() < slack
    assert np.abs((belief.covariance - covariance) / np.outer(deviations, deviations)).max() < slack


def test_exact_ratings_give_ridge_regression():
    random = np.random.default_rng(0)
    design, values = random.normal(size=(12, 2)), random.normal(size=12)
    belief = infer(design, values - 1e-5, values + 1e-5, np.full(12, 0.5), MEAN, PRECISION)
    covariance = np.linalg.inv(PRECISION + design.T @ design / 0.25)
    np.testing.assert_allclose(belief.covariance, covariance, rtol=1e-4)
    expected = covariance @ (PRECISION @ MEAN + design.T @ values / 0.25)
    np.testing.assert_allclose(belief.mean, expected, atol=1e-5)


def test_the_order_of_the_answers_does_not_matter():
    given = answers(30, 0)
    forwards = infer(*given, MEAN, PRECISION)
    backwards = infer(*(column[::-1] for column in given), MEAN, PRECISION)
    np.testing.assert_allclose(forwards.mean, backwards.mean, atol=1e-10)


@pytest.mark.parametrize(("ups", "downs", "noise"), [(200, 0, 0.7), (30, 30, 0.3), (60, 3, 0.3)])
def test_many_answers_to_one_question_settle_near_the_truth(ups, downs, noise):
    up = np.arange(ups + downs) < ups
    design = np.tile([1.0, 0.5], (len(up), 1))
    given = design, np.where(up, 0, -np.inf), np.where(up, np.inf, 0), np.full(len(up), noise)
    mean, covariance = on_a_grid(*given)
    error = (infer(*given, MEAN, PRECISION).mean - mean) @ design[0]
    assert abs(error) < 0.3 * np.sqrt(design[0] @ covariance @ design[0])

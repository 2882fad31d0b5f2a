import numpy as np
import pandas as pd
import pytest

from onebitrec import Comparisons, Recommender, binarize, synthetic
from onebitrec.errors import InputError
from onebitrec.synthetic import complete, diagnose, low_rank_matrix, observe, relative_error


def dithered(truth, *, sequences=1, noise=1.0):
    observed = observe(truth, noise=noise)
    return binarize(observed, synthetic.paper_dither(observed), sequences=sequences, like_at=0)


@pytest.mark.parametrize(
    ("solver", "most"),
    [("obsvt2", 0.52), ("bregman", 0.52), ("obsvt1", 0.68), ("randomized", 0.68)],
)
def test_the_defaults_at_the_papers_setting(solver, most):
    truth = low_rank_matrix()
    model = Recommender(solver).fit(dithered(truth))
    estimate = model.predict(*np.indices(truth.shape).reshape(2, -1)).reshape(truth.shape)
    assert relative_error(estimate, truth) <= most


def test_the_error_falls_as_sequences_are_added():
    truth = low_rank_matrix((100, 80), rank=3)
    errors = [relative_error(complete(dithered(truth, sequences=m)), truth) for m in (1, 4, 20)]
    assert errors[0] > 1.1 * errors[1] > 1.2 * errors[2]


def test_complete_is_the_recommenders_fit_and_keeps_empty_rows():
    observed = observe(low_rank_matrix((40, 30), rank=2))
    observed[-1], observed[:, 0] = np.nan, np.nan
    bits = binarize(observed, "gaussian", like_at=0)
    model = Recommender(seed=3).fit(bits).fitted_.model
    completion = model.predictor(model.users.first).completion
    expected = completion.preference(*np.indices(observed.shape).reshape(2, -1))
    completed = complete(bits, seed=3)
    assert completed.shape == observed.shape
    # The Recommender treats the user without rows as a newcomer.
    np.testing.assert_allclose(completed[:-1], expected.reshape(40, 30)[:-1], atol=1e-4)


@pytest.mark.parametrize(
    ("distribution", "mean", "variance"), [("gaussian", 0.0, 0.25), ("poisson", 0.5, 0.5)]
)
def test_the_noise_has_its_moments(distribution, mean, variance):
    truth = low_rank_matrix((200, 200))
    noise = observe(truth, noise=0.5, distribution=distribution) - truth
    assert (np.nanmean(noise), np.nanvar(noise)) == pytest.approx((mean, variance), abs=0.02)


def test_uniform_factors_give_entries_of_a_quarter_of_the_rank():
    assert low_rank_matrix(rank=8, factors="uniform").mean() == pytest.approx(2, rel=0.05)


def test_the_discrete_dither_has_the_papers_levels():
    observed = np.linspace(-5, 3.1234, 400).reshape(20, 20) ** 3 / 25
    bits = binarize(observed, synthetic.paper_dither(observed, "discrete", levels=4), like_at=0)
    assert sorted(set(bits.to_frame()["threshold"].round(9))) == [-5, -2.5, 2.5, 5]


def test_diagnose_reads_pairs():
    pairs = pd.DataFrame({"user": [0, 0, 1], "winner": [0, 1, 2], "loser": [1, 2, 0]})
    found = diagnose([[5, 3, 4], [1, 0, 4]], Comparisons.from_pairs(pairs))
    assert (found.hamming_distance, found.average_distance) == pytest.approx((1 / 3, 2))


THUMBS = Comparisons.from_ratings(np.array([[1, -1], [-1, 1]]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: low_rank_matrix((3, 3), rank=4), "rank 4"),
        (lambda: low_rank_matrix(5), "shape"),
        (lambda: observe([1, 2]), "2-D"),
        (lambda: observe([[np.nan]]), "NaN"),
        (lambda: observe([[1]], share=0), "share"),
        (lambda: synthetic.paper_dither([[np.nan]]), "no range"),
        (lambda: complete(np.ones((2, 2))), "binarize"),
        (lambda: complete(THUMBS, "svd"), "solver"),
        (lambda: diagnose(np.ones((3, 2)), THUMBS), "shape"),
        (lambda: relative_error([[1]], [[0]]), "zeros"),
        (lambda: synthetic.error_bound((5, 5), rank=1, peak=0, comparisons=9), "peak"),
        (lambda: synthetic.comparisons_needed((5, 5), rank=1, peak=1, error=0), "error"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import onebitrec as obr
from onebitrec import synthetic
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers import Bayes
from onebitrec.solvers.bayes import RunningMean

SHAPE = (200, 150)
EVERY_CELL = tuple(np.indices(SHAPE).reshape(2, -1))


def planted(seed, share=0.4):
    random = np.random.default_rng(seed)
    truth = random.normal(size=(SHAPE[0], 3)) @ random.normal(size=(3, SHAPE[1]))
    noisy = truth + random.normal(size=SHAPE)
    return truth, np.where(random.random(SHAPE) < share, noisy, np.nan)


def quick_predictions(_=None):
    thumbs = np.sign(planted(0)[1])
    return obr.Recommender(Bayes(draws=20)).fit(thumbs).predict(*EVERY_CELL)


def test_intervals_cover_the_truth_and_the_noise_is_learned():
    truth, ratings = planted(1)
    model = obr.Recommender(Bayes(draws=300), dither="gaussian", like_at=0).fit(ratings)
    misses = np.abs(model.predict(*EVERY_CELL) - truth.ravel())
    assert 0.85 < np.mean(misses < 1.645 * model.predict_std(*EVERY_CELL)) < 0.95
    assert model.history_["noise"].tail(200).mean() == pytest.approx(1, abs=0.15)


def test_chances_are_calibrated_on_unrated_cells():
    truth, ratings = planted(2)
    model = obr.Recommender(Bayes(draws=200)).fit(np.sign(ratings))
    unrated = np.nonzero(np.isnan(ratings))
    cells = pd.DataFrame({"said": model.predict_proba(*unrated), "true": ndtr(truth[unrated])})
    bins = cells.groupby(np.floor(cells["said"] * 5)).mean()
    np.testing.assert_allclose(bins["said"], bins["true"], atol=0.04)


def test_uncertainty_is_wider_with_little_data_and_narrows_with_updates():
    share = np.full(SHAPE, 0.5)
    share[:20] = share[:, :20] = 0.04
    _, ratings = planted(3, share)
    model = obr.Recommender(Bayes(draws=100)).fit(np.sign(ratings))
    spread = model.predict_std(*EVERY_CELL).reshape(SHAPE)
    assert min(spread[:20, 20:].mean(), spread[20:, :20].mean()) > 1.5 * spread[20:, 20:].mean()

    answers = pd.DataFrame(
        {"user": 999, "item": np.arange(20, 150), "rating": np.sign(ratings[50, 20:])}
    )
    answers = answers.dropna()
    after_few = model.update(answers[:3]).predict_std(999, 30)
    assert model.update(answers).predict_std(999, 30) < 0.7 * after_few


def test_an_item_that_won_all_its_pairs_is_expected_to_win_again(tmp_path):
    random = np.random.default_rng(4)
    orders = np.array([random.permutation(60)[:5] for _ in range(300)])
    rankings = pd.DataFrame(
        {"user": np.arange(300).repeat(5), "item": orders.ravel(), "rank": np.tile(range(5), 300)}
    )
    model = obr.Recommender(Bayes(draws=60)).fit(obr.Comparisons.from_rankings(rankings))
    users, best, worst = np.arange(300), orders[:, 0], orders[:, -1]
    chances = model.predict_pair(users, best, worst)
    assert chances.min() > 0.7

    model.save(tmp_path / "model.obr")
    np.testing.assert_array_equal(
        obr.load(tmp_path / "model.obr").predict_pair(users, best, worst), chances
    )
    listed = model.recommend(7, 3, include_seen=True, exposure=False)["item"]
    everything = model.recommend(7, None, include_seen=True, exposure=False)["item"]
    assert listed.tolist() == everything[:3].tolist()

    model.forget(0).forget(1, orders[1])
    np.testing.assert_array_equal(model.predict_pair(users[2:], best[2:], worst[2:]), chances[2:])
    assert model.predict_pair(1, best[1], worst[1]) == pytest.approx(0.5, abs=0.15)


def test_running_mean_matches_dense_mean_and_variance():
    random = np.random.default_rng(5)
    shares = random.dirichlet(np.ones(30) * 5), random.dirichlet(np.ones(12) * 5)
    base = LowRank(random.normal(size=(30, 3)), random.normal(size=(12, 3)))
    average, dense = RunningMean(*shares, rank=12), []
    for _ in range(400):
        draw = LowRank(
            *((side + 0.2 * random.normal(size=side.shape)).astype("f4") for side in base)
        )
        if dense:
            average.note_spread(draw)
        average.add(draw)
        dense.append(draw.left @ draw.right.T)
    mean = average.mean.left @ average.mean.right.T
    np.testing.assert_allclose(mean, np.mean(dense, axis=0), atol=0.02)
    np.testing.assert_allclose(average.variances()[0], np.var(dense, axis=0) @ shares[1], rtol=0.2)


@pytest.mark.parametrize("solver", [Bayes(draws=10), "obsvt2"])
def test_thread_count_changes_nothing(solver, monkeypatch):
    random = np.random.default_rng(6)
    ratings = random.normal(size=(900, 2)) @ random.normal(size=(2, 400))
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("ONEBITREC_THREADS", threads)
        results.append(obr.Recommender(solver).fit(np.sign(ratings)).predict(*EVERY_CELL))
    np.testing.assert_array_equal(*results)


def test_fits_side_by_side_in_threads():
    alone = quick_predictions()
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(quick_predictions, range(3)):
            np.testing.assert_array_equal(result, alone)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.slow
def test_fits_in_a_child_forked_after_a_fit():
    in_parent = quick_predictions()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(quick_predictions).get(120), in_parent)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.slow
def test_an_interrupt_stops_an_endless_fit_and_keeps_the_earlier_model():
    script = """
import signal, numpy as np, onebitrec as obr
signal.signal(signal.SIGINT, signal.default_int_handler)
thumbs = np.sign(np.random.default_rng(0).normal(size=(200, 150)))
model = obr.Recommender(obr.solvers.Bayes(draws=10)).fit(thumbs)
before = model.predict(0, 0)
try:
    model.set_params(solver__draws=10**6, progress=True).fit(thumbs)
except KeyboardInterrupt:
    print(model.predict(0, 0) == before)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            seen = b""
            while b"burning in" not in seen and process.poll() is None:
                seen += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0].strip() == b"[ True]"
        finally:
            process.kill()


@pytest.mark.slow
def test_error_and_intervals_in_the_papers_setting():
    truth = synthetic.low_rank_matrix((500, 500), rank=10)
    observed = synthetic.observe(truth, share=0.5, noise=1.0)
    bits = obr.binarize(observed, synthetic.paper_dither(observed), like_at=0)
    model, cells = obr.Recommender("bayes").fit(bits), np.indices(truth.shape).reshape(2, -1)
    misses = model.predict(*cells) - truth.ravel()
    assert np.linalg.norm(misses) < 0.36 * np.linalg.norm(truth)
    assert 0.85 < np.mean(np.abs(misses) < 1.645 * model.predict_std(*cells)) < 0.95

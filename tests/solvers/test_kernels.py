"""Each compiled kernel against a plain NumPy or SciPy twin."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from onebitrec import kernels
from onebitrec._support.arrays import chunks
from onebitrec.data.rows import Kind, Rows
from onebitrec.linalg.entries import row_dots
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.linalg.sparse import LowRank, Pattern, SparseMatrix, group_by
from onebitrec.model.normal import truncated_moments
from onebitrec.solvers.obsvt import accumulated, ascend_rows, projected
from onebitrec.solvers.sampler import PairLatents

INF = np.inf


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [1, 16, 32, 41, 64])
def test_products_match_dense_ones(width, dtype):
    random = np.random.default_rng(width)
    # Enough cells for the transposed product to be summed in two parts.
    dense = (random.normal(size=(1100, 400)) * (random.random((1100, 400)) < 0.5)).astype(dtype)
    dense[[0, 5, -1]] = dense[:, [0, -1]] = 0
    user, item = dense.nonzero()
    pattern = Pattern(user, item, dense.shape)
    matrix = SparseMatrix(pattern, dense[user, item])
    left, right = (random.normal(size=(size, width)).astype(dtype) for size in dense.shape)
    close = {"rtol": 0, "atol": 2000 * np.finfo(dtype).eps}
    np.testing.assert_allclose(matrix.times(right), dense @ right, **close)
    np.testing.assert_allclose(matrix.transposed_times(left), dense.T @ left, **close)
    for sums, axis in zip(matrix.margins(), (1, 0), strict=True):
        np.testing.assert_allclose(sums, dense.sum(axis=axis), **close)
    sampled = pattern.sample(LowRank(left, right))
    np.testing.assert_allclose(sampled, (left @ right.T)[user, item], **close)


def test_grouping_is_a_stable_sort():
    keys = np.random.default_rng(0).integers(0, 9, 200).astype(np.int32)
    starts, order = group_by(keys, 11)
    np.testing.assert_array_equal(order, np.argsort(keys, kind="stable"))
    np.testing.assert_array_equal(starts, np.searchsorted(np.sort(keys), np.arange(12)))


INTERVALS = [
    *[(-INF, 0.3), (-1.5, INF), (0.0, INF), (2.0, INF), (-INF, -9.0), (-0.5, 0.7), (-3.0, 2.0)],
    *[(0.2, 2.5), (6.0, 6.1), (-25.0, -24.0), (1.0, 1.001)],
]


@pytest.mark.parametrize(("lower", "upper"), INTERVALS)
def test_interval_terms_match_scipy(lower, upper):
    mass, at_low, at_high, low, high = kernels.likelihood.interval_terms(lower, upper)
    law = stats.truncnorm(lower, upper)
    inside = float(law.median())
    assert np.log(mass) == pytest.approx(stats.norm.logpdf(inside) - law.logpdf(inside))
    assert at_low - at_high == pytest.approx(law.mean())
    shrink = (at_low - at_high) ** 2 - low * at_low + high * at_high
    assert 1 - shrink == pytest.approx(law.var(), abs=1e-6)


@pytest.mark.parametrize(("lower", "upper"), [*INTERVALS, (40.0, INF), (-INF, -300.0), (50, 50.01)])
def test_truncated_normal_draws_follow_their_law_far_into_the_tails(lower, upper):
    random = np.random.default_rng(1)
    draws = [kernels.gibbs.truncated_normal(float(lower), upper, random) for _ in range(3000)]
    assert lower <= min(draws) <= max(draws) <= upper
    assert stats.kstest(draws, stats.truncnorm(lower, upper).cdf).pvalue > 1e-3


def test_offset_sweep_matches_numpy():
    random = np.random.default_rng(2)
    n, shape, noise, precision = 900, (20, 15), 0.7, 3.0
    user, item = (random.integers(0, size, n).astype(np.int32) for size in shape)
    versus = np.where(random.random(n) < 0.3, (item + 1) % 15, -1).astype(np.int32)
    sign = random.choice([-1, 1], n).astype(np.int8)
    problem = Problem(
        Rows(user, item, sign, random.normal(0, 2, n), Kind.BIT.repeat(n), versus), shape, None, 0.0
    )
    users, items, prior_mean = (random.normal(size=size) for size in (20, 15, 20))
    hold_out = HoldOut(0.2, 7)
    sums = problem.offset_sums(hold_out, users, items, noise, prior_mean, precision)

    data = problem.intervals.take(~problem.is_held(hold_out))
    pair, spread = data.is_pair, noise * data.noise_factor
    value = items[data.item] + np.where(pair, -items[data.versus], users[data.user])
    lower, upper = (data.lower - value) / spread, (data.upper - value) / spread
    slope, curvature = truncated_moments(lower, upper)
    slope, curvature = slope / spread, curvature / spread**2
    by_user = [np.bincount(data.user, each * ~pair, 20) for each in (slope, curvature)]
    move = (by_user[0] + precision * (prior_mean - users)) / (by_user[1] + precision)
    slope, curvature = slope - curvature * move[data.user] * ~pair, curvature * (1 + pair)
    by_item = [
        np.bincount(data.item, each, 15) + side * np.bincount(data.versus[pair], each[pair], 15)
        for each, side in ((slope, -1), (curvature, 1))
    ]
    np.testing.assert_allclose(sums.users.T, by_user, rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(sums.items.T, by_item, rtol=1e-4, atol=1e-3)

    def log_likelihood(stretch):
        mirror = lower > -upper
        low, high = np.where(mirror, -upper, lower), np.where(mirror, -lower, upper)
        return np.log(stats.norm.cdf(stretch * high) - stats.norm.cdf(stretch * low)).sum()

    less, same, more = map(log_likelihood, (0.999, 1.0, 1.001))
    expected = (more - less) / 0.002, (2 * same - less - more) / 0.001**2
    np.testing.assert_allclose(sums.noise, expected, rtol=1e-3)


@pytest.mark.parametrize("width", [16, 32, 48])
def test_gram_and_noisy_solve_match_numpy(width):
    random = np.random.default_rng(width)
    batch = random.normal(size=(96, width)).astype(np.float32)
    target, jitter = random.normal(size=(2, width)).astype(np.float32)
    system = np.vstack([np.eye(width, dtype=np.float32), target])
    kernels.gibbs.add_gram(batch.T.copy(), 70, system)
    precision = np.eye(width) + batch[:70].T @ batch[:70]
    np.testing.assert_allclose(np.triu(system[:-1]), np.triu(precision), atol=1e-4)

    out = np.empty(width, np.float32)
    kernels.gibbs.solve_with_noise(system, jitter, out)
    root = np.linalg.cholesky(precision).T
    expected = np.linalg.solve(precision, target) + np.linalg.solve(root, jitter)
    np.testing.assert_allclose(out, expected, atol=1e-4)


@pytest.mark.parametrize("fixed", [0, 1])
def test_vector_draws_match_a_numpy_twin_on_the_same_stream(fixed):
    random = np.random.default_rng(3)
    width, noise, starts = 16, 0.8, np.array([0, 0, 3, 140])
    partner = random.integers(0, 30, 140).astype(np.int32)
    lower = random.normal(size=140).astype(np.float32)
    upper = np.where(random.random(140) < 0.5, lower + 1, INF).astype(np.float32)
    own, partners = (0.3 * random.normal(size=(n, width)).astype(np.float32) for n in (3, 30))
    own[:, fixed] = 1
    precision = np.diag(random.uniform(1, 3, width)).astype(np.float32)
    anchors = random.normal(size=(3, width)).astype(np.float32)

    expected, stream, free = own.copy(), np.random.default_rng(4), np.arange(width) != fixed
    for row in range(3):
        span = slice(starts[row], starts[row + 1])
        design = partners[partner[span]].astype(float) / noise
        values = design @ own[row]
        bounds = zip(lower[span] / noise - values, upper[span] / noise - values, strict=True)
        hidden = values + [kernels.gibbs.truncated_normal(*each, stream) for each in bounds]
        system = (precision + design.T @ design)[np.ix_(free, free)]
        target = (anchors[row] + design.T @ (hidden - design[:, fixed]))[free]
        jitter = np.linalg.solve(np.linalg.cholesky(system).T, stream.standard_normal(width)[free])
        expected[row, free] = np.linalg.solve(system, target) + jitter

    entries, prior = (starts, partner, lower, upper), (precision, anchors)
    arguments = entries, (own, partners), prior, noise, fixed, np.zeros(3)
    kernels.gibbs.draw_vectors(*arguments, np.random.default_rng(4), 0, 3)
    np.testing.assert_allclose(own, expected, atol=1e-3)


def test_linked_cells_match_rejection_sampling():
    """Each of many users puts item 0 over 1 and 1 over 2, and likes item 2."""
    n, preference, slip = 4000, np.array([-0.5, 0.0, 0.5], np.float32), 0.7
    rows = Rows(
        np.arange(n, dtype=np.int32).repeat(3),
        np.tile(np.array([0, 1, 2], np.int32), n),
        np.ones(3 * n, np.int8),
        np.zeros(3 * n),
        np.tile([Kind.PAIR, Kind.PAIR, Kind.THUMB], n),
        np.tile(np.array([1, 2, -1], np.int32), n),
    )
    problem, random = Problem(rows, (n, 3), None, 0.0), np.random.default_rng(5)
    bounds = (
        side.astype(np.float32) for side in (problem.intervals.lower, problem.intervals.upper)
    )
    latents = PairLatents(problem, *bounds, np.tile(preference, n), random)
    for _ in range(20):
        latents.slip_noise = slip
        latents.redraw(np.tile(preference, n), 1.0)

    hidden = preference + random.normal(size=(400_000, 3))
    gaps = -np.diff(hidden) + slip * random.normal(size=(400_000, 2))
    accepted = hidden[(gaps > 0).all(axis=1) & (hidden[:, 2] > 0)]
    drawn = latents.hidden.reshape(n, 3)
    np.testing.assert_allclose(drawn.mean(axis=0), accepted.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(np.cov(drawn.T), np.cov(accepted.T), atol=0.04)


@pytest.mark.parametrize("projects", [True, False])
def test_multiplier_step_matches_the_printed_rules(projects):
    random = np.random.default_rng(6)
    threshold, values, y, earlier = random.normal(size=(4, 50))
    sign, y = random.choice([-1.0, 1.0], 50), np.abs(y)
    slack = sign * (threshold - values)
    expected = np.maximum(y + 0.3 * slack, 0) if projects else y + 0.3 * np.maximum(slack, 0)

    bounds = np.where(sign > 0, threshold, -INF), np.where(sign > 0, INF, threshold)
    after = np.empty(50), np.empty(50)
    arguments = bounds, (sign * y, earlier), after, np.array([0.3, 0.5]), projects, values
    kernels.kernel(ascend_rows, projected, accumulated)(*arguments, 0, 50)
    np.testing.assert_allclose(after[1], sign * expected, atol=1e-12)
    np.testing.assert_allclose(after[0], 1.5 * sign * expected - 0.5 * earlier, atol=1e-12)
    np.testing.assert_allclose(values, sign * np.maximum(slack, 0))


def test_slopes_and_curvatures_are_the_truncated_moments():
    lower, upper = np.array([[0, -INF, -0.5, -INF, 3], [INF, 0, 0.7, INF, INF]], np.float32)
    values, sharpness = np.array([[0.3, 1.5, -1, 2, -1], [1, 1, 0.7, 1, 1]], np.float32)
    slope, curvature = truncated_moments((lower - values) * sharpness, (upper - values) * sharpness)
    found = np.empty_like(values)
    kernels.likelihood.slopes_and_curvatures((lower, upper), sharpness, values, found, 0, 5)
    np.testing.assert_allclose(values, slope * sharpness, atol=1e-3)
    np.testing.assert_allclose(found, curvature * sharpness**2, atol=5e-3)


@pytest.mark.slow
def test_only_the_first_run_says_that_it_compiles(tmp_path):
    code = "from onebitrec.linalg.sparse import *; group_by(np.zeros(1, np.int32), 1)"
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True}
    runs = [subprocess.run([sys.executable, "-c", code], check=True, **options) for _ in range(2)]
    assert [run.stderr.count(b"Compiling") for run in runs] == [1, 0]


@pytest.mark.parametrize("first", [0, 1])
def test_row_dots_match_the_product_and_do_not_depend_on_the_batch(first):
    random = np.random.default_rng(0)
    left, right = random.normal(size=(2, 50, 33)).astype(np.float32)
    rows, columns = random.integers(50, size=(2, 5000))
    compiled = row_dots(left, rows, right, columns, first)
    dense = left[:, first:] @ right[:, first:].T
    np.testing.assert_allclose(compiled, dense[rows, columns], atol=1e-4)
    few = [row_dots(left, rows[own], right, columns[own], first) for own in chunks(5000, 7)]
    np.testing.assert_array_equal(np.concatenate(few), compiled)
    with pytest.raises(IndexError):
        row_dots(left, rows + 1, right, columns)

"""The paper's lemmas and theorems, where they can be checked, and counterexamples where not."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

from onebitrec import binarize, dithers
from onebitrec.errors import DivergenceError
from onebitrec.linalg.problem import NOTHING_HELD
from onebitrec.linalg.subspace import Subspace
from onebitrec.solvers import OBSVT2
from onebitrec.solvers.obsvt import Loop, Projected
from onebitrec.synthetic import (
    comparisons_needed,
    complete,
    diagnose,
    error_bound,
    low_rank_matrix,
    observe,
    paper_dither,
)
from tests.solvers.small_problems import (
    SHAPE,
    comparison_table,
    dense_run,
    dense_system,
    problem_of,
    shrunk,
)


def test_the_expected_distance_to_uniform_dithers():
    truth = low_rank_matrix((60, 50), rank=2)
    peak = np.abs(truth).max()
    bits = binarize(truth, dithers.Uniform(centre=0, spread=peak), sequences=200, like_at=0)
    found = diagnose(truth, bits).average_distance
    assert found - peak / 2 == pytest.approx(np.mean(truth**2) / (2 * peak), rel=0.1)


def test_the_bounds_against_worked_values():
    # 2 (n1 + n2) r / N = 1 / 32, so ε = α / 4 = 0.5.
    setting = {"rank": 2, "peak": 2.0, "comparisons": 32 * 2 * 25 * 2}
    first = error_bound((5, 20), **setting)
    assert (first.epsilon, first.error) == pytest.approx((0.5, 4 * np.sqrt(0.5 * 2 * 100)))
    assert 1 - error_bound((1, 1), rank=1, peak=2.0, comparisons=128).probability == pytest.approx(
        2 * np.exp(-2)
    )
    second = error_bound((5, 20), hamming_distance=0.02, **setting)
    assert second.error == pytest.approx(40 + 2 * 2 * np.sqrt(2 * 100 * 0.02))
    assert comparisons_needed((5, 20), rank=2, peak=2.0, error=40) == 3200


def test_a_bound_is_vacuous_until_it_beats_an_estimate_of_zeros():
    setting = {"shape": (500, 500), "rank": 10, "peak": 20.0}
    enough = comparisons_needed(error=20.0 * 500, **setting)
    assert enough == 1024 * 2 * 1000 * 10
    assert error_bound(comparisons=enough - 10, **setting).vacuous
    assert not error_bound(comparisons=enough + 10, **setting).vacuous


def test_theorem_1_needs_a_bounded_estimate():
    truth = low_rank_matrix((30, 30), rank=2)
    observed = observe(truth)
    dither = paper_dither(observed, "uniform")
    bits = binarize(observed, dither, sequences=20, like_at=0)
    wild = np.nan_to_num(observed, nan=1e3)
    bound = error_bound(truth.shape, rank=2, peak=np.abs(truth).max(), comparisons=len(bits))
    assert diagnose(wild, bits).consistent and np.linalg.norm(wild - truth) > bound.error


@pytest.mark.parametrize("sequences", [1, 3])
def test_theorem_3_the_multipliers_approach_their_limit_below_a_step_of_2_over_m(sequences):
    table, step = comparison_table(sequences=sequences), 1.8 / sequences
    system, bounds = dense_system(table)
    limit, optimal = (
        each[-1] for each in dense_run(system, bounds, 4.0, step, 4000, projected=True)
    )
    problem, no_offsets = problem_of(table), map(np.zeros, SHAPE)
    constraints = Projected(problem, *no_offsets, 0.0, NOTHING_HELD, np.float64)
    subspace = Subspace(SHAPE, 32, np.random.default_rng(0), dtype=np.float64)
    loop = Loop(constraints, subspace, max_rank=None, sweeps=3, momentum=False, averaging=False)
    loop.measure()
    distances, gaps = [], []
    for iterate in islice(loop.run(4.0, step), 300):
        distances.append(np.sum((np.abs(loop.constraints.multipliers) - optimal) ** 2))
        gaps.append(np.sum((iterate.matrix.left @ iterate.matrix.right.T - limit) ** 2))

    promised = (2 * step - sequences * step**2) * np.array(gaps[1:])
    assert (-np.diff(distances) >= promised - 1e-6).all()
    assert distances[-1] < 0.05 * distances[0]


def test_theorem_4_does_not_allow_any_step():
    observed = observe(low_rank_matrix((60, 60), rank=3))
    bits = binarize(observed, paper_dither(observed), sequences=20, like_at=0)
    settings = {"shrinkage": 120.0, "iterations": 60, "sweeps": 1}
    with pytest.raises(DivergenceError):
        complete(bits, OBSVT2.literal(step=2.4, **settings))
    estimate = complete(bits, OBSVT2.literal(step=2.4 / 20, **settings))
    assert diagnose(estimate, bits).hamming_distance < 0.05


def test_lemma_1_holds_with_m_and_fails_with_1_over_m():
    sequences = 4
    table = pd.DataFrame({"user": 0, "item": 0, "sign": 1, "threshold": np.ones(sequences)})
    system, _ = dense_system(table)
    one, other = np.full(sequences, 1.0), np.full(sequences, 2.0)
    first, second = (shrunk((system.T @ each).reshape(SHAPE), 1.0) for each in (one, other))
    assert np.sum((first - second) ** 2) == pytest.approx(sequences * np.sum((one - other) ** 2))


def test_a_feasible_matrix_violates_half_of_the_printed_gaussian_sketch():
    table = comparison_table()
    system, bounds = dense_system(table)
    feasible = system.T @ (bounds + 0.5)
    sketch = np.random.default_rng(0).normal(size=(2000, len(bounds)))
    assert (system @ feasible >= bounds).all()
    assert np.mean(sketch @ system @ feasible < sketch @ bounds) == pytest.approx(0.5, abs=0.05)

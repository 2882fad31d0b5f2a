import numpy as np
import pytest
from scipy.stats import ks_2samp

from onebitrec.linalg.problem import HoldOut
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers import OBSVT2, Randomized
from onebitrec.solvers.randomized import Sketched, gaussian_round_trip
from tests.solvers.small_problems import SHAPE, comparison_table, problem_of, solved

SKETCHES = ["rows", "blocks", "gaussian"]


def updates(sketch, share, draws):
    """The problem, its exact violations, and `draws` sketched updates with a step of 1."""
    problem = problem_of(comparison_table(sequences=3, pairs=20))
    zeros = [np.zeros(size) for size in SHAPE]
    constraints = Sketched(problem, sketch, share, *zeros, 0.0, HoldOut(0.2, 0), np.float64)
    constraints.random = np.random.default_rng([0, 1])
    matrix = LowRank(*(np.random.default_rng(1).normal(size=(size, 2)) for size in SHAPE))
    found = []
    for _ in range(draws):
        constraints.restart(0.0)
        constraints.ascend(matrix, 1.0, 0.0)
        found.append(constraints.multipliers)
    return constraints, constraints.violation(problem.apply(matrix)), np.array(found)


def test_the_gaussian_round_trip_has_the_law_of_a_real_sketch():
    random, vector, length = np.random.default_rng(0), np.array([3.0, 0.0, 1.0, -2.0, 0.5]), 2
    sketches = random.normal(size=(4000, length, len(vector)))
    real = np.einsum("dsn,ds->dn", sketches, sketches @ vector) / length
    drawn = np.array([gaussian_round_trip(vector, length, random) for _ in sketches])
    for statistic in (lambda x: x[:, 0], lambda x: x[:, 1], lambda x: (x**2).sum(axis=1)):
        assert ks_2samp(statistic(real), statistic(drawn)).pvalue > 0.001


@pytest.mark.parametrize("share", [0.1, 0.6])
@pytest.mark.parametrize("sketch", SKETCHES)
def test_an_update_is_obsvt2s_on_average_and_spares_held_out_cells(sketch, share):
    constraints, exact, found = updates(sketch, share, 800)
    assert (np.abs(found.mean(axis=0) - exact) <= 5 * found.std(axis=0) / np.sqrt(800)).all()
    assert not constraints.active.all() and not found[:, ~constraints.active].any()


@pytest.mark.parametrize(("sketch", "most"), [("rows", 4), ("blocks", 1), ("gaussian", 1)])
def test_which_sequences_an_update_touches(sketch, most):
    constraints, _, found = updates(sketch, 0.5, 20)
    sequence = constraints.problem.intervals.sequence
    assert max(len(set(sequence[update != 0])) for update in found) == most


def test_a_sketch_of_every_row_is_obsvt2():
    table = comparison_table(sequences=2, pairs=20)
    settings = {"shrinkage": 15.0, "step": 0.2, "iterations": 20}
    whole = solved(Randomized.literal(share=1, **settings), table)
    np.testing.assert_allclose(whole, solved(OBSVT2.literal(**settings), table), atol=1e-8)


@pytest.mark.parametrize("sketch", SKETCHES)
def test_a_longer_sketch_stays_closer_to_obsvt2(sketch):
    table = comparison_table(shape=(30, 20))
    settings = {"shrinkage": 40.0, "step": 0.3, "iterations": 40}
    exact = solved(OBSVT2.literal(**settings), table)
    short, long = (
        solved(Randomized.literal(sketch=sketch, share=share, **settings), table) - exact
        for share in (0.1, 0.8)
    )
    assert np.linalg.norm(long) < 0.7 * np.linalg.norm(short) < np.linalg.norm(exact)

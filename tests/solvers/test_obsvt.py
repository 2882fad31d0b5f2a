"""OB-SVT against a convex solver and against the paper's equations, written densely."""

from itertools import islice

import numpy as np
import pytest

from onebitrec.errors import DivergenceError, InputError
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers import OBSVT1, OBSVT2, Bregman, Randomized
from tests.solvers.small_problems import (
    SHAPE,
    comparison_table,
    completion_of,
    dense_run,
    dense_system,
    problem_of,
    shrunk,
    solved,
)

DATA = [{}, {"sequences": 3}, {"sequences": 2, "pairs": 30}]


def safe_step(system):
    return 1 / np.linalg.norm(system, 2) ** 2


def convex_optimum(system, bounds, shrinkage):
    cp = pytest.importorskip("cvxpy")
    unknown = cp.Variable(SHAPE)
    cost = shrinkage * cp.normNuc(unknown) + 0.5 * cp.sum_squares(unknown)
    holds = system @ cp.vec(unknown, order="C") >= bounds
    cp.Problem(cp.Minimize(cost), [holds]).solve(solver="CLARABEL")
    return unknown.value


@pytest.mark.parametrize(
    ("data", "margin"), [({}, 0.0), ({"pairs": 15}, 0.0), ({"noise": 0.5}, -0.3)]
)
def test_literal_obsvt1_reaches_the_convex_optimum(data, margin):
    table = comparison_table(**data)
    system, bounds = dense_system(table)
    step = 1.5 * safe_step(system)
    solver = OBSVT1.literal(shrinkage=4.0, step=step, margin=margin, iterations=1500, sweeps=1)
    optimum = convex_optimum(system, bounds + margin, 4.0)
    np.testing.assert_allclose(solved(solver, table), optimum, atol=2e-3)


def test_collapsing_a_cells_comparisons_keeps_the_optimum():
    table = comparison_table(sequences=5)
    solver = OBSVT1.literal(shrinkage=4.0, step=1.5, iterations=1000, sweeps=1, collapse=True)
    optimum = convex_optimum(*dense_system(table), 4.0)
    np.testing.assert_allclose(solved(solver, table), optimum, atol=2e-3)


def test_obsvt2_stops_at_a_feasible_point_that_depends_on_the_step():
    table = comparison_table()
    system, bounds = dense_system(table)
    slow, fast = (
        solved(OBSVT2.literal(shrinkage=4.0, step=step, iterations=500, sweeps=1), table)
        for step in (0.5, 1.9)
    )
    assert min((system @ each.ravel() - bounds).min() for each in (slow, fast)) > -1e-3
    assert np.abs(slow - fast).max() > 0.1


@pytest.mark.parametrize("margin", [0.0, -0.4, 0.3], ids=["plain", "noise-tolerant", "margin"])
@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("kind", [OBSVT1, OBSVT2])
def test_the_sparse_iteration_is_the_dense_one(kind, data, margin):
    table = comparison_table(noise=0.5, **data)
    system, bounds = dense_system(table)
    step = safe_step(system)
    expected, _ = dense_run(system, bounds + margin, 15.0, step, 25, projected=kind is OBSVT1)
    solver = kind.literal(shrinkage=15.0, step=step, margin=margin, iterations=25)
    np.testing.assert_allclose(solved(solver, table), expected[-1], atol=1e-5)


def test_the_truncated_svd_widens_and_follows_the_full_one():
    shape = (70, 60)
    table = comparison_table(shape=shape, noise=2.0)
    known, signed = np.zeros(shape), np.zeros(shape)
    known[table["user"], table["item"]] = table["threshold"]
    signed[table["user"], table["item"]] = table["sign"]
    multipliers = matrix = np.zeros(shape)
    for _ in range(30):
        multipliers = multipliers + np.maximum(signed * (known - matrix), 0)
        matrix = shrunk(signed * multipliers, 8.0)
    found = solved(OBSVT2.literal(shrinkage=8.0, step=1.0, iterations=30), table)
    assert np.linalg.matrix_rank(matrix) > 32
    assert np.linalg.norm(found - matrix) < 0.01 * np.linalg.norm(matrix)


@pytest.mark.parametrize("inner", ["obsvt1", "obsvt2"])
def test_literal_bregman_is_the_printed_outer_loop(inner):
    table = comparison_table(sequences=2, pairs=20, noise=0.5)
    system, bounds = dense_system(table)
    step, thresholds = safe_step(system), bounds
    for _ in range(3):
        matrices, _ = dense_run(system, thresholds, 15.0, step, 8, projected=inner == "obsvt1")
        thresholds = bounds + np.maximum(thresholds - system @ matrices[-1].ravel(), 0)
    solver = Bregman.literal(
        inner=inner, shrinkage=15.0, step=step, inner_iterations=8, iterations=3
    )
    np.testing.assert_allclose(solved(solver, table), matrices[-1], atol=1e-5)


def test_an_inner_solve_run_to_feasibility_leaves_bregman_nothing_to_do():
    table, settings = comparison_table(), {"shrinkage": 4.0, "step": 1.0, "sweeps": 1}
    adaptive = Bregman.literal(inner_iterations=500, tolerance=1e-4, **settings)
    assert completion_of(adaptive, table).settings["iterations"] == 1


def test_warm_bregman_is_its_inner_solver_until_the_thresholds_first_move():
    table, settings = comparison_table(), {"shrinkage": 15.0, "step": 0.5}
    for iterations, same in ((6, True), (8, False)):
        warm = Bregman.literal(
            warm_start=True, inner_iterations=5, iterations=iterations, **settings
        )
        inner = OBSVT2.literal(iterations=iterations, **settings)
        assert np.allclose(solved(warm, table), solved(inner, table)) == same


@pytest.mark.parametrize("collapse", [False, True])
@pytest.mark.parametrize("data", DATA)
def test_the_operator_and_its_adjoint_agree(data, collapse):
    problem = problem_of(comparison_table(**data), collapse=collapse)
    intervals, random = problem.intervals, np.random.default_rng(0)
    factors = LowRank(*(random.normal(size=(size, 3)) for size in SHAPE))
    matrix, multipliers = factors.left @ factors.right.T, random.normal(size=len(intervals))
    expected = matrix[intervals.user, intervals.item]
    if intervals.versus is not None:
        expected -= matrix[intervals.user, intervals.versus] * intervals.is_pair

    adjoint = problem.adjoint(multipliers)
    dense = adjoint.times(np.eye(SHAPE[1]))

    np.testing.assert_allclose(problem.apply(factors), expected, atol=1e-12)
    np.testing.assert_allclose(adjoint.transposed_times(np.eye(SHAPE[0])), dense.T, atol=1e-12)
    assert np.sum(dense * matrix) == pytest.approx(multipliers @ expected)


@pytest.mark.parametrize("kind", [OBSVT1, OBSVT2, Randomized, Bregman])
def test_a_step_that_diverges_is_an_error(kind):
    table = comparison_table(sequences=10)
    with pytest.raises(DivergenceError, match="step 50 is too large"):
        solved(kind.literal(shrinkage=4.0, step=50, iterations=50), table)
    with pytest.raises(DivergenceError, match="too large"):
        solved(kind(step=1e30), table)


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        (OBSVT1, {"step": 0}),
        (OBSVT2, {"shrinkage": -1}),
        (OBSVT2, {"margin": float("nan")}),
        (Randomized, {"share": 0}),
        (Randomized, {"share": 1.5}),
        (Randomized, {"sketch": "columns"}),
        (Bregman, {"inner": "mle"}),
        (Bregman, {"inner_iterations": 0}),
    ],
)
def test_impossible_settings_are_named(kind, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        kind(**setting)


@pytest.mark.parametrize("solver", [OBSVT1(), OBSVT2(), Randomized(), Bregman(inner_iterations=2)])
def test_a_run_is_the_same_after_another_that_shared_its_measurements(solver):
    problem = problem_of(comparison_table(shape=(60, 50), noise=0.5), collapse=True)
    context = solver._context(problem, np.random.default_rng(0))
    guess = solver._first_guess(context)

    def sixth(start, shrinkage):
        iterates, _ = start(guess._replace(shrinkage=shrinkage))
        left, right = next(islice(iterates, 5, None)).matrix
        return left @ right.T

    used = solver._starter(context, 0)
    sixth(used, 3.3)
    np.testing.assert_array_equal(sixth(used, 7.7), sixth(solver._starter(context, 0), 7.7))

import numpy as np
import pytest

from onebitrec import Scale
from onebitrec.data.intervals import Intervals
from onebitrec.data.rows import NONE, Kind, Rows

INF = np.inf


def one_cell(*answers, scale=None):
    sign, threshold = np.array(answers, dtype=float).T
    zeros = np.zeros(len(sign), np.int32)
    result = Intervals.collapsed(
        Rows(zeros, zeros, sign.astype(np.int8), threshold, Kind.BIT.repeat(len(sign))), scale
    )
    return list(zip(result.lower, result.upper, strict=True))


@pytest.mark.parametrize(
    ("answers", "scale", "expected"),
    [
        ([(1, 1.2), (-1, 4.0), (1, 2.7), (-1, 3.1), (0, 9)], None, [(2.7, 3.1)]),
        ([(1, 1.2), (1, 2.7), (-1, 3.1)], Scale(1, 5, 1), [(2.5, 3.5)]),
        ([(1, 4.5), (-1, 5.5)], Scale(1, 5, 1), [(4.5, INF)]),
        ([(1, 0.5), (-1, 1.5)], Scale(1, 5, 1), [(-INF, 1.5)]),
        ([(1, 4.0), (-1, 2.0)], None, [(4.0, INF), (-INF, 2.0)]),
    ],
    ids=["tightest", "half steps", "top", "bottom", "contradiction"],
)
def test_a_cells_answers_collapse(answers, scale, expected):
    assert one_cell(*answers, scale=scale) == expected


def test_an_exact_rating_gets_a_sliver_around_it():
    [(lower, upper)] = one_cell((1, 2.25), (-1, 2.25), scale=Scale(-10, 10, 0))
    assert 2.249 < lower < 2.25 < upper < 2.251


def test_cells_and_intervals_are_linked_by_the_dense_operator():
    random = np.random.default_rng(0)
    user, item = random.integers(4, size=(2, 60)).astype(np.int32)
    versus = np.where(random.random(60) < 0.5, NONE, item + 1).astype(np.int32)
    sign = random.choice([-1, 1], 60).astype(np.int8)
    intervals = Intervals.collapsed(
        Rows(user, item, sign, random.normal(size=60), Kind.BIT.repeat(60), versus), None
    )
    cells, matrix = intervals.cells, random.normal(size=(4, 6))
    matrix[:, NONE] = 0
    expected = matrix[intervals.user, intervals.item] - matrix[intervals.user, intervals.versus]
    values, weights = matrix[cells.user, cells.item], random.normal(size=len(intervals))
    np.testing.assert_allclose(intervals.from_cells(values), expected)
    assert intervals.onto_cells(weights) @ values == pytest.approx(weights @ expected)
    assert intervals.is_pair.sum() == np.count_nonzero(versus != NONE)

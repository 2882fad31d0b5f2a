import numpy as np
import pytest

from onebitrec._support.arrays import run_starts, spans, stable_order, starts_of


@pytest.mark.parametrize("largest", [5, 2**40, 2**62])
@pytest.mark.parametrize("count", [0, 1, 1000])
def test_stable_order_is_a_stable_argsort(largest, count):
    random = np.random.default_rng(0)
    keys = random.choice(random.integers(largest, size=20), count)
    np.testing.assert_array_equal(stable_order(keys), np.argsort(keys, kind="stable"))


def test_groups_runs_and_spans():
    assert starts_of(np.array([2, 0, 2]), 4).tolist() == [0, 1, 1, 3, 3]
    assert spans(np.array([5, 2, 0]), np.array([7, 2, 1])).tolist() == [5, 6, 0]
    assert run_starts(np.array([1, 1, 1, 2]), np.array([3, 3, 4, 4])).tolist() == [1, 0, 1, 1]

import pickle

import numpy as np
import pytest

from onebitrec._support.paged import PagedArray


@pytest.mark.parametrize("n_first", [0, 5, 300])
def test_it_reads_as_the_dense_array_and_leaves_earlier_copies_alone(n_first):
    random = np.random.default_rng(0)
    versions = [(PagedArray(dense := random.normal(size=(n_first, 3))), dense)]
    for _ in range(20):
        rows = np.unique(random.integers(n_first // 2, len(dense) + 90, 3))
        values = random.normal(size=(len(rows), 3))
        dense = np.pad(dense, ((0, max(rows.max() + 1 - len(dense), 0)), (0, 0)))
        dense[rows] = values
        versions.append((versions[-1][0].with_rows(rows, values), dense))
    for paged, dense in versions[1:]:
        rows, vectors = random.integers(len(dense), size=30), random.normal(size=(2, 3))
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(paged)).dense(), dense)
        np.testing.assert_array_equal(paged.take(rows), dense[rows])
        np.testing.assert_allclose(paged.products(vectors), vectors @ dense.T)
        np.testing.assert_allclose(paged.products(vectors, rows), vectors @ dense[rows].T)

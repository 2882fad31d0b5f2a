import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import Ridge

from onebitrec.linalg.regression import Features, Relevance, regress, ridge


def one_hot(*codes):
    blocks = [np.eye(own.max() + 1, dtype=np.float32)[own] for own in codes]
    columns = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return Features(scipy.sparse.csr_array(np.hstack(blocks)), columns)


def test_conjugate_gradients_agree_with_scikit_learn():
    random = np.random.default_rng(0)
    matrix = scipy.sparse.csr_array(scipy.sparse.random(200, 30, 0.2, random_state=0, dtype="f"))
    targets, trust = random.normal(3, 1, (200, 2)).astype("f"), random.random((200, 2), "f")
    weights, intercepts = ridge(matrix, targets, trust, np.full((30, 1), 0.5, "f"), 1e-5)
    for at in range(2):
        peer = Ridge(alpha=2).fit(matrix.toarray(), targets[:, at], trust[:, at])
        np.testing.assert_allclose(weights[:, at], peer.coef_, atol=1e-3)
        assert intercepts[at] == pytest.approx(peer.intercept_, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_held_out_rows_keep_the_column_that_counts_and_drop_the_noise(seed):
    random = np.random.default_rng(seed)
    useful, noise = random.integers(8, size=2000), random.integers(400, size=2000)
    effects = np.linspace(-1, 1, 8)[useful, None]
    features = one_hot(noise, useful)
    fitted = regress(features, effects + random.normal(size=(2000, 1)), np.ones(2000))
    explained = effects.var() / (effects.var() + 1)
    np.testing.assert_allclose(fitted.shares, [0, explained], atol=0.04)
    assert np.mean((fitted.of(features.matrix) - effects) ** 2) < 0.02


def test_a_row_does_not_predict_itself():
    random = np.random.default_rng(0)
    group = np.arange(1200) // 2
    shared, own = random.normal(size=600)[group], random.normal(size=1200)
    relevance = Relevance(one_hot(group), (shared + own)[:, None], np.ones(1200))
    predicted = relevance.cross_predicted()[:, 0]
    assert np.corrcoef(predicted, shared)[0, 1] > 0.4
    assert abs(np.corrcoef(predicted, own)[0, 1]) < 0.1


def test_rows_without_trust_teach_nothing():
    group = np.arange(400) % 4
    targets = np.where(np.arange(400) < 200, group, 1000)[:, None]
    features = one_hot(group)
    fitted = regress(features, targets, 1.0 * (np.arange(400) < 200))
    np.testing.assert_allclose(fitted.of(features.matrix)[:, 0], group, atol=0.2)

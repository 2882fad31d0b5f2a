"""The sequence network's training, against a dense reference in double precision."""

import numpy as np
import pytest
from scipy.special import logsumexp

from onebitrec import kernels
from onebitrec.signals.network import (
    DECAYS,
    NORMALISING,
    SKIPPED,
    Batch,
    Layers,
    Negatives,
    Network,
)

N_ROWS, WIDTH, N_HIDDEN = 12, 6, 5


def reference_loss(table, hidden, output, batch, negatives, priors):
    outputs, inputs, loss = table[:, :WIDTH], table[:, :WIDTH] + table[:, WIDTH:], 0
    for event in np.flatnonzero(batch.is_target):
        before = np.arange(batch.runs[batch.runs <= event].max(), event)
        read = batch.rows[before[batch.is_input[before]]]
        weights = DECAYS.astype(float)[:, None] ** np.arange(len(read))[::-1]
        means = weights @ inputs[read] / np.maximum(weights.sum(axis=1, keepdims=True), 1)
        gates, values = np.split(np.append(means, 1) @ hidden, 2)
        vector = (np.maximum(gates, 0) * values) @ output + means[SKIPPED]
        logits = outputs @ vector / np.sqrt(np.mean(vector**2) + 1e-6) + priors
        target = batch.rows[event]
        is_open = ~np.isin(negatives.rows, [target, *(set(batch.rows[before]) - {0})])
        sampled = (logits[negatives.rows] - negatives.log_chances)[is_open]
        log_total = logsumexp([logits[target], *sampled])
        loss += log_total - logits[target] + NORMALISING * log_total**2
    return loss


@pytest.mark.parametrize("seed", range(2))
def test_the_gradient_matches_finite_differences(seed):
    random = np.random.default_rng(seed)
    shapes = (N_ROWS, 2 * WIDTH), (len(DECAYS) * WIDTH + 1, 2 * N_HIDDEN), (N_HIDDEN, WIDTH)
    arrays = [random.normal(0, 0.5, shape).astype(np.float32) for shape in shapes]
    rows = random.integers(N_ROWS, size=20, dtype=np.int32)
    batch = Batch(np.array([0, 7, 8, 20]), rows, *(random.random((2, 20)) < 0.7))
    negatives = Negatives(np.array([0, 2, 3, 7, 10]), -random.random(5, np.float32))
    priors = -3 * random.random(N_ROWS, np.float32)
    found = [np.zeros_like(array) for array in arrays]
    network, out = (Network(table, Layers(*layers)) for table, *layers in (arrays, found))
    network.gradient(batch, negatives, priors, out)

    arrays = [array.astype(float) for array in arrays]
    for array, gradient in zip(arrays, found, strict=True):
        for place in random.permutation(array.size)[:40]:
            losses, value = [], array.flat[place]
            for array.flat[place] in value + 1e-6, value - 1e-6, value:
                losses.append(reference_loss(*arrays, batch, negatives, priors))
            expected = (losses[0] - losses[1]) / 2e-6
            assert gradient.flat[place] == pytest.approx(expected, rel=2e-3, abs=2e-3)


def test_a_step_of_adam_moves_only_its_rows():
    random = np.random.default_rng(0)
    values, slopes, moments = (random.random((*n, 4, 3), np.float32) for n in ((), (2,), (2,)))
    slope, rows, expected = slopes.sum(axis=0), np.array([1, 3]), values.copy()
    mean, square = 0.9 * moments[0] + 0.1 * slope, 0.98 * moments[1] + 0.02 * slope**2
    expected[rows] = (0.99 * values - 0.01 * mean / np.sqrt(square))[rows]
    kernels.sequence.adam(rows, values, slopes, moments, np.float32([0.01, 0.99, 0.9, 0.98]))
    np.testing.assert_allclose(values, expected, atol=1e-6)
    np.testing.assert_allclose(moments[:, rows], np.array([mean, square])[:, rows], rtol=1e-5)
    assert not slopes[:, rows].any() and slopes[:, 0].all()


def test_a_list_gets_the_vectors_that_training_does():
    random = np.random.default_rng(0)
    contexts = random.standard_normal((6, len(DECAYS), WIDTH), np.float32)
    hidden, output = (
        random.standard_normal(shape, np.float32)
        for shape in ((contexts[0].size + 1, 12), (6, WIDTH))
    )
    found = kernels.sequence.vectors(contexts.reshape(6, -1), hidden, output, SKIPPED)
    expected = Layers(hidden, output).forward(contexts.astype(float)).vectors
    np.testing.assert_allclose(found[..., :-1].reshape(6, -1), expected, atol=1e-5)
    assert (found[..., -1] == 1).all()


def test_a_list_reads_the_contexts_that_training_does():
    random = np.random.default_rng(0)
    items, dislikes = random.integers(N_ROWS + 2, size=9, dtype=np.int32), random.random(9) < 0.3
    row_of, times = random.permutation(N_ROWS).astype(np.int32), random.permutation(9).astype(float)
    table = random.random((N_ROWS, 2 * WIDTH), np.float32)
    events, inputs = (np.array([0, 9]), items, np.float32(dislikes)), sum(np.hsplit(table, 2))
    found = kernels.selection.decayed_means(events, times, row_of, inputs, DECAYS, 1e-30)

    order, expected = np.argsort(times), np.empty((1, len(DECAYS), WIDTH), np.float32)
    rows = np.append(np.append(row_of, [0, 0])[items[order]], 0).astype(np.int32)
    for means, is_input in zip(found, (np.ones(9, bool), ~dislikes[order]), strict=True):
        batch = np.array([0, 10]), rows, np.append(is_input, False), np.arange(10) == 9
        kernels.sequence.contexts(batch, table, DECAYS, expected, np.empty((1, 4), np.float32))
        np.testing.assert_allclose(means, expected[0], rtol=1e-5)

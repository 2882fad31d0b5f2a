"""The loops of the sequence network. In training, its matrix products are NumPy's.

`runs` holds where each run of events begins, and last their number. `rows` are the events' rows in
`table`, each an output embedding and then what the input embedding adds to it.
"""

import math

import numpy as np
from numpy import float32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import typed_kernel, vector_kernel
from onebitrec.kernels.types import Float32Rows

Batch = tuple[Array, Array, Array, Array]
"""`runs`, `rows`, and for each event whether it is an input and whether it is a target."""

# Its exponential is as good as zero, but no subnormal number, which would slow the products.
_MASKED_LOGIT = -40.0


@vector_kernel
def contexts(batch: Batch, table: Array, decays: Array, out: Array, scales: Array) -> None:
    """For each target and decay, the weighted mean of the earlier inputs, and 1 over its weight."""
    runs, rows, is_input, is_target = batch
    width, target = uint64(table.shape[1] // 2), 0
    sums, masses = np.empty((len(decays), width), float32), np.empty(len(decays), float32)
    for run in range(len(runs) - 1):
        sums[:], masses[:] = 0, 0
        for event in range(runs[run], runs[run + 1]):
            if is_target[event]:
                for which in range(len(decays)):
                    scale = scales[target, which] = float32(1) / max(masses[which], float32(1))
                    for k in range(width):
                        out[target, which, k] = scale * sums[which, k]
                target += 1
            if is_input[event]:
                row = rows[event]
                for which in range(len(decays)):
                    decay = decays[which]
                    masses[which] = decay * masses[which] + float32(1)
                    for k in range(width):
                        embedding = table[row, k] + table[row, width + k]
                        sums[which, k] = decay * sums[which, k] + embedding


@vector_kernel
def contexts_backward(
    batch: Batch, slopes: Array, decays: Array, scales: Array, out: Array
) -> None:
    """Adds to `out` the gradient of the table, given the `slopes` of the contexts."""
    runs, rows, is_input, is_target = batch
    width, target = uint64(out.shape[1] // 2), len(slopes)
    sums, total = np.empty((len(decays), width), float32), np.empty(width, float32)
    for run in range(len(runs) - 2, -1, -1):
        sums[:] = 0
        for event in range(runs[run + 1] - 1, runs[run] - 1, -1):
            if is_input[event]:
                total[:], row = 0, rows[event]
                for which in range(len(decays)):
                    decay = decays[which]
                    for k in range(width):
                        total[k] += sums[which, k]
                        sums[which, k] *= decay
                for k in range(width):
                    out[row, k] += total[k]
                for k in range(width):
                    out[row, width + k] += total[k]
            if is_target[event]:
                target -= 1
                for which in range(len(decays)):
                    scale = scales[target, which]
                    for k in range(width):
                        sums[which, k] += scale * slopes[target, which, k]


@vector_kernel
def correct_logits(batch: Batch, negatives: Array, corrections: Array, logits: Array) -> None:
    """Adds `corrections`, and masks each target and what came before it among sorted negatives.

    Row 0 stands for many items, so it is masked only as the target.
    """
    runs, rows, _, is_target = batch
    columns = np.minimum(np.searchsorted(negatives, rows), len(negatives) - 1)
    seen, target = np.empty(len(rows), np.int64), 0
    for run in range(len(runs) - 1):
        count = 0
        for event in range(runs[run], runs[run + 1]):
            seen[count] = columns[event]
            is_negative = negatives[columns[event]] == rows[event]
            if is_target[event]:
                for column in range(uint64(len(corrections))):
                    logits[target, column] += corrections[column]
                for at in range(count + is_negative):
                    logits[target, seen[at]] = _MASKED_LOGIT
                target += 1
            count += is_negative and rows[event] > 0


@vector_kernel
def add_rows(rows: Array, values: Array, out: Array) -> None:
    """To the first columns of those rows of `out`."""
    for at in range(len(rows)):
        row = rows[at]
        for k in range(uint64(values.shape[1])):
            out[row, k] += values[at, k]


@vector_kernel
def adam(rows: Array, values: Array, slopes: Array, moments: Array, settings: Array) -> None:
    """A step of AdamW on some rows, by the sum of two gradients, which are then cleared."""
    rate, shrinking, first, second = settings[0], settings[1], settings[2], settings[3]
    slope = np.empty(values.shape[1], float32)
    for row in rows:
        for k in range(uint64(len(slope))):
            slope[k] = slopes[0, row, k] + slopes[1, row, k]
        slopes[:, row] = 0
        means, squares, vector = moments[0, row], moments[1, row], values[row]
        for k in range(uint64(len(slope))):
            mean = means[k] = first * means[k] + (float32(1) - first) * slope[k]
            square = squares[k] = second * squares[k] + (float32(1) - second) * slope[k] ** 2
            vector[k] = shrinking * vector[k] - rate * mean / (math.sqrt(square) + float32(1e-9))


@vector_kernel
def _add_products(left: Array, right: Array, out: Array) -> None:
    """Add `left @ right` for two rows, which share each pass over `right`."""
    for at in range(uint64(left.shape[1] // 2)):
        i, j = at + at, at + at + uint64(1)
        a, b, c, d = left[0, i], left[0, j], left[1, i], left[1, j]
        for k in range(uint64(right.shape[1])):
            first, second = right[i, k], right[j, k]
            out[0, k] += a * first + b * second
            out[1, k] += c * first + d * second


@typed_kernel
def vectors(means: Float32Rows, hidden: Float32Rows, output: Float32Rows, skipped: int) -> Array:
    """`Layers.forward` for lists, with a 1 at the end. Unlike it, no row depends on its batch.

    `means` has a flat context for each user, and then a second one for each.
    """
    n_users, (n_hidden, width) = len(means) // 2, output.shape
    result, contexts = np.ones((2, n_users, width + 1), np.float32), means[:2].copy()
    both, gated = np.empty((2, 2 * n_hidden), np.float32), np.empty((2, n_hidden), np.float32)
    sums = np.empty((2, width), np.float32)
    for user in range(n_users):
        for turn in range(2):
            for k in range(contexts.shape[1]):
                contexts[turn, k] = means[turn * n_users + user, k]
            for k in range(2 * n_hidden):
                both[turn, k] = hidden[-1, k]
        _add_products(contexts, hidden, both)
        for turn in range(2):
            for k in range(n_hidden):
                gated[turn, k] = max(both[turn, k], 0) * both[turn, n_hidden + k]
            for k in range(width):
                sums[turn, k] = contexts[turn, skipped * width + k]
        _add_products(gated, output, sums)
        for turn in range(2):
            square = 0.0
            for k in range(width):
                square += sums[turn, k] ** 2
            for k in range(width):
                result[turn, user, k] = sums[turn, k] / np.sqrt(square / width + 1e-6)
    return result

"""The loops of the sequence network's training. Its matrix products are NumPy's.

`runs` holds where each run of events begins, and last their number. `rows` are the events' rows in
`table`, each an output embedding and then what the input embedding adds to it.
"""

import math

import numpy as np
from numpy import float32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import vector_kernel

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

"""Expectation propagation (Minka, 2001) for one user's vector."""

import math

import numpy as np
from numpy import uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import typed_kernel, vector_kernel
from onebitrec.kernels.likelihood import interval_terms
from onebitrec.kernels.types import Float32Rows, Float64Rows, Float64s, Int32s

_MOST_ROUNDS = 40
# All answers are matched at once, which can overshoot; after the first round, go part of the way.
_DAMPING = 0.8
# In deviations of the noise: the change in every preference at which the rounds stop.
_TOLERANCE = 2e-3
_ONE, _TWO, _THREE = map(uint64, (1, 2, 3))


@vector_kernel
def _dot(left: Array, a: int, right: Array, b: int, length: int) -> float:
    total = 0.0
    for at in range(uint64(length)):
        total += left[uint64(a), at] * right[uint64(b), at]
    return total


@vector_kernel
def _add_gram(design: Array, sites: Array, scratch: Array, out: Array) -> None:
    """Add `design @ diag(sites) @ design.T` to the lower triangle. A pass serves four entries."""
    size, count = design.shape
    for row in range(size):
        a = uint64(row)
        for j in range(uint64(count)):
            scratch[j] = design[a, j] * sites[j]
        for first in range(0, row + 1, 4):
            # A short last group repeats its last entry.
            b = uint64(first)
            c, d, e = min(b + _ONE, a), min(b + _TWO, a), min(b + _THREE, a)
            w = x = y = z = 0.0
            for j in range(uint64(count)):
                w += scratch[j] * design[b, j]
                x += scratch[j] * design[c, j]
                y += scratch[j] * design[d, j]
                z += scratch[j] * design[e, j]
            sums = out[a, b] + w, out[a, c] + x, out[a, d] + y, out[a, e] + z
            out[a, b], out[a, c], out[a, d], out[a, e] = sums


@vector_kernel
def _factorise(matrix: Array) -> None:
    """Its lower triangle becomes its Cholesky factor, and the rest zero."""
    for b in range(uint64(len(matrix))):
        diagonal = 0.0
        for a in range(b, uint64(len(matrix))):
            value = matrix[a, b] - _dot(matrix, a, matrix, b, b)
            if a == b:
                matrix[b, b] = diagonal = math.sqrt(max(value, 1e-300))
            else:
                matrix[a, b], matrix[b, a] = value / diagonal, 0


@vector_kernel
def _solve(root: Array, right: Array, out: Array) -> None:
    """`out = inverse(root) @ right`, for a lower triangle."""
    count = uint64(right.shape[1])
    for a in range(uint64(len(root))):
        for j in range(count):
            out[a, j] = right[a, j]
        b = uint64(0)
        while b + _THREE < a:
            c, d, e = b + _ONE, b + _TWO, b + _THREE
            w, x, y, z = root[a, b], root[a, c], root[a, d], root[a, e]
            for j in range(count):
                out[a, j] -= w * out[b, j] + x * out[c, j] + y * out[d, j] + z * out[e, j]
            b = e + _ONE
        for rest in range(b, a):
            w = root[a, rest]
            for j in range(count):
                out[a, j] -= w * out[rest, j]
        factor = 1 / root[a, a]
        for j in range(count):
            out[a, j] *= factor


@typed_kernel
def design_for(
    vectors: Float32Rows, item: Int32s, versus: Int32s, mean: float
) -> tuple[Array, Array]:
    """For each answer: a column that, times a user's vector, gives their part; and the rest.

    `versus` is empty if no answer is a pair.
    """
    design, known = np.empty((vectors.shape[1], len(item))), np.empty(len(item))
    for j in range(len(item)):
        for a in range(1, len(design)):
            design[a, j] = vectors[item[j], a]
        design[0, j], known[j] = 1, mean + vectors[item[j], 0]
        if len(versus) and versus[j] >= 0:
            for a in range(1, len(design)):
                design[a, j] -= vectors[versus[j], a]
            design[0, j], known[j] = 0, known[j] - mean - vectors[versus[j], 0]
    return design, known


@typed_kernel
def propagate(
    design: Float64Rows,
    lower: Float64s,
    upper: Float64s,
    noise: Float64s,
    prior_mean: Float64s,
    precision: Float64Rows,
) -> tuple[Array, Array, Array, Array]:
    """The mean, the precision's Cholesky factor, and each answer's precision and shift.

    `design` has a column for each answer. The rest is as in `model.posterior.infer`.
    """
    size, count = design.shape
    root, whitened = np.zeros((size, size)), np.empty((size, count))
    precisions, shifts, values = np.zeros(count), np.zeros((1, count)), np.zeros(count)
    anchor, mean, scratch = np.zeros(size), np.zeros(size), np.empty(count)
    for a in range(size):
        for b in range(size):
            anchor[a] += precision[a, b] * prior_mean[b]
    for round_ in range(_MOST_ROUNDS + 1):
        for a in range(size):
            for b in range(a + 1):
                root[a, b] = precision[a, b]
        if round_:
            _add_gram(design, precisions, scratch, root)
        _factorise(root)
        for a in range(size):
            total = anchor[a] + _dot(shifts, 0, design, a, count)
            for b in range(a):
                total -= root[a, b] * mean[b]
            mean[a] = total / root[a, a]
        for a in range(size - 1, -1, -1):
            for b in range(a + 1, size):
                mean[a] -= root[b, a] * mean[b]
            mean[a] /= root[a, a]
        before, values, change = values, np.zeros(count), 0.0
        for a in range(uint64(size)):
            for j in range(uint64(count)):
                values[j] += mean[a] * design[a, j]
        for j in range(count):
            change = max(change, abs(values[j] - before[j]) / noise[j])
        if round_ == _MOST_ROUNDS or (round_ and change < _TOLERANCE):
            break

        _solve(root, design, whitened)
        variances, share = np.zeros(count), _DAMPING if round_ else 1.0
        for a in range(uint64(size)):
            for j in range(uint64(count)):
                variances[j] += whitened[a, j] ** 2
        for j in range(count):
            # Match the moments of this answer, in the light of all the others.
            widening = 1 / max(1 - precisions[j] * variances[j], 1e-9)
            centre = (values[j] - variances[j] * shifts[0, j]) * widening
            variance = variances[j] * widening
            spread = math.sqrt(variance + noise[j] ** 2)
            bounds = (lower[j] - centre) / spread, (upper[j] - centre) / spread
            _, at_low, at_high, low, high = interval_terms(*bounds)
            slope = at_low - at_high
            shrink = min(max(slope**2 - low * at_low + high * at_high, 0.0), 1.0)
            remaining = spread**2 - shrink * variance
            precisions[j] += share * (shrink / remaining - precisions[j])
            shifts[0, j] += share * ((slope * spread + shrink * centre) / remaining - shifts[0, j])
    return mean, root, precisions, shifts[0]

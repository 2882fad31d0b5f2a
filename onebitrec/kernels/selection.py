"""Scans of a block of scores, for the few that matter."""

import numpy as np
from numpy import uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import kernel


@kernel
def group_maxima(values: Array, out: Array) -> None:
    """For each row, the maxima of interleaved groups. Columns past the last full round are left."""
    groups = uint64(out.shape[1])
    for row in range(len(values)):
        own, maxima = values[row], out[row]
        for group in range(groups):
            maxima[group] = own[group]
        for layer in range(uint64(1), uint64(len(own)) // groups):
            for group in range(groups):
                value, before = own[layer * groups + group], maxima[group]
                maxima[group] = value if value > before else before


@kernel
def between(values: Array, low: Array, high: Array) -> Array:
    """The flat places of the entries from their row's `low` up to under its `high`."""
    width, found, count = uint64(values.shape[1]), np.empty(values.size + 1, np.int64), 0
    words = np.zeros(values.shape[1] // 8 + 1, np.uint64)
    flags = words.view(np.uint8)  # so that eight columns are passed over at once
    for row in range(len(values)):
        own, least, most = values[row], low[row], high[row]
        if not least < most:
            continue
        for column in range(width):
            flags[column] = (own[column] >= least) & (own[column] < most)
        for word in range(uint64(len(words))):
            if words[word]:
                for column in range(uint64(8) * word, uint64(8) * word + uint64(8)):
                    found[count] = row * values.shape[1] + np.int64(column)
                    count += flags[column]
    return found[:count].copy()

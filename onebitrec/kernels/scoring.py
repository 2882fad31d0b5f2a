"""Sums over users' events, and scores of single cells. No result depends on its batch.

`starts` says where each user's events begin. Items that a table lacks add nothing.
"""

import numpy as np
from numpy import float64, uint32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import typed_kernel, vector_kernel
from onebitrec.kernels.types import Float32Rows, Float32s, Int32Rows, Int32s, Int64s, Scores

WeightedEvents = tuple[Int64s, Int32s, Float32s]
"""The users' `starts`, and each event's item and weight."""
NeighbourTable = tuple[Int32Rows, Float32Rows, int]
"""For each item, its neighbours and their weights; and how many of them count."""


@typed_kernel
def totals(starts: Int64s, values: Float32s) -> Array:
    result = np.zeros(len(starts) - 1)
    for user in range(len(result)):
        for event in range(starts[user], starts[user + 1]):
            result[user] += values[event]
    return result


@typed_kernel
def normalised(starts: Int64s, values: Float32s, sizes: Float32s, damping: float) -> Array:
    """Each value over the root of `damping` plus its user's sum of `sizes`."""
    result = np.empty(len(values), np.float32)
    for user, total in enumerate(totals(starts, sizes)):
        factor = (total + damping) ** -0.5
        for event in range(starts[user], starts[user + 1]):
            result[event] = values[event] * factor
    return result


@typed_kernel
def weighted_rows(events: WeightedEvents, rows: Float32Rows, scales: Float32s) -> Array:
    """For each user, the weighted sum of their items' `rows`, each times its entry in `scales`."""
    starts, items, weights = events
    result = np.zeros((len(starts) - 1, rows.shape[1]), np.float32)
    for user in range(uint64(len(result))):
        for event in range(uint64(starts[user]), uint64(starts[user + uint64(1)])):
            item = uint32(items[event])
            if weights[event] and item < len(scales):
                factor = weights[event] * scales[item]
                for column in range(uint64(rows.shape[1])):
                    result[user, column] += factor * rows[item, column]
    return result


@vector_kernel
def _dot(left: Array, row: int, right: Array, column: int, first: int) -> float:
    total = 0.0
    for k in range(uint64(first), uint64(left.shape[1])):
        total += float64(left[row, k]) * float64(right[column, k])
    return total


@typed_kernel
def entries(
    left: Float32Rows, rows: Int64s, right: Float32Rows, columns: Int64s, first: int
) -> Array:
    """Any entries of `left[:, first:] @ right[:, first:].T`, summed in double precision."""
    if left.shape[1] != right.shape[1]:
        raise ValueError("The vectors differ in length.")
    result = np.empty(len(rows), np.float32)
    for at in range(len(rows)):
        row, column = uint64(rows[at]), uint64(columns[at])
        if row >= uint64(len(left)) or column >= uint64(len(right)):
            raise IndexError("A cell lies outside the matrix.")
        result[at] = _dot(left, row, right, column, first)
    return result


@typed_kernel
def add_outer(factors: Float32s, values: Float32s, out: Scores) -> None:
    values = np.ascontiguousarray(values)
    for user in range(len(out)):
        factor = factors[user]
        for item in range(uint64(out.shape[1])):
            out[user, item] += factor * values[item]


@vector_kernel
def _spread(events: WeightedEvents, user: int, table: NeighbourTable, out: Array) -> None:
    (starts, items, weights), (neighbours, strengths, width) = events, table
    for event in range(uint64(starts[user]), uint64(starts[user + 1])):
        item, weight = uint32(items[event]), weights[event]
        if weight and item < len(neighbours):
            for at in range(uint64(width)):
                out[uint32(neighbours[item, at])] += strengths[item, at] * weight


@typed_kernel
def spread(events: WeightedEvents, table: NeighbourTable, out: Scores) -> Array:
    """The sums over the neighbours of each user's items. `out` has all items, and gains them."""
    sums = np.empty_like(out)
    for user in range(len(out)):
        row, total = sums[user], out[user]
        row[:] = 0
        _spread(events, user, table, row)
        for item in range(uint64(len(row))):
            total[item] += row[item]
    return sums


@typed_kernel
def spread_at(events: WeightedEvents, table: NeighbourTable, users: Int64s, items: Int64s) -> Array:
    """What `spread` adds in these cells, which are sorted by user."""
    n_fitted = len(table[0])
    sums, result, first = np.zeros(n_fitted + 1, np.float32), np.empty(len(users), np.float32), 0
    while first < len(users):
        end = first
        # Only the sums that will be read are cleared.
        while end < len(users) and users[end] == users[first]:
            sums[min(items[end], n_fitted)], end = 0, end + 1
        _spread(events, users[first], table, sums)
        for at in range(first, end):
            result[at] = sums[min(items[at], n_fitted)]
        first = end
    return result

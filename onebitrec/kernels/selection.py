"""Finding the few largest of many values, such as scores, or the times of a user's events."""

import math

import numpy as np
from numpy import uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import typed_kernel, vector_kernel
from onebitrec.kernels.types import Float32Rows, Float32s, Float64s, Int32s, Int64s


@vector_kernel
def _sift_down(heap: Array, size: int, at: int, keys: Array) -> None:
    place = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size:
            left, right = heap[child], heap[child + 1]
            child += (keys[right] > keys[left]) | ((keys[right] == keys[left]) & (right < left))
        other = heap[child]
        if keys[place] > keys[other] or (keys[place] == keys[other] and place < other):
            break
        heap[at], at = other, child
    heap[at] = place


@vector_kernel
def _fill_heap(heap: Array, first: int, end: int, keys: Array) -> None:
    """With the places `first:end`. The largest key is on top, and of equal ones the first."""
    for at in range(end - first):
        heap[at] = first + at
    for at in range((end - first) // 2 - 1, -1, -1):
        _sift_down(heap, end - first, at, keys)


@vector_kernel
def _pop(heap: Array, size: int, keys: Array) -> int:
    """The top place, which is left just after the smaller heap."""
    heap[0], heap[size - 1] = heap[size - 1], heap[0]
    _sift_down(heap, size - 1, 0, keys)
    return heap[size - 1]


@typed_kernel
def best_of_each(row: Int64s, keys: Float64s, n_rows: int, n: int) -> tuple[Array, Array]:
    """For cells sorted by `row`: the places of each row's `n` largest keys, in order.

    Second comes each row's n-th key, or minus infinity if it has fewer.
    """
    heap, best = np.empty(len(row), np.int64), np.empty(len(row), np.int64)
    cutoffs, first, count = np.full(n_rows, -math.inf), 0, 0
    while first < len(row):
        end = first + 1
        while end < len(row) and row[end] == row[first]:
            end += 1
        _fill_heap(heap, first, end, keys)
        for size in range(end - first, max(end - first - n, 0), -1):
            best[count], count = _pop(heap, size, keys), count + 1
        if end - first >= n:
            cutoffs[row[first]] = keys[best[count - 1]]
        first = end
    return best[:count], cutoffs


@typed_kernel
def freshness(
    starts: Int64s, time: Float64s, steps: Float32Rows, decays: Float64s, faded: float
) -> Array:
    """Rows of `steps` × decays × events: what is left of each after its user's later steps.

    Events at one time share the places that they fill. Less than `faded` counts as nothing.
    """
    result = np.zeros((len(steps), len(decays), len(time)), np.float32)
    heap, remains = np.empty(len(time), np.int64), np.empty((len(steps), len(decays)))
    for user in range(len(starts) - 1):
        size, most = starts[user + 1] - starts[user], 1.0
        remains[:] = 1
        _fill_heap(heap, starts[user], starts[user + 1], time)
        while size and most > faded:
            moment, end, most = time[heap[0]], size, 0.0
            while size and time[heap[0]] == moment:
                _pop(heap, size, time)
                size -= 1
            for turn in range(len(steps)):
                tied = 0.0
                for at in range(size, end):
                    tied += steps[turn, heap[at]]
                for which in range(len(decays)):
                    left, decay = remains[turn, which], decays[which]
                    if left > faded:
                        fall = decay if tied == 1 else decay**tied if tied else 1.0
                        share = (1 - fall) / (tied * (1 - decay)) if tied > 1 else 1.0
                        for at in range(size, end):
                            result[turn, which, heap[at]] = left * share
                        remains[turn, which], most = left * fall, max(most, left * fall)
    return result


@typed_kernel
def decayed_means(
    events: tuple[Int64s, Int32s, Float32s],
    time: Float64s,
    row_of: Int32s,
    rows: Float32Rows,
    decays: Float32s,
    faded: float,
) -> Array:
    """Users × decays × width: means of their items' `rows`, by `freshness`. Others take row 0.

    `events` are the users' starts, and each event's item and dislike. The users come twice, the
    second time without their dislikes.
    """
    starts, items, dislikes = events
    n_users = len(starts) - 1
    result = np.zeros((2 * n_users, len(decays), rows.shape[1]), np.float32)
    steps = np.ones((2, len(items)), np.float32)
    for event in range(len(items)):
        steps[1, event] -= dislikes[event]
    left = freshness(starts, time, steps, decays.astype(np.float64), faded)
    for turn in range(2):
        for user in range(n_users):
            for which in range(len(decays)):
                place, total = turn * n_users + user, 0.0
                for event in range(starts[user], starts[user + 1]):
                    weight = steps[turn, event] * left[turn, which, event]
                    if weight:
                        row = row_of[items[event]] if items[event] < len(row_of) else 0
                        total += weight
                        for k in range(uint64(rows.shape[1])):
                            result[place, which, k] += weight * rows[row, k]
                for k in range(uint64(rows.shape[1])):
                    result[place, which, k] /= max(total, 1.0)
    return result


@typed_kernel
def group_maxima(values: Float32Rows, n_groups: int) -> Array:
    """For each row, the maxima of interleaved groups. Columns past the last full round are left."""
    groups, result = uint64(n_groups), np.empty((len(values), n_groups), np.float32)
    for row in range(len(values)):
        scores, maxima = values[row], result[row]
        for group in range(groups):
            maxima[group] = scores[group]
        for layer in range(uint64(1), uint64(len(scores)) // groups):
            for group in range(groups):
                value, before = scores[layer * groups + group], maxima[group]
                maxima[group] = value if value > before else before
    return result


@typed_kernel
def at_least(values: Float32Rows, cutoffs: Float32s) -> tuple[Array, Array]:
    """The rows and columns of the entries that reach their row's cutoff."""
    width, found, count = uint64(values.shape[1]), np.empty(values.size + 1, np.int32), 0
    words, ends = np.zeros(values.shape[1] // 8 + 1, np.uint64), np.zeros(len(values), np.int64)
    # Flags are read as words, so that eight columns are passed over at once.
    flags = words.view(np.uint8)
    for row in range(len(values)):
        scores, cutoff = values[row], cutoffs[row]
        if cutoff < math.inf:
            for column in range(width):
                flags[column] = scores[column] >= cutoff
            for word in range(uint64(len(words))):
                if words[word]:
                    for column in range(uint64(8) * word, uint64(8) * word + uint64(8)):
                        found[count] = column
                        count += flags[column]
        ends[row] = count
    rows, columns, row = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for at in range(count):
        while at >= ends[row]:
            row += 1
        rows[at], columns[at] = row, found[at]
    return rows, columns

"""Each item's strongest co-occurrences, without an items × items matrix."""

import numpy as np
from numpy import uint32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import kernel, vector_kernel

_ONE = np.float32(1)
_BISECTIONS = 10


@kernel
def strongest(
    by_item: tuple[Array, Array],
    sources: tuple[Array, Array, Array, Array, Array],
    targets: tuple[Array, Array, Array],
    backwards: np.float32,
    scale: Array,
    out: tuple[Array, Array],
    start: int,
    stop: int,
) -> None:
    """For each item, sum its events' windows of targets, and keep the largest sums times `scale`.

    `by_item` lists the sources, which each have a weight and a window. If they have places, a
    target counts by one over its distance, and by `backwards` more if it came before. At the same
    place, a source's `tied` stands for both.
    """
    starts, order = by_item
    target_item, target_weight, target_place = targets
    sums, found = np.zeros(len(scale), np.float32), np.empty(len(scale), np.float32)
    touched, values = np.empty(len(scale) + 1, np.uint32), np.empty_like(target_weight)
    for item in range(start, stop):
        # Gathered first, so that their cache misses overlap.
        events = order[starts[item] : starts[item + 1]]
        weight, begin, end = sources[0][events], sources[1][events], sources[2][events]
        placed = events[: len(sources[3])]
        place, tied = sources[3][placed], sources[4][placed]
        # Noting which sums are touched costs more than the sums, once many will be.
        is_dense, n_touched = 2 * (end.sum() - begin.sum()) > len(scale), uint64(0)
        for source in range(len(events)):
            # No slices here: counting their references would cost as much as the sums.
            first, factor = uint64(begin[source]), weight[source]
            length = uint64(end[source]) - first
            for at in range(length):
                values[at] = target_weight[first + at]
            if len(place):
                here, same = place[source], tied[source]
                for at in range(length):
                    gap = target_place[first + at] - here
                    near = (_ONE if gap > 0 else -backwards) / gap
                    values[at] *= same if gap == 0 else near
            if is_dense:
                for at in range(length):
                    sums[uint32(target_item[first + at])] += factor * values[at]
                continue
            for at in range(length):
                other, value = uint32(target_item[first + at]), factor * values[at]
                touched[n_touched] = other
                n_touched += uint64((sums[other] == 0) & (value > 0))
                sums[other] += value
        sums[item] = 0
        if is_dense:
            n_touched = uint64(len(scale))
            for at in range(n_touched):
                touched[at], found[at], sums[at] = at, sums[at] * scale[at], 0
        else:
            for at in range(n_touched):
                other = touched[at]
                found[at], sums[other] = sums[other] * scale[other], 0
        _keep_largest(touched, found[:n_touched], out[0][item], out[1][item])


@vector_kernel
def _keep_largest(items: Array, values: Array, kept_items: Array, kept: Array) -> None:
    """Counting is fast, so a cutoff is found by bisection, and few values reach the heap."""
    low, total, n_above = np.float32(0), np.float32(0), len(values)
    for at in range(uint64(len(values))):
        total += values[at]
    high = total / np.float32(len(kept))
    for _ in range(_BISECTIONS):
        if 4 * n_above <= 5 * len(kept):
            break
        middle, count = (low + high) / np.float32(2), 0
        for at in range(uint64(len(values))):
            count += values[at] > middle
        if count >= len(kept):
            low, n_above = middle, count
        else:
            high = middle
    for at in range(uint64(len(values))):
        if values[at] > low and values[at] > kept[0]:
            _replace_least(kept_items, kept, items[at], values[at])


@kernel
def _replace_least(items: Array, values: Array, item: int, value: float) -> None:
    """In a heap of `values` that has its least at the top."""
    at = 0
    while 2 * at + 1 < len(values):
        child = 2 * at + 1
        if child + 1 < len(values) and values[child + 1] < values[child]:
            child += 1
        if values[child] >= value:
            break
        items[at], values[at], at = items[child], values[child], child
    items[at], values[at] = item, value

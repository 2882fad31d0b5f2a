"""Each item's strongest co-occurrences, without an items × items matrix."""

import numpy as np
from numpy import uint32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import kernel, vector_kernel

_ONE = np.float32(1)


@kernel
def strongest(
    by_item: tuple[Array, Array, Array],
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
    starts, ends, order = by_item
    target_item, target_weight, target_place = targets
    sums, found = np.zeros(len(scale), np.float32), np.empty(len(scale), np.float32)
    touched, values = np.empty(len(scale) + 1, np.uint32), np.empty_like(target_weight)
    for item in range(start, stop):
        # Gathered first, so that their cache misses overlap.
        events = order[starts[item] : ends[item]]
        weight, begin, end = sources[0][events], sources[1][events], sources[2][events]
        placed = events[: len(sources[3])]
        place, tied = sources[3][placed], sources[4][placed]
        # Noting which sums are touched costs more than the sums, once many will be.
        is_dense, n_touched = 2 * (end.sum() - begin.sum()) > len(scale), uint64(0)
        for source in range(len(events)):
            # No slices here: counting their references would cost as much as the sums.
            first, factor = uint64(begin[source]), weight[source]
            length = uint64(end[source]) - first
            if is_dense and not len(place):
                for at in range(first, first + length):
                    sums[uint32(target_item[at])] += factor * target_weight[at]
                continue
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
    """Of the positive `values`, which it overwrites. Counting is fast, so it bisects for a cutoff.

    A positive number's bits sort as it does.
    """
    bits, count, low, high = values.view(np.int32), uint64(len(values)), np.int32(0), np.int32(0)
    for at in range(count if count > len(kept) else uint64(0)):
        high = max(high, bits[at])
    while high - low > 1:
        middle, n_above = np.int32(low + (high - low) // 2), np.int32(0)
        for at in range(count):
            n_above = np.int32(n_above + (bits[at] > middle))
        if n_above < len(kept):
            high = middle
            continue
        low = middle
        if n_above == len(kept):
            break
        if 8 * n_above < count:
            count = _pack_above(items, bits, count, low)
    # Those above `high` all have room. The rest are tied for the last places.
    count, filled = _pack_above(items, bits, count, low), 0
    for is_sure in True, False:
        for at in range(count):
            if (bits[at] > high) == is_sure and filled < len(kept):
                kept_items[filled], kept[filled], filled = items[at], values[at], filled + 1


@vector_kernel
def _pack_above(items: Array, bits: Array, count: uint64, low: int) -> uint64:
    """Move those above `low` to the front, and return their number."""
    packed = uint64(0)
    for at in range(count):
        if bits[at] > low:
            items[packed], bits[packed], packed = items[at], bits[at], packed + uint64(1)
    return packed

"""Each item's strongest co-occurrences, without an items × items matrix."""

import numpy as np
from numpy import uint32, uint64

from onebitrec._support.arrays import Array
from onebitrec.linalg.kernels import kernel

_ONE = np.float32(1)


@kernel
def strongest(
    sources: tuple[Array, Array, Array, Array, Array, Array],
    targets: tuple[Array, Array, Array],
    backwards: np.float32,
    scale: Array,
    out: tuple[Array, Array],
    start: int,
    stop: int,
) -> None:
    """For each item, sum its events' windows of targets, and keep the largest sums times `scale`.

    Sources are listed by item, each with a weight and a window. If they have places, a target
    counts by one over its distance, and by `backwards` more if it came before. At the same place,
    a source's `tied` stands for both.
    """
    starts, weight, begin, end, place, tied = sources
    target_item, target_weight, target_place = targets
    sums, touched = np.zeros(len(scale), np.float32), np.empty(len(scale) + 1, np.uint32)
    for item in range(start, stop):
        n_touched = uint64(0)
        for source in range(starts[item], starts[item + 1]):
            for target in range(uint64(begin[source]), uint64(end[source])):
                other, value = uint32(target_item[target]), weight[source] * target_weight[target]
                if len(place):
                    gap = target_place[target] - place[source]
                    value *= tied[source] if gap == 0 else max(_ONE / gap, -backwards / gap)
                touched[n_touched] = other
                n_touched += uint64((sums[other] == 0) & (value > 0))
                sums[other] += value
        sums[item] = 0
        items, values = out[0][item], out[1][item]
        for other in touched[:n_touched]:
            if sums[other] * scale[other] > values[0]:
                _replace_least(items, values, other, sums[other] * scale[other])
            sums[other] = 0


@kernel
def spread(
    parts: tuple[tuple[Array, Array, Array, Array, Array, int], ...], start: Array, out: Array
) -> None:
    """Each user's row: `start`, plus the first neighbours of their items, times their factors."""
    values = np.empty(out.shape[1], np.float32)
    for user in range(len(out)):
        row = out[user]
        for column in range(uint64(len(start))):
            row[column] = start[column]
        for starts, sources, factors, items, weights, width in parts:
            for entry in range(uint64(starts[user]), uint64(starts[user + 1])):
                source, factor = uint32(sources[entry]), factors[entry]
                # Two loops, since a fused multiply-add would round otherwise than NumPy does.
                for at in range(uint64(width)):
                    values[at] = weights[source, at] * factor
                for at in range(uint64(width)):
                    row[uint32(items[source, at])] += values[at]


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

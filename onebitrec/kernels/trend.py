"""Counts that decay. A like is a row of its item, its time and its weight."""

import numpy as np
from numpy import float32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import kernel, typed_kernel
from onebitrec.kernels.types import Float64Rows, Float64s, Scores

# A count this many times the usual top one adds half as much as it would in proportion.
_SATURATION = float32(3)
# Numbers too small for single precision would be very slow in it.
_NO_COUNT = float32(1e-12)


@kernel
def _left(age: float, half_life: float) -> float:
    return np.exp2(-max(age, 0.0) / half_life)


@kernel
def _strength(count: float32, usual_top: float32) -> float32:
    return count / (usual_top + count / _SATURATION)


@typed_kernel
def strengths(
    fitted: tuple[Float64Rows, float],
    later: tuple[Float64Rows, float],
    likes: Float64Rows,
    curves: tuple[Float64s, Float64s, Float64s],
    now: float,
) -> Array:
    """Each item's weighted strength, from two tables of counts as of their times, and more likes.

    `curves` holds the half-lives, their usual top counts and their weights.
    """
    n_counted = n_items = fitted[0].shape[1]
    for item in likes[:, 0]:
        n_items = max(n_items, int(item) + 1)
    result, counts = np.zeros(n_items, np.float32), np.empty(n_items)
    for k, life in enumerate(curves[0]):
        left, later_left = _left(now - fitted[1], life), _left(now - later[1], life)
        counts[n_counted:] = 0
        for item in range(uint64(n_counted)):
            counts[item] = fitted[0][k, item] * left + later[0][k, item] * later_left
        for at in range(len(likes)):
            counts[int(likes[at, 0])] += likes[at, 2] * _left(now - likes[at, 1], life)
        top, weight = float32(curves[1][k]), float32(curves[2][k])
        for item in range(uint64(n_items)):
            count = float32(counts[item] if counts[item] > _NO_COUNT else 0.0)
            result[item] += weight * _strength(count, top)
    return result


@typed_kernel
def add_past_strengths(
    first: tuple[Float64s, float],
    likes: Float64Rows,
    times: Float64s,
    curve: tuple[float, float, float],
    out: Scores,
) -> None:
    """For each of the ascending `times`, add a row of strengths from the ordered `likes` before it.

    `first` has the counts as of a time, and `curve` a half-life, its usual top and its weight.
    """
    counts, since, done, (life, top, weight) = first[0].astype(np.float32), first[1], 0, curve
    for query, now in enumerate(times):
        if now < since:
            continue
        left, since = float32(_left(now - since, life)), now
        for at in range(uint64(len(counts))):
            counts[at] *= left * (counts[at] > _NO_COUNT)
        while done < len(likes) and likes[done, 1] < now:
            counts[int(likes[done, 0])] += likes[done, 2] * _left(now - likes[done, 1], life)
            done += 1
        for at in range(uint64(len(counts))):
            out[query, at] += float32(weight) * _strength(counts[at], float32(top))

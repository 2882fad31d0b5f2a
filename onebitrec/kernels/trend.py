"""Counts that decay. `signals.trend.Trend` describes the table."""

import numpy as np
from numpy import float32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import kernel, typed_kernel
from onebitrec.kernels.types import Float32s, Float64Rows, Float64s, Int32s, Int64s, Scores

_TIME, _N_LATER, _COUNTS = 0, 1, 2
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
def with_events(
    table: Float64Rows, row: Int64s, time: Float64s, weight: Float32s, lives: Float64s, until: float
) -> Array:
    """A negative `weight` takes an event back. `lives` are the half-lives."""
    table, later = table.copy(), _COUNTS + len(lives)
    for event in range(len(row)):
        counts = table[row[event]]
        if time[event] <= until:
            for k, life in enumerate(lives):
                counts[_COUNTS + k] += weight[event] * _left(until - time[event], life)
            continue
        before = counts[_TIME] if counts[_N_LATER] else until
        counts[_TIME] = max(before, time[event])
        counts[_N_LATER] += np.sign(weight[event])
        for k, life in enumerate(lives):
            counts[later + k] *= _left(counts[_TIME] - before, life)
            counts[later + k] += weight[event] * _left(counts[_TIME] - time[event], life)
        if counts[_N_LATER] <= 0:
            counts[:_COUNTS] = counts[later:] = 0
    return table


@typed_kernel
def strengths(
    table: Float64Rows, lives: Float64s, tops: Float64s, weights: Float64s, until: float, now: float
) -> Array:
    """Each item's weighted strength `now`."""
    result = np.zeros(len(table), np.float32)
    for k, life in enumerate(lives):
        left, top, weight = _left(now - until, life), float32(tops[k]), float32(weights[k])
        for item in range(uint64(len(table))):
            count = table[item, _COUNTS + k] * left
            if table[item, _N_LATER]:
                later = table[item, _COUNTS + len(lives) + k]
                count += later * _left(now - table[item, _TIME], life)
            if count > _NO_COUNT:
                result[item] += weight * _strength(float32(count), top)
    return result


@typed_kernel
def add_past_strengths(
    counts: Float32s,
    since: float,
    events: tuple[Int32s, Float64s, Float32s],
    times: Float64s,
    curve: tuple[float, float, float],
    out: Scores,
) -> None:
    """For each of the ascending `times`, add a row of strengths from the `events` before it.

    `counts` are as of `since`, and `curve` holds a half-life, its usual top and its weight.
    """
    (item, time, weight), (life, top, share) = events, curve
    counts, done = counts.copy(), 0
    for query, now in enumerate(times):
        if now < since:
            continue
        left, since = float32(_left(now - since, life)), now
        for at in range(uint64(len(counts))):
            counts[at] *= left * (counts[at] > _NO_COUNT)
        while done < len(time) and time[done] < now:
            counts[item[done]] += weight[done] * _left(now - time[done], life)
            done += 1
        for at in range(uint64(len(counts))):
            out[query, at] += float32(share) * _strength(counts[at], float32(top))

"""The probit likelihood of intervals."""

import math

import numpy as np
from numpy import uint32, uint64
from scipy.special import erfcx

from onebitrec._support.arrays import Array
from onebitrec._support.threads import over_rows
from onebitrec.kernels import kernel, vector_kernel

_ROOT_HALF = math.sqrt(0.5)
_PEAK = 1 / math.sqrt(2 * math.pi)
# erfc underflows a little beyond this many deviations.
_FAR = 30.0
# The density over the mass below z, tabulated: good to six digits, and far cheaper than erfc.
_TABLE_END, _TABLE_STEPS = 8.0, 256
_DENSITY_OVER_MASS = (2 * _PEAK) / erfcx(
    -_ROOT_HALF * np.linspace(-_TABLE_END, _TABLE_END, int(2 * _TABLE_END * _TABLE_STEPS) + 1)
)


@kernel
def interval_terms(lower: float, upper: float) -> tuple[float, float, float, float, float]:
    """For a standard normal: the interval's mass, the density over the mass at each bound, and
    the bounds, with an infinite one as 0. An interval beyond `_FAR` is moved there.
    """
    mirror = lower > -upper
    low, high = (-upper, -lower) if mirror else (lower, upper)
    if high == math.inf:
        return 1.0, 0.0, 0.0, 0.0, 0.0
    if high < -_FAR:
        low, high = low - high - _FAR, -_FAR
    mass = 0.5 * math.erfc(-high * _ROOT_HALF)
    at_low = 0.0
    if low == -math.inf:
        low = 0.0
    else:
        low = min(low, high - 1e-8)
        mass -= 0.5 * math.erfc(-low * _ROOT_HALF)
        at_low = _PEAK * math.exp(-0.5 * low * low) / mass
    at_high = _PEAK * math.exp(-0.5 * high * high) / mass
    if mirror:
        return mass, at_high, at_low, -high, -low
    return mass, at_low, at_high, low, high


@vector_kernel
def interval_slopes(lower: float, upper: float) -> tuple[float, float, float]:
    """Of the interval's log mass: the slope under a shift, and two sums over its bounds b that
    give the other derivatives, of b and of b³ times the density over the mass.
    """
    # Arithmetic picks the finite side of a half-line: a branch on the sign would be a coin toss.
    nearest = min(upper, -lower)
    if max(upper, -lower) == math.inf and abs(nearest) < _TABLE_END - 0.01:
        place = (nearest + _TABLE_END) * _TABLE_STEPS
        index = uint32(place)
        below, above = _DENSITY_OVER_MASS[index], _DENSITY_OVER_MASS[index + uint32(1)]
        ratio = below + (place - index) * (above - below)
        stretch = nearest * ratio
        return math.copysign(ratio, lower + upper), stretch, nearest * nearest * stretch
    _, at_low, at_high, low, high = interval_terms(lower, upper)
    return at_low - at_high, high * at_high - low * at_low, high**3 * at_high - low**3 * at_low


def all_interval_terms(lower: Array, upper: Array) -> Array:
    """`interval_terms` of each interval, as five rows."""
    terms = np.empty((5, len(lower)))
    over_rows(_fill_terms, len(lower), lower, upper, terms, cost=400)
    return terms


@kernel
def _fill_terms(lower: Array, upper: Array, out: Array, start: int, stop: int) -> None:
    for row in range(start, stop):
        terms = interval_terms(lower[row], upper[row])
        for which in range(5):
            out[which, row] = terms[which]


@kernel
def offset_sweep(
    intervals: tuple[Array, Array, Array, Array, Array, Array],
    offsets: tuple[Array, Array, float],
    user_prior: tuple[Array, float],
    sums: tuple[Array, Array, Array],
    scratch: Array,
    start: int,
    stop: int,
) -> None:
    """Slopes and curvatures of the log likelihood in each offset, and in 1 / noise.

    An item's are those that hold once each user's offset has taken its Newton step, so one pass
    serves a Gauss-Seidel sweep over both. `versus` is empty where there are no pairs.
    """
    starts, item, versus, lower, upper, skipped = intervals
    user_offset, item_offset, noise = offsets
    prior_mean, prior_precision = user_prior
    user_sums, item_sums, noise_sums = sums
    for user in range(start, stop):
        slope = curvature = noise_slope = noise_curvature = 0.0
        first, last = uint64(starts[user]), uint64(starts[user + 1])
        for row in range(first, last):
            if skipped[row]:
                continue
            pair = len(versus) > 0 and versus[row] >= 0
            value = item_offset[uint32(item[row])] + (
                -item_offset[versus[row]] if pair else user_offset[user]
            )
            sharpness = (_ROOT_HALF if pair else 1.0) / noise
            row_slope, stretch, cubes = interval_slopes(
                (lower[row] - value) * sharpness, (upper[row] - value) * sharpness
            )
            row_slope *= sharpness
            row_curvature = row_slope**2 + stretch * sharpness**2
            noise_slope += stretch
            noise_curvature += stretch**2 + cubes
            scratch[row - first, 0] = row_slope
            scratch[row - first, 1] = row_curvature
            if not pair:
                slope += row_slope
                curvature += row_curvature
        user_sums[user, 0], user_sums[user, 1] = slope, curvature
        noise_sums[0] += noise_slope
        noise_sums[1] += noise_curvature
        pull = (prior_mean[user] - user_offset[user]) * prior_precision
        move = (slope + pull) / (curvature + prior_precision)
        for row in range(first, last):
            if skipped[row]:
                continue
            slope, curvature = scratch[row - first, 0], scratch[row - first, 1]
            if len(versus) > 0 and versus[row] >= 0:
                # Both items move at once, so each takes half of its step.
                curvature *= 2
                item_sums[versus[row], 0] -= slope
                item_sums[versus[row], 1] += curvature
            else:
                slope -= curvature * move
            item_sums[uint32(item[row]), 0] += slope
            item_sums[uint32(item[row]), 1] += curvature


@kernel
def slopes_and_curvatures(
    bounds: tuple[Array, Array],
    sharpness: Array,
    values: Array,
    curvatures: Array,
    start: int,
    stop: int,
) -> None:
    """Of each interval's log mass, at `values`, which become the slopes."""
    for row in range(uint64(start), uint64(stop)):
        value, scale = values[row], sharpness[row]
        slope, stretch, _ = interval_slopes(
            (bounds[0][row] - value) * scale, (bounds[1][row] - value) * scale
        )
        values[row], curvatures[row] = slope * scale, (slope**2 + stretch) * scale**2

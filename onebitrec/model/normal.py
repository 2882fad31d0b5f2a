"""The standard normal distribution on an interval."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from onebitrec._support.arrays import Array

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def truncated_moments(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The mean, and one minus the variance, of a standard normal known to lie between bounds.

    They are also the slope and the curvature of the interval's log probability.
    """
    mirror, low, high, at_low, at_high = _in_lower_tail(lower, upper)
    mean = at_low - at_high
    shrink = np.clip(mean**2 - low * at_low + high * at_high, 0, 1)
    return np.where(mirror, -mean, mean), shrink


def density_over_mass(lower: Array, upper: Array) -> Array:
    """The density at `lower` over the interval's probability: how fast raising it loses mass."""
    mirror, _, _, at_low, at_high = _in_lower_tail(lower, upper)
    return np.where(mirror, at_high, at_low)


def _in_lower_tail(lower: Array, upper: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Which intervals were mirrored, their new bounds, and the density over the mass at each."""
    # Mirror into the lower tail, where the distribution function keeps its precision.
    mirror = lower > -upper
    low = np.clip(np.where(mirror, -upper, lower), -1e6, 1e3)
    high = np.clip(np.where(mirror, -lower, upper), -1e3, 1e6)
    low = np.minimum(low, high - 1e-8)
    log_high = log_ndtr(high)
    log_mass = log_high + np.log(-np.expm1(log_ndtr(low) - log_high)) + _LOG_ROOT_TWO_PI
    at_low, at_high = np.exp(-0.5 * low**2 - log_mass), np.exp(-0.5 * high**2 - log_mass)
    return mirror, low, high, at_low, at_high


def clipped_mean(mean: Array, deviation: Array, low: float, high: float) -> Array:
    """The expected value of a normal variable after clipping it to `low` and `high`."""

    def above(bound: float) -> Array:
        z = (mean - bound) / deviation
        return deviation * (z * ndtr(z) + np.exp(-0.5 * z**2 - _LOG_ROOT_TWO_PI))

    return np.clip(low + above(low) - above(high), low, high)


def hump(z_scores: Array) -> Array:
    """What a unit of skew adds to a z-score: up near even chances, and down at both ends."""
    return 0.6 - 9 * (1 - 1 / (1 + z_scores**2 / 9))

"""Rating scales: stated by the user, or found from the ratings."""

import math
from typing import Any

import numpy as np

from onebitrec._support.checks import check_number
from onebitrec._support.messages import shown
from onebitrec.data.schema import Scale
from onebitrec.errors import InputError

TELLING_ROWS = 20
"""Fewer ratings than this may show little of their scale."""

_STEPS = (1.0, 0.5, 0.25, 0.2, 0.1)
_MOST_STEPS = 100
_TOLERANCE = 1e-5  # wide enough for ratings that were stored as float32


def stated_scale(scale: Any, levels: np.ndarray) -> Scale:
    """The `scale` option as a Scale. Where it has no step, the ratings' `levels` give one."""
    parts = (scale.low, scale.high, scale.step) if isinstance(scale, Scale) else scale
    if not isinstance(parts, tuple | list) or len(parts) not in (2, 3):
        raise InputError(
            f"scale (--scale) must be (low, high) or (low, high, step), not {shown(scale)}."
        )
    check_number("The low end of scale (--scale)", parts[0])
    check_number("The high end of scale (--scale)", parts[1], above=parts[0])
    low, high = float(parts[0]), float(parts[1])
    if len(parts) == 2:
        inside = levels[(levels >= low) & (levels <= high)]
        return Scale(low, high, _step(np.union1d(inside, [low, high])))
    check_number("The step of scale (--scale)", parts[2], at_least=0, at_most=high - low)
    return Scale(low, high, float(parts[2]))


def found_scale(levels: np.ndarray) -> Scale:
    """The scale of the sorted distinct ratings `levels`.

    Ratings that reach 5 or 10 are taken to start at the usual bottom, used or not.
    """
    low, high, step = float(levels[0]), float(levels[-1]), _step(levels)
    if low > 0 and step in (0.5, 1) and math.ceil(high) in (5, 10):
        return Scale(min(low, step), float(math.ceil(high)), step)
    return Scale(low, high, step)


def shows_scale(levels: np.ndarray, scale: Scale) -> bool:
    """Whether `levels` give this `scale`. A sample of fine ratings may miss its very ends."""
    found = found_scale(levels)
    return found.step == scale.step and found.high - found.low > 0.9 * (scale.high - scale.low)


def off_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    slack = _TOLERANCE * scale.step
    off = (values < scale.low - slack) | (values > scale.high + slack)
    return off | ~_on_grid(values - scale.low, scale.step) if scale.step else off


def likely_marker(levels: np.ndarray) -> float | None:
    """A value among the sorted `levels` that often stands for "not rated", if there is one."""
    if len(levels) < 3:
        return None
    if levels[-1] in (99, 999, 9999) and np.abs(levels[:-1]).max() <= 10:
        return float(levels[-1])
    if levels[0] in (-99, -999, -9999) and np.abs(levels[1:]).max() <= 10:
        return float(levels[0])
    if levels[0] in (0, -1) and 2 <= levels[-1] <= 10 and _step(levels) >= 0.5:
        return float(levels[0])
    return None


def strays(ratings: np.ndarray, levels: np.ndarray) -> np.ndarray | None:
    """The rare rows far outside an otherwise ordinary star scale: typos, or shifted cells."""
    is_usual = np.abs(levels) <= 10
    usual = levels[is_usual]
    if is_usual.all() or len(usual) < 2 or _step(usual) < 0.5:
        return None
    if np.abs(levels[~is_usual]).min() <= 2 * np.abs(usual).max():
        return None
    far = np.abs(ratings) > 10
    return far if far.sum() <= max(len(ratings) / 50, len(ratings) >= 8) else None


def look_like_counts(values: np.ndarray) -> bool:
    """Whether these are whole numbers of 0 or more with a long tail, as plays or clicks are."""
    values = values[:: 1 + len(values) // 100_000]
    values = values[np.isfinite(values)]
    if len(values) < 12 or values.min() < 0 or values.max() <= 20 or (values % 1).any():
        return False
    return bool(np.quantile(values, 0.6) < values.max() / 8)


def _step(levels: np.ndarray) -> float:
    span = levels[-1] - levels[0]
    if len(levels) > _MOST_STEPS + 1:
        return 0.0
    for step in _STEPS:
        if span <= _MOST_STEPS * step and _on_grid(levels, step).all():
            if len(levels) > 1 and np.diff(levels).min() < step / 2:
                return 0.0  # distinct ratings, all of them tiny beside the step
            common = math.gcd(*(round(level) for level in levels)) if step == 1 else 1
            return float(common) if common >= 5 and len(levels) > 2 else step
    return 0.0


def _on_grid(values: np.ndarray, step: float) -> np.ndarray:
    return np.abs(values / step - np.rint(values / step)) <= _TOLERANCE

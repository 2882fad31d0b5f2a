"""Thresholds on a rating scale."""

from dataclasses import astuple
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_number
from onebitrec._support.notices import notice
from onebitrec.data.schema import Scale
from onebitrec.errors import InputError


def between_steps(scale: Scale, at_least: Any) -> Array:
    """The threshold for "at least this much": half a step under the first rating that is.

    No rating ties with it, and it splits the ratings exactly as the question does.
    """
    if not scale.step:
        return np.asarray(at_least, dtype=np.float64)
    steps = np.ceil((np.asarray(at_least) - scale.low) / scale.step - 1e-9)
    return scale.low + (steps - 0.5) * scale.step


def checked_scale(scale: Any) -> Scale:
    """A `Scale`, from one or from its three numbers."""
    numbers = astuple(scale) if isinstance(scale, Scale) else scale
    if not isinstance(numbers, tuple | list) or len(numbers) != 3:
        raise InputError(f"scale must be (low, high, step), as in (1, 5, 1), not {scale!r}.")
    low, high, step = numbers
    check_number("The scale's low", low)
    check_number("The scale's high", high, above=float(low))
    check_number("The scale's step", step, at_least=0)
    return Scale(float(low), float(high), float(step))


def like_level(scale: Scale | None, like_at: float | None) -> float:
    """The threshold that a thumbs up clears, where a rating of `like_at` or more is a like."""
    check_number("like_at", like_at, optional=True)
    if scale is None:
        if like_at is not None and not 0 < like_at <= 1:
            raise InputError(f"like_at={like_at:g} is for ratings, but these are thumbs already.")
        return 0.0
    if like_at is None:
        if scale.high == 5 and 0 <= scale.low <= 3 and scale.step:
            return float(between_steps(scale, 4.0))
        level = float(between_steps(scale, (scale.low + scale.high) / 2))
        notice(
            f"A rating of {level + scale.step / 2:g} or more counts as a like, from the midpoint "
            f"of the scale ({scale}). Set like_at (--like-at) to change that."
        )
        return level
    if not scale.low < like_at <= scale.high:
        verdict = "every rating" if like_at <= scale.low else "no rating"
        raise InputError(f"like_at={like_at:g} makes {verdict} a like: the scale is {scale}.")
    return float(between_steps(scale, like_at))

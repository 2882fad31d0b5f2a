"""Checks of settings, with messages that say what was given and what would work."""

import math
import sys
from collections.abc import Collection
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from onebitrec.errors import InputError

# Counts are stored in 32 bits, and so the product of two cannot overflow.
_MOST = 2**31 - 1
# By the setting's name. Each step of a size costs an array; a seed or a ceiling costs nothing.
_MOST_OF: dict[str, float] = {
    **dict.fromkeys(["sequences", "levels", "draws"], 1_000_000),
    "rank": 10_000,
    **dict.fromkeys(["n", "seed", "max_rank", "comparisons"], math.inf),
    "max_iterations": sys.maxsize,
}


def check_count(name: str, value: Any, *, at_least: int = 1, optional: bool = False) -> None:
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise InputError(f"{name} must be a whole number of at least {at_least}, not {value!r}.")
    if int(value) > (most := _MOST_OF.get(name, _MOST)):
        raise InputError(f"{name} must be at most {most:,}, not {Decimal(int(value)):.10g}.")


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    optional: bool = False,
) -> None:
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    for words, limit, holds in (
        ("above", above, number.__gt__),
        ("at least", at_least, number.__ge__),
        ("below", below, number.__lt__),
        ("at most", at_most, number.__le__),
    ):
        if limit is not None and not holds(limit):
            raise InputError(f"{name} must be {words} {limit:g}, not {number:g}.")


def _is_finite(number: Any) -> bool:
    try:
        return math.isfinite(number)
    except OverflowError:
        return False


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r}.")


def check_switch(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")

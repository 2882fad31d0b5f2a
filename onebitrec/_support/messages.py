"""Users' values and text, as messages quote them."""

import re
from typing import Any

import numpy as np

_LINE_BREAKS = re.compile("[\t\n\r\u2028\u2029]+")
# Control codes, the marks that reorder text, and surrogates, which cannot be encoded.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def terminal_safe(text: str) -> str:
    r"""`text` on one line, with each control character replaced by a visible mark.

    >>> terminal_safe("Heat\x1b[2J\n(1995)")
    'Heat�[2J (1995)'
    """
    return _CONTROLS.sub("\ufffd", _LINE_BREAKS.sub(" ", str(text)))


def shown(value: Any) -> str:
    """A user's value as a message quotes it."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(values: Any, *, at_most: int = 12) -> str:
    values = list(values)
    return ", ".join(map(shown, values[:at_most])) + (", ..." if len(values) > at_most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")

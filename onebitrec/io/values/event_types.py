"""What a type of event means. Logs that are fitted and the service go by this one rule."""

import math
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from onebitrec._support.messages import shown
from onebitrec._support.numerals import parse_number
from onebitrec.errors import InputError

KINDS = ("like", "dislike", "pass", "rating", "prefer", "read", "skip")
"""The kinds of feedback. A read is a view."""
IGNORE = "ignore"


class Meaning(NamedTuple):
    kind: str
    weight: float = 1.0
    """How many ordinary views one such view is worth."""

    def __str__(self) -> str:
        name = "view" if self.kind == "read" else self.kind
        return name if self.weight == 1 else f"{name}:{self.weight:.15g}"

    @classmethod
    def parse(cls, given: Any) -> "Meaning":
        """
        >>> [str(Meaning.parse(given)) for given in ("Like", "read", "view:3", 0.5)]
        ['like', 'view', 'view:3', 'view:0.5']
        """
        text = str(given).strip().lower()
        text = text if parse_number(text) is None else f"view:{text}"
        name, colon, number = text.partition(":")
        kind, weight = "read" if name == "view" else name, parse_number(number) if colon else 1.0
        is_known = kind == "read" if colon else kind in (*KINDS, IGNORE)
        if not is_known or weight is None or not 0 < weight < math.inf:
            raise InputError(
                "A type of event means like, dislike, view (or read), rating, prefer, pass, skip "
                f"or ignore, or is a view with a weight above 0, as in view:3; not {shown(given)}."
            )
        return cls(kind, weight)


def stored_value(meanings: Mapping[str, Meaning], name: str, value: float | None) -> float | None:
    """The value of one event of the type `name`. Once a type has a weight, every view has one."""
    if meanings[name].kind != "read" or all(each.weight == 1 for each in meanings.values()):
        return value
    return min((value or 1.0) * meanings[name].weight, sys.float_info.max)

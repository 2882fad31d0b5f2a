"""Spreading a list over tastes, as seats are shared among parties."""

import numpy as np

from onebitrec._support.arrays import Array

POOL = 200
"""How many of a user's best items compete. Fixed, so that a longer list starts as a shorter one."""

# Items that merely share a broad audience should hardly count as repeats of each other.
_SHARPNESS = 3
_STRENGTH = 8.0


def spread(merit: Array, directions: Array, held_back: Array, n: int, variety: float) -> Array:
    """The first `n` places of a new order for items that come best first.

    Each place goes to the item with the most exp(merit) / (1 + repeats) ** (variety * _STRENGTH),
    where repeats adds up its likeness to those above it. An item that is `held_back` never rises.
    """
    earliest = np.arange(len(merit)) * held_back
    repeats, order = np.ones(len(merit)), np.empty(min(n, len(merit)), int)
    for place in range(len(order)):
        worth = merit - variety * _STRENGTH * np.log(repeats)
        order[place] = chosen = np.where(earliest <= place, worth, -np.inf).argmax()
        earliest[chosen] = len(merit)
        repeats += np.maximum(directions @ directions[chosen], 0) ** _SHARPNESS
    return order

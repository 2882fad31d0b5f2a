"""The score stage: users' interest in items, from the signals.

    interest = (sum of the signals that add) × exp(sum of those that multiply)

Learning the weights, lists and explanations all get it here.
"""

from collections.abc import Iterable

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.signals.base import Signal, Signals
from onebitrec.signals.history import History
from onebitrec.signals.scores import Dot, PerItem, Scores

POWER = 3
"""Of interest in a score, beside that of p_like, which is `caution`."""
FLOOR = 1e-6
"""The least interest, so that preference still orders the items that nothing points to."""


class Interest:
    """By all the `signals`, or `only` by some."""

    def __init__(
        self, signals: Signals, history: History, only: Iterable[Signal] | None = None
    ) -> None:
        self.n_users = history.n_users
        self.terms: list[Scores] = []
        self.log_factors: list[Scores] = []
        for signal in signals if only is None else only:
            if not (signal.multiplies or signal.has_weight):
                continue
            scores, last = signal.score(history, signals), self.terms[-1] if self.terms else None
            if signal.multiplies:
                self.log_factors.append(scores)
            elif isinstance(scores, Dot) and isinstance(last, Dot) and scores.rows is last.rows:
                # One matrix product serves both.
                self.terms[-1] = Dot(last.vectors + scores.vectors, last.rows)
            else:
                self.terms.append(scores)

    def at(self, users: Array, items: Array) -> Array:
        """In cells that are sorted by user. No value depends on the other cells or users."""
        result = np.zeros(len(users))
        for term in self.terms:
            result += term.at(users, items)
        for factor in self.log_factors:
            result *= np.exp(factor.at(users, items), dtype=float)
        return np.maximum(result, FLOOR)

    def matrix(self, n_items: int, items: Array | None = None) -> Array:
        """Users × `items`, or × all `n_items`: in single precision, and without the floor."""
        shape = self.n_users, n_items if items is None else len(items)
        result = summed(self.terms, shape, items)
        for factor in self.log_factors:
            if isinstance(factor, PerItem):
                row = factor.exponential(n_items)
                result *= row if items is None else row[items]
        if personal := self.personal_factors:
            logs = summed(personal, shape, items)
            result *= np.exp(logs, out=logs)
        return result

    @property
    def personal_factors(self) -> list[Scores]:
        return [factor for factor in self.log_factors if not isinstance(factor, PerItem)]


def summed(terms: list[Scores], shape: tuple[int, int], items: Array | None = None) -> Array:
    if terms and isinstance(terms[0], Dot):
        result, terms = terms[0].rows.products(terms[0].vectors, items), terms[1:]
    else:
        result = np.zeros(shape, np.float32)
    for term in terms:
        term.add_to(result, items)
    return result

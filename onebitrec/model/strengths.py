"""One strength for each item, from battles: Bradley–Terry, with ties as in Rao and Kupper's form.

An item wins with the chance `expit(its strength - the other's - margin)`. What the two chances
leave is that of a tie. Strengths are in logits.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from onebitrec._support.arrays import Array

PROBIT = 0.6
"""Standard deviations of a normal noise that do about what one logit does."""

WIDE_VARIANCE = 100.0
"""In logits²: a prior that only fixes the strengths' level, and keeps the margin finite."""


class Battles(NamedTuple):
    """In a tie, it does not matter which side is the winner."""

    winner: Array
    loser: Array
    is_tie: Array
    counts: Array

    @classmethod
    def tallied(cls, winner: Array, loser: Array, is_tie: Array) -> tuple["Battles", Array]:
        """The distinct battles, and each given one's place among them."""
        size = int(loser.max(initial=0)) + 1
        keys = (winner.astype(np.int64) * size + loser) * 2 + is_tie
        keys, place, count = np.unique(keys, return_inverse=True, return_counts=True)
        return cls(keys // 2 // size, keys // 2 % size, keys % 2 == 1, count), place

    def by_item(self, values: Array, n_items: int, loser_sign: int = 1) -> Array:
        """The sum of a value for each battle, over each item's battles."""
        won, lost = (np.bincount(side, values * self.counts, n_items) for side in self[:2])
        return won + loser_sign * lost


class Strengths(NamedTuple):
    values: Array
    margin: float

    @classmethod
    def equal(cls, battles: Battles, n_items: int) -> "Strengths":
        """With the margin that gives as many ties as there were."""
        tied = battles.counts @ battles.is_tie / (battles.counts.sum() + 1)
        return cls(np.zeros(n_items), 2 * np.arctanh(tied))

    def gaps(self, battles: Battles) -> Array:
        return self.values[battles.winner] - self.values[battles.loser]

    def slopes(self, battles: Battles) -> Array:
        """Of each battle's log likelihood, in its gap."""
        gaps = self.gaps(battles)
        return expit(self.margin - gaps) - battles.is_tie * expit(self.margin + gaps)

    def information(self, gaps: Array) -> Array:
        """Fisher's, of one battle on its gap."""
        wins, losses = expit(gaps - self.margin), expit(-gaps - self.margin)
        return (wins + losses) * (1 - wins) * (1 - losses)


def likeliest(
    battles: Battles, start: Strengths, even_battles: float = 1.0, variance: Array | None = None
) -> Strengths:
    """As if each item had also split `even_battles` evenly with its opponents.

    One such battle is close to Firth's correction. It keeps an unbeaten item finite and, unlike a
    pull towards the mean, does not flatten a ladder on which only neighbours meet.

    With a `variance`, the strengths have a normal prior around `start`, whose margin stays.
    """
    # Here, because it is slow to import and only pairs need it.
    from scipy.optimize import minimize

    n_items, count, n_ties = len(start.values), battles.counts, battles.counts @ battles.is_tie
    curvatures = battles.by_item(start.information(start.gaps(battles)), n_items)
    centre, precision = (0, 1 / WIDE_VARIANCE) if variance is None else (start.values, 1 / variance)
    # In these units, every unknown has about the same curvature.
    units = np.append(curvatures + precision, n_ties + 1) ** -0.5
    units[-1] *= variance is None
    fought = battles.by_item(np.ones(len(count)), n_items)
    even = even_battles * (1 / fought[battles.winner] + 1 / fought[battles.loser])

    def moved(steps: Array) -> Strengths:
        steps = steps * units
        return Strengths(start.values + steps[:-1], start.margin * np.exp(min(steps[-1], 20)))

    def loss(steps: Array) -> tuple[float, Array]:
        at = moved(steps)
        gaps, margin = at.gaps(battles), at.margin
        away, slopes = at.values - centre, at.slopes(battles) + even * (0.5 - expit(gaps))
        total = away @ (away * precision) / 2 - count @ log_expit(gaps - margin)
        total -= count @ (even * (log_expit(gaps) - gaps / 2))
        slope = away * precision - battles.by_item(slopes, n_items, -1)
        widening = count @ expit(margin - gaps) + margin / WIDE_VARIANCE
        total += margin**2 / WIDE_VARIANCE / 2
        if n_ties:
            # A tie is as likely as a win and a loss together, times exp(2 margin) - 1.
            tied, gaps, room = count[battles.is_tie], gaps[battles.is_tie], -np.expm1(-2 * margin)
            total -= tied @ log_expit(-gaps - margin) + n_ties * (2 * margin + np.log(room))
            widening += tied @ expit(margin + gaps) - 2 * n_ties / room
        return total, np.append(slope, widening * margin) * units

    options = {"gtol": 1e-3, "ftol": 1e-13}
    return moved(minimize(loss, 0 * units, jac=True, method="L-BFGS-B", options=options).x)

"""Skewed values, such as prices or minutes watched, on the even scale that the solvers assume."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from onebitrec._support.arrays import Array

_KNOTS = 200
# Values that agree this well with their normal scores are left as they are, in their own units.
_NORMAL_ENOUGH = 0.96
_QUANTILES = ndtri((np.arange(48) + 0.5) / 48)


@dataclass(frozen=True, eq=False)
class Warp:
    """From values to their normal scores, by straight lines. Tied values span all of theirs.

    It keeps every order, and so the meaning of every comparison.
    """

    values: Array
    scores: Array

    @classmethod
    def of(cls, values: Array) -> "Warp | None":
        ordered, count = np.sort(values), len(values)
        # Evenly spaced in the scores, so that the tails get knots too.
        everyones = ndtri((np.arange(count) + 0.5) / count)
        marks = np.searchsorted(everyones, np.linspace(everyones[0], everyones[-1], _KNOTS))
        knots = np.unique(ordered[np.minimum(marks, count - 1)])
        if len(knots) < 3:
            return None
        under = np.column_stack(
            [np.searchsorted(ordered, knots, side) for side in ("left", "right")]
        )
        sides = np.nextafter(knots[:, None], [-np.inf, np.inf])
        warp = cls(sides.ravel(), ndtri((under.ravel() + 0.5) / (count + 1)))
        middles = (warp.lower(ordered) + warp.upper(ordered)) / 2
        return warp if np.corrcoef(ordered, middles)[0, 1] < _NORMAL_ENOUGH else None

    def lower(self, bounds: Array) -> Array:
        """The score that a value of at least `bounds` reaches."""
        return self._score(bounds, -np.inf)

    def upper(self, bounds: Array) -> Array:
        return self._score(bounds, np.inf)

    def value_at(self, scores: Array) -> Array:
        return np.interp(scores, self.scores, self.values)

    def mean_value(self, scores: Array, deviations: Array) -> Array:
        """Where the scores are normal."""
        values = (self.value_at(scores + z * deviations) for z in _QUANTILES)
        return sum(values, np.zeros(len(scores))) / len(_QUANTILES)

    def _score(self, bounds: Array, side: float) -> Array:
        scores = np.interp(np.nextafter(bounds, side), self.values, self.scores)
        return np.where(np.isfinite(bounds), scores, bounds)

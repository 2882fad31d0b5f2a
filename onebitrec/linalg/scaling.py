"""The scaling of rows and columns in which the nuclear norm is measured."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array

COUNT_DAMPING = 10
"""Added to a count of ratings before scaling by it, so that rare users and items stay tame."""


@dataclass(frozen=True, eq=False)
class Scaling:
    """The map `diag(weights) @ (I + directions @ diag(boosts) @ directions.T)`.

    Solvers shrink Z where X = users' scaling @ Z @ items' scaling transposed, so a pattern that
    the scaling enlarges costs less nuclear norm and is learned sooner.
    """

    weights: Array | None = None
    directions: Array | None = None
    boosts: Array | None = None

    @classmethod
    def by_counts(cls, counts: Array, power: float) -> "Scaling":
        return cls(((counts + COUNT_DAMPING) ** -power).astype(np.float32)[:, None])

    def favouring(self, factors: Array, boost: float, usual: float | None = None) -> "Scaling":
        """Also enlarge what `factors` can explain: its variance by `boost`, on average.

        `usual` is the variance of a factor that gets just that; by default, their mean.
        """
        energies, rotation = np.linalg.eigh((factors.T @ factors).astype(np.float64))
        kept = energies > 1e-5 * energies[-1]
        if not boost or not kept.any():
            return self
        energies, rotation = energies[kept], rotation[:, kept]
        directions = factors @ (rotation / np.sqrt(energies)).astype(np.float32)
        typical = energies.mean() if usual is None else usual * len(factors)
        boosts = np.sqrt(1 + boost * energies / typical) - 1
        return Scaling(self.weights, directions, boosts.astype(np.float32)[:, None])

    def apply(self, dense: Array) -> Array:
        boosted = self._boosted(dense)
        if boosted is dense or self.weights is None:
            return self._weighted(boosted)
        boosted *= self.weights
        return boosted

    def apply_transposed(self, dense: Array) -> Array:
        return self._boosted(self._weighted(dense))

    def _weighted(self, dense: Array) -> Array:
        return dense if self.weights is None else self.weights * dense

    def _boosted(self, dense: Array) -> Array:
        if self.directions is None:
            return dense
        extra = self.directions @ (self.boosts * (self.directions.T @ dense))
        extra += dense
        return extra

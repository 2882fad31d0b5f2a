"""The mean and variance of many low-rank draws, kept at the size of one."""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.sparse import LowRank


class RunningMean:
    """The mean of low-rank matrices, cut to `rank`, and the variance along its rows and columns.

    Errors are weighed by `user_share` and `item_share`, the shares of all ratings, since those
    are the cells that will be asked about.
    """

    def __init__(self, user_share: Array, item_share: Array, rank: int) -> None:
        self.shares = user_share.astype(np.float32), item_share.astype(np.float32)
        self.rank, self.count = rank, 0
        self.mean = LowRank(*(np.zeros((len(share), 0), np.float32) for share in self.shares))
        self._squares = np.zeros(len(user_share)), np.zeros(len(item_share))
        self._weight = 0.0

    def add(self, matrix: LowRank) -> None:
        self.count += 1
        left = np.hstack([self.mean.left * (1 - 1 / self.count), matrix.left / self.count])
        right = np.hstack([self.mean.right, matrix.right])
        left_root, right_root = _root(self._gram(left, 0)), _root(self._gram(right, 1))
        across, values, down = np.linalg.svd(left_root @ right_root.T)
        kept = np.flatnonzero(values > 1e-4 * values[0])[: self.rank]
        half = values[kept] ** -0.5
        self.mean = LowRank(
            left @ (right_root.T @ down[kept].T * half).astype(np.float32),
            right @ (left_root.T @ across[:, kept] * half).astype(np.float32),
        )

    def note_spread(self, draw: LowRank) -> None:
        """Count how far `draw` lies from the mean so far, trusting a longer mean more."""
        sides = np.hstack([draw.left, -self.mean.left]), np.hstack([draw.right, self.mean.right])
        for own in (0, 1):
            gram = self._gram(sides[1 - own], 1 - own).astype(np.float32)
            squares = np.einsum("ij,ij->i", sides[own] @ gram, sides[own])
            self._squares[own][:] += self.count * np.maximum(squares, 0)
        self._weight += self.count

    def variances(self) -> tuple[Array, Array]:
        """For each user, the variance at a typical item; for each item, a factor around 1."""
        users, items = (squares / self._weight + 1e-12 for squares in self._squares)
        return users, items / (self.shares[1] @ items)

    def _gram(self, side: Array, which: int) -> Array:
        return ((side.T * self.shares[which]) @ side).astype(np.float64)


def _root(gram: Array) -> Array:
    """R with R.T @ R = gram, even where it is singular."""
    values, vectors = np.linalg.eigh(gram)
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T

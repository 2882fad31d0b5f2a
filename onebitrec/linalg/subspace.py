"""A truncated SVD that follows a slowly changing matrix."""

from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.scaling import Scaling
from onebitrec.linalg.sparse import LowRank, Matrix

# Spare directions beyond the rank, without which the next singular value could not be seen.
_SPARE = 4


class Singular(NamedTuple):
    """Singular vectors and values, largest first. Past the matrix's rank, all are zero."""

    left: Array
    values: Array
    right: Array


class Subspace:
    """Subspace iteration on `rows.T @ matrix @ columns`, started from its last result."""

    def __init__(
        self,
        shape: tuple[int, int],
        width: int,
        random: np.random.Generator,
        scalings: tuple[Scaling, Scaling] = (Scaling(), Scaling()),
        dtype: Any = np.float32,
        start: Array | None = None,
    ) -> None:
        self.shape, self.random, self.dtype = shape, random, dtype
        self.rows, self.columns = scalings
        self.basis = self._noise(min(width, *shape)) if start is None else start
        self._lost = np.zeros(self.width, dtype=bool)
        self._scaled_basis: tuple[Array, Array] | None = None
        self._latest: tuple[Singular, Array, Array] | None = None

    @property
    def width(self) -> int:
        return self.basis.shape[1]

    def fork(self) -> "Subspace":
        """A copy that goes on from here as this one would, and leaves this one as it is."""
        other = copy(self)
        other.random, other._latest = deepcopy(self.random), None
        return other

    def widen(self, width: int) -> None:
        more = min(width, *self.shape) - self.width
        self.basis = np.hstack([self.basis, self._noise(more)])
        self._lost = np.append(self._lost, np.zeros(more, dtype=bool))

    def sweep(self, matrix: Matrix, times: int = 1) -> Singular:
        """Two sparse products for each of `times`. Exact where the width reaches the rank."""
        for remaining in reversed(range(times)):
            if self._lost.any():
                self.basis = self.basis.copy()
                self.basis[:, self._lost] = self._noise(int(self._lost.sum()))
            image = self.rows.apply_transposed(matrix.times(self._scaled(self.basis)))
            mixing = _orthonormalising(image)
            left = image @ mixing
            scaled_left = self.rows.apply(left)
            back = self.columns.apply_transposed(matrix.transposed_times(scaled_left))
            values, rotation = _spectrum(back.T @ back)
            if remaining and self.width < min(self.shape):
                # Iterating on AᵀA less half of the least wanted eigenvalue converges about twice
                # as fast.
                back = back - self.basis @ (mixing * float(values[-1] ** 2 / 2))
                values, rotation = _spectrum(back.T @ back)
            self._lost = values == 0
            self.basis = back @ (rotation * _inverse(values)).astype(self.dtype)
        rotation = rotation.astype(self.dtype)
        singular = Singular(left @ rotation, values.astype(self.dtype), self.basis)
        self._latest = singular, scaled_left, rotation
        return singular

    def shrink(
        self, matrix: Matrix, rule: Callable[[Array], Array], max_rank: int | None, sweeps: int = 1
    ) -> tuple[Singular, Array]:
        """The SVD, and what `rule` leaves of its values. It widens when their rank outgrows it."""
        widest = min(max_rank or max(self.shape), *self.shape)
        singular = self.sweep(matrix, sweeps)
        while (kept := rule(singular.values))[-_SPARE:].any() and self.width < widest:
            self.widen(min(2 * self.width, widest))
            singular = self.sweep(matrix, max(sweeps, 2))
        kept[widest:] = 0
        return singular, kept

    def unscaled(self, singular: Singular, values: Array) -> LowRank:
        """The matrix with these singular vectors and `values`, in the data's own units."""
        if self._latest is not None and self._latest[0] is singular:
            _, scaled_left, rotation = self._latest
            return LowRank(scaled_left @ (rotation * values), self._scaled(singular.right))
        return LowRank(self.rows.apply(singular.left * values), self.columns.apply(singular.right))

    def _scaled(self, basis: Array) -> Array:
        """Kept, since one sweep's result is the next one's start."""
        if self._scaled_basis is None or self._scaled_basis[0] is not basis:
            self._scaled_basis = basis, self.columns.apply(basis)
        return self._scaled_basis[1]

    def _noise(self, width: int) -> Array:
        return self.random.standard_normal((self.shape[1], width), dtype=self.dtype)


def _orthonormalising(tall: Array) -> Array:
    """M that makes `tall @ M` orthonormal. Faster than QR, and sound for near orthogonal ones."""
    gram = tall.T @ tall
    unit = _inverse(np.sqrt(np.diagonal(gram)))
    values, rotation = _spectrum(gram * unit * unit[:, None])
    return (unit[:, None] * rotation * _inverse(values)).astype(tall.dtype)


def _spectrum(gram: Array) -> tuple[Array, Array]:
    """Singular values and right vectors from a Gram matrix; values lost to rounding become 0."""
    if not np.isfinite(gram).all():
        raise FloatingPointError("overflow in a truncated SVD")
    squares, vectors = np.linalg.eigh(gram.astype(np.float64))
    squares[squares <= 10 * np.finfo(gram.dtype).eps * squares[-1]] = 0
    return np.sqrt(squares[::-1]), vectors[:, ::-1]


def _inverse(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)

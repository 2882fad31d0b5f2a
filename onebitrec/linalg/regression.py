"""Ridge regression on a table's features. Held-out rows decide how much each column counts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array

_FOLDS, _ROUNDS = 4, 3
# The prior variance of a column's weights at the start, where the targets have the variance 1.
_FIRST_VARIANCE = 0.08
_LEAST_GAIN, _MOST_GAIN = 0.1, 4.0
# A column must help the held-out rows by this many standard errors, or it may be luck.
_DOUBT = 0.5
# The columns are weighed by the targets' leading directions, on the most trusted rows.
_MOST_DIRECTIONS, _MOST_ROWS_TO_WEIGH, _MOST_ROWS = 6, 20_000, 100_000
_FEWEST_ROWS = 8
_MOST_STEPS = 40


class Features(NamedTuple):
    """A row for each user or item, of zeros where the table has none."""

    matrix: scipy.sparse.csr_array
    columns: Array
    """For each feature, the table's column that it came from."""
    worth: Array | None = None
    """For each feature, how much its kind of column usually says of what kind an item is."""

    def first(self, count: int) -> "Features":
        return self._replace(matrix=self.matrix[:count])

    def best_rows(self, trust: Array) -> Array:
        """The rows to learn from, most trusted first: those with features, if there are any."""
        rows = np.flatnonzero((trust > 0) & has_features(self.matrix)[:, 0])
        rows = rows if len(rows) else np.arange(len(trust))
        return rows[np.argsort(-1.0 * trust[rows], kind="stable")][:_MOST_ROWS]


SideFeatures = tuple[Features | None, Features | None]
"""The users', and the items'."""


def has_features(matrix: scipy.sparse.csr_array) -> Array:
    """As a column."""
    return np.diff(matrix.indptr)[:, None] > 0


@dataclass(frozen=True, eq=False)
class Regression:
    weights: Array
    intercept: Array
    shares: Array
    """For each column, the share of the targets' variance that it explains in held-out rows."""

    @classmethod
    def joined(cls, *parts: "Regression") -> "Regression":
        weights, intercepts, shares = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(np.hstack(weights), np.hstack(intercepts), np.max(shares, axis=0))

    def of(self, features: scipy.sparse.csr_array) -> Array:
        return features @ self.weights + self.intercept

    def times(self, factor: float) -> "Regression":
        scale = np.float32(factor)
        return Regression(scale * self.weights, scale * self.intercept, self.shares)

    def centred(self, features: Features, trust: Array) -> "Regression":
        """So that the predictions for these rows average to zero."""
        rows = features.best_rows(trust)
        shares = trust[rows] + 1e-9
        mean = (shares / shares.sum()).astype(np.float32) @ features.matrix[rows]
        return replace(self, intercept=-mean @ self.weights)


def regress(
    features: Features, targets: Array, trust: Array, units: Array | float = 1.0
) -> Regression:
    """`trust` says how much each row counts, and `units` how much each column of `targets` does."""
    fit = Relevance(features, targets, trust, units)
    found = ridge(fit.matrix, fit.targets, fit.trust[:, None], fit.variances[:, None])
    return Regression(*found, fit.shares)


class Relevance:
    """The rows to learn from, most trusted first, and each feature's prior variance."""

    def __init__(
        self, features: Features, targets: Array, trust: Array, units: Array | float = 1.0
    ) -> None:
        self.features, self.rows = features, features.best_rows(trust)
        trust = trust[self.rows] + 1e-9
        self.matrix, self.columns = features.matrix[self.rows], features.columns
        self.targets = targets[self.rows].astype(np.float32)
        self.trust = (trust / trust.max()).astype(np.float32)
        self.fold = np.random.default_rng(0).permutation(len(self.rows)) % _FOLDS
        self.variances = np.full(len(self.columns), _FIRST_VARIANCE, np.float32)
        self.shares = np.zeros(int(self.columns.max(initial=-1)) + 1)
        leading = _leading(
            self.targets[:_MOST_ROWS_TO_WEIGH] * np.float32(units), self.trust[:_MOST_ROWS_TO_WEIGH]
        )
        if len(self.rows) < _FEWEST_ROWS or not leading.size or not len(self.columns):
            self.variances[:] = 0
            return
        for remaining in reversed(range(_ROUNDS)):
            gains = np.clip(self._gains(leading), _LEAST_GAIN * bool(remaining), _MOST_GAIN)
            self.variances *= gains[self.columns]

    def cross_predicted(self) -> Array:
        """What the features say of each row's targets, as learned from other rows."""
        weights, intercepts = self._by_fold(self.targets, len(self.trust))
        matrix = self.features.matrix
        fold = np.arange(matrix.shape[0]) % _FOLDS
        fold[self.rows] = self.fold
        result = np.empty((len(fold), self.targets.shape[1]), np.float32)
        for at in range(_FOLDS):
            result[fold == at] = matrix[fold == at] @ weights[:, at] + intercepts[at]
        return result

    def _by_fold(self, targets: Array, count: int) -> tuple[Array, Array]:
        """From the first `count` rows, without each fold in turn: features × folds × targets."""
        width, is_kept = targets.shape[1], self.fold[:count, None] != np.arange(_FOLDS)
        trust = (self.trust[:count, None] * is_kept).repeat(width, axis=1)
        weights, intercepts = ridge(
            self.matrix[:count], np.tile(targets, _FOLDS), trust, self.variances[:, None]
        )
        return weights.reshape(-1, _FOLDS, width), intercepts.reshape(_FOLDS, width)

    def _gains(self, targets: Array) -> Array:
        """By how much the held-out rows would multiply what each column predicts for them.

        A column that is shrunk too little gets a gain under 1, and one shrunk too much a gain over.
        """
        from scipy.optimize import nnls

        count, n_columns = len(targets), len(self.shares)
        weights, trust = self._by_fold(targets, count)[0], self.trust[:count]
        cells = self.matrix[:count].tocoo()
        rows = self.columns[cells.col] * count + cells.row
        columns = cells.col * _FOLDS + self.fold[cells.row]
        shape = n_columns * count, len(self.columns) * _FOLDS
        by_column = scipy.sparse.csr_array((cells.data, (rows, columns)), shape)
        parts = (by_column @ weights.reshape(-1, targets.shape[1])).reshape(n_columns, count, -1)
        parts -= (trust @ parts / trust.sum())[:, None]
        parts *= np.sqrt(trust)[:, None]
        agreement = np.einsum("cnk,nk->cn", parts, targets * np.sqrt(trust)[:, None])
        parts = parts.reshape(n_columns, -1)
        gram = (parts @ parts.T).astype(float)
        sizes = np.sqrt(np.diag(gram)) + 1e-12
        sure = agreement.sum(axis=1) - _DOUBT * agreement.std(axis=1) * count**0.5
        root = np.linalg.cholesky(gram / np.outer(sizes, sizes) + 1e-3 * np.eye(n_columns))
        gains = nnls(root.T, np.linalg.solve(root, sure / sizes))[0] / sizes
        self.shares = np.maximum(gains * sure, 0) / trust.sum()
        return gains


def _leading(targets: Array, trust: Array) -> Array:
    """The targets along their main directions, centred, with the variance 1 in all."""
    centred = targets - trust @ targets / trust.sum()
    variances, directions = np.linalg.eigh((centred.T * trust) @ centred / trust.sum())
    kept = np.flatnonzero(variances > 1e-12)[-_MOST_DIRECTIONS:]
    return centred @ directions[:, kept] / np.sqrt(variances.sum() if len(kept) else 1)


def ridge(
    matrix: scipy.sparse.csr_array,
    targets: Array,
    trust: Array,
    variances: Array,
    tolerance: float = 0.02,
) -> tuple[Array, Array]:
    """Weights and intercepts by conjugate gradients. Each target may have its own `trust`."""
    used = np.flatnonzero(variances[:, 0])
    all_weights = np.zeros((matrix.shape[1], targets.shape[1]), np.float32)
    matrix, totals, precision = matrix[:, used], trust.sum(axis=0), 1 / variances[used]
    transposed = matrix.T.tocsr()

    def means(values: Array) -> Array:
        return (trust * values).sum(axis=0) / totals

    def pulled(values: Array) -> Array:
        return transposed @ (trust * (values - means(values)))

    def dots(left: Array, right: Array) -> Array:
        return np.einsum("ij,ij->j", left, right) + np.float32(1e-30)

    diagonal = transposed.power(2) @ trust + precision
    weights, residual = all_weights[used], pulled(targets)
    direction = residual / diagonal
    first = size = dots(residual, direction)
    for _ in range(_MOST_STEPS):
        if size.sum() <= tolerance**2 * first.sum() or not len(used):
            break
        image = pulled(matrix @ direction) + precision * direction
        length = size / dots(direction, image)
        weights += length * direction
        residual -= length * image
        scaled = residual / diagonal
        before, size = size, dots(residual, scaled)
        direction = scaled + size / before * direction
    all_weights[used] = weights
    return all_weights, means(targets - matrix @ weights)

"""EASE: Steck, "Embarrassingly Shallow Autoencoders for Sparse Data", WWW 2019."""

import numpy as np
from scipy import linalg, sparse

from onebitrec._support.checks import check_number
from onebitrec._support.threads import serial_blas
from onebitrec.errors import InputError
from onebitrec.evaluation.models.histories import InterestModel
from onebitrec.evaluation.models.lists import blocks
from onebitrec.evaluation.models.verbs import UnsuitedError

MOST_ITEMS = 15_000


class Ease(InterestModel):
    """A ridge regression of each item's column on all the others.

    With P = (XᵀX + ridge · I)⁻¹, a user's row x gives item j the score xⱼ − (xP)ⱼ / Pⱼⱼ.
    """

    def __init__(self, *, ridge: float = 200.0, dislike: float = 0.0) -> None:
        check_number("ridge", ridge, above=0)
        self.ridge, self.dislike = ridge, dislike

    def _learn(self) -> None:
        # An item without a value would score 0 for everyone, so it need not take up room.
        self._active = np.unique(self.values.indices)
        if len(self._active) > MOST_ITEMS:
            raise UnsuitedError(
                f"EASE is dense in items × items, and {len(self._active):,} items are more than "
                f"its limit of {MOST_ITEMS:,}."
            )
        self._x = x = self.values[:, self._active]
        self._by_item = x.T.tocsr()
        self._through_users = x.shape[0] < x.shape[1] / 2
        if self._through_users:
            # Woodbury: ridge · P = I − Xᵀ(XXᵀ + ridge · I)⁻¹X, which inverts a smaller matrix.
            self._inverse = _ridge_inverse(x, self.ridge)
            parts = (self._by_item[at] for at in blocks(np.arange(x.shape[1]), x.shape[0]))
            explained = [part.multiply(part @ self._inverse).sum(axis=1).A1 for part in parts]
            self._diagonal = 1 - np.concatenate(explained)
        else:
            self._inverse = _ridge_inverse(self._by_item, self.ridge)
            self._diagonal = self._inverse.diagonal().copy()

    def _scores(self, users: np.ndarray, marks: sparse.csr_matrix) -> np.ndarray:
        values = self._values(marks)
        x = values[:, self._active]
        # Only items with xⱼ = 0 can be listed, so that term is left out.
        if self._through_users:
            with serial_blas():
                product = (self._by_item @ (self._inverse @ (self._x @ x.toarray().T))).T
        else:
            product = -(x @ self._inverse)
        scores = np.zeros(values.shape, dtype=np.float32)
        scores[:, self._active] = product / self._diagonal
        return self._widened(scores, values)


def _ridge_inverse(rows: sparse.csr_matrix, ridge: float) -> np.ndarray:
    """(rows · rowsᵀ + ridge · I)⁻¹ in float32, which halves both its memory and its time."""
    size, columns = rows.shape[0], rows.T.tocsr()
    if not size:
        raise InputError("EASE has no like to learn from.")
    gram = np.empty((size, size), dtype=np.float32)
    for block in blocks(np.arange(size), size):
        gram[block] = (rows[block] @ columns).toarray()
    gram[np.diag_indices(size)] += ridge
    with serial_blas():  # On busy cores, threads make this many times slower.
        factor = linalg.cholesky(gram.T, overwrite_a=True, check_finite=False)
        inverse = linalg.lapack.spotri(factor, overwrite_c=True)[0].T
    for row in range(size):  # LAPACK fills one triangle.
        inverse[row, row:] = inverse[row:, row]
    return inverse

"""How alike items are, by who liked both. No model has a say in it, so it can judge them all."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from onebitrec.evaluation.settings import SETTINGS

_LISTS_A_BLOCK = 100


class CoLikes:
    """The cosine of two items' likes: their common fans ÷ √((fans + 10) × (fans + 10))."""

    def __init__(self, likes: pd.DataFrame) -> None:
        users, user_ids = pd.factorize(likes["user"])
        items, self.items = pd.factorize(likes["item"])
        weights = (np.bincount(items) + SETTINGS.co_like_damping)[items] ** -0.5
        # An item without likes has position -1, and so finds the empty last row.
        shape = len(self.items) + 1, len(user_ids)
        self.vectors = sparse.csr_matrix((weights, (items, users)), shape)

    def neighbours(self, item: Any, n: int) -> list[Any]:
        """The `n` other items most like `item`, of those that share a fan with it."""
        (row,) = self.items.get_indexer([item])
        cosines = self.vectors @ self.vectors[row].toarray().ravel()
        cosines[row] = 0
        nearest = np.argsort(-cosines, kind="stable")[:n]
        return self.items[nearest[cosines[nearest] > 0]].tolist()

    def likeness(self, lists: np.ndarray, items: pd.Series, n_lists: int) -> np.ndarray:
        """The mean cosine between two items of each list. `lists` numbers each item's list."""
        rows = self.items.get_indexer(items) % self.vectors.shape[0]
        shape = n_lists, self.vectors.shape[0]
        members = sparse.csr_matrix((np.ones(len(rows)), (lists, rows)), shape)
        # The square of a sum of vectors is their own squares and every pair's product.
        pairs = -(members @ _squared_lengths(self.vectors))
        for start in range(0, n_lists, _LISTS_A_BLOCK):
            block = slice(start, start + _LISTS_A_BLOCK)
            pairs[block] += _squared_lengths(members[block] @ self.vectors)
        sizes = np.bincount(lists, minlength=n_lists)
        return pairs / np.where(sizes > 1, sizes * (sizes - 1), np.nan)


def _squared_lengths(rows: sparse.csr_matrix) -> np.ndarray:
    return np.asarray(rows.power(2).sum(axis=1)).ravel()

"""Lists from scores, for models that only score."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

_CELLS_A_BLOCK = 2_000_000


class Rated:
    """Who rated what in a table of ratings, with ids turned into positions.

    Those of `more_users` and `more_items` that the table lacks come after its own.
    """

    def __init__(self, ratings: pd.DataFrame, more_users: Any = (), more_items: Any = ()) -> None:
        self.rows, users = pd.factorize(ratings["user"])
        self.columns, items = pd.factorize(ratings["item"])
        self.users, self.items = _extended(users, more_users), _extended(items, more_items)
        shape = len(self.users), len(self.items)
        self.cells = sparse.csr_matrix((np.ones(len(ratings)), (self.rows, self.columns)), shape)

    def top(
        self,
        score_rows: Callable[[np.ndarray], np.ndarray],
        users: np.ndarray,
        n: int,
        among: np.ndarray | slice = slice(None),
    ) -> pd.DataFrame:
        """Each user's `n` best unrated items, given a function from rows to rows × `among`."""
        found, items = [], self.items[among]
        for rows in blocks(self.users.get_indexer(users), len(items)):
            columns, keep = best_unmet(score_rows(rows), self.cells[rows][:, among], n)
            owners = self.users[np.repeat(rows, keep.sum(axis=1))]
            found.append(pd.DataFrame({"user": owners, "item": items[columns[keep]]}))
        return pd.concat(found, ignore_index=True)


def _extended(ids: pd.Index, more: Any) -> pd.Index:
    return ids.append(pd.Index(more)).unique() if len(more) else ids


def blocks(rows: np.ndarray, width: int) -> list[np.ndarray]:
    """`rows` in parts that are small enough to hold densely at this `width`."""
    step = max(1, _CELLS_A_BLOCK // width)
    return [rows[start : start + step] for start in range(0, max(len(rows), 1), step)]


def best_unmet(scores: np.ndarray, met: sparse.csr_matrix, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's `n` best columns that `met` lacks, and a mask that cuts a row that runs out."""
    cost = -np.asarray(scores, dtype=np.float64)
    cost[np.repeat(np.arange(len(cost)), np.diff(met.indptr)), met.indices] = np.inf
    best = _lowest(cost, min(n, cost.shape[1]))
    order = np.take_along_axis(cost, best, axis=1).argsort(axis=1, kind="stable")
    best = np.take_along_axis(best, order, axis=1)
    return best, np.take_along_axis(cost, best, axis=1) < np.inf


def _lowest(cost: np.ndarray, n: int) -> np.ndarray:
    """The columns of each row's `n` lowest costs, ascending. A tie goes to the earlier column."""
    best = np.argpartition(cost, n - 1, axis=1)[:, :n]
    # Which of equal costs argpartition picks depends on NumPy's version and on the processor.
    bar = np.take_along_axis(cost, best[:, -1:], axis=1)
    reaching = cost <= bar
    for row in np.flatnonzero(np.count_nonzero(reaching, axis=1) > n):
        columns = np.flatnonzero(reaching[row])
        best[row] = columns[np.argsort(cost[row, columns], kind="stable")[:n]]
    return np.sort(best, axis=1)

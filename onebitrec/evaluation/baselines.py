"""Models with one opinion for all users, and lists and chances for models that only score."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

_CELLS_A_BLOCK = 2_000_000


class Popularity:
    """Lists the items with the most likes."""

    def fit(self, thumbs: pd.DataFrame) -> "Popularity":
        self.rated = Rated(thumbs)
        self.likes = np.bincount(self.rated.columns, thumbs["rating"].to_numpy() > 0)
        return self

    def recommend(self, users: np.ndarray, n: int) -> pd.DataFrame:
        return self.rated.top(lambda rows: np.tile(self.likes, (len(rows), 1)), users, n)

    def most_liked(self, n: int) -> pd.Index:
        return self.rated.items[np.argsort(-self.likes, kind="stable")[:n]]


class BradleyTerry:
    """One ranking for all: A beats B with chance logistic(strength of A - strength of B)."""

    def __init__(self, *, ridge: float = 1.0) -> None:
        self.ridge = ridge

    def fit(self, pairs: pd.DataFrame) -> "BradleyTerry":
        columns, items = pd.factorize(pd.concat([pairs["winner"], pairs["loser"]]))
        rows, signs = np.tile(np.arange(len(pairs)), 2), np.repeat([1.0, -1.0], len(pairs))
        strengths = _logistic_fit(sparse.csr_matrix((signs, (rows, columns))), self.ridge)
        self.strengths = pd.Series(strengths, index=items)
        return self

    def predict_pair(self, users: np.ndarray, items: np.ndarray, versus: np.ndarray) -> np.ndarray:
        first, second = (self.strengths.reindex(ids, fill_value=0.0) for ids in (items, versus))
        return special.expit(first.to_numpy() - second.to_numpy())


def platt_scaling(scores: np.ndarray, liked: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The logistic curve from score to chance of a like that fits these rows best."""
    centre, spread = scores.mean(), scores.std() or 1.0
    features = np.column_stack([(scores - centre) / spread, np.ones(len(scores))])
    slope, level = _logistic_fit(features * np.where(liked, 1, -1)[:, None], ridge=0.1)
    return lambda new: special.expit(slope * (new - centre) / spread + level)


def _logistic_fit(signed_features: np.ndarray | sparse.csr_matrix, ridge: float) -> np.ndarray:
    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        margins = signed_features @ weights
        loss = ridge / 2 * weights @ weights - special.log_expit(margins).sum()
        return loss, ridge * weights - signed_features.T @ special.expit(-margins)

    start = np.zeros(signed_features.shape[1])
    return optimize.minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x


class Rated:
    """Who rated what in a table of ratings, with ids turned into positions."""

    def __init__(self, ratings: pd.DataFrame) -> None:
        self.rows, self.users = pd.factorize(ratings["user"])
        self.columns, self.items = pd.factorize(ratings["item"])
        self.cells = self.matrix(np.ones(len(ratings)))

    def matrix(self, values: np.ndarray) -> sparse.csr_matrix:
        """Users × items, from one value for each rating. Zeros are not stored."""
        shape = len(self.users), len(self.items)
        matrix = sparse.csr_matrix((values, (self.rows, self.columns)), shape, dtype=np.float32)
        matrix.eliminate_zeros()
        return matrix

    def lists(self, rows: np.ndarray, columns: np.ndarray, keep: np.ndarray) -> pd.DataFrame:
        """Columns user and item, from a block of item positions with one row for each user."""
        users = np.broadcast_to(rows[:, None], columns.shape)[keep]
        return pd.DataFrame({"user": self.users[users], "item": self.items[columns[keep]]})

    def top(
        self, score_rows: Callable[[np.ndarray], np.ndarray], users: np.ndarray, n: int
    ) -> pd.DataFrame:
        """Each user's `n` best unrated items, given a function from rows to rows × items."""
        rows = self.users.get_indexer(users)
        n = min(n, len(self.items))
        step = max(1, _CELLS_A_BLOCK // len(self.items))
        found = []
        for block in np.split(rows, range(step, len(rows), step)):
            cost = -np.asarray(score_rows(block), dtype=np.float64)
            cost[self.cells[block].nonzero()] = np.inf
            best = _lowest(cost, n)
            order = np.take_along_axis(cost, best, axis=1).argsort(axis=1, kind="stable")
            best = np.take_along_axis(best, order, axis=1)
            found.append(self.lists(block, best, np.take_along_axis(cost, best, axis=1) < np.inf))
        return pd.concat(found, ignore_index=True)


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

"""Models with one opinion for all users, and chances for models that only score."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from onebitrec._support.checks import check_number
from onebitrec.evaluation.models.histories import InterestModel
from onebitrec.evaluation.models.verbs import UnsuitedError


class Popularity(InterestModel):
    """Lists the items that the most users have liked or viewed."""

    def most_liked(self) -> list[Any]:
        return self.rated.items[np.argsort(-self.counts, kind="stable")].tolist()

    def _learn(self) -> None:
        """The counts are all that it needs."""

    def _scores(self, users: np.ndarray, marks: sparse.csr_matrix) -> np.ndarray:
        return np.tile(self.counts, (len(users), 1))


class Trending(Popularity):
    """Counts likes and views that fade. `half_life` is a share of the training rows' time span."""

    def __init__(self, *, half_life: float = 0.01) -> None:
        check_number("half_life", half_life, above=0)
        self.half_life = half_life

    def fit(self, thumbs: pd.DataFrame, views: pd.DataFrame | None = None) -> "Trending":
        if "timestamp" not in thumbs or thumbs["timestamp"].nunique() < 2:
            raise UnsuitedError("It needs times, which this data lacks or this split hides.")
        super().fit(thumbs, views)
        self._start = float(thumbs["timestamp"].min())
        self._rate = np.log(2) / (self.half_life * (thumbs["timestamp"].max() - self._start))
        self._log_counts = np.zeros(0)
        self._count(thumbs, views)
        return self

    def update(self, thumbs: pd.DataFrame, views: pd.DataFrame | None = None) -> None:
        super().update(thumbs, views)
        self._count(thumbs, views)

    def _count(self, thumbs: pd.DataFrame, views: pd.DataFrame | None) -> None:
        # Later events weigh more, so old counts need no touching. As logarithms, none overflows.
        never = np.full(len(self.counts) - len(self._log_counts), np.finfo(np.float64).min)
        self._log_counts = np.append(self._log_counts, never)
        for events, counted in (thumbs, thumbs["rating"].to_numpy() > 0), (views, slice(None)):
            if events is None:
                continue
            columns = self.rated.items.get_indexer(events["item"])
            ages = np.zeros(len(events))
            if "timestamp" in events:
                ages = np.nan_to_num(events["timestamp"].to_numpy() - self._start)
            np.logaddexp.at(self._log_counts, columns[counted], self._rate * ages[counted])

    def _scores(self, users: np.ndarray, marks: sparse.csr_matrix) -> np.ndarray:
        return np.tile(self._log_counts, (len(users), 1))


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

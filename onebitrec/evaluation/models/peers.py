"""implicit and Surprise behind the evaluation's verbs: fit, predict and recommend."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from onebitrec._support.extras import require
from onebitrec._support.threads import serial_blas
from onebitrec.errors import InputError
from onebitrec.evaluation.models.histories import Histories, InterestModel, has_interest


class Implicit(InterestModel):
    """One of implicit's models, "als", "bpr" or "knn". Settings but `dislike` go to implicit.

    BPR would read any stored value as a like, so it gets no dislikes.
    """

    def __init__(self, kind: str, *, seed: int = 0, dislike: float = 0.0, **settings: Any) -> None:
        implicit = require("implicit", extra="peers")
        self.kind = kind
        self.dislike = 0.0 if kind == "bpr" else dislike
        # implicit runs threads of its own, and is many times slower if BLAS does so too.
        with serial_blas():
            if kind == "als":
                self.model = implicit.cpu.als.AlternatingLeastSquares(random_state=seed, **settings)
            elif kind == "bpr":
                # Its threads update without locks, so only one thread repeats its result.
                self.model = implicit.cpu.bpr.BayesianPersonalizedRanking(
                    random_state=seed, num_threads=1, **settings
                )
            elif settings.pop("weighting", "cosine") == "cosine":
                self.model = implicit.nearest_neighbours.CosineRecommender(K=settings.get("K", 20))
            else:
                self.model = implicit.nearest_neighbours.BM25Recommender(**settings)

    def update(self, thumbs: pd.DataFrame, views: pd.DataFrame | None = None) -> None:
        # Users now come one at a time, and waking threads for one costs more than its work.
        self.model.num_threads = 1
        super().update(thumbs, views)

    def recommend(self, users: np.ndarray, n: int) -> pd.DataFrame:
        # The neighbours' own recommend takes one matrix both to score and to filter, which would
        # list disliked items. No model's own knows of what came after the fit.
        # One user of ALS is always recalculated, or the probe would take the gap between its two
        # solvers for the effect of a dislike.
        recalculate = self.kind == "als" and len(users) == 1
        if self.kind == "knn" or self.rated.has_grown or recalculate:
            return super().recommend(users, n)
        seen = self.rated.of(users)
        warm = has_interest(self._values(seen))
        found = [] if warm.all() else [super().recommend(users[~warm], n)]
        if warm.any():
            users, seen = users[warm], seen[warm].astype(np.float32)
            rows = self.rated.users.get_indexer(users)
            with serial_blas():
                columns, _ = self.model.recommend(rows, seen, N=min(n, seen.shape[1]))
            # A list that runs out of candidates comes back padded with rated items.
            keep = np.arange(columns.shape[1]) < seen.shape[1] - seen.getnnz(axis=1)[:, None]
            found.append(self.rated.table(users, columns, keep))
        return pd.concat(found, ignore_index=True)

    def _learn(self) -> None:
        with serial_blas():
            self.model.fit(self.values, show_progress=False)

    def _scores(self, users: np.ndarray, marks: sparse.csr_matrix) -> np.ndarray:
        values = self._values(marks)
        if self.kind == "knn":
            return self._widened((values @ self.model.similarity).toarray(), values)
        with serial_blas():
            if self.kind == "als":
                factors = self.model.recalculate_user(np.arange(len(users)), values)
            else:
                factors = self.model.user_factors[self.rated.users.get_indexer(users)]
            return self._widened(factors @ self.model.item_factors.T, values)


class ImplicitBPR:
    """implicit's BPR, which has no way to recalculate a user, and so no `update`."""

    def __init__(self, **settings: Any) -> None:
        peer = Implicit("bpr", **settings)
        self.fit, self.recommend = peer.fit, peer.recommend
        self.dislikes_count = peer.dislikes_count


class _Surprise:
    algorithm: Any

    def fit(self, ratings: pd.DataFrame) -> "_Surprise":
        surprise = require("surprise", extra="peers")
        values = ratings["rating"].to_numpy(dtype=np.float64)
        if not np.isfinite(values).all():
            raise InputError("Surprise needs a finite value for every rating.")
        # Its rates and penalties suit thumbs and five stars. On 0 to 100 its SVD diverges.
        span = np.ptp(values)
        suits = not span or 4 <= span <= 4.5 or (np.abs(values) == 1).all()
        self.unit = 1.0 if suits else span / 4
        self.zero = 0.0 if suits else values.min() - self.unit
        values = (values - self.zero) / self.unit
        # Surprise too numbers ids in order of appearance, so its inner ids are these positions.
        self.rated = Histories(ratings)
        rows, columns = self._positions(ratings["user"], ratings["item"])
        table = pd.DataFrame({"user": rows, "item": columns, "value": values})
        reader = surprise.Reader(rating_scale=(values.min(), values.max()))
        self.algorithm.fit(surprise.Dataset.load_from_df(table, reader).build_full_trainset())
        return self

    def _positions(self, users: Any, items: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.rated.users.get_indexer(users), self.rated.items.get_indexer(items)


class SurpriseFactors(_Surprise):
    """Surprise's "baseline", "svd" or "svdpp". Settings go to Surprise.

    Predictions are Surprise's, unclipped, but computed from its fitted arrays: its own loop over
    cells is too slow to rank a catalogue.
    """

    def __init__(self, kind: str, *, seed: int = 0, **settings: Any) -> None:
        surprise = require("surprise", extra="peers")
        self.kind = kind
        if kind == "baseline":
            self.algorithm = surprise.BaselineOnly(bsl_options=settings, verbose=False)
        elif kind == "svd":
            self.algorithm = surprise.SVD(random_state=seed, **settings)
        else:
            self.algorithm = surprise.SVDpp(random_state=seed, cache_ratings=True, **settings)

    def fit(self, ratings: pd.DataFrame) -> "SurpriseFactors":
        super().fit(ratings)
        fitted, cells = self.algorithm, self.rated.cells
        if self.kind == "baseline":
            left, right = (np.zeros((size, 0)) for size in cells.shape)
        else:
            left, right = fitted.pu, fitted.qi
        if self.kind == "svdpp":
            left = left + sparse.diags(cells.getnnz(axis=1) ** -0.5) @ ((cells > 0) @ fitted.yj)
        # An unknown id has position -1, and so finds the zeros appended here.
        self.left, self.right = (np.pad(factors, ((0, 1), (0, 0))) for factors in (left, right))
        self.user_offsets = np.append(fitted.bu, 0) + fitted.trainset.global_mean
        self.item_offsets = np.append(fitted.bi, 0)
        return self

    def predict(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        rows, columns = self._positions(users, items)
        interaction = np.einsum("nk,nk->n", self.left[rows], self.right[columns])
        scaled = self.user_offsets[rows] + self.item_offsets[columns] + interaction
        return self.zero + self.unit * scaled

    def recommend(self, users: np.ndarray, n: int) -> pd.DataFrame:
        return self.rated.top(self._scores, users, n)

    def _scores(self, users: np.ndarray, marks: sparse.csr_matrix) -> np.ndarray:
        left = self.left[self.rated.users.get_indexer(users)]
        return left @ self.right[:-1].T + self.item_offsets[:-1]


class SurpriseNeighbours(_Surprise):
    """Surprise's KNNBaseline between items, with the pearson_baseline similarity."""

    def __init__(self, *, seed: int = 0, k: int = 40, shrinkage: float = 100, **offsets: Any):
        self.algorithm = require("surprise", extra="peers").KNNBaseline(
            k=k,
            sim_options={"name": "pearson_baseline", "user_based": False, "shrinkage": shrinkage},
            bsl_options=offsets,
            verbose=False,
        )

    def predict(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        rows, columns = self._positions(users, items)
        cells = zip(rows.tolist(), columns.tolist(), strict=True)
        scaled = np.array([self.algorithm.predict(*cell, clip=False).est for cell in cells])
        return self.zero + self.unit * scaled

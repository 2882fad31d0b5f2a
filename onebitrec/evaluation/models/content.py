"""Lists from the features of items and users: a plain baseline, and LightFM."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from onebitrec._support.checks import check_choice, check_count, check_number
from onebitrec._support.extras import require
from onebitrec.evaluation.models.histories import Histories
from onebitrec.evaluation.models.verbs import UnsuitedError
from onebitrec.io.conversion.catalogues import to_catalogue

Kinds = Mapping[str, str] | None


class _FeatureModel(ABC):
    """Knows the users and items of training, and after them those that only a table has."""

    def recommend(self, users: np.ndarray, n: int, allow: Any = None) -> pd.DataFrame:
        known, items = self.rated.users, self.rated.items
        columns = np.arange(len(items)) if allow is None else items.get_indexer(allow)
        columns = columns[columns >= 0]
        return self.rated.top(
            lambda block, _: self._scores(known.get_indexer(block), columns), users, n, columns
        )

    @abstractmethod
    def _scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Users × items, by their positions in `rated`."""

    def _record(
        self,
        thumbs: pd.DataFrame,
        views: pd.DataFrame | None,
        items: pd.DataFrame | None,
        users: pd.DataFrame | None = None,
    ) -> sparse.coo_matrix:
        """The thumbs of training's users × training's items. A view without one is a like."""
        events = thumbs if views is None else pd.concat([thumbs, views.assign(rating=1)])
        events = events.drop_duplicates(["user", "item"])
        self.rated = rated = Histories(
            events,
            more_users=() if users is None else users["user"],
            more_items=() if items is None else items["item"],
        )
        signs = events["rating"].to_numpy(np.float32)
        cells = rated.users.get_indexer(events["user"]), rated.items.get_indexer(events["item"])
        return sparse.coo_matrix((signs, cells))


class Content(_FeatureModel):
    """An item's mean cosine of features with the user's likes, and with one average like."""

    dislikes_count = "left out"

    def fit(
        self,
        thumbs: pd.DataFrame,
        views: pd.DataFrame | None = None,
        items: pd.DataFrame | None = None,
        features: Kinds = None,
    ) -> "Content":
        if items is None:
            raise UnsuitedError("It needs the catalogue, as items (--items).")
        self.likes = (self._record(thumbs, views, items) > 0).astype(np.float32).tocsr()
        self.vectors = self._vectors(items, features)
        self.known = self.vectors[: self.likes.shape[1]]
        self.average = self.likes.sum(axis=0).A1 / max(self.likes.nnz, 1) @ self.known
        return self

    def _vectors(self, items: pd.DataFrame, features: Kinds) -> sparse.csr_matrix:
        return _normalised(_encoded(items, "item", features, self.rated.items), "l2")

    def _scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        listed = self.vectors[columns]
        return (self.likes[rows] @ self.known @ listed.T).toarray() + listed @ self.average


class PopularContent(Content):
    """Popularity times likeness: log(likes + 0.3) + `weight` × the cosine with the user's likes.

    The cosine goes by the columns that hold categories or lists, such as genres, if there are any.
    """

    def __init__(self, weight: float = 2.0) -> None:
        check_number("weight", weight, at_least=0)
        self.weight = weight

    def _vectors(self, items: pd.DataFrame, features: Kinds) -> sparse.csr_matrix:
        kinds = to_catalogue(items, "item", features).kinds
        others = [name for name, kind in kinds.items() if kind not in ("category", "list")]
        ignored = dict.fromkeys(others if len(others) < len(kinds) else (), "ignore")
        return super()._vectors(items, {**(features or {}), **ignored})

    def _scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        tastes = _normalised(self.likes[rows] @ self.known, "l2")
        counts = np.bincount(self.likes.indices, minlength=self.vectors.shape[0])[columns]
        return np.log(counts + 0.3) + self.weight * (tastes @ self.vectors[columns].T).toarray()


class LightFM(_FeatureModel):
    """The model `lightfm`: LightFM (Kula, 2015), on the features that onebitrec reads.

    Parameters
    ----------
    seed
        The seed of its random draws.
    epochs
        How many passes it makes over the training rows.
    item_ids
        The weight of a feature for each item's id. With 0, only the catalogue's features count.
    user_ids
        The same for each user's id.
    catalogue
        The weight of the items' features.
    profiles
        The weight of the users' features.
    text
        The weight of the columns of free text. 0 leaves them out.
    norm
        `"l1"` or `"l2"` scales each row of features to a length of 1, and None does not.
    dislike
        The weight of a dislike as a sign of interest. The logistic loss counts it against the item
        instead.
    alpha
        LightFM's `item_alpha` and `user_alpha`.
    **settings
        LightFM's own, such as `loss`, `no_components`, `learning_rate` and `max_sampled`.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        epochs: int = 15,
        item_ids: float = 0.3,
        user_ids: float = 1.0,
        catalogue: float = 1.0,
        profiles: float = 0.3,
        text: float = 0.0,
        norm: str | None = "l2",
        dislike: float = 0.3,
        alpha: float = 1e-4,
        **settings: Any,
    ) -> None:
        check_count("epochs", epochs)
        check_number("dislike", dislike, at_least=0)
        if norm is not None:
            check_choice("norm", norm, ["l1", "l2"])
        usual = {"loss": "warp", "no_components": 32, "item_alpha": alpha, "user_alpha": alpha}
        lightfm = require("lightfm", extra="lightfm")
        self.model = lightfm.LightFM(random_state=seed, **usual | settings)
        self.epochs, self.text, self.norm, self.dislike = epochs, text, norm, dislike
        self.item_ids, self.user_ids = item_ids, user_ids
        self.catalogue, self.profiles = catalogue, profiles

    @property
    def dislikes_count(self) -> str:
        if self.model.loss == "logistic":
            return "against"
        return "as interest" if self.dislike else "left out"

    def fit(
        self,
        thumbs: pd.DataFrame,
        views: pd.DataFrame | None = None,
        items: pd.DataFrame | None = None,
        users: pd.DataFrame | None = None,
        features: Kinds = None,
    ) -> "LightFM":
        cells, weights = self._record(thumbs, views, items, users), None
        n_users, n_items = cells.shape
        if self.model.loss != "logistic":
            cells.data = np.where(cells.data > 0, 1, self.dislike).astype(np.float32)
            cells.eliminate_zeros()
            # Its ranking losses take any value above 0 as a like, and k-OS takes no weights.
            weights = None if self.model.loss == "warp-kos" else cells
        of_users = self._features(users, "user", features, n_users, self.user_ids, self.profiles)
        of_items = self._features(items, "item", features, n_items, self.item_ids, self.catalogue)
        # Training's rows alone: LightFM would draw every other item as a negative example.
        # It runs on one thread, since more update without locks and do not repeat their result.
        self.model.fit(cells, of_users[:n_users], of_items[:n_items], weights, epochs=self.epochs)
        _, self.left = self.model.get_user_representations(of_users)
        self.offsets, self.right = self.model.get_item_representations(of_items)
        return self

    def _features(
        self,
        table: pd.DataFrame | None,
        role: str,
        kinds: Kinds,
        trained: int,
        id_weight: float,
        weight: float,
    ) -> sparse.csr_matrix:
        ids = self.rated.users if role == "user" else self.rated.items
        identity = sparse.eye(len(ids), trained, dtype=np.float32, format="csr")
        if table is None or not (found := _encoded(table, role, kinds, ids, self.text)).nnz:
            return identity
        both = [id_weight * identity, weight * _normalised(found, self.norm)]
        joined = sparse.hstack(both, format="csr", dtype=np.float32)
        joined.eliminate_zeros()
        # A feature that training lacks would keep its random start, and only add noise.
        return joined[:, np.unique(joined[:trained].indices)]

    def _scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.left[rows] @ self.right[columns].T + self.offsets[columns]


def _encoded(
    table: pd.DataFrame, role: str, kinds: Kinds, ids: pd.Index, text: float = 1.0
) -> sparse.csr_matrix:
    """A row of features for each of `ids`; an empty one where the table has none."""
    catalogue = to_catalogue(table, role, kinds)
    weights = np.array([text if kind == "text" else 1.0 for kind in catalogue.kinds.values()])
    rows = sparse.csr_matrix(catalogue.encoded(catalogue.ids.find(ids)))
    rows.data *= weights[catalogue.feature_columns[rows.indices]]
    rows.eliminate_zeros()
    return rows


def _normalised(rows: sparse.csr_matrix, norm: str | None) -> sparse.csr_matrix:
    if norm is None:
        return rows
    lengths = abs(rows).sum(axis=1).A1 if norm == "l1" else np.sqrt(rows.power(2).sum(axis=1).A1)
    return (sparse.diags(1 / np.where(lengths > 0, lengths, 1)) @ rows).tocsr()

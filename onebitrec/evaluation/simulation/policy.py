"""A model in the loop: it is told what its own lists earned, and asked for the next ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from onebitrec.errors import InputError
from onebitrec.evaluation.models.lists import best_unseen, blocks
from onebitrec.evaluation.models.verbs import recommended, takes
from onebitrec.evaluation.runs.answers import lists_by_score
from onebitrec.evaluation.simulation.world import Stage
from onebitrec.evaluation.splits.catalogues import SideTables
from onebitrec.evaluation.splits.folds import THUMBS
from onebitrec.io.attached import attach_schema
from onebitrec.recommender import Recommender

# Day 0 is 1 January 2020, so that no reader has to guess whether these times are seconds.
_DAY_ZERO, _SECONDS_A_DAY = 1_577_836_800.0, 86_400.0


@dataclass(frozen=True)
class Rules:
    """What an app would do around a model that knows nothing of its own lists."""

    max_showings: int | None = None
    """An item is left out for a user who has been shown it this often."""
    random_share: float = 0.0
    """This share of each list, at its end, goes to random items."""


class Policy:
    """Its log has user, item, rank, day (0 for what was known) and rating (0 for silence)."""

    def __init__(
        self, build: Callable[[], Any], rules: Rules, stage: Stage, tables: SideTables
    ) -> None:
        self.build, self.rules, self.stage, self.tables = build, rules, stage, tables
        self.model: Any = None
        self._told_until = 0

    def fit(self, log: pd.DataFrame, day: int) -> None:
        """Start afresh, on the morning of `day`."""
        self.model, self._told_until = self.build(), day
        users = self.tables.users
        users = None if users is None else users[users["user"].isin(self.stage.users)]
        tables = replace(self.tables, items=self._items(self.stage.arrivals <= day), users=users)
        self._tell(self.model.fit, log, tables.taken_by(self.model))

    def update(self, log: pd.DataFrame, day: int) -> None:
        """Hand over yesterday's rows and today's new items, if the model takes them."""
        if not hasattr(self.model, "update"):
            return
        is_new = self.stage.arrivals == day
        takes_items = is_new.any() and takes(self.model.update, "items")
        news, self._told_until = log[log["day"] >= self._told_until], day
        self._tell(self.model.update, news, {"items": self._items(is_new)} if takes_items else {})

    def lists(self, log: pd.DataFrame, day: int, visitors: np.ndarray) -> pd.DataFrame:
        """User, item, rank, earlier showings and p_like. Before the first fit they are random."""
        k, exists = self.stage.k, self.stage.arrivals <= day
        showings = self._counts(log[log["day"] > 0])
        barred = self._counts(log[log["rating"] != 0]) > 0
        if self.rules.max_showings:
            barred += showings >= self.rules.max_showings
        by_model = 0 if self.model is None else k - round(self.rules.random_share * k)
        proposed = self._proposed(log, visitors, barred, exists) if by_model else log[:0]
        # The model's items come first, then the most liked, and random ones among equals.
        likes = np.bincount(log["item"], log["rating"] > 0, len(exists))
        priority = self._counts(proposed, 1 + likes.max() + np.arange(len(proposed), 0, -1))
        rng, found = np.random.default_rng([self.stage.seed, day]), []
        for block in blocks(visitors, len(exists)):
            draws = np.where(exists, rng.random((len(block), len(exists))), -np.inf)
            if by_model:
                scores = np.maximum(priority[block].toarray(), likes) + draws
                best, _ = best_unseen(scores, barred[block], by_model)
                # Lifted above all draws, these leave the places after them to random items.
                draws[np.arange(len(block))[:, None], best] += np.arange(best.shape[1], 0, -1) * 2
            best, keep = best_unseen(draws, barred[block], k)
            rows, places = np.nonzero(keep)
            earlier = showings[block].toarray()[rows, best[keep]]
            columns = {"item": best[keep], "rank": places + 1, "showings": earlier}
            found.append(pd.DataFrame({"user": block[rows], **columns}))
        chances = proposed.reindex(columns=["user", "item", "p_like"])
        return pd.concat(found).merge(chances, how="left", on=["user", "item"])

    def _proposed(
        self, log: pd.DataFrame, visitors: np.ndarray, barred: sparse.csr_matrix, exists: np.ndarray
    ) -> pd.DataFrame:
        """The model's lists for the visitors that it can serve, long enough to lose the barred."""
        model, stage = self.model, self.stage
        told = log[(log["rating"] != 0) & (log["day"] < self._told_until)]
        if not (isinstance(model, Recommender) or takes(model.fit, "shown")):
            profiled = stage.users.get_indexer(self.tables.ids_known_to(model, "user"))
            visitors = visitors[np.isin(visitors, np.append(told["user"], profiled))]
        if not len(visitors):
            return log[:0]
        users = stage.users[visitors].to_numpy()
        n = stage.k + int((barred - self._counts(told))[visitors].sum(axis=1).max())
        if isinstance(model, Recommender):
            lists = model.recommend(users, n, unknown="popular")
        elif hasattr(model, "recommend"):
            lists = recommended(model, users, n)
        elif hasattr(model, "predict") or hasattr(model, "predict_proba"):
            lists = lists_by_score(
                model, self._by_id(told, "rating"), stage.items[exists], users, n
            )
        else:
            raise InputError("A model needs fit, and recommend, predict or predict_proba.")
        rows = stage.users.get_indexer(lists["user"])
        columns = stage.items.get_indexer(lists["item"])
        lists = lists.assign(user=rows, item=columns)[np.isin(rows, visitors) & (columns >= 0)]
        return lists.drop_duplicates(["user", "item"])

    def _tell(self, verb: Callable[..., Any], log: pd.DataFrame, beside: dict[str, Any]) -> None:
        thumbs = self._by_id(log[log["rating"] != 0], "rating")
        attach_schema(thumbs, THUMBS)
        if takes(verb, "shown") and len(shown := log[log["day"] > 0]):
            beside["shown"] = self._by_id(shown, "rank")
        if len(thumbs) or beside:
            verb(None if thumbs.empty and isinstance(self.model, Recommender) else thumbs, **beside)

    def _by_id(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "user": self.stage.users[rows["user"]],
                "item": self.stage.items[rows["item"]],
                column: rows[column].to_numpy(np.int64, copy=True),
                "timestamp": _DAY_ZERO + _SECONDS_A_DAY * rows["day"].to_numpy(),
            }
        )

    def _items(self, chosen: np.ndarray) -> pd.DataFrame:
        """The chosen items, with their columns if there is a catalogue."""
        ids = pd.DataFrame({"item": self.stage.items[chosen]})
        catalogue = self.tables.items
        return ids if catalogue is None else ids.merge(catalogue, how="left", on="item")

    def _counts(self, rows: pd.DataFrame, values: np.ndarray | None = None) -> sparse.csr_matrix:
        """Users × items, with each cell's number of rows, or the sum of their `values`."""
        values = np.ones(len(rows), dtype=np.int64) if values is None else values
        shape = len(self.stage.users), len(self.stage.items)
        return sparse.csr_matrix((values, (rows["user"], rows["item"])), shape)

"""A fitted model in use: it is told what happens, and asked for one user's list at a time."""

from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from onebitrec.evaluation.models.verbs import catalogue_scores, recommended, takes
from onebitrec.evaluation.splits.folds import Fold


class Deployment:
    """Records the items that `users` interact with, so that the same rules bind every list."""

    def __init__(self, model: Any, fold: Fold, users: np.ndarray) -> None:
        self.model, self.fold = model, fold
        self.updates = hasattr(model, "update")
        self.histories: dict[Any, set[Any]] = {user: set() for user in users.tolist()}
        self.catalogue: dict[Any, None] = {}
        self._known = set(fold.catalogues.ids_known_to(model, "user").tolist())
        self._tabled = len(fold.catalogues.ids_known_to(model, "item"))
        self._items = pd.Index([])
        self._untold: Counter[Any] = Counter()
        self._updates_views = (
            self.updates and fold.views is not None and takes(model.update, "views")
        )
        for events, told in (fold.train, True), (fold.views, takes(model.fit, "views")):
            if events is not None:
                self.catalogue |= dict.fromkeys(events["item"].unique().tolist())
                self._record(events[events["user"].isin(users)], told=told)

    def tell(self, rows: pd.DataFrame, views: pd.DataFrame | None = None) -> None:
        """Give the model as much of this as it takes. Either table may be empty."""
        views = views if views is not None and len(views) else None
        self._record(rows, told=self.updates)
        if views is not None:
            self._record(views, told=self._updates_views)
        if self._updates_views and (len(rows) or views is not None):
            self.model.update(rows, views=views)
        elif self.updates and len(rows):
            self.model.update(rows)

    def top(self, user: np.ndarray, n: int) -> list[Any]:
        """The best `n` known items that `user`, an array of one, has not interacted with."""
        (name,) = user.tolist()
        n = min(n, len(self.catalogue))
        if len(self._items) < len(self.catalogue):
            self._items = pd.Index(list(self.catalogue))
        if name not in self._known:
            ranked = self.fold.most_liked
        elif hasattr(self.model, "recommend"):
            # It cannot leave out what it was not told of, so it gets room to spare.
            allow = self._items if self._tabled else None
            lists = recommended(self.model, user, n + self._untold[name], allow, self._tabled)
            ranked = lists["item"].tolist()
        else:
            items = self._items.to_numpy()
            (scores,) = catalogue_scores(self.model, user, items)
            ranked = items[np.argsort(-scores, kind="stable")].tolist()
        history = self.histories[name]
        allowed = (item for item in ranked if item in self.catalogue and item not in history)
        return list(islice(dict.fromkeys(allowed), n))

    def _record(self, events: pd.DataFrame, *, told: bool) -> None:
        for user, item in zip(events["user"].tolist(), events["item"].tolist(), strict=True):
            self.catalogue[item] = None
            if (history := self.histories.get(user)) is not None:
                if told:
                    self._known.add(user)
                elif item not in history:
                    self._untold[user] += 1
                history.add(item)

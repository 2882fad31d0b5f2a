"""What the peers of implicit feedback share: a record of who met what, and lists from it."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from onebitrec.evaluation.models.lists import best_unmet, blocks

VIEWED, LIKED, PASSED, DISLIKED = 1, 2, 3, 4

Model = TypeVar("Model", bound="InterestModel")


class Interactions:
    """A mark for each cell that was met: its latest thumb, or else a view. It can grow."""

    def __init__(self, thumbs: pd.DataFrame, views: pd.DataFrame | None) -> None:
        events = pd.concat([t[["user", "item"]] for t in (thumbs, views) if t is not None])
        (rows, users), (columns, items) = pd.factorize(events["user"]), pd.factorize(events["item"])
        marks = np.append(_marks(thumbs), np.full(len(events) - len(thumbs), VIEWED, np.int8))
        # Views first, so that a thumb is the last word on its cell.
        order = np.roll(np.arange(len(events)), -len(thumbs))
        order = order[~pd.Index((rows * len(items) + columns)[order]).duplicated(keep="last")]
        self.cells = sparse.csr_matrix((marks[order], (rows[order], columns[order])))
        self.rows = {user: row for row, user in enumerate(users.tolist())}
        self.columns = {item: column for column, item in enumerate(items.tolist())}
        self.items = items.to_numpy()
        self._changed: dict[Any, dict[int, int]] = {}

    @property
    def has_grown(self) -> bool:
        return bool(self._changed)

    def add(self, thumbs: pd.DataFrame, views: pd.DataFrame | None) -> list[tuple[int, int, int]]:
        """Returns the item's column, the old mark and the new one, for each change."""
        events = list(zip(*_ids(thumbs), _marks(thumbs).tolist(), strict=True))
        if views is not None:
            events += [(user, item, VIEWED) for user, item in zip(*_ids(views), strict=True)]
        changes = []
        for user, item, mark in events:
            column = self.columns.setdefault(item, len(self.columns))
            own = self._changed[user] = self._own(user)
            if mark != VIEWED or column not in own:
                changes.append((column, own.get(column, 0), mark))
                own[column] = mark
        if len(self.columns) > len(self.items):
            self.items = pd.Index(list(self.columns)).to_numpy()
        return changes

    def of(self, users: np.ndarray) -> sparse.csr_matrix:
        """The marks of `users` × all items so far. An unknown user has none."""
        shape, names = (len(users), len(self.items)), users.tolist()
        if not self._changed and all(user in self.rows for user in names):
            return self.cells[[self.rows[user] for user in names]]
        own = [self._own(user) for user in names]
        marks = np.array([mark for cells in own for mark in cells.values()], dtype=np.int8)
        columns = np.array([column for cells in own for column in cells], dtype=np.int32)
        starts = np.cumsum([0, *map(len, own)], dtype=np.int32)
        return sparse.csr_matrix((marks, columns, starts), shape)

    def _own(self, user: Any) -> dict[int, int]:
        if user in self._changed or user not in self.rows:
            return self._changed.get(user, {})
        cells = slice(*self.cells.indptr[self.rows[user] :][:2])
        columns, marks = self.cells.indices[cells], self.cells.data[cells]
        return dict(zip(columns.tolist(), marks.tolist(), strict=True))


def _ids(events: pd.DataFrame) -> tuple[list[Any], list[Any]]:
    return events["user"].tolist(), events["item"].tolist()


def _marks(thumbs: pd.DataFrame) -> np.ndarray:
    return (PASSED - np.sign(thumbs["rating"].to_numpy())).astype(np.int8)


class InterestModel(ABC):
    """Lists from interest, where a like or a view has the value 1 and a dislike `dislike`.

    Below 0 a dislike counts against the item, at 0 it is left out, and above 0 it counts as
    interest. `counts` holds each item's likes and views.
    """

    dislike: float = 0.0

    @property
    def dislikes_count(self) -> str:
        """For the results' column `dislikes`."""
        return "as interest" if self.dislike > 0 else "against" if self.dislike else "left out"

    def fit(self: Model, thumbs: pd.DataFrame, views: pd.DataFrame | None = None) -> Model:
        self.rated = Interactions(thumbs, views)
        self._value_of_mark = np.array([0, 1, 1, 0, self.dislike], dtype=np.float32)
        marks = self.rated.cells
        self.values = self._values(marks)
        self.counts = np.bincount(marks.indices, marks.data <= LIKED, marks.shape[1])
        self._learn()
        return self

    def update(self, thumbs: pd.DataFrame, views: pd.DataFrame | None = None) -> None:
        changes = self.rated.add(thumbs, views)
        self.counts = np.append(self.counts, np.zeros(len(self.rated.items) - len(self.counts)))
        for column, old, new in changes:
            self.counts[column] += (new <= LIKED) - (0 < old <= LIKED)

    def recommend(self, users: np.ndarray, n: int) -> pd.DataFrame:
        found = []
        for block in blocks(users, len(self.rated.items)):
            marks = self.rated.of(block)
            found.append(self._table(block, *best_unmet(self._scores(block, marks), marks, n)))
        return found[0] if len(found) == 1 else pd.concat(found, ignore_index=True)

    @abstractmethod
    def _learn(self) -> None:
        """Fit to `values`, users × items."""

    @abstractmethod
    def _scores(self, users: np.ndarray, marks: sparse.csr_matrix) -> np.ndarray:
        """Users × all items so far."""

    def _values(self, marks: sparse.csr_matrix) -> sparse.csr_matrix:
        """The values in the columns of the fit. Zeros are not stored."""
        width = self.rated.cells.shape[1]
        values = self._value_of_mark[marks.data]
        stored = (values != 0) & (marks.indices < width)
        starts = np.append(0, stored.cumsum())[marks.indptr].astype(marks.indptr.dtype)
        return sparse.csr_matrix(
            (values[stored], marks.indices[stored], starts), (marks.shape[0], width)
        )

    def _widened(self, scores: np.ndarray, values: sparse.csr_matrix) -> np.ndarray:
        """With items since the fit last, and the popular list where it has nothing to go on."""
        wide = np.full((len(scores), len(self.counts)), np.finfo(np.float32).min)
        wide[:, : scores.shape[1]] = scores
        wide[~has_interest(values) | ~scores.any(axis=1)] = self.counts
        return wide

    def _table(self, users: np.ndarray, columns: np.ndarray, keep: np.ndarray) -> pd.DataFrame:
        owners = np.repeat(users, keep.sum(axis=1))
        return pd.DataFrame({"user": owners, "item": self.rated.items[columns[keep]]}, copy=False)


def has_interest(values: sparse.csr_matrix) -> np.ndarray:
    """Whether each row has a value above 0."""
    return np.diff(np.append(0, (values.data > 0).cumsum())[values.indptr]) > 0

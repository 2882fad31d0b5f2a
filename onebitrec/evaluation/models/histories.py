"""What the peers share: a record of who interacted with what, and lists from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from onebitrec.evaluation.models.lists import best_unseen, blocks

VIEWED, LIKED, PASSED, DISLIKED = 1, 2, 3, 4

Model = TypeVar("Model", bound="InterestModel")
Scorer = Callable[[np.ndarray, sparse.csr_matrix], np.ndarray]
"""From some users and their marks to a row of scores for each."""


class Histories:
    """A mark for each cell with an interaction: its latest thumb, or else a view. It can grow.

    Users and items are numbered in order of appearance, and then come `more_users` and
    `more_items`, which need have no interaction.
    """

    def __init__(
        self,
        thumbs: pd.DataFrame,
        views: pd.DataFrame | None = None,
        more_users: Any = (),
        more_items: Any = (),
    ) -> None:
        events = pd.concat([t[["user", "item"]] for t in (thumbs, views) if t is not None])
        (rows, users), (columns, items) = pd.factorize(events["user"]), pd.factorize(events["item"])
        self.users, self.items = _extended(users, more_users), _extended(items, more_items)
        marks = np.append(_marks(thumbs), np.full(len(events) - len(thumbs), VIEWED, np.int8))
        # Views first, so that a thumb is the last word on its cell.
        order = np.roll(np.arange(len(events)), -len(thumbs))
        order = order[~pd.Index((rows * len(items) + columns)[order]).duplicated(keep="last")]
        shape = len(self.users), len(self.items)
        self.cells = sparse.csr_matrix((marks[order], (rows[order], columns[order])), shape)
        self._changed: dict[Any, dict[int, int]] = {}

    @property
    def has_grown(self) -> bool:
        return bool(self._changed)

    def add(self, thumbs: pd.DataFrame, views: pd.DataFrame | None) -> list[tuple[int, int, int]]:
        """Returns the item's column, the old mark and the new one, for each change."""
        events = list(zip(*_ids(thumbs), _marks(thumbs).tolist(), strict=True))
        if views is not None:
            events += [(user, item, VIEWED) for user, item in zip(*_ids(views), strict=True)]
        self.items = _extended(
            self.items, [item for _, item, _ in events if item not in self.items]
        )
        changes = []
        for user, item, mark in events:
            column = self.items.get_loc(item)
            history = self._changed[user] = self._history(user)
            if mark != VIEWED or column not in history:
                changes.append((column, history.get(column, 0), mark))
                history[column] = mark
        return changes

    def of(self, users: np.ndarray) -> sparse.csr_matrix:
        """The marks of `users` × all items so far. An unknown user has none."""
        if not self._changed and ((rows := self.users.get_indexer(users)) >= 0).all():
            return self.cells[rows]
        histories = [self._history(user) for user in users.tolist()]
        marks = np.array([mark for cells in histories for mark in cells.values()], dtype=np.int8)
        columns = np.array([column for cells in histories for column in cells], dtype=np.int32)
        starts = np.cumsum([0, *map(len, histories)], dtype=np.int32)
        return sparse.csr_matrix((marks, columns, starts), (len(users), len(self.items)))

    def top(
        self, score: Scorer, users: np.ndarray, n: int, among: np.ndarray | None = None
    ) -> pd.DataFrame:
        """Each user's `n` best unseen items, of all columns or of those in `among`."""
        found = []
        for block in blocks(users, len(self.items if among is None else among)):
            marks = self.of(block)
            seen = marks if among is None else marks[:, among]
            best, keep = best_unseen(score(block, marks), seen, n)
            found.append(self.table(block, best if among is None else among[best], keep))
        return found[0] if len(found) == 1 else pd.concat(found, ignore_index=True)

    def table(self, users: np.ndarray, columns: np.ndarray, keep: np.ndarray) -> pd.DataFrame:
        """Lists by id, from a row of `columns` for each user, less those that `keep` masks out."""
        owners = np.repeat(users, keep.sum(axis=1))
        return pd.DataFrame({"user": owners, "item": self.items[columns[keep]]}, copy=False)

    def _history(self, user: Any) -> dict[int, int]:
        if user in self._changed or user not in self.users:
            return self._changed.get(user, {})
        cells = slice(*self.cells.indptr[self.users.get_loc(user) :][:2])
        columns, marks = self.cells.indices[cells], self.cells.data[cells]
        return dict(zip(columns.tolist(), marks.tolist(), strict=True))


def _extended(ids: pd.Index, more: Any) -> pd.Index:
    return ids.append(pd.Index(more)).unique() if len(more) else ids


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
        self.rated = Histories(thumbs, views)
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
        return self.rated.top(self._scores, users, n)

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


def has_interest(values: sparse.csr_matrix) -> np.ndarray:
    """Whether each row has a value above 0."""
    return np.diff(np.append(0, (values.data > 0).cumsum())[values.indptr]) > 0

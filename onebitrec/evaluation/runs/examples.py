"""A few real users, whose lists the report shows by title."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from onebitrec.evaluation.splits.folds import Fold

_USERS, _ITEMS_A_LIST, _RATINGS_SHOWN = 3, 10, 5


@dataclass(frozen=True)
class Example:
    """One list's user, some of their earlier ratings, and whether they liked each test item."""

    number: int
    user: Any
    likes: list[Any]
    dislikes: list[Any]
    tested: dict[Any, bool]

    def items_in(self, lists: pd.DataFrame) -> list[Any]:
        return lists["item"][lists["list"] == self.number].tolist()[:_ITEMS_A_LIST]


def choose_examples(fold: Fold, seed: int) -> list[Example]:
    """Drawn at random from the lists with a like to find, so that no model's results choose."""
    if fold.of_pairs:
        return []
    rows = np.flatnonzero(fold.liked & (fold.earlier_rows > 0))
    rows = np.random.default_rng(seed).permutation(rows)
    rows = rows[~pd.Index(fold.test_ids[0][rows]).duplicated()][:_USERS]
    return [_example(fold, int(fold.list_of_row[row])) for row in rows]


def _example(fold: Fold, number: int) -> Example:
    user, earlier = fold.list_users[number], fold.train
    if fold.walk:
        earlier = pd.concat([earlier, fold.walk.rows[: fold.walk.rows_before[number]]])
    history = earlier[earlier["user"] == user]
    if "timestamp" in history:
        history = history.sort_values("timestamp", kind="stable")
    history = history.drop_duplicates("item", keep="last")[::-1]
    liked, judging = history["rating"] >= fold.like_level, fold.list_of_row == number
    likes, dislikes = (history["item"][side].tolist()[:_RATINGS_SHOWN] for side in (liked, ~liked))
    tested = zip(fold.test_ids[1][judging].tolist(), fold.liked[judging].tolist(), strict=True)
    return Example(number, user, likes, dislikes, dict(tested))


def titles_of(fold: Fold) -> dict[Any, str]:
    tables = [fold.train, fold.walk.rows if fold.walk else fold.test, fold.catalogues.items]
    titles: dict[Any, str] = {}
    for table in tables:
        if table is not None and "title" in table and "item" in table:
            named = table.dropna(subset="title").drop_duplicates("item")
            titles |= zip(named["item"].tolist(), map(str, named["title"]), strict=True)
    return titles

"""Similar items and similar users, as tables."""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec.data.ids import is_many
from onebitrec.model import similarity
from onebitrec.recommender import rows
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.lists import item_indices


def similar_items(
    fitted: Fitted, given: Any, n: int, among: Array | None, by_interest: bool, sieve: rows.Sieve
) -> pd.DataFrame:
    items = item_indices(fitted, given) if is_many(given) else np.array([fitted.item_index(given)])
    among = np.arange(len(fitted.items)) if among is None else among
    likenesses = similarity.of_items(fitted.model, items, by_interest=by_interest)
    parts = [_nearest(*pair, among, n, sieve) for pair in zip(likenesses, items, strict=True)]
    nothing = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    rank, item, value = map(np.concatenate, zip(nothing, *parts, strict=True))
    table = fitted.table({"rank": rank, "item": item, "similarity": value})
    if is_many(given):
        table.insert(0, "similar_to", fitted.items.take(items.repeat([len(p[0]) for p in parts])))
    return table


def similar_users(fitted: Fitted, user: int, n: int, by_interest: bool) -> pd.DataFrame:
    among = np.arange(len(fitted.users))
    everyone = fitted.model.users.take(among, with_rows=False)
    likeness = similarity.of_user(fitted.model, everyone, user, by_interest=by_interest)
    rank, others, value = _nearest(likeness, user, among, n, np.asarray)
    return pd.DataFrame({"rank": rank, "user": fitted.users.take(others), "similarity": value})


def _nearest(
    likeness: Array, itself: int, among: Array, n: int, sieve: rows.Sieve
) -> tuple[Array, Array, Array]:
    """Ranks, indices and likenesses."""
    order = rows.best(likeness, among, n + 1, sieve)
    order = order[order != itself][:n]
    return np.arange(1, len(order) + 1), order, likeness[order]

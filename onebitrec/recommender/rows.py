"""Rows that are the same for everyone, but for what one user knows or would dislike."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_count
from onebitrec._support.threads import serial_blas
from onebitrec.data.rows import Kind
from onebitrec.model.reranking import Reranker
from onebitrec.ranking.dislikes import Penalty
from onebitrec.ranking.top import largest
from onebitrec.recommender import changes, lists
from onebitrec.recommender.fitted import Fitted
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.trend import Trend

Sieve = Callable[[Array], Array]

# Of the most liked item's likes in a trend, where they only order the items that it leaves equal.
_TIE_BREAK = 1e-6


def likes(fitted: Fitted) -> Array:
    return np.maximum(fitted.model.signals[Popularity].likes, 0)


def trend(fitted: Fitted) -> Array:
    """Without times, all likes count alike."""
    shares = likes(fitted) / max(likes(fitted).max(), 1)
    if (signal := fitted.model.signals.get(Trend)) is None:
        return shares
    # The fit may have found the trend of no use to lists, so its own weights will not do.
    evenly = replace(signal, weights=np.full(len(signal.weights), 1 / len(signal.weights)))
    history = fitted.model.history(fitted.model.users.blank)
    return evenly.score(history, fitted.model.signals).row(len(shares), None) + _TIE_BREAK * shares


def sieve_for(fitted: Fitted, user: Any, history: Any, by_interest: bool = True) -> Sieve:
    """It drops what the user has interacted with, and items similar to those they disliked."""
    if user is None:
        return lambda items: items
    index = np.array([fitted.user_index(user)])
    model = changes.with_history(fitted, index, history)
    state = model.users.take(index)
    seen = state.rows.take(state.rows.kind != Kind.SKIP).mentions()[1]
    past = model.history(state)
    reranker = Reranker(model, past, 0, by_interest, Penalty.of(model.signals, past))
    return lambda items: reranker.unopposed(items[~np.isin(items, seen)])


def best(values: Array, among: Array, n: int, sieve: Sieve) -> Array:
    """Only as many items go through the sieve as it takes."""
    size = n
    while len(kept := sieve(largest(values, among, size))) < n and size < len(among):
        size = 4 * size + 50
    return kept[:n]


def row(
    fitted: Fitted,
    values: Array,
    n: int,
    *,
    allow: Any = None,
    exclude: Any = None,
    where: Any = None,
    user: Any = None,
    history: Any = None,
) -> pd.DataFrame:
    """The items with the highest `values`, which are not NaN."""
    check_count("n", n)
    among = lists.open_items(fitted, allow, exclude, where)
    among = np.arange(len(values)) if among is None else among
    with serial_blas():
        items = best(values, among[~np.isnan(values[among])], n, sieve_for(fitted, user, history))
    return fitted.table(
        {"rank": np.arange(1, len(items) + 1), "item": items, "score": values[items]}
    )

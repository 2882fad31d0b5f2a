"""The reasons for lists, as columns and in words."""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array, starts_of
from onebitrec._support.threads import serial_blas
from onebitrec.model.ranker import Ranker
from onebitrec.model.reasons import Reason, Reasons
from onebitrec.model.users import UserStates, UserStore
from onebitrec.ranking.filters import Filters
from onebitrec.ranking.top import Lists
from onebitrec.recommender.fitted import Fitted

_GENERAL = {
    "trending": "Trending.",
    "popular": "Popular.",
    "new": "New here.",
    "taste": "Fits your taste as a whole.",
    "remaining": "Among the best that are left.",
}
_SAME_PEOPLE = {"liked": "The same people like both.", "viewed": "The same people try both."}


def columns(
    fitted: Fitted,
    ranker: Ranker,
    source: UserStore | UserStates,
    users: Array,
    filters: Filters,
    lists: Lists,
) -> dict[str, Any]:
    """For the `lists` that `ranker` has made for `users` in `source`."""
    starts, found = starts_of(lists.place, len(users)), list[Reason]()
    for place in np.unique(lists.place).tolist():
        alone = ranker.of_users(one := slice(place, place + 1))
        state, items = source.take(users[one]), lists.item[starts[place] : starts[place + 1]]
        user = int(users[place]) if source is fitted.model.users else None
        with serial_blas():
            found += Reasons(alone, state, user, filters.of_users(one), items, fitted.catalogue)

    def ids(items: list[int]) -> Any:
        return fitted.items.take_or_blank(np.array(items, int))

    result = {
        "reason": pd.array([_sentence(fitted, reason) for reason in found], "string"),
        "basis": pd.array([reason.basis for reason in found], "string"),
        "because": ids([reason.because.item for reason in found]),
        "shared": pd.array([reason.because.shared or None for reason in found], "string"),
        "because_effect": np.array([reason.because.effect for reason in found]),
        "despite": ids([reason.despite.item for reason in found]),
        "despite_effect": np.array([reason.despite.effect for reason in found]),
    }
    if fitted.model.clock is not None:
        result["trending"] = np.array([reason.trending for reason in found])
    return result


def _sentence(fitted: Fitted, reason: Reason) -> str:
    def name(item: int) -> str:
        ids = fitted.items.take(np.array([item]))
        return (fitted.titles_of(ids)[0] or str(ids[0])).removesuffix(".")

    basis, because, despite, _ = reason
    if because.item < 0:
        text = _GENERAL[basis]
    else:
        shared = f"In common: {because.shared}." if because.shared else _SAME_PEOPLE[basis]
        text = f"Because you {basis} {name(because.item)}. {shared}"
    return text if despite.item < 0 else f"{text} Lower because you disliked {name(despite.item)}."

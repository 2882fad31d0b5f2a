"""The reasons that `reasons=True` adds to a list.

The column `reason` holds a sentence, such as "Because you liked Aladdin (1992). In common: Musical,
Animation (genres)." The column `basis` names its kind, which is the first of these that holds:

- `liked` or `viewed`, "Because you liked X": the item ranks lower once you `forget` X, under the
  same filters and options, and the two have something in common.
- `trending`, "Trending": it ranks lower without the trend, which gives over a quarter of its score.
- `popular`, "Popular": it is in the most liked fifth of the items that have likes, and has two at
  least. For a user without likes, one is enough.
- `new`, "New here": at most two users have given feedback on it.
- `taste`, "Fits your taste as a whole": the user has likes or views.
- `remaining`, "Among the best that are left": the user has none.

"Lower because you disliked Y" is added where the item ranks higher once you forget Y, the two have
something in common, and Y takes at least a fifth off its score.

More columns hold the parts, for your own wording:

- `because` and `despite` are X and Y, or blank.
- `shared` has up to three values that the item and X both have in the catalogue. It is blank where
  what they share is the people who like them.
- `because_effect`, `despite_effect` and, if the model follows time, `trending` say how much the
  score would fall without X, without Y and without the trend.

Each claim is checked by making the list again, so reasons cost far more than the list. Two likes
and one dislike are tried for each place, and 120 for a whole list, so a like that did raise an item
can go unnamed.
"""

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

"""The feedback that a model holds, in forms that can be shown or fitted again."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array, renumbered
from onebitrec.comparisons import Comparisons
from onebitrec.data.ids import Ids
from onebitrec.data.rows import Feedback, Kind, Rows
from onebitrec.model.users import UserStore
from onebitrec.recommender import changes
from onebitrec.recommender.fitted import Fitted


class HeldFeedback(NamedTuple):
    """Each is one table, or none."""

    opinions: list[Comparisons]
    views: list[pd.DataFrame]
    skips: list[pd.DataFrame]


def feedback(fitted: Fitted, without_items: Collection[Any] = ()) -> HeldFeedback:
    rows, gone = fitted.model.users.everyone().rows, fitted.known_items(list(without_items))
    rows = rows.take(~(np.isin(rows.item, gone) | np.isin(rows.full("versus"), gone)))
    views, skips = (rows.take(rows.kind == kind) for kind in (Kind.VIEW, Kind.SKIP))
    opinions = rows.take(~np.isin(rows.kind, (Kind.VIEW, Kind.SKIP)))

    def cells(part: Rows) -> pd.DataFrame:
        return pd.DataFrame(
            {"user": fitted.users.take(part.user), "item": fitted.items.take(part.item)}
        )

    viewed = cells(views).assign(weight=views.threshold, timestamp=views.full("time"))
    return HeldFeedback(
        [_comparisons(fitted, opinions)] if len(opinions) else [],
        [viewed] if len(views) else [],
        [cells(skips)] if len(skips) else [],
    )


def row_count(fitted: Fitted) -> int:
    return len(fitted.model.users.everyone().rows)


def is_complete(fitted: Fitted) -> bool:
    """Whether the model holds the feedback of every user that it was fitted on."""
    return not fitted.model.users.everyone().missing.any()


def completed(fitted: Fitted, history: Any) -> Fitted:
    """With the missing feedback taken from `history`, and none counted as missing any more.

    Users for whom there is none go by what the fit learned of them, and by what they say next.
    """
    model = fitted.model
    if history is not None:
        model = changes.with_history(fitted, np.arange(len(fitted.users)), history)
    users = model.users.everyone()
    store = UserStore(replace(users, missing=np.zeros(len(users), bool)), model.users.blank)
    return replace(fitted, model=replace(model, users=store))


def verdicts(fitted: Fitted, user: Any) -> tuple[pd.Index, Array]:
    """A user's items, latest first, and 1, -1 or 0 for each: liked, disliked or neither."""
    rows = fitted.model.users.take(np.array([fitted.user_index(user)])).rows
    events = fitted.model.parameters.events(rows)
    passed = np.setdiff1d(rows.item[rows.kind == Kind.PASS], events.item)
    order = np.argsort(-events.times, kind="stable")
    signs = np.sign(events.like - events.dislike).astype(int)[order]
    return fitted.items.take(np.append(events.item[order], passed)), np.pad(signs, (0, len(passed)))


def _comparisons(fitted: Fitted, rows: Rows) -> Comparisons:
    """With only the ids that the rows name."""
    used, numbers = [], []
    for ids, named in zip((fitted.users, fitted.items), rows.mentions(), strict=True):
        kept = renumbered(named)[0]
        used.append(Ids(ids.take(kept)))
        numbers.append(np.searchsorted(kept, np.arange(len(ids))))
    shared = fitted.model.parameters
    schema = replace(fitted.schema, scale=shared.scale)
    return Comparisons(
        Feedback(rows.renumbered(*numbers), used[0], used[1], schema, shared.like_level)
    )

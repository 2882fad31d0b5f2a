"""The ids and feedback that a model holds, in forms that can be shown or fitted again."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec.data.feedback import Interactions
from onebitrec.data.heavy_accounts import with_own_ids
from onebitrec.data.ids import UNKNOWN, as_index
from onebitrec.data.rows import Feedback, Kind, Rows
from onebitrec.data.schema import RatingSchema
from onebitrec.model import updating
from onebitrec.model.counts import feedback_counts
from onebitrec.model.features import with_items
from onebitrec.model.users import UserStore
from onebitrec.recommender import changes
from onebitrec.recommender.fitted import Fitted


def feedback(fitted: Fitted, without_items: Collection[Any] = ()) -> Interactions:
    everyone, gone = fitted.model.users.everyone(), fitted.known_items(list(without_items))
    rows, shown = everyone.rows, everyone.shown or Rows.empty()
    rows = rows.take(~(np.isin(rows.item, gone) | np.isin(rows.full("versus"), gone)))
    is_view, is_skip, encoding = rows.kind == Kind.VIEW, rows.kind == Kind.SKIP, fitted.encoding
    return Interactions(
        _part(fitted, rows.take(~(is_view | is_skip)), fitted.schema, encoding.like_level),
        _part(fitted, rows.take(is_view), RatingSchema(), None),
        _part(fitted, rows.take(is_skip), RatingSchema(), None),
        shown=_part(fitted, shown.take(~np.isin(shown.item, gone)), RatingSchema(), None),
    )


def row_count(fitted: Fitted) -> int:
    return len(fitted.model.users.everyone().rows)


def user_counts(fitted: Fitted) -> Array:
    """For each item, how many users have given it feedback."""
    return feedback_counts(fitted.model)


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


def holds(fitted: Fitted, user: Any, item: Any) -> bool:
    """Whether any of the user's rows names the item."""
    if (index := fitted.items.find(item)[0]) == UNKNOWN:
        return False
    rows = fitted.model.users.take(fitted.users.find(user)).rows
    return bool(index in rows.item or index in rows.full("versus"))


def events(fitted: Fitted, user: Any, item: Any) -> list[tuple[str, float | None, float | None]]:
    """The meaning, stars or threshold, and time of each thing that the user said of the item."""
    if not holds(fitted, user, item):
        return []
    rows, is_on_item = _rows_on(fitted, user, item)
    rows = rows.take(is_on_item & ~((rows.kind == Kind.RATING) & (rows.sign < 0)))
    half_step = fitted.schema.scale.step / 2 if fitted.schema.scale else 0
    times = np.where(np.isnan(rows.full("time")), fitted.model.fitted_until, rows.full("time"))
    found = []
    for kind, sign, threshold, time in zip(
        rows.kind, rows.sign, rows.threshold, times, strict=True
    ):
        if kind in (Kind.BIT, Kind.ANSWER):
            meaning, value = "above" if sign > 0 else "below", float(threshold)
        elif kind == Kind.THUMB:
            meaning, value = "like" if sign > 0 else "dislike", None
        else:
            meaning = {Kind.VIEW: "read", Kind.PAIR: "prefer"}.get(kind, Kind(kind).name.lower())
            value = float(threshold + half_step) if kind == Kind.RATING else None
        found.append((meaning, value, float(time) if np.isfinite(time) else None))
    return found


def without_kinds(fitted: Fitted, user: Any, item: Any, kinds: list[Kind]) -> Fitted:
    """Without these kinds of what the user said of the item."""
    rows, is_on_item = _rows_on(fitted, user, item)
    is_gone = is_on_item & np.isin(rows.kind, kinds)
    model = updating.without_rows(fitted.model, fitted.user_index(user), is_gone)
    return replace(fitted, model=model)


def showings(fitted: Fitted, user: Any, item: Any) -> Interactions:
    """The impressions of one cell."""
    index = fitted.users.find(user)
    shown = fitted.model.users.take(index).shown or Rows.empty()
    shown = shown.take(shown.item == fitted.item_index(item))
    shown = replace(shown, user=index.astype(np.int32)[shown.user])
    return Interactions(shown=_part(fitted, shown, RatingSchema(), None))


def verdict_times(fitted: Fitted, users: list[Any], since: float) -> dict[tuple[Any, Any], float]:
    """By user and item, the time of each thumb, rating or pass that is dated `since` or later."""
    found = fitted.users.find(users)
    rows = fitted.model.users.take(found).rows
    # A row of the fit that has no time counts as the fit's last.
    times = np.where(np.isnan(rows.full("time")), fitted.model.fitted_until, rows.full("time"))
    at = np.flatnonzero((times >= since) & ~rows.adds_up)
    at = at[np.argsort(times[at])]
    cells = zip(
        (users[user] for user in rows.user[at]), fitted.items.take(rows.item[at]), strict=True
    )
    return dict(zip(cells, times[at].tolist(), strict=True))


def with_ids(fitted: Fitted, users: Array, items: Array) -> Fitted:
    """With those of these distinct ids that are new, in this order and with no feedback."""
    model, user_ids, item_ids = fitted.model, fitted.users, fitted.items
    if len(users):
        user_ids = user_ids.extended(as_index(users))[1]
        new, store = np.arange(len(fitted.users), len(user_ids)), model.users
        model = replace(model, users=store.with_states(new, store.blank.take(np.zeros_like(new))))
    if len(items):
        item_ids = item_ids.extended(as_index(items))[1]
    return replace(fitted, model=with_items(model, len(item_ids)), users=user_ids, items=item_ids)


def _rows_on(fitted: Fitted, user: Any, item: Any) -> tuple[Rows, Array]:
    """The user's rows, and which are on the item. A pair is on its winner."""
    rows = fitted.model.users.take(fitted.users.find(user)).rows
    is_lost = (rows.kind == Kind.PAIR) & (rows.sign < 0)
    return rows, np.where(is_lost, rows.full("versus"), rows.item) == fitted.item_index(item)


def _part(fitted: Fitted, rows: Rows, schema: RatingSchema, level: float | None) -> Feedback | None:
    """With only the ids that the rows name."""
    whole = Feedback(rows, fitted.users, fitted.items, schema, level)
    return with_own_ids(whole, rows) if len(rows) else None

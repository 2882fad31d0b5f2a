"""What `update` and `forget` change in a fitted model, and what waits for the next fit.

- **Cost.** An update costs the rows of the users concerned, however many others there are. Changes
  take turns, so it waits for a fit that is running.
- **Order.** A batch ends in the same state as its rows one by one, except for equal pairs. Rows
  that a later one replaces are counted in a notice, and passes that replace thumbs give a warning.
- **Ratings.** If the fit turned stars into plain thumbs, so does an update; after any other dither,
  it keeps them whole. A model of thumbs that never were stars refuses thresholds, and a model of
  pairs alone takes only pairs, passes and views.
- **New items** are placed by their features and by those who rate or view them, and can be listed
  and trend at once. A thumb on one shapes that user's list, but not their `p_like` of other items.
  It has no neighbours until the next fit.
- **Impressions** that are sent again with the same time change nothing. One from over a day after
  the user's feedback on its item is passed over.
- **Skips** must name items that the model knows. They are saved with the feedback.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import counted
from onebitrec._support.notices import notice
from onebitrec.data.feedback import Interactions, deduplicated
from onebitrec.data.ids import UNKNOWN, Ids, as_index
from onebitrec.data.rows import Feedback, Kind, Rows
from onebitrec.errors import InputError, UnknownIdError
from onebitrec.io.conversion import to_interactions
from onebitrec.model import updating
from onebitrec.model.features import with_items
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, check_supplied
from onebitrec.recommender.fitted import Fitted, describe_ids
from onebitrec.recommender.titles import with_titles

_DAY = 86_400


def updated(fitted: Fitted, given: Interactions, history: Any) -> tuple[Fitted, int]:
    """The new state, and how many rows were dropped because a later one replaces them."""
    model, users, items, dropped = fitted.model, fitted.users, fitted.items, 0
    if (new := given.together()) is not None and len(new.rows):
        _check_thresholds(fitted, new.rows)
        model, users, items, changed, log = _renumbered(fitted, new, history)
        assert new.part is not None
        model, dropped = updating.with_rows(model, changed, log, new.part)
        note_stray_times(model, new.rows, is_live=True)
    if given.shown is not None:
        after = replace(fitted, model=model, users=users, items=items)
        model, users, items, changed, log = _renumbered(after, given.shown, history)
        model = updating.with_shown(model, changed, log)
    titles = with_titles(fitted.titles, given.titles, items)
    if dropped:
        notice(f"Dropped {counted(dropped, 'row')}: a later one for the same user and item stands.")
    return replace(fitted, model=model, users=users, items=items, titles=titles), dropped


def _renumbered(fitted: Fitted, new: Feedback, history: Any) -> tuple[Model, Ids, Ids, Array, Rows]:
    """A model and ids with room for `new`; its users; and its rows, by their places among those."""
    rows = new.rows
    user, users = _added(fitted.users, new.users, rows.user)
    item, items = _added(fitted.items, new.items, rows.item, rows.versus)
    changed, place = _distinct(user[rows.user])
    model = with_history(fitted, changed, history)
    model = model if items is fitted.items else with_items(model, len(items))
    return model, users, items, changed, replace(rows.renumbered(user, item), user=place)


def forgotten(fitted: Fitted, user: Any, items: Any, history: Any) -> Fitted:
    index = fitted.user_index(user)
    if items is None:
        model = updating.without_user(fitted.model, index)
        users, profiles = Ids(fitted.users.labels.delete(index)), fitted.profiles
        return replace(
            fitted, model=model, users=users, profiles=profiles and profiles.without(user)
        )
    wanted = as_index(items)
    found = fitted.items.find(wanted)
    if (found == UNKNOWN).any():
        raise UnknownIdError(
            f"Cannot forget {describe_ids(wanted[found == UNKNOWN], 'unknown item')}."
        )
    model = with_history(fitted, np.array([index]), history)
    return replace(fitted, model=updating.without_items(model, index, found))


def with_history(fitted: Fitted, users: Array, history: Any) -> Model:
    """A model that holds the feedback of `users`, taken from `history` where it was missing."""
    users = users[fitted.model.users.missing(users)]
    if not len(users):
        return fitted.model
    return updating.with_history(fitted.model, users, *_history_of(fitted, users, history))


def supplied(fitted: Fitted, users: Array, history: Any) -> UserStates:
    """The states of ascending `users` with `history` in them, where it was missing."""
    return fitted.model.users.take(users).supplied(*_history_of(fitted, users, history))


def visitor_rows(fitted: Fitted, likes: Any, dislikes: Any) -> Rows:
    liked = fitted.known_items(likes, warn_as="likes").astype(np.int32)
    disliked = fitted.known_items(dislikes, warn_as="dislikes").astype(np.int32)
    if len(both := np.intersect1d(liked, disliked)):
        raise InputError(
            f"Both liked and disliked: {describe_ids(fitted.items.take(both), 'item')}."
        )
    item = np.append(liked, disliked)
    sign = np.repeat([1, -1], [len(liked), len(disliked)])
    level = fitted.model.parameters.like_level
    if level is not None:
        return Rows.of_thumbs(np.zeros_like(item), item, sign, level).sorted()
    if len(item) and not (len(liked) and len(disliked)):
        raise InputError(
            "This model has no like level, so it reads likes as wins over dislikes. Give both."
        )
    winners, losers = liked.repeat(len(disliked)), np.tile(disliked, len(liked))
    wins = Rows.of_thumbs(np.zeros_like(winners), winners, np.ones(len(winners)), 0.0)
    return replace(wins, kind=Kind.PAIR.repeat(len(wins)), versus=losers)


def _check_thresholds(fitted: Fitted, rows: Rows) -> None:
    model = fitted.model.parameters
    if model.scale is not None or (
        model.like_level is not None and (rows.threshold == model.like_level).all()
    ):
        return
    thresholds = rows.threshold[~rows.is_pair & (rows.sign != 0)]
    if model.one_threshold and (thresholds != model.like_level).any():
        raise InputError(
            "This model was fitted on thumbs, so it has no scale for a threshold other than "
            f"{model.like_level:g}. Leave the threshold column out, or fit it again on both."
        )
    if model.like_level is None and (thresholds == 0).any():
        raise InputError(
            "This model was fitted without thumbs or ratings, so it has no like level to "
            "place them at. Give pairs, or fit it again on both."
        )


def _history_of(fitted: Fitted, users: Array, history: Any) -> tuple[Rows, Rows]:
    """The feedback and the impressions of `users`, which are ascending, by their places."""
    if history is None:
        raise InputError(
            "This model does not hold its users' feedback. Pass it as history= (--history), "
            "or, for a list that may have rated items in it, include_seen=True (--include-seen)."
        )
    given = to_interactions(fitted.encoding, history=history)
    if (feedback := given.together()) is not None:
        _check_thresholds(fitted, feedback.rows)

    def of_users(part: Feedback | None) -> Rows:
        if part is None:
            return Rows.empty()
        index = fitted.users.find(part.users)
        place = np.minimum(np.searchsorted(users, index), len(users) - 1)
        place[users[place] != index] = UNKNOWN
        return part.rows.known(place, fitted.items.find(part.items))

    rows, shown = of_users(feedback and deduplicated(feedback)), of_users(given.shown)
    missing = np.flatnonzero(fitted.model.users.missing(users))
    check_supplied(len(missing), len(np.setdiff1d(missing, rows.user)))
    return rows, shown


def _added(known: Ids, given: Ids, first: Array, second: Array | None = None) -> tuple[Array, Ids]:
    """The index of each given id. New ones are added in order of use, as in single updates."""
    if len(given) == 1:
        return known.extended(given)
    used = first if second is None else np.column_stack([first, second])
    order = pd.unique(np.append(used[used >= 0], np.arange(len(given))))
    found, ids = known.extended(given.take(order))
    return found[np.argsort(order)], ids


def _distinct(users: Array) -> tuple[Array, Array]:
    """The distinct `users`, ascending, and each one's place among them."""
    distinct = np.array(sorted(set(users.tolist())), np.intp)
    return distinct, distinct.searchsorted(users).astype(np.int32)


def note_stray_times(model: Model, rows: Rows, *, is_live: bool = False) -> None:
    """Such a time is often a typo, or in another unit. In a live log, today's never is."""
    if rows.time is None or (clock := model.clock) is None:
        return
    is_stray = clock.is_doubtful(rows.time, len(model.users.first))
    if is_live:
        is_stray &= np.abs(rows.time - time.time()) > _DAY
    if len(stray := np.flatnonzero(is_stray & (rows.full("sequence") <= 0))):
        day = np.datetime64(int(np.clip(rows.time[stray[0]], -1e15, 1e15)), "s").astype(
            "datetime64[D]"
        )
        notice(
            f"Found {counted(len(stray), 'row')} dated far from those of nearly all other users, "
            f"such as {day}. So few users do not move the present that lists follow."
        )

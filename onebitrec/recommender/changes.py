"""`update`, `forget` and `history=`: feedback, read as the fit's was, joined to the users' own."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import counted
from onebitrec._support.notices import notice
from onebitrec.data.feedback import deduplicated
from onebitrec.data.ids import UNKNOWN, Ids, as_index
from onebitrec.data.rows import Feedback, Kind, Rows
from onebitrec.errors import InputError, UnknownIdError
from onebitrec.io.conversion import Views
from onebitrec.io.conversion.feedback import from_parts, parts_of
from onebitrec.io.readers.views import are_views
from onebitrec.model import updating
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, check_supplied
from onebitrec.recommender import titles
from onebitrec.recommender.fitted import Fitted, describe_ids

_DAY, _YEAR = 86_400, 31_557_600


def updated(
    fitted: Fitted, data: Any, views: Any, names: pd.Series | None, history: Any
) -> tuple[Fitted, int]:
    """The new state, and how many rows were dropped because a later one stands."""
    given = [] if data is None else parts_of(data, fitted.schema)
    new = _read(fitted, given + ([] if views is None else parts_of(Views(views))))
    rows = new.rows
    user, users = _added(fitted.users, new.users, rows.user)
    item, items = _added(fitted.items, new.items, np.column_stack([rows.item, rows.full("versus")]))
    fitted = replace(fitted, titles=titles.joined(fitted.titles, names, items))
    if not len(rows):
        return fitted, 0
    assert new.part is not None
    _note_future(rows.latest_time, fitted.model.latest_time)
    changed, place = np.unique(user[rows.user], return_inverse=True)
    log = replace(rows.renumbered(user, item), user=place.astype(np.int32))
    model = with_history(fitted, changed, history).grown_to(len(items))
    model, dropped = updating.with_rows(model, changed, log, new.part)
    if dropped:
        notice(f"Dropped {counted(dropped, 'row')}: a later one for the same user and item stands.")
    schema = fitted.schema if fitted.schema.day_first is not None else new.schema
    return replace(fitted, model=model, users=users, items=items, schema=schema), dropped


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
    users = users[fitted.model.users.take(users, with_rows=False).missing]
    if not len(users):
        return fitted.model
    return updating.with_history(fitted.model, users, _history_of(fitted, users, history))


def supplied(fitted: Fitted, users: Array, history: Any) -> UserStates | None:
    """The states of distinct `users` with `history` in them; None if nobody's is missing."""
    is_missing = fitted.model.users.take(users, with_rows=False).missing
    if not is_missing.any():
        return None
    rows = _history_of(fitted, users[is_missing], history)
    rows = replace(rows, user=np.flatnonzero(is_missing).astype(np.int32)[rows.user])
    return fitted.model.users.take(users).supplied(rows)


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


def _read(fitted: Fitted, parts: list[Any]) -> Feedback:
    feedback, model = from_parts(parts, fitted.encoding), fitted.model.parameters
    rows = feedback.rows
    thresholds = rows.threshold[~rows.is_pair & (rows.sign != 0)]
    if model.scale is None and model.one_threshold and (thresholds != model.like_level).any():
        raise InputError(
            "This model was fitted on thumbs, so it has no scale for a threshold other than "
            f"{model.like_level:g}. Leave the threshold column out, or fit it again on both."
        )
    if model.like_level is None and model.scale is None and (thresholds == 0).any():
        raise InputError(
            "This model was fitted without thumbs or ratings, so it has no like level to "
            "place them at. Give pairs, or fit it again on both."
        )
    return feedback


def _history_of(fitted: Fitted, users: Array, history: Any) -> Rows:
    """The rows of `users`, which are ascending, by their place among them."""
    if history is None:
        raise InputError(
            "This model does not hold its users' feedback. Pass it as history= (--history), "
            "or, for a list that may have rated items in it, include_seen=True (--include-seen)."
        )
    parts = [
        Views(part) if are_views(list(getattr(part, "columns", ()))) else part
        for part in parts_of(history, fitted.schema)
    ]
    given = deduplicated(_read(fitted, parts))
    index = fitted.users.find(given.users.labels)
    place = np.minimum(np.searchsorted(users, index), len(users) - 1)
    place[users[place] != index] = UNKNOWN
    rows = given.rows.known(place, fitted.items.find(given.items.labels))
    check_supplied(len(users), len(users) - len(np.unique(rows.user)))
    return rows


def _added(known: Ids, given: Ids, used: Array) -> tuple[Array, Ids]:
    """The index of each given id. New ones are added in order of use, as in single updates."""
    order = pd.unique(np.append(used[used >= 0], np.arange(len(given))))
    found, ids = known.extended(given.take(order))
    return found[np.argsort(order)], ids


def _note_future(given: float, latest: float) -> None:
    """Such a time is often a typo or another unit, and it outranks every honest one."""
    if given > max(latest, time.time() + _DAY) or given > latest + 5 * _YEAR > -np.inf:
        day = np.datetime64(int(np.clip(given, -1e15, 1e15)), "s").astype("datetime64[D]")
        notice(
            f"A row is dated {day}, far in the future of this model's data. It replaces, and "
            "cannot be replaced by, any row that is dated before it."
        )

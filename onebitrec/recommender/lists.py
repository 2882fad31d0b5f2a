"""Lists of items as tables: recommendations, explanations, similar items and questions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.special import ndtr

from onebitrec._support.arrays import Array, starts_of
from onebitrec._support.checks import check_choice
from onebitrec._support.notices import warn
from onebitrec.errors import InputError, UnknownIdError
from onebitrec.feedback.ids import UNKNOWN, Ids, as_index, is_many
from onebitrec.io.columns import named_for
from onebitrec.model import explaining, questions, similarity
from onebitrec.model.ranker import Ranker
from onebitrec.model.users import UserStates, UserStore
from onebitrec.ranking.top import Filters
from onebitrec.recommender.changes import with_history
from onebitrec.recommender.fitted import Fitted, describe_ids, one_id


def resolve_users(fitted: Fitted, users: Any, unknown: str) -> tuple[pd.Index, Array]:
    """The ids to answer for, spelled as the model does, and their indices or `UNKNOWN`."""
    check_choice("unknown", unknown, ("error", "popular", "skip"))
    if users is None:
        return fitted.users.labels, np.arange(len(fitted.users))
    wanted = as_index(users)
    found = fitted.users.find(wanted)
    missed = found == UNKNOWN
    if missed.any() and unknown == "error":
        raise UnknownIdError(
            f"No feedback from {describe_ids(wanted[missed], 'unknown user')}. Add some with "
            'update, or pass unknown="popular" or "skip" (--unknown popular).'
        )
    if missed.any() and unknown == "popular":
        if wanted.hasnans:
            raise InputError("A user id is missing. For someone without one, use recommend_for.")
        # Beside a few known ids, which give them their spelling: an id of another type copies all.
        some = np.union1d(found[~missed], np.arange(min(len(fitted.users), 1)))
        codes, ids = Ids(fitted.users.take(some)).extended(wanted)
        return ids.take(codes), found
    return fitted.users.take(found[~missed]), found[~missed]


def filters_for(
    fitted: Fitted, users: pd.Index, allow: Any, exclude: Any, filters: Filters
) -> Filters:
    allow, exclude = _plain_filter(allow), _plain_filter(exclude)
    if isinstance(allow, Mapping | pd.DataFrame):
        allowed, restricted = _by_user(fitted, users, allow, "allow")
        filters = replace(filters, allowed=allowed, restricted=restricted)
    elif allow is not None:
        filters = replace(filters, items=fitted.known_items(allow, warn_as="allow"))
    if isinstance(exclude, Mapping | pd.DataFrame):
        filters = replace(filters, excluded=_by_user(fitted, users, exclude, "exclude")[0])
    elif exclude is not None:
        items = np.arange(len(fitted.items)) if filters.items is None else filters.items
        filters = replace(filters, items=np.setdiff1d(items, fitted.known_items(exclude)))
    return filters


def visitor_filters(fitted: Fitted, allow: Any, exclude: Any) -> Filters:
    if any(isinstance(_plain_filter(given), Mapping | pd.DataFrame) for given in (allow, exclude)):
        raise InputError("A visitor has no id, so allow and exclude must list items, not users.")
    return filters_for(fitted, pd.Index([0]), allow, exclude, Filters())


def recommendations(
    fitted: Fitted,
    ranker: Ranker,
    labels: pd.Index,
    source: UserStore | UserStates,
    users: Array,
    n: int | None,
    filters: Filters,
) -> pd.DataFrame:
    """The lists of `users` in `source`, under their `labels`."""
    (place, item, key), z_score = ranker.top(source, users, n or len(fitted.items), filters)
    p_like = ndtr(z_score) if fitted.model.parameters.has_chances else np.nan
    return fitted.table(
        {
            "user": labels.take(place),
            "rank": np.arange(1, len(place) + 1) - starts_of(place, len(users))[place],
            "item": item,
            "score": ranker.score(key),
            "p_like": p_like,
        }
    )


def explanation(
    fitted: Fitted, ranker: Ranker, state: UserStates, item: int, n: int | None
) -> pd.DataFrame:
    effects = explaining.effects_on(ranker, state, item)
    order = np.argsort(-np.abs(effects.score), kind="stable")[:n]
    columns = {
        "item": effects.item[order],
        "sign": effects.sign[order],
        "effect": effects.score[order],
        "p_like_effect": effects.chance[order] if fitted.model.parameters.has_chances else np.nan,
    }
    trending = {} if effects.trending is None else {"trending": effects.trending}
    return fitted.table(columns | trending)


def similar(fitted: Fitted, item: int, n: int, by_exposure: bool) -> pd.DataFrame:
    values = similarity.similarities(fitted.model, item, by_exposure=by_exposure)
    order = np.argsort(-values, kind="stable")
    order = order[order != item][:n]
    rank = np.arange(1, len(order) + 1)
    return fitted.table({"rank": rank, "item": order, "similarity": values[order]})


def next_questions(
    fitted: Fitted, user: Any, n: int, kind: str | None, allow: Any, history: Any
) -> pd.DataFrame:
    model = fitted.model.parameters
    kind = questions.usual_kind(model) if kind is None else kind
    check_choice("kind", kind, questions.KINDS)
    if kind == "thumb" and model.like_level is None:
        raise InputError('This model has no like level to ask a thumb about. Use kind="pair".')
    if kind == "threshold" and (model.scale is None or model.one_threshold):
        raise InputError("A threshold question needs a model fitted on ratings or dithered bits.")
    labels, found = resolve_users(fitted, one_id(user, "user"), "popular")
    state = with_history(fitted, found, history).users.take(found)
    allowed = None if allow is None else fitted.known_items(_plain_filter(allow), warn_as="allow")
    asked = questions.choose(fitted.model, state, n, kind, allowed)
    item, threshold, versus = np.array(asked, dtype=float).reshape(-1, 3).T
    others = versus.astype(int)
    columns = {"user": labels.repeat(len(asked)), "item": item.astype(int), "threshold": threshold}
    table = fitted.table(columns | {"versus": fitted.items.take_or_blank(others)})
    if fitted.titles is not None and kind == "pair":
        table["versus_title"] = fitted.titles.of(fitted.items.take(others))
    return table


def _plain_filter(given: Any) -> Any:
    """Items for everyone; or, user by user, a dict or a table with the columns user and item."""
    if isinstance(given, pd.Series) and len(given) and is_many(given.iloc[0]):
        return given.to_dict()
    if not isinstance(given, pd.DataFrame):
        return given
    users, items = named_for("user", given.columns), named_for("item", given.columns)
    if len(items) != 1 or len(users) > 1:
        return given
    return given[users + items].set_axis(["user", "item"], axis=1) if users else given[items[0]]


def _by_user(
    fitted: Fitted, users: pd.Index, given: Any, name: str
) -> tuple[scipy.sparse.csr_array, Array]:
    """A row of items for each of `users`, and whether `given` names that user."""
    if isinstance(given, pd.DataFrame):
        if not {"user", "item"} <= set(given.columns):
            raise InputError(f"A table for {name} needs the columns user and item.")
        named, owners, items = given["user"], np.arange(len(given)), as_index(given["item"])
    else:
        lists = [as_index(items).tolist() for items in given.values()]
        named, owners = list(given), np.repeat(np.arange(len(lists)), list(map(len, lists)))
        items = as_index([item for items in lists for item in items])
    place, distinct = Ids.number(users)
    named_row = distinct.find(named)
    row, column = named_row[owners], fitted.items.find(items)
    if name == "allow" and (missed := (column == UNKNOWN) & (row != UNKNOWN)).any():
        warn(f"allow: ignored {describe_ids(items[missed].unique(), 'unknown item')}.")
    known = (row != UNKNOWN) & (column != UNKNOWN)
    entries = np.ones(np.count_nonzero(known), dtype=bool), (row[known], column[known])
    matrix = scipy.sparse.csr_array(entries, shape=(len(distinct), len(fitted.items)))
    return matrix[place], np.isin(place, named_row)

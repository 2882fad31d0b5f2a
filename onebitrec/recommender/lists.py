"""Lists of items as tables: recommendations, explanations, similar items and questions."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.special import ndtr

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_choice, check_count, check_number, check_switch
from onebitrec._support.notices import warn
from onebitrec.data.ids import UNKNOWN, Ids, as_index, is_many
from onebitrec.errors import InputError, UnknownIdError
from onebitrec.io.columns.names import named_for
from onebitrec.model import explaining, questions
from onebitrec.model.counts import feedback_counts
from onebitrec.model.ranker import Ranker
from onebitrec.model.users import UserStates, UserStore
from onebitrec.ranking.exploration import Exploration
from onebitrec.ranking.filters import Filters
from onebitrec.recommender import boards, reasons
from onebitrec.recommender.arrivals import arrivals
from onebitrec.recommender.changes import with_history
from onebitrec.recommender.fitted import Fitted, describe_ids, one_id
from onebitrec.signals.showings import Showings


def resolve_users(fitted: Fitted, users: Any, unknown: str) -> tuple[pd.Index, Array]:
    """The ids to answer for, spelled as the model does, and their indices or `UNKNOWN`."""
    check_choice("unknown", unknown, ("error", "popular", "skip"))
    if users is None:
        return fitted.users.labels, np.arange(len(fitted.users))
    found = fitted.users.find(users := users if isinstance(users, int | str) else as_index(users))
    if not (missed := found == UNKNOWN).any():
        return fitted.users.take(found), found
    wanted = as_index(users)
    if unknown == "error":
        raise UnknownIdError(
            f"No feedback from {describe_ids(wanted[missed], 'unknown user')}. Add some with "
            'update, or pass unknown="popular" or "skip" (--unknown popular).'
        )
    if unknown == "popular":
        if wanted.hasnans:
            raise InputError("A user id is missing. For someone without one, use recommend_for.")
        # Beside a few known ids, which give them their spelling: an id of another type copies all.
        some = np.union1d(found[~missed], np.arange(min(len(fitted.users), 1)))
        codes, ids = Ids(fitted.users.take(some)).extended(wanted)
        return ids.take(codes), found
    return fitted.users.take(found[~missed]), found[~missed]


def item_indices(fitted: Fitted, items: Any) -> Array:
    wanted = as_index(items)
    found = fitted.items.find(wanted)
    if (missed := found == UNKNOWN).any():
        raise UnknownIdError(f"Found {describe_ids(wanted[missed].unique(), 'unknown item')}.")
    return found


def filters_for(
    fitted: Fitted, users: pd.Index, allow: Any, exclude: Any, where: Any, filters: Filters
) -> Filters:
    if allow is None and exclude is None and where is None:
        return filters
    allow, exclude = _plain_filter(allow), _plain_filter(exclude)
    if isinstance(allow, Mapping | pd.DataFrame):
        allowed, restricted = _by_user(fitted, users, allow, "allow")
        filters, allow = replace(filters, allowed=allowed, restricted=restricted), None
    if isinstance(exclude, Mapping | pd.DataFrame):
        excluded = _by_user(fitted, users, exclude, "exclude")[0]
        filters, exclude = replace(filters, excluded=excluded), None
    return replace(filters, items=open_items(fitted, allow, exclude, where))


def open_items(fitted: Fitted, allow: Any, exclude: Any, where: Any) -> Array | None:
    """The items that pass filters for everyone, ascending; None if there is no filter."""
    allow, exclude = _plain_filter(allow), _plain_filter(exclude)
    if any(isinstance(given, Mapping | pd.DataFrame) for given in (allow, exclude)):
        raise InputError(
            "These lists are for no user id, so allow and exclude must list items, not users."
        )
    return narrowed(fitted, None if where is None else fitted.items_where(where), allow, exclude)


def narrowed(fitted: Fitted, items: Array | None, allow: Any, exclude: Any) -> Array | None:
    """Those of the ascending `items` that pass. None stands for all items, and for no filter."""
    if allow is not None:
        allowed = fitted.known_items(allow, warn_as="allow")
        items = allowed if items is None else items[_places_of(allowed, items)]
    if exclude is not None:
        items = np.arange(len(fitted.items)) if items is None else items
        items = np.delete(items, _places_of(fitted.known_items(exclude), items))
    return items


def exploring(
    fitted: Fitted, ranker: Ranker, share: float | None, seed: int | None, users: Iterable[Any]
) -> Ranker:
    """Draws go by the users' ids, which stay as they are when others come and go."""
    check_number("explore", share, at_least=0, at_most=1, optional=True)
    check_count("seed", seed, at_least=0, optional=True)
    if share == 0 or (share is None and ranker.model.signals.get(Showings) is None):
        return ranker
    salt = int(np.random.SeedSequence(seed).generate_state(1)[0])
    keys = np.array(
        [zlib.crc32(str(user).encode(errors="replace"), salt) for user in users], np.uint32
    )
    if share is None:
        return replace(ranker, lucky_keys=keys)
    counts = feedback_counts(ranker.model)
    return replace(ranker, exploration=Exploration(float(share), keys, counts, arrivals(fitted)))


def recommendations(
    fitted: Fitted,
    ranker: Ranker,
    labels: pd.Index,
    source: UserStore | UserStates,
    users: Array,
    n: int | None,
    filters: Filters,
    with_reasons: bool,
) -> pd.DataFrame:
    """The lists of `users` in `source`, under their `labels`."""
    check_switch("reasons", with_reasons)
    lists = ranker.top(source, users, n or len(fitted.items), filters)
    place, item, key, z_score = lists
    table = fitted.table(
        {
            "user": labels.take(place),
            "rank": np.arange(1, len(place) + 1) - place.searchsorted(place),
            "item": item,
            "score": ranker.score(key),
            "p_like": chances(fitted, z_score),
        }
    )
    if not with_reasons:
        return table
    return table.assign(**reasons.columns(fitted, ranker, source, users, filters, lists))


def chances(fitted: Fitted, z_score: Array) -> Array:
    return ndtr(z_score) if fitted.model.parameters.has_chances else np.full(len(z_score), np.nan)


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


def next_questions(
    fitted: Fitted, user: Any, n: int, kind: str | None, aim: str, allow: Any, history: Any
) -> pd.DataFrame:
    model = fitted.model.parameters
    check_choice("aim", aim, questions.AIMS)
    kind = questions.usual_kind(model, aim) if kind is None else kind
    check_choice("kind", kind, questions.KINDS)
    if kind == "thumb" and model.like_level is None:
        raise InputError('This model has no like level to ask a thumb about. Use kind="pair".')
    if kind == "threshold" and (model.scale is None or model.one_threshold):
        raise InputError("A threshold question needs a model fitted on ratings or dithered bits.")
    if aim == "board" and kind != "pair":
        raise InputError('The questions for aim="board" are pairs. Leave kind out.')
    allowed = None if allow is None else fitted.known_items(_plain_filter(allow), warn_as="allow")
    if user is None and (aim == "board" or fitted.pairs_alone):
        aim, state = "board", fitted.model.users.blank
        labels = fitted.users.labels if fitted.is_one_judge else pd.Index([None])
    else:
        labels, found = resolve_users(fitted, one_id(user, "user"), "popular")
        state = with_history(fitted, found, history).users.take(found)
    asked = [] if aim == "board" else questions.choose(fitted.model, state, n, kind, allowed, aim)
    if aim == "board" or (aim == "predictions" and boards.asks_battles(fitted, state, asked)):
        asked = boards.next_battles(fitted, state, n, allowed, history)
    item, threshold, versus = np.array(asked, dtype=float).reshape(-1, 3).T
    others = versus.astype(int)
    columns = {"user": labels.repeat(len(asked)), "item": item.astype(int), "threshold": threshold}
    table = fitted.table(columns | {"versus": fitted.items.take_or_blank(others)})
    if fitted.titles is not None and kind == "pair":
        table["versus_title"] = fitted.titles.of(fitted.items.take(others))
    return table


def _places_of(wanted: Array, ascending: Array) -> Array:
    """Those that are not there are left out."""
    begins, ends = (np.searchsorted(ascending, wanted, side) for side in ("left", "right"))
    return begins[begins < ends]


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

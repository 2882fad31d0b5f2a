"""Views beside the opinions of a fit. Ids that only views have come last, where no solver looks."""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.notices import warn
from onebitrec.data.ids import Ids
from onebitrec.data.rows import Feedback, Rows

_MOST_WEIGHTS_OF_A_USER = 500


def with_views(feedback: Feedback, viewed: Feedback, *, is_one_log: bool = False) -> Feedback:
    (user, users), (item, items) = ids_with_views(
        (feedback.users, feedback.items), (viewed.users, viewed.items), is_one_log=is_one_log
    )
    rows = Rows.concat([feedback.rows, viewed.rows.renumbered(user, item)]).sorted()
    level = level_with_views(feedback.like_level, feedback.rows)
    return Feedback(rows, users, items, feedback.schema, level)


def ids_with_views(
    rated: tuple[Ids, Ids], viewed: tuple[Ids, Ids], *, is_one_log: bool = False
) -> list[tuple[Array, Ids]]:
    """For users and for items: the index of each viewed id, and all the ids."""
    users, items = map(extended_in_order, rated, viewed)
    if not is_one_log and len(rated[1]) > 1 and items[0].min() >= len(rated[1]):
        warn("No item of the views has a thumb or rating. Check that both use the same ids.")
    return [users, items]


def level_with_views(level: float | None, opinions: Rows) -> float | None:
    """Without any opinion, later thumbs still need a level."""
    return level if opinions.sign.any() else level or 0.0


def usual_weight(weights: Array) -> float:
    return float(np.median(weights[weights > 0])) if (weights > 0).any() else 1.0


def sampled_weights(views: Rows) -> Array:
    """For `usual_weight`: all, but of a user with very many only evenly spaced quantiles."""
    counts, most = np.bincount(views.user), _MOST_WEIGHTS_OF_A_USER
    is_many, counts = (counts > most)[views.user], counts[counts > most, None]
    weights = views.threshold[is_many]
    weights = weights[np.lexsort((weights, views.user[is_many]))]
    places = np.cumsum(counts, axis=0) - counts + (2 * np.arange(most) + 1) * counts // (2 * most)
    return np.append(views.threshold[~is_many], weights[places])


def extended_in_order(rated: Ids, viewed: Ids) -> tuple[Array, Ids]:
    """Sorted, so that it does not matter how the rows were cut into tables."""
    place, ordered = Ids.number(viewed.labels)
    index, ids = (
        rated.extended(ordered.labels) if len(rated) else (np.arange(len(ordered)), ordered)
    )
    return index[place], Ids(ids.labels)

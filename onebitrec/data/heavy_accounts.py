"""Accounts with far more items than anyone else, such as crawlers, which must not steer a fit."""

from dataclasses import replace

import numpy as np

from onebitrec._support.arrays import renumbered, run_starts, sorted_starts
from onebitrec.data.feedback import lack_of_comparison
from onebitrec.data.ids import Ids
from onebitrec.data.rows import Feedback, Rows

# An account is heavy with more items than this, if that is also several times as many as the
# busiest hundredth of the users have. No account in the public data sets tried is.
_LEAST_ITEMS, _TIMES_THE_BUSIEST = 1000, 4
_FEWEST_USERS, _MOST_HEAVY = 10, 20


def heavy_apart(feedback: Feedback) -> tuple[Feedback, Feedback | None]:
    """The others' rows, and those of the heavy accounts if there are any. Rows are sorted."""
    rows, n_users = feedback.rows, len(feedback.users)
    starts = sorted_starts(rows.user, n_users)
    if n_users < _FEWEST_USERS or np.diff(starts).max() <= _LEAST_ITEMS:
        return feedback, None
    is_counted = run_starts(rows.user, rows.item)
    if feedback.like_level is not None:
        # Repeated pairs add up, and would drown the thumbs. Among pairs alone, they are a judge's.
        is_counted |= rows.is_pair
    counts = np.diff(np.flatnonzero(is_counted).searchsorted(starts))
    busy = np.sort(counts)[-int(np.clip(n_users // 100, 2, _MOST_HEAVY))]
    is_heavy = (counts > max(_LEAST_ITEMS, _TIMES_THE_BUSIEST * busy)).repeat(np.diff(starts))
    if not is_heavy.any() or (
        lack_of_comparison(others := rows.take(~is_heavy)) and not lack_of_comparison(rows)
    ):
        return feedback, None
    return with_own_ids(feedback, others), with_own_ids(feedback, rows.take(is_heavy))


def with_own_ids(feedback: Feedback, rows: Rows) -> Feedback:
    """Some of its rows, with only the ids that they name."""
    ids, numbers = [], []
    for whole, named in zip((feedback.users, feedback.items), rows.mentions(), strict=True):
        ids.append(Ids(whole.take(kept := renumbered(named)[0])))
        numbers.append(np.searchsorted(kept, np.arange(len(whole))))
    return replace(feedback, rows=rows.renumbered(*numbers), users=ids[0], items=ids[1])

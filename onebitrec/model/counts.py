"""How many users each item has, for exploring."""

import weakref
from dataclasses import replace
from typing import Any

import numpy as np
from rpds import HashTrieMap

from onebitrec._support.arrays import Array, run_starts
from onebitrec.data.rows import Kind, Rows
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
from onebitrec.signals.svd import SVD

# For the users of a fit or a file: the records over them when last counted, and the counts then.
_counted: "weakref.WeakKeyDictionary[UserStates, tuple[Any, Array]]" = weakref.WeakKeyDictionary()


def feedback_counts(model: Model) -> Array:
    """For each item, how many users have rated, compared, passed or viewed it."""
    counts = _held_counts(model.users, len(model.items))
    if not model.users.first.missing.any():
        return counts
    # Feedback that the model does not hold has still left its mark on the items.
    marks, new = model.signals[SVD].estimated_counts(), model.items.sums.dense()[:, 0]
    marks = np.pad(marks, (0, len(counts) - len(marks)))
    marks[len(counts) - len(new) :] += 2 * new
    return np.maximum(counts, marks)


def _held_counts(store: UserStore, n_items: int) -> Array:
    """Only the users who have changed since the last call are counted again."""
    then, counts = _counted.get(store.first) or (HashTrieMap(), _counts(store.first.rows, n_items))
    if then is not store.changed:
        now = store.changed
        users = np.array([u for u in {*then, *now} if then.get(u) is not now.get(u)], int)
        before, after = replace(store, changed=then).take(users), store.take(users)
        size = max(n_items, len(counts))
        counts = np.pad(counts, (0, size - len(counts)))
        counts += _counts(after.rows, size) - _counts(before.rows, size)
        _counted[store.first] = now, counts
    return np.pad(counts[:n_items], (0, max(n_items - len(counts), 0)))


def _counts(rows: Rows, n_items: int) -> Array:
    user, item = (rows.take(~skips) if (skips := rows.kind == Kind.SKIP).any() else rows).mentions()
    cells = user.astype(np.int64) * n_items + item
    if rows.versus is not None:
        cells.sort()
    return np.bincount(cells[run_starts(cells)] % n_items, minlength=n_items)

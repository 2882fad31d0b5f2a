"""Giving some places of a list to items of which little is known."""

import weakref
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rpds import HashTrieMap

from onebitrec._support.arrays import Array, cell_hashes, run_starts
from onebitrec.data.rows import Kind, Rows
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore

# An item that this many users have met has had its chance.
_ENOUGH = 30
# With this many, its interest counts half in the draw: it has grown with them.
_HALVING = 4.0
# How far chance moves an item's interest. Without it, all similar users would try the same few.
_LUCK = 0.5
# An exposure's input weight is about its item's damped count to minus this power.
_INPUT_POWER = 0.7

# For the users of a fit or a file: the records over them when last counted, and the counts then.
_counted: "weakref.WeakKeyDictionary[UserStates, tuple[Any, Array]]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Exploration:
    """Every draw is a hash of a user's key and an item, so no other user or item affects it."""

    share: float
    keys: Array
    """One for each user asked for."""
    counts: Array
    """For each item, how many users have met it."""

    def odds(self, places: slice, items: Array) -> Array:
        """Users × `items`: a factor on interest of at most 1, or 0 for an item that sits out."""
        counts = self.counts[items].astype(np.float32)
        keys, uncertain = self.keys[places], np.flatnonzero(counts < _ENOUGH)
        counts, odds = counts[uncertain], np.zeros((len(keys), len(items)), np.float32)
        draws = _uniform(keys[:, None], items[uncertain] + 1) / (1 - counts / _ENOUGH) ** 2
        odds[:, uncertain] = np.maximum(1 - draws, 0) ** _LUCK / (1 + counts / _HALVING)
        return odds

    def mixed(self, user: int, usual: Array, tried: Array) -> Array:
        """As many items as `usual` has, with `share` of the places, evenly spaced, for `tried`."""
        phase = float(_uniform(self.keys[[user]], np.zeros(1, int))[0])
        is_given = np.diff(np.floor(phase + self.share * np.arange(len(usual) + 1))) > 0
        listed: dict[int, None] = {}
        usuals, trials = (
            (item for item in source.tolist() if item not in listed) for source in (usual, tried)
        )
        for given in is_given.tolist():
            item = next(trials, None) if given else None
            listed[next(usuals) if item is None else item] = None
        return np.fromiter(listed, int)


def feedback_counts(model: Model) -> Array:
    """For each item, how many users have rated, compared, passed or viewed it."""
    counts = _held_counts(model.users, len(model.items))
    if not model.users.first.missing.any():
        return counts
    # Feedback that the model does not hold has still left its mark on the items.
    weights, new = model.parameters.signals.exposure.input_weights, model.items.sums.dense()[:, 0]
    marks = np.pad(weights ** (-1 / _INPUT_POWER) - COUNT_DAMPING, (0, len(counts) - len(weights)))
    marks[len(counts) - len(new) :] += 2 * new
    return np.maximum(counts, marks)


def _held_counts(store: UserStore, n_items: int) -> Array:
    """Only the users who have changed since the last call are counted again."""
    then, counts = _counted.get(store.first) or (HashTrieMap(), _met(store.first.rows, n_items))
    if then is not store.changed:
        now = store.changed
        users = np.array([u for u in {*then, *now} if then.get(u) is not now.get(u)], int)
        before, after = replace(store, changed=then).take(users), store.take(users)
        size = max(n_items, len(counts))
        counts = np.pad(counts, (0, size - len(counts)))
        counts += _met(after.rows, size) - _met(before.rows, size)
        _counted[store.first] = now, counts
    return np.pad(counts[:n_items], (0, max(n_items - len(counts), 0)))


def _met(rows: Rows, n_items: int) -> Array:
    user, item = (rows.take(~skips) if (skips := rows.kind == Kind.SKIP).any() else rows).mentions()
    cells = user.astype(np.int64) * n_items + item
    if rows.versus is not None:
        cells.sort()
    return np.bincount(cells[run_starts(cells)] % n_items, minlength=n_items)


def _uniform(keys: Array, items: Array) -> Array:
    keys, items = np.broadcast_arrays(keys, items)
    return (cell_hashes(keys, items) >> np.uint32(8)).astype(np.float32) / 2**24

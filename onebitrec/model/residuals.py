"""What pairs reveal about single cells, beyond what the factors explain."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array, spans

_ITEM_BITS = 32


@dataclass(frozen=True, eq=False)
class CellResiduals:
    """A sparse addition to the preferences. An item that won all its pairs tends to win again."""

    keys: Array
    """user * 2**32 + item, ascending."""
    values: Array

    @classmethod
    def in_cells(cls, users: Array, items: Array, values: Array) -> "CellResiduals":
        return cls(_keys(users, items), values.astype(np.float32))

    def at(self, users: Array, items: Array) -> Array:
        if not len(self.keys):
            return np.zeros(len(users))
        wanted = _keys(users, items)
        places = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return self.values[places] * (self.keys[places] == wanted)

    def of_users(self, users: Array) -> tuple[Array, Array, Array]:
        """Positions in `users`, items and values."""
        begins, ends = (np.searchsorted(self.keys, _keys(users + end, 0)) for end in (0, 1))
        own = spans(begins, ends)
        places = np.repeat(np.arange(len(users)), ends - begins)
        return places, self.keys[own] - _keys(users[places], 0), self.values[own]

    def restricted(self, users: Array, kept_users: Array, kept_items: Array) -> "CellResiduals":
        """Of the quirks of `users`, only those in the cells (kept_users, kept_items)."""
        places, items, _ = self.of_users(users)
        gone = np.setdiff1d(_keys(users[places], items), _keys(kept_users, kept_items))
        if not len(gone):
            return self
        at = np.searchsorted(self.keys, gone)
        return CellResiduals(np.delete(self.keys, at), np.delete(self.values, at))

    def without_user(self, user: int) -> "CellResiduals":
        """With later users renumbered."""
        owners = self.keys >> _ITEM_BITS
        keys = self.keys - ((owners > user).astype(np.int64) << _ITEM_BITS)
        return CellResiduals(keys[owners != user], self.values[owners != user])


def _keys(users: Array, items: Array | int) -> Array:
    return (users.astype(np.int64) << _ITEM_BITS) + items

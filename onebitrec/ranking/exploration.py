"""Giving some places of a list to items of which little is known."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array, cell_hashes

# An item that has this many users has had its chance.
_ENOUGH = 30
# With this many, its interest counts half in the draw: it has grown with them.
_HALVING = 4.0
# How far chance moves an item's interest. Without it, all similar users would try the same few.
_LUCK = 0.5


@dataclass(frozen=True, eq=False)
class Exploration:
    """Every draw is a hash of a user's key and an item, so no other user or item affects it."""

    share: float
    keys: Array
    """One for each user asked for."""
    counts: Array
    """For each item, how many users have interacted with it."""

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


def _uniform(keys: Array, items: Array) -> Array:
    keys, items = np.broadcast_arrays(keys, items)
    return (cell_hashes(keys, items) >> np.uint32(8)).astype(np.float32) / 2**24

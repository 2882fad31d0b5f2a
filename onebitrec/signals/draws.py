"""Random draws that follow the users' and the items' ids, and not their places.

One more row then changes one draw. From a stream of random numbers it would change all the later
ones, and with them a fifth of everyone's list.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array, cell_hashes


@dataclass(frozen=True, eq=False)
class Draws:
    user_keys: Array
    item_keys: Array
    """A hash of each id."""
    seed: int

    def of_cells(self, user: Array, item: Array, purpose: str) -> Array:
        """Uniform from 0 to 1, and independent for each `purpose`."""
        salt = np.uint32(zlib.crc32(purpose.encode(), self.seed))
        return cell_hashes(self.user_keys[user] ^ salt, self.item_keys[item]) / 2**32

    def of_items(self, items: Array) -> "Draws":
        return replace(self, item_keys=self.item_keys[items])

    def item_vectors(self, width: int) -> Array:
        """A row for each item, uniform around zero."""
        columns = cell_hashes(np.arange(width), np.full(width, self.seed, np.uint32))
        keys, columns = np.broadcast_arrays(self.item_keys[:, None], columns)
        return cell_hashes(keys, columns).view(np.int32).astype(np.float32) / 2**31


def smallest(draws: Array, count: int) -> Array:
    """The places of the `count` smallest, ascending."""
    if count >= len(draws):
        return np.arange(len(draws))
    return np.sort(np.argpartition(draws, max(count, 0))[: max(count, 0)])

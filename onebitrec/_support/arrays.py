"""Array helpers shared across layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

_ROWS_AT_ONCE = 1 << 11
_FEW = 1000


def starts_of(groups: Array, n_groups: int) -> Array:
    """Where each group begins once rows are sorted by group; the last value is the row count."""
    starts = np.zeros(n_groups + 1, dtype=np.int64)
    np.cumsum(np.bincount(groups, minlength=n_groups), out=starts[1:])
    return starts


def sorted_starts(groups: Array, n_groups: int) -> Array:
    """`starts_of` groups that are sorted already, without a pass over them."""
    return groups.searchsorted(np.arange(n_groups + 1, dtype=groups.dtype))


def spans(begins: Array, ends: Array) -> Array:
    """All of `begins[0]:ends[0]`, then `begins[1]:ends[1]`, and so on."""
    lengths = ends - begins
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)


def run_starts(*sorted_keys: Array) -> Array:
    """True at each row whose keys differ from those of the row before."""
    first = np.zeros(len(sorted_keys[0]), dtype=bool)
    first[:1] = True
    for key in sorted_keys:
        first[1:] |= key[1:] != key[:-1]
    return first


def stable_order(keys: Array) -> Array:
    """A stable argsort of non-negative integers."""
    bits = len(keys).bit_length()
    if len(keys) < _FEW or int(keys.max()).bit_length() + bits > 63:
        return keys.argsort(kind="stable")
    # Sorting values is several times faster than argsort, so the position rides in the low bits.
    packed = keys.astype(np.int64)
    packed <<= bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def cell_hashes(user: Array, item: Array) -> Array:
    """Evenly spread 32-bit numbers that depend on the cell alone."""
    mixed = user.astype(np.uint32) * np.uint32(0x9E3779B1)
    mixed += item.astype(np.uint32)
    for multiplier in (0x85EBCA6B, 0xC2B2AE35):
        mixed ^= mixed >> np.uint32(15)
        mixed *= np.uint32(multiplier)
    return mixed


def chunks(count: int, size: int = _ROWS_AT_ONCE) -> list[slice]:
    """Parts of a run of rows; by default, small enough to gather a vector for each."""
    return [slice(start, start + size) for start in range(0, count, size)]


def renumbered(indices: Array) -> tuple[Array, Array]:
    """`np.unique` with its inverse, without the sort where the indices lie close together."""
    if len(indices) == 1:
        return indices, np.zeros(1, np.int64)
    if indices.max(initial=0) >= 8 * len(indices):
        return np.unique(indices, return_inverse=True)
    is_present = np.bincount(indices) > 0
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[indices]

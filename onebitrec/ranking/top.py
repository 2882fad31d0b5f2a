"""Exact top-n lists, from a cheap upper bound on every candidate's key and the keys of a few."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array

_LOWEST = np.finfo(np.float32).min
# A list of n first looks at about 3 n + 10 candidates, which settles most lists. For a lone user,
# a second look costs far more than a longer first one.
_PER_PLACE, _SPARE, _SPARE_ALONE = 3, 10, 34


class Lists(NamedTuple):
    """One entry for each recommendation, ordered by `place`, then from best to worst."""

    place: Array
    """The user's position among those asked for."""
    item: Array
    key: Array
    z_score: Array

    @classmethod
    def concat(cls, parts: list["Lists"]) -> "Lists":
        if len(parts) == 1:
            return parts[0]
        nothing = np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0)
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def take(self, which: Array) -> "Lists":
        return Lists(self.place[which], self.item[which], self.key[which], self.z_score[which])


def best(
    bounds: Array,
    scored: Callable[[Array, Array], Lists],
    n: int,
    least_bound: Callable[[Array], Array],
) -> Lists:
    """Each row's `n` columns with the highest keys, as `scored(rows, columns)` gives them.

    The n-th best key among the highest bounds is a cutoff, and no column whose bound is under
    `least_bound(cutoff)` can make the list. A bound of minus infinity rules its column out.
    """

    def best_from(least: Array) -> tuple[Lists, Array]:
        found = scored(*kernels.selection.at_least(bounds, np.maximum(np.float32(least), _LOWEST)))
        order, cutoffs = kernels.selection.best_of_each(found.place, found.key, len(bounds), n)
        return found.take(order), cutoffs

    n = min(n, bounds.shape[1])
    first = _under_the_largest(
        bounds, _PER_PLACE * n + (_SPARE if len(bounds) > 1 else _SPARE_ALONE)
    )
    lists, cutoffs = best_from(first)
    if not (is_open := (least := least_bound(cutoffs)) < first).any():
        return lists
    again = best_from(np.where(is_open, least, np.inf))[0]
    if is_open.all():
        return again
    lists = Lists.concat([lists.take(~is_open[lists.place]), again])
    return lists.take(np.argsort(lists.place, kind="stable"))


def best_columns(values: Array, count: int) -> Array:
    """For each row of a matrix, the columns of its `count` largest values, largest first."""
    rows, columns = kernels.selection.at_least(
        values, np.float32(_under_the_largest(values, count))
    )
    keys = values[rows, columns].astype(float)
    return columns[kernels.selection.best_of_each(rows, keys, len(values), count)[0]].reshape(
        -1, count
    )


def largest(values: Array, among: Array, count: int) -> Array:
    """The `count` of `among` with the largest values, largest first, ties by index."""
    if len(among) > count:
        given = values[among]
        cutoff = np.partition(given, -count)[-count]
        among = np.append(among[given > cutoff], among[given == cutoff][:count])
    return among[np.argsort(-values[among], kind="stable")[:count]]


def _under_the_largest(values: Array, count: int) -> Array:
    """For each row, a value that its `count` largest entries reach, and not many more."""
    groups = -(-3 * count // kernels.LANES) * kernels.LANES
    if values.shape[1] >= 2 * groups:
        # The maxima of interleaved groups take one fast pass, where a partition is a slow one.
        values = kernels.selection.group_maxima(values, groups)
    if (place := values.shape[1] - count) <= 0:
        return np.full(len(values), -np.inf)
    return np.partition(values, place, axis=1)[:, place]

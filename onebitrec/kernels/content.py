"""Users' profiles over the catalogue's features. An item's features fill a row of fixed width."""

import math

import numpy as np
from numpy import uint32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import kernel, typed_kernel
from onebitrec.kernels.types import (
    Float32Rows,
    Float32s,
    Float64s,
    Int32Rows,
    Int32s,
    Int64s,
    Scores,
)

# A fan dislikes some of their kind too. From this share of their opinions of it on that counts
# against the kind, and from the second in full.
_TOLERATED, _DECISIVE = 0.45, 0.65
# People dislike what they chose to try, so it takes several dislikes to rule a kind out. Until then
# one counts this much of a like. Chosen on small apps drawn from public data.
_FEW, _ENOUGH, _LONE = 3.7, 6.0, 0.03
# And their mean product in it must pass that of chance by this much.
_CLEAR = 0.15
# They then cancel what likes of the kind add, and take off this share of what they would as likes.
_AGAINST = 0.2
# Agreement counts half at this excess of the mean cosine over chance, and at this many events.
_SLIGHT, _MANY = 0.3, 9.0

ItemFeatures = tuple[Int32Rows, Float32Rows]
"""For each item, its features and their values. Zeros fill up the end of a row."""
Profiles = tuple[Int64s, Int32s, Float32s]
"""Where each user's entries start, and their features and values."""


@typed_kernel
def sums(
    events: tuple[Int64s, Int32s, Float32s, Float32s],
    table: ItemFeatures,
    column_of: Int32s,
    n_columns: int,
) -> tuple[Array, Array, Array, Array, Array]:
    """For users' events, each with its weight as a like and as a dislike.

    First come the starts and the features of their profiles. For each entry and either weight,
    there is then the weighted sum of the feature, and the mean of its product in two different
    events. Last are, for each user and either weight, those products' sums in each column, which
    are mean cosines; and after them the total weight, and the number of events that it is worth.
    """
    (starts, items, liked, disliked), (features, values) = events, table
    n_users, most = len(starts) - 1, 0
    for user in range(n_users):
        most += min((starts[user + 1] - starts[user]) * features.shape[1], len(column_of))
    ends, found = np.zeros(n_users + 1, np.int64), np.empty(most, np.int32)
    totals, products = np.empty((most, 2)), np.empty((most, 2))
    by_user, place = np.zeros((n_users, 2, n_columns + 2)), np.zeros(len(column_of), np.int32)
    count = 0
    for user in range(n_users):
        first = count
        for event in range(starts[user], starts[user + 1]):
            side = int(disliked[event] > liked[event])
            item, weight = items[event], abs(liked[event] - disliked[event])
            if not weight or item >= len(features):
                continue
            by_user[user, side, n_columns] += weight
            by_user[user, side, n_columns + 1] += weight * weight
            for at in range(features.shape[1]):
                feature, value = uint32(features[item, at]), weight * values[item, at]
                if not value:
                    break
                if place[feature] <= first:
                    found[count] = feature
                    totals[count, 0] = totals[count, 1] = products[count, 0] = products[
                        count, 1
                    ] = 0
                    count += 1
                    place[feature] = count
                entry = place[feature] - 1
                products[entry, side] += 2 * value * totals[entry, side]
                totals[entry, side] += value
        for side in range(2):
            weight, square = by_user[user, side, n_columns], by_user[user, side, n_columns + 1]
            by_user[user, side, n_columns + 1] = weight**2 / square if square else 0.0
            factor = 1 / (weight**2 - square) if weight**2 > 1.0001 * square else 0.0
            for entry in range(first, count):
                products[entry, side] *= factor
                by_user[user, side, column_of[found[entry]]] += products[entry, side]
        ends[user + 1] = count
    return ends, found[:count], totals[:count], products[:count], by_user


@kernel
def _confidence(n: float) -> float:
    """A few events may agree by chance, and of many the other signals know the taste already."""
    return max(n - 1, 0) / (n + 1) / (1 + (n / _MANY) ** 2)


@kernel
def _blame(
    share: float, mean: float, product: float, chance: float, n: float
) -> tuple[float, float]:
    """How far a feature is held against an item: for any dislike, and for dislikes that agree.

    It has that `mean` and mean `product` in a user's `n` dislikes, which are that `share` of their
    opinions of it.
    """
    outnumbered = min(max((share - _TOLERATED) / (_DECISIVE - _TOLERATED), 0.0), 1.0)
    if product <= chance:
        return _LONE * outnumbered, 0.0
    n_with_it = n * mean**2 / max(n * mean**2 - (n - 1) * product, 1e-12)
    enough = min(max((n_with_it - _FEW) / (_ENOUGH - _FEW), 0.0), 1.0)
    return _LONE * outnumbered, outnumbered * enough * min((product - chance) / _CLEAR, 1.0) ** 2


@typed_kernel
def profiles(
    events: tuple[Int64s, Int32s, Float32s, Float32s],
    table: ItemFeatures,
    columns: tuple[Int32s, Float64s, Float64s],
    settings: tuple[float, float, float, float],
) -> tuple[Array, Array, Array, Array]:
    """Starts and features, with how much each draws the user and how much it puts them off.

    `columns` has each feature's column, the columns' worths, and each feature's mean product
    in two items by chance.
    `signals.content` describes the `settings`.
    """
    (column_of, worth, chance), (likeness, agreement, most, least) = columns, settings
    starts, features, totals, products, by_user = sums(events, table, column_of, len(worth))
    values, ends, count = np.zeros((2, len(features)), np.float32), np.zeros_like(starts), 0
    gains, means, pulls = np.zeros((2, len(worth))), np.zeros(2), np.zeros(2)
    for user in range(len(by_user)):
        gains[:] = 0
        for entry in range(starts[user], starts[user + 1]):
            for side in range(2):
                excess = max(products[entry, side] - chance[features[entry]], 0.0)
                gains[side, column_of[features[entry]]] += excess
        for side in range(2):
            n, reach = by_user[user, side, -1], 0.0
            for column, excess in enumerate(gains[side]):
                gains[side, column] = agreement * excess**2 / (excess + _SLIGHT) * _confidence(n)
                reach += worth[column] * gains[side, column] * math.sqrt(excess)
            for column in range(len(worth)):
                gains[side, column] *= min(most / reach, 1.0) if reach else 1.0
        for entry in range(starts[user], starts[user + 1]):
            feature, column = features[entry], column_of[features[entry]]
            for side in range(2):
                total = totals[entry, side]
                means[side] = total / by_user[user, side, -2] if total else 0.0
                shared = math.sqrt(max(products[entry, side] - chance[feature], 0.0))
                pulls[side] = gains[side, column] * math.copysign(shared, total)
            attraction, aversion = worth[column] * (likeness * means[0] + pulls[0]), 0.0
            if means[1]:
                share = abs(totals[entry, 1]) / (abs(totals[entry, 0]) + abs(totals[entry, 1]))
                lone, agreed = _blame(
                    share, means[1], products[entry, 1], chance[feature], by_user[user, 1, -1]
                )
                aversion = worth[column] * (
                    lone * likeness * means[1] + agreed * _AGAINST * pulls[1]
                )
                # Columns of little worth, such as a year, hardly ever are the cause of a dislike.
                aversion = worth[column] * (aversion + agreed * attraction)
            if max(abs(attraction), abs(aversion)) >= least:
                features[count], values[0, count], values[1, count] = feature, attraction, aversion
                count += 1
        ends[user + 1] = count
    return ends, features[:count], values[0, :count], values[1, :count]


@typed_kernel
def products_at(
    profiles: Profiles, table: ItemFeatures, n_features: int, users: Int64s, rows: Int64s
) -> Array:
    """In cells that are sorted by user: their profile times a row of the `table`, if it has it."""
    (starts, named, weights), (features, values) = profiles, table
    dense, result, first = np.zeros(n_features, np.float32), np.zeros(len(users), np.float32), 0
    while first < len(users):
        user = users[first]
        for entry in range(starts[user], starts[user + 1]):
            dense[named[entry]] = weights[entry]
        while first < len(users) and users[first] == user:
            total, row = 0.0, rows[first]
            for at in range(features.shape[1] if row < len(features) else 0):
                total += dense[uint32(features[row, at])] * values[row, at]
            result[first], first = total, first + 1
        for entry in range(starts[user], starts[user + 1]):
            dense[named[entry]] = 0
    return result


@typed_kernel
def add_products(
    profiles: Profiles, postings: tuple[Int64s, Int32s, Float32s], out: Scores
) -> None:
    """For all items. `postings` are each feature's start, items and values."""
    (starts, named, weights), (firsts, items, values) = profiles, postings
    for user in range(len(out)):
        for entry in range(starts[user], starts[user + 1]):
            feature, weight = named[entry], weights[entry]
            for at in range(uint64(firsts[feature]), uint64(firsts[feature + 1])):
                out[user, uint32(items[at])] += weight * values[at]

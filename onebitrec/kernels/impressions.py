"""Loops over impressions. `starts` says where each user's begin."""

import math

import numpy as np
from numpy import uint32

from onebitrec._support.arrays import Array
from onebitrec.kernels import typed_kernel, vector_kernel
from onebitrec.kernels.types import Float32s, Float64s, Int32s, Int64s, Scores

Timed = tuple[Int64s, Int32s, Float64s]
"""The users' `starts`, and each row's item and time, which is minus infinity if unknown."""


@typed_kernel
def window(
    shown: Timed, is_new: Int32s, feedback: Timed, n_items: int, size: int, slack: float
) -> tuple[Array, Array]:
    """The impressions to keep, each user's by time, and whether each is among their latest `size`.

    Of the older ones, one stays for each item with feedback. A repeat at the same time goes, and
    so does a new one that is over `slack` later than the item's feedback.
    """
    (starts, items, times), (said_starts, said_items, said_times) = shown, feedback
    kept, is_recent = np.empty(len(items), np.int64), np.empty(len(items), np.bool_)
    said_at, shown_at, first = np.empty(n_items), np.empty(n_items), len(items)
    for user in range(len(starts) - 2, -1, -1):
        begin, end, is_ordered = starts[user], starts[user + 1], True
        for row in range(begin, end):
            said_at[items[row]] = shown_at[items[row]] = math.nan
            is_ordered &= row == begin or times[row - 1] <= times[row]
        for row in range(said_starts[user], said_starts[user + 1]):
            said_at[said_items[row]] = said_times[row]
        order = np.arange(0) if is_ordered else np.argsort(times[begin:end], kind="mergesort")
        count = 0
        for place in range(end - begin - 1, -1, -1):
            row = begin + (place if is_ordered else order[place])
            item, time = items[row], times[row]
            if time == shown_at[item] > -math.inf:
                continue
            if is_new[row] and time - slack > said_at[item] > -math.inf:
                continue
            if count < size or (math.isnan(shown_at[item]) and not math.isnan(said_at[item])):
                first -= 1
                kept[first], is_recent[first], shown_at[item] = row, count < size, time
            count += 1
    return kept[first:], is_recent[first:]


@typed_kernel
def cells(
    shown: Timed,
    attention: Float32s,
    events: tuple[Int64s, Int32s, Float32s],
    n_items: int,
    settings: tuple[float, float, float],
) -> tuple[Array, Array, Array, Array]:
    """The users, items and three sums of `ShownCells`, and whether each event's item was shown.

    `events` have each one's item and worth as an answer. `settings` are what is left of a showing
    when it is a repeat, and of its fade after each later impression and after each second.
    """
    (starts, items, times), (event_starts, event_items, worths) = shown, events
    of_repeat, per_impression, per_second = settings
    user_of, item_of = np.empty(len(items), np.int32), np.empty(len(items), np.int32)
    sums = np.zeros((3, len(items)), np.float32)
    exposure, answer, fade = sums[0], sums[1], sums[2]
    is_answer = np.zeros(len(event_items), np.bool_)
    cell_of, left, count = np.empty(n_items, np.int64), np.empty(n_items, np.float32), 0
    for user in range(len(starts) - 1):
        begin, end = starts[user], starts[user + 1]
        for event in range(event_starts[user], event_starts[user + 1]):
            cell_of[event_items[event]] = -1
        for row in range(begin, end):
            cell_of[items[row]] = -1
        for row in range(begin, end):
            item = items[row]
            if cell_of[item] < 0:
                cell_of[item], left[item], user_of[count], item_of[count] = count, 1, user, item
                count += 1
            if attention[row]:
                exposure[cell_of[item]] += attention[row] * left[item]
                left[item] *= of_repeat
        fresh = 1.0
        for row in range(end - 1, begin - 1, -1):
            if row < end - 1 and times[row + 1] > times[row] > -math.inf:
                fresh *= per_second ** (times[row + 1] - times[row])
            fade[cell_of[items[row]]] += attention[row] * fresh
            fresh *= per_impression
        for event in range(event_starts[user], event_starts[user + 1]):
            cell = cell_of[event_items[event]]
            if cell >= 0:
                is_answer[event], fade[cell] = True, 0
                answer[cell] = worths[event] * (exposure[cell] > 0)
    return user_of[:count], item_of[:count], sums[:, :count], is_answer


@vector_kernel
def _drawn(key: int, item: int, quantiles: Array) -> float:
    mixed = uint32(uint32(key) * uint32(0x9E3779B1) + uint32(item))
    mixed = uint32((mixed ^ mixed >> uint32(15)) * uint32(0x85EBCA6B))
    mixed = uint32((mixed ^ mixed >> uint32(15)) * uint32(0xC2B2AE35))
    return quantiles[mixed >> uint32(16)]


@typed_kernel
def luck_at(keys: Int64s, items: Int64s, deviations: Float32s, quantiles: Float32s) -> Array:
    """Each item's deviation, times one of 2¹⁶ `quantiles`, drawn by `cell_hashes` with its key."""
    result = np.empty(len(items), np.float32)
    for at in range(len(items)):
        result[at] = deviations[items[at]] * _drawn(keys[at], items[at], quantiles)
    return result


@typed_kernel
def add_luck(keys: Int64s, deviations: Float32s, quantiles: Float32s, out: Scores) -> None:
    """`luck_at` in every cell."""
    for user in range(len(out)):
        for item in range(out.shape[1]):
            out[user, item] += deviations[item] * _drawn(keys[user], item, quantiles)

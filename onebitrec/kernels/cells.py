"""Joining the rows of each cell. Rows come sorted by user, then item."""

import math

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.kernels import typed_kernel, vector_kernel
from onebitrec.kernels.types import Float32s, Float64s, Int8s, Int32s

Steps = tuple[float, float, float]
"""A scale's lowest rating and its step, or 0 for none; and a threshold that stays where it is."""
Votes = tuple[Int32s, Int32s, Float64s, Float32s]
"""The users, items, times and weights of events."""

# Crossed bounds leave each row by itself. Most cells have one row, and passing arrays to a helper
# costs more than all the rest of its work.
_APART = math.inf, -math.inf


@vector_kernel
def _half_line(sign: int, threshold: float, is_pair: bool, steps: Steps) -> tuple[float, float]:
    """What one row allows. Its threshold moves as `levels.between_steps` says."""
    low, step, kept = steps
    if step and not is_pair and threshold != kept:
        threshold = low + (np.ceil((threshold - low) / step - 1e-9) - 0.5) * step
    return (threshold, math.inf) if sign > 0 else (-math.inf, threshold)


@vector_kernel
def _tightest(
    sign: Array, threshold: Array, versus: Array, first: int, end: int, steps: Steps
) -> tuple[float, float]:
    """What all rows of a cell allow, pairs aside. The bounds cross where they contradict."""
    lower, upper = -math.inf, math.inf
    for row in range(first, end):
        if sign[row] and not (len(versus) and versus[row] >= 0):
            low, high = _half_line(sign[row], threshold[row], False, steps)
            lower, upper = max(lower, low), min(upper, high)
    return lower, upper


@typed_kernel
def intervals(
    user: Int32s, item: Int32s, sign: Int8s, threshold: Float64s, versus: Int32s, steps: Steps
) -> tuple[Array, Array, Array]:
    """The row that leads each interval, and its bounds. `versus` is empty if no row is a pair."""
    leads, lowers, uppers = np.empty(len(user), np.int64), np.empty(len(user)), np.empty(len(user))
    first = count = 0
    while first < len(user):
        end, joint, is_joined = first + 1, _APART, False
        while end < len(user) and item[end] == item[first] and user[end] == user[first]:
            end += 1
        if end > first + 1:
            joint = _tightest(sign, threshold, versus, first, end, steps)
        for row in range(first, end):
            is_pair = len(versus) > 0 and versus[row] >= 0
            joins = not is_pair and joint[0] <= joint[1]
            if sign[row] and not (joins and is_joined):
                bounds = joint if joins else _half_line(sign[row], threshold[row], is_pair, steps)
                leads[count], (lowers[count], uppers[count]) = row, bounds
                count, is_joined = count + 1, is_joined or joins
        first = end
    if count < len(user):
        return leads[:count].copy(), lowers[:count].copy(), uppers[:count].copy()
    return leads, lowers, uppers


@typed_kernel
def events(
    user: Int32s,
    item: Int32s,
    sign: Int8s,
    threshold: Float64s,
    versus: Int32s,
    time: Float64s,
    steps: Steps,
    view_unit: float,
    most_views: float,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The columns of `Events`. A row without a sign is a view, and `steps` ends in the like level.

    A cell's verdict is the mean of its intervals' votes, as in `Intervals.verdicts`.
    """
    count = min(len(user), 1)
    for row in range(1, len(user)):
        count += item[row] != item[row - 1] or user[row] != user[row - 1]
    users, items = np.empty(count, np.int32), np.empty(count, np.int32)
    like, dislike, view = np.zeros((3, count), np.float32)
    latest, first = np.full(count if len(time) else 0, -math.inf), 0
    for cell in range(count):
        end, joint, is_joined = first + 1, _APART, False
        while end < len(user) and item[end] == item[first] and user[end] == user[first]:
            end += 1
        if end > first + 1:
            joint = _tightest(sign, threshold, versus, first, end, steps)
        votes, n_votes, viewed = 0, 0, 0.0
        for row in range(first, end):
            is_pair = len(versus) > 0 and versus[row] >= 0
            joins = not is_pair and joint[0] <= joint[1]
            if not sign[row]:
                viewed += threshold[row]
            elif not (joins and is_joined):
                bounds = joint if joins else _half_line(sign[row], threshold[row], is_pair, steps)
                level = 0.0 if is_pair else steps[2]
                votes += int(bounds[0] >= level) - int(bounds[1] <= level)
                n_votes, is_joined = n_votes + 1, is_joined or joins
            if len(time) and time[row] > latest[cell]:
                latest[cell] = time[row]
        if n_votes:
            like[cell], dislike[cell] = (1 + votes / n_votes) / 2, (1 - votes / n_votes) / 2
        else:
            view[cell] = min(math.log2(1 + viewed / view_unit), most_views)
        users[cell], items[cell], first = user[first], item[first], end
    return users, items, like, dislike, view, latest


@typed_kernel
def order_of(user: Int32s, item: Int32s) -> int:
    """Of any rows: 2 if their cells ascend, 1 if they do with repeats, and otherwise 0."""
    result = 2
    for row in range(1, len(user)):
        earlier, later = (user[row - 1], item[row - 1]), (user[row], item[row])
        if later < earlier:
            return 0
        if later == earlier:
            result = 1
    return result


@typed_kernel
def difference(before: Votes, after: Votes) -> Array:
    """Rows of item, time and weight, for the events that only one has; negated for `before`."""
    result, count, old, new = np.empty((len(before[0]) + len(after[0]), 3)), 0, 0, 0
    while old < len(before[0]) or new < len(after[0]):
        went, came = old < len(before[0]), new < len(after[0])
        is_same = False
        if went and came:
            earlier, later = (before[0][old], before[1][old]), (after[0][new], after[1][new])
            went, came = earlier <= later, later <= earlier
            is_same = (
                went and came and (before[2][old], before[3][old]) == (after[2][new], after[3][new])
            )
        if went and not is_same and before[3][old]:
            result[count, 0], result[count, 1], result[count, 2] = (
                before[1][old],
                before[2][old],
                -before[3][old],
            )
            count += 1
        if came and not is_same and after[3][new]:
            result[count, 0], result[count, 1], result[count, 2] = (
                after[1][new],
                after[2][new],
                after[3][new],
            )
            count += 1
        old, new = old + went, new + came
    return result[:count].copy()

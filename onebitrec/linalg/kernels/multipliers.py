"""The multipliers' update, in one pass over memory."""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.kernels.compiling import kernel


@kernel
def ascend(
    bounds: tuple[Array, Array],
    before: tuple[Array, Array],
    after: tuple[Array, Array],
    rates: Array,
    projects: bool,
    values: Array,
    start: int,
    stop: int,
) -> None:
    """One step of OB-SVT-I if it `projects`, else of OB-SVT-II. `values`, A(X), become violations.

    `before` and `after` each hold the multipliers with their momentum, and without.
    """
    lower, upper = bounds
    (multipliers, stepped_before), (ahead, stepped_after) = before, after
    step, momentum = rates[0], rates[1]
    for row in range(np.uint64(start), np.uint64(stop)):
        violation = min(max(values[row], lower[row]), upper[row]) - values[row]
        if projects:
            released = values[row] - multipliers[row] / step
            stepped = step * (min(max(released, lower[row]), upper[row]) - released)
        else:
            stepped = multipliers[row] + step * violation
        ahead[row] = stepped + momentum * (stepped - stepped_before[row])
        stepped_after[row], values[row] = stepped, violation

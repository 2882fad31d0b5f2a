"""Choosing questions one by one, each for what it covers that the earlier ones do not."""

import numpy as np

from onebitrec._support.arrays import Array


def greedy_cover(worth: Array, reach: Array, covered: Array, mass: Array, n: int) -> list[int]:
    """Up to `n` rows of `reach`, which is candidates × targets.

    `worth` is for each candidate. `covered` and `mass` are for each target.
    """
    chosen: list[int] = []
    for _ in range(min(n, len(reach))):
        gain = worth * (np.maximum(reach - covered, 0) @ mass + 1e-6)
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        covered = np.maximum(covered, reach[chosen[-1]])
    return chosen

"""The best items of each row of scores."""

import numpy as np
from scipy import sparse

_CELLS_A_BLOCK = 2_000_000


def blocks(rows: np.ndarray, width: int) -> list[np.ndarray]:
    """`rows` in parts that are small enough to hold densely at this `width`."""
    step = max(1, _CELLS_A_BLOCK // width)
    return [rows[start : start + step] for start in range(0, max(len(rows), 1), step)]


def best_unseen(
    scores: np.ndarray, seen: sparse.csr_matrix, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's `n` best columns that `seen` lacks, and a mask that cuts a row that runs out."""
    cost = -np.asarray(scores, dtype=np.float64)
    cost[np.repeat(np.arange(len(cost)), np.diff(seen.indptr)), seen.indices] = np.inf
    best = _lowest(cost, min(n, cost.shape[1]))
    order = np.take_along_axis(cost, best, axis=1).argsort(axis=1, kind="stable")
    best = np.take_along_axis(best, order, axis=1)
    return best, np.take_along_axis(cost, best, axis=1) < np.inf


def _lowest(cost: np.ndarray, n: int) -> np.ndarray:
    """The columns of each row's `n` lowest costs, ascending. A tie goes to the earlier column."""
    best = np.argpartition(cost, n - 1, axis=1)[:, :n]
    # Which of equal costs argpartition picks depends on NumPy's version and on the processor.
    cutoff = np.take_along_axis(cost, best[:, -1:], axis=1)
    reaching = cost <= cutoff
    for row in np.flatnonzero(np.count_nonzero(reaching, axis=1) > n):
        columns = np.flatnonzero(reaching[row])
        best[row] = columns[np.argsort(cost[row, columns], kind="stable")[:n]]
    return np.sort(best, axis=1)

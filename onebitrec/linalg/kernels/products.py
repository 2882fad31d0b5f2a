"""Products between a sparse pattern and dense factors."""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.kernels import kernel
from onebitrec.linalg.kernels.lanes import LANES, load, multiply_add, repeat, store, total


@kernel
def sampled_product(
    starts: Array, columns: Array, left: Array, right: Array, out: Array, start: int, stop: int
) -> None:
    """The entries of `left @ right.T` that lie on the pattern."""
    width = left.shape[1]
    for row in range(start, stop):
        entries = range(np.uint64(starts[row]), np.uint64(starts[row + 1]))
        if width == 2 * LANES:
            # The usual width: the user's whole vector stays in registers.
            head, tail = load(left, row, 0), load(left, row, LANES)
            for entry in entries:
                sums = multiply_add(head, load(right, columns[entry], 0), repeat(left, 0))
                out[entry] = total(multiply_add(tail, load(right, columns[entry], LANES), sums))
            continue
        for entry in entries:
            sums = repeat(left, 0)
            for at in range(0, width, LANES):
                sums = multiply_add(load(left, row, at), load(right, columns[entry], at), sums)
            out[entry] = total(sums)


@kernel
def sparse_product(
    starts: Array, columns: Array, values: Array, dense: Array, out: Array, start: int, stop: int
) -> None:
    """The sparse matrix with `values` on the pattern, times `dense`."""
    width = dense.shape[1]
    paired = width - width % (2 * LANES)
    for row in range(start, stop):
        entries = range(np.uint64(starts[row]), np.uint64(starts[row + 1]))
        # Two sums at once hide the latency of each multiply-add.
        for at in range(0, paired, 2 * LANES):
            head = tail = repeat(dense, 0)
            for entry in entries:
                value = repeat(dense, values[entry])
                head = multiply_add(value, load(dense, columns[entry], at), head)
                tail = multiply_add(value, load(dense, columns[entry], at + LANES), tail)
            store(out, row, at, head)
            store(out, row, at + LANES, tail)
        if paired < width:
            head = repeat(dense, 0)
            for entry in entries:
                value = repeat(dense, values[entry])
                head = multiply_add(value, load(dense, columns[entry], paired), head)
            store(out, row, paired, head)


@kernel
def gather(values: Array, positions: Array, out: Array, start: int, stop: int) -> None:
    """`out = values[positions]`."""
    for entry in range(np.uint64(start), np.uint64(stop)):
        out[entry] = values[np.uint32(positions[entry])]


@kernel
def group_by_column(columns: Array, starts: Array, order: Array) -> None:
    """A stable counting sort: `order` lists the entries column by column."""
    filled = starts[:-1].copy()
    for entry in range(len(columns)):
        order[filled[columns[entry]]] = entry
        filled[columns[entry]] += 1

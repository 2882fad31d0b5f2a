"""Products between a sparse pattern and dense factors.

A factor's row is a short loop, so a pass over it serves four entries where it can. Indices are
unsigned, since numba checks a signed one for wrapping around, which keeps a loop from being
vectorised. The factors come from `linalg.sparse.padded`, so their width is a multiple of `LANES`.
"""

from numpy import uint32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import LANES, kernel, vector_kernel

_ONE, _TWO, _THREE, _FOUR = map(uint64, (1, 2, 3, 4))


@vector_kernel
def _width(dense: Array) -> uint64:
    """Written so that the compiler sees whole vector registers, and leaves out a scalar tail."""
    return uint64(dense.shape[1] // LANES * LANES)


@vector_kernel
def sampled_product(
    starts: Array, columns: Array, left: Array, right: Array, out: Array, start: int, stop: int
) -> None:
    """The entries of `left @ right.T` that lie on the pattern."""
    width = _width(left)
    for row in range(start, stop):
        at, end, factors = uint64(starts[row]), uint64(starts[row + 1]), left[row]
        while at < end:
            # A short last group repeats its last entry.
            last = end - _ONE
            second, third = min(at + _ONE, last), min(at + _TWO, last)
            fourth = min(at + _THREE, last)
            a, b = uint32(columns[at]), uint32(columns[second])
            c, d = uint32(columns[third]), uint32(columns[fourth])
            dot_a = dot_b = dot_c = dot_d = left.dtype.type(0)
            for k in range(width):
                dot_a += factors[k] * right[a, k]
                dot_b += factors[k] * right[b, k]
                dot_c += factors[k] * right[c, k]
                dot_d += factors[k] * right[d, k]
            out[at], out[second], out[third], out[fourth] = dot_a, dot_b, dot_c, dot_d
            at += _FOUR


@vector_kernel
def sparse_product(
    starts: Array, columns: Array, values: Array, dense: Array, out: Array, start: int, stop: int
) -> None:
    """The sparse matrix with `values` on the pattern, times `dense`."""
    width = _width(dense)
    for row in range(start, stop):
        at, end, sums = uint64(starts[row]), uint64(starts[row + 1]), out[row]
        sums[:] = 0
        while at + _FOUR <= end:
            a, b = uint32(columns[at]), uint32(columns[at + _ONE])
            c, d = uint32(columns[at + _TWO]), uint32(columns[at + _THREE])
            w, x, y, z = values[at], values[at + _ONE], values[at + _TWO], values[at + _THREE]
            for k in range(width):
                sums[k] += w * dense[a, k] + x * dense[b, k] + y * dense[c, k] + z * dense[d, k]
            at += _FOUR
        for entry in range(at, end):
            a, w = uint32(columns[entry]), values[entry]
            for k in range(width):
                sums[k] += w * dense[a, k]


@vector_kernel
def transposed_product(
    starts: Array, columns: Array, values: Array, dense: Array, out: Array, start: int, stop: int
) -> None:
    """Add to `out` these rows of that sparse matrix, transposed, times the same rows of `dense`."""
    width, sums = _width(dense), out.reshape(-1)
    for row in range(uint64(start), uint64(stop)):
        factors = dense[row]
        for entry in range(uint64(starts[row]), uint64(starts[row + _ONE])):
            first, value = uint32(columns[entry]) * width, values[entry]
            for k in range(width):
                sums[first + k] += value * factors[k]


@kernel
def margins(starts: Array, columns: Array, values: Array, by_row: Array, by_column: Array) -> None:
    """Add that sparse matrix's sums over each row to `by_row`, and likewise for the columns."""
    for row in range(len(by_row)):
        total = 0.0
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            total += values[entry]
            by_column[uint32(columns[entry])] += values[entry]
        by_row[row] += total


@kernel
def group_by_column(columns: Array, starts: Array, order: Array) -> None:
    """A stable counting sort: `order` lists the entries column by column."""
    filled = starts[:-1].copy()
    for entry in range(len(columns)):
        order[filled[columns[entry]]] = entry
        filled[columns[entry]] += 1

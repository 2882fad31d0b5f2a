"""Products between a sparse pattern and dense factors.

A factor's row is a short loop, so each pass over it serves four entries. Indices are unsigned,
since numba checks a signed one for wrapping around, and that keeps a loop from being vectorised.
"""

from numpy import float64, int64, uint32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import LANES, kernel, vector_kernel
from onebitrec.kernels.lanes import add_lanes

# Rows of this width get loops of a fixed length, which are faster.
_USUAL_WIDTH = 32
_ONE, _TWO, _THREE, _FOUR = map(uint64, (1, 2, 3, 4))


@vector_kernel
def sampled_product(
    starts: Array, columns: Array, left: Array, right: Array, out: Array, start: int, stop: int
) -> None:
    """The entries of `left @ right.T` that lie on the pattern."""
    for row in range(start, stop):
        span = uint64(starts[row]), uint64(starts[row + 1])
        if left.shape[1] == _USUAL_WIDTH:
            _dots(span, columns, left[row], right, out, _USUAL_WIDTH)
        else:
            _dots(span, columns, left[row], right, out, left.shape[1])


@vector_kernel
def _dots(
    span: tuple[uint64, uint64], columns: Array, own: Array, right: Array, out: Array, width: int
) -> None:
    at, end = span
    while at < end:
        # A short last group repeats its last entry.
        last = end - _ONE
        second, third, fourth = min(at + _ONE, last), min(at + _TWO, last), min(at + _THREE, last)
        a, b = uint32(columns[at]), uint32(columns[second])
        c, d = uint32(columns[third]), uint32(columns[fourth])
        dot_a = dot_b = dot_c = dot_d = own.dtype.type(0)
        for k in range(uint64(width)):
            dot_a += own[k] * right[a, k]
            dot_b += own[k] * right[b, k]
            dot_c += own[k] * right[c, k]
            dot_d += own[k] * right[d, k]
        out[at], out[second], out[third], out[fourth] = dot_a, dot_b, dot_c, dot_d
        at += _FOUR


@vector_kernel
def entries(left: Array, rows: Array, right: Array, columns: Array, first: int, out: Array) -> None:
    """Any entries of `left[:, first:] @ right[:, first:].T`, summed in double precision."""
    for at in range(len(out)):
        row, column, total = uint64(rows[at]), uint64(columns[at]), 0.0
        for k in range(uint64(first), uint64(left.shape[1])):
            total += float64(left[row, k]) * float64(right[column, k])
        out[at] = total


@vector_kernel
def sparse_product(
    starts: Array, columns: Array, values: Array, dense: Array, out: Array, start: int, stop: int
) -> None:
    """The sparse matrix with `values` on the pattern, times `dense`."""
    for row in range(start, stop):
        span = uint64(starts[row]), uint64(starts[row + 1])
        if dense.shape[1] == _USUAL_WIDTH:
            _weighted_sum(span, columns, values, dense, out[row], _USUAL_WIDTH)
        else:
            _weighted_sum(span, columns, values, dense, out[row], dense.shape[1])


@vector_kernel
def _weighted_sum(
    span: tuple[uint64, uint64],
    columns: Array,
    values: Array,
    dense: Array,
    sums: Array,
    width: int,
) -> None:
    at, end = span
    sums[:] = 0
    while at + _FOUR <= end:
        a, b = uint32(columns[at]), uint32(columns[at + _ONE])
        c, d = uint32(columns[at + _TWO]), uint32(columns[at + _THREE])
        w, x, y, z = values[at], values[at + _ONE], values[at + _TWO], values[at + _THREE]
        for k in range(uint64(width)):
            sums[k] += w * dense[a, k] + x * dense[b, k] + y * dense[c, k] + z * dense[d, k]
        at += _FOUR
    for entry in range(at, end):
        a, w = uint32(columns[entry]), values[entry]
        for k in range(uint64(len(sums))):
            sums[k] += w * dense[a, k]


@vector_kernel
def transposed_product(
    starts: Array, columns: Array, values: Array, dense: Array, out: Array, start: int, stop: int
) -> None:
    """Add to `out` these rows of that sparse matrix, transposed, times the same rows of `dense`."""
    for row in range(start, stop):
        span = uint64(starts[row]), uint64(starts[row + 1])
        if dense.shape[1] == _USUAL_WIDTH:
            _scatter(span, columns, values, dense, row, out, _USUAL_WIDTH)
        else:
            _scatter(span, columns, values, dense, row, out, dense.shape[1])


@vector_kernel
def _scatter(
    span: tuple[uint64, uint64],
    columns: Array,
    values: Array,
    dense: Array,
    row: int,
    out: Array,
    width: int,
) -> None:
    for entry in range(span[0], span[1]):
        target, value = int64(uint32(columns[entry])) * width, values[entry]
        for lanes in range(width // LANES):
            add_lanes(out, target + lanes * LANES, value, dense, row * width + lanes * LANES)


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

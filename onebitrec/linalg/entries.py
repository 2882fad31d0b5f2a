"""Single entries of a product of two dense matrices."""

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, chunks, renumbered
from onebitrec._support.paged import PagedArray


def row_dots(
    left: Array, rows: Array, right: Array | PagedArray, columns: Array, first_column: int = 0
) -> Array:
    """The entries (rows, columns) of `left @ right.T`, in bounded memory.

    Unlike a matrix product's, an entry does not depend on its batch.
    """
    if isinstance(right, PagedArray):
        if right.is_in_first(columns):
            right = right.first
        else:
            distinct, columns = renumbered(columns)
            right = right.take(distinct)
    if left.dtype == right.dtype == np.float32:
        rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
        left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
        return kernels.scoring.entries(left, rows, right, columns, first_column)
    out = np.empty(len(rows))
    for part in chunks(len(rows)):
        sides = left.take(rows[part], 0), right.take(columns[part], 0)
        out[part] = np.einsum("ij,ij->i", *(side[:, first_column:] for side in sides), dtype=float)
    return out

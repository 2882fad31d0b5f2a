"""Single entries of a product of two dense matrices."""

from typing import Any

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, chunks, renumbered

_WORTH_COMPILED = 2000


def row_dots(left: Array, rows: Array, right: Any, columns: Array, first_column: int = 0) -> Array:
    """The entries (rows, columns) of `left @ right.T`, in bounded memory.

    They are summed in double precision, so that the order of the sum is lost in the rounding.
    Unlike a matrix product's, an entry then does not depend on its batch.
    """
    out = np.empty(len(rows), dtype=np.result_type(left.dtype, right.dtype))
    is_single = left.dtype == right.dtype == np.float32
    if is_single and len(rows) > _WORTH_COMPILED and kernels.are_loaded():
        (rows, left), (columns, right) = _gathered(rows, left), _gathered(columns, right)
        assert left.shape[1] == right.shape[1]
        kernels.products.entries(left, rows, right, columns, first_column, out)
        return out
    for part in chunks(len(rows)):
        sides = left.take(rows[part], 0), right.take(columns[part], 0)
        out[part] = np.einsum("ij,ij->i", *(own[:, first_column:].astype(float) for own in sides))
    return out


def _gathered(indices: Array, matrix: Any) -> tuple[Array, Array]:
    """Places in a plain array of the rows, which the kernel can follow unchecked."""
    is_plain = isinstance(matrix, np.ndarray) and matrix.flags.carray
    if is_plain and indices.dtype == np.intp and 0 <= indices.min() <= indices.max() < len(matrix):
        return np.ascontiguousarray(indices), matrix
    distinct, places = renumbered(indices)
    return places, matrix.take(distinct, 0)

"""The arrays that a `typed_kernel` takes. All but `Scores` are only read."""

from typing import Annotated, TypeAlias

from numba import types

from onebitrec._support.arrays import Array

Int8s: TypeAlias = Annotated[Array, types.Array(types.int8, 1, "A", readonly=True)]
Int32s: TypeAlias = Annotated[Array, types.Array(types.int32, 1, "A", readonly=True)]
Int64s: TypeAlias = Annotated[Array, types.Array(types.int64, 1, "A", readonly=True)]
Float32s: TypeAlias = Annotated[Array, types.Array(types.float32, 1, "A", readonly=True)]
Float64s: TypeAlias = Annotated[Array, types.Array(types.float64, 1, "A", readonly=True)]
Int32Rows: TypeAlias = Annotated[Array, types.Array(types.int32, 2, "C", readonly=True)]
Float32Rows: TypeAlias = Annotated[Array, types.Array(types.float32, 2, "C", readonly=True)]
Float64Rows: TypeAlias = Annotated[Array, types.Array(types.float64, 2, "C", readonly=True)]
Scores: TypeAlias = Annotated[Array, types.Array(types.float32, 2, "C")]

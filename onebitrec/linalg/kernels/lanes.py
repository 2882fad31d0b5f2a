"""Sixteen floats at a time, as one value that stays in the processor's vector registers.

numba does not vectorise loops as short as a factor's row, so the kernels do it by hand with these
operations. LLVM lowers them to whatever the processor has. Nothing here checks bounds: arrays
must be C-contiguous, with rows padded to a multiple of `LANES`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from onebitrec.linalg.kernels import LANES

_INDEX = ir.IntType(32)
_FUSED = ("contract",)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    matrix = signature.args[0]
    array = context.make_array(matrix)(context, builder, arguments[0])
    at = [context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2)]
    element = cgutils.get_item_pointer(context, builder, matrix, array, at)
    return builder.bitcast(element, context.get_value_type(Lanes(matrix.dtype)).as_pointer())


def _pick(builder: Any, vector: Any, positions: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(positions)), list(positions))
    return builder.shuffle_vector(vector, vector, mask)


@intrinsic
def load(_typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column:column + LANES]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (Lanes(matrix.dtype)(matrix, row, column), generate) if matrix.layout == "C" else None


@intrinsic
def store(_typing: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """`matrix[row, column:column + LANES] = value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    fits = matrix.layout == "C" and value == Lanes(matrix.dtype)
    return (types.void(matrix, row, column, value), generate) if fits else None


@intrinsic
def repeat(_typing: Any, like: Any, number: Any) -> Any:
    """`number` in every lane, in the precision of the array `like`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[1], number, like.dtype)
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        return _pick(builder, builder.insert_element(empty, value, _INDEX(0)), [0] * LANES)

    return Lanes(like.dtype)(like, number), generate


@intrinsic
def multiply_add(_typing: Any, first: Any, second: Any, addend: Any) -> Any:
    """`first * second + addend`, lane by lane."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        product = builder.fmul(arguments[0], arguments[1], flags=_FUSED)
        return builder.fadd(product, arguments[2], flags=_FUSED)

    return (first(first, second, addend), generate) if first == second == addend else None


@intrinsic
def total(_typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], LANES // 2
        while half:
            low, high = range(half), range(half, 2 * half)
            vector = builder.fadd(_pick(builder, vector, low), _pick(builder, vector, high))
            half //= 2
        return builder.extract_element(vector, _INDEX(0))

    return lanes.dtype(lanes), generate

"""One vector instruction, for a loop that the compiler leaves scalar as its arrays may overlap."""

from typing import Any

from llvmlite import ir
from numba import void
from numba.extending import intrinsic

from onebitrec.kernels import LANES


@intrinsic
def add_lanes(_: Any, out: Any, at: Any, factor: Any, source: Any, start: Any) -> Any:
    """`out.flat[at : at + LANES] += factor * source.flat[start : start + LANES]`, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(context.get_value_type(factor), LANES)

        def pointer(array: Any, value: Any, offset: Any) -> Any:
            data = context.make_array(array)(context, builder, value).data
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        target, given = pointer(out, *values[:2]), pointer(source, *values[3:])
        factors = vector(ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, values[2], ir.IntType(32)(lane))
        product = builder.fmul(factors, builder.load(given, align=4))
        builder.store(builder.fadd(builder.load(target, align=4), product), target, align=4)

    return void(out, at, factor, source, start), generate

"""Compares text in a kernel, several bytes at a step. Nothing here checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

RUN = 8

_BYTES = ir.VectorType(ir.IntType(8), RUN)
_intrinsic: Any = intrinsic


@_intrinsic
def same_bytes(context: Any, first: Any, at: Any, second: Any, also_at: Any, floor: Any) -> Any:
    """How many bytes in a row, up to RUN, are the same in two arrays and above `floor`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        def read(kind: Any, array: Any, start: Any) -> Any:
            address = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
            return builder.load(builder.bitcast(address, _BYTES.as_pointer()), align=1, typ=_BYTES)

        ours, theirs = read(first, *arguments[:2]), read(second, *arguments[2:4])
        floors = _BYTES(ir.Undefined)
        for lane in range(RUN):
            floors = builder.insert_element(floors, arguments[4], ir.IntType(32)(lane))
        fails = builder.or_(
            builder.icmp_unsigned("!=", ours, theirs), builder.icmp_unsigned("<=", ours, floors)
        )
        bits = builder.bitcast(fails, ir.IntType(RUN))
        return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))

    return types.int64(first, types.intp, second, types.intp, types.uint8), generate

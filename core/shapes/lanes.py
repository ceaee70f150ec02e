"""A SIMD value for numba kernels: LANES float32 numbers, worked on side by side.

LLVM maps it to whatever registers the machine has. Lanes never mix (but in `total`), so a result
does not depend on its lane or its neighbours. A *slot* is a run of LANES numbers in a flat array;
*bits* are an integer with a bit for each lane. Nothing here checks bounds.

numba's cache does not notice edits to this file: delete __pycache__ after making one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from core.arrays import Floats

LANES = 32
_CACHE_LINE = 64

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes: Any = _LanesType()
_flat = types.Array(types.float32, 1, "C")


def _operation(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *arguments)` into a function that kernels can call."""

    def declare(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data if kind == _flat else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            return emit(builder, *values)

        # numba reads the number of arguments from the function's own signature.
        typing = {
            1: lambda context, a: (signature, generate),
            2: lambda context, a, b: (signature, generate),
            3: lambda context, a, b, c: (signature, generate),
        }[len(signature.args)]
        typing.__name__, typing.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typing)

    return declare


def _address(builder: Any, data: Any, slot: Any) -> Any:
    first = builder.gep(data, [builder.mul(slot, slot.type(LANES))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_INDEX, LANES)(order))


@_operation(_lanes(_flat, types.intp))
def load(builder: Any, data: Any, slot: Any) -> Any:
    return builder.load(_address(builder, data, slot), align=4, typ=_VECTOR)


@_operation(types.none(_flat, types.intp, _lanes))
def store(builder: Any, data: Any, slot: Any, value: Any) -> Any:
    builder.store(value, _address(builder, data, slot), align=4)
    return cgutils.voidptr_t(None)


@_operation(_lanes(types.float32))
def spread(builder: Any, number: Any) -> Any:
    """The same number in every lane."""
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


@_operation(_lanes(_lanes, _lanes))
def add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


@_operation(_lanes(_lanes, _lanes))
def subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b)


@_operation(_lanes(_lanes, _lanes, _lanes))
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the machine can."""
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    fused = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{LANES}f32")
    return builder.call(fused, [a, b, c])


@_operation(_lanes(_lanes, _lanes))
def least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


@_operation(types.int64(_lanes, _lanes))
def below(builder: Any, a: Any, b: Any) -> Any:
    """The bits of the lanes where a < b."""
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


@_operation(_lanes(types.int64, _lanes, _lanes))
def where(builder: Any, bits: Any, a: Any, b: Any) -> Any:
    """a in the lanes whose bit is set, b in the others."""
    narrow = builder.trunc(bits, ir.IntType(LANES))
    return builder.select(builder.bitcast(narrow, ir.VectorType(ir.IntType(1), LANES)), a, b)


@_operation(types.float32(_lanes))
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes, always in the same order."""
    half = LANES // 2
    while half:
        folded = _shuffle(builder, value, [lane ^ half for lane in range(LANES)])
        value = builder.fadd(value, folded)
        half //= 2
    return builder.extract_element(value, _INDEX(0))


@njit(cache=True, nogil=True)
def new_slots(count: int) -> Floats:
    """Zeroed slots that start on a cache line, since a load that straddles two costs double."""
    padded = np.zeros(count * LANES + _CACHE_LINE // 4, np.float32)
    skip = -np.int64(padded.ctypes.data) % _CACHE_LINE // 4
    return padded[skip : skip + count * LANES]

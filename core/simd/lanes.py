"""SIMD values for numba kernels: float32 numbers, worked on side by side.

LLVM maps them to whatever registers the machine has. Lanes never mix (but in `total`), so a result
does not depend on its lane or its neighbours. A *vector* is a run of LANES numbers in a flat array;
*bits* are an integer with a bit for each lane. Nothing here checks bounds.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from core.arrays import Floats
from core.kernels import kernel

LANES = 32
_CACHE_LINE = 64
_CHUNK = 8
_HAS_MASKS = bool(binding.get_host_cpu_features().get("avx512f"))
"""Without mask registers, a comparison of over _CHUNK lanes is packed and unpacked at each use."""

_INDEX, _BITS = ir.IntType(32), ir.IntType(64)
_flat = types.Array(types.float32, 1, "C")
_intrinsic: Any = intrinsic
"""Untyped, or mypy would ask callers for the typing context."""


class Lanes(types.Type):
    """The first lanes of a vector, in parts of these widths: LLVM would pad 24 lanes to 32."""

    def __init__(self, *widths: int) -> None:
        widths = widths if _HAS_MASKS else (_CHUNK,) * (sum(widths) // _CHUNK)
        self.parts = [ir.VectorType(ir.FloatType(), width) for width in widths]
        self.first_lanes = [0, *accumulate(widths[:-1])]
        super().__init__(name=f"Lanes{widths}")

    def split(self, builder: Any, value: Any) -> list[Any]:
        return [builder.extract_value(value, part) for part in range(len(self.parts))]

    def chunks(self, builder: Any, value: Any) -> list[Any]:
        """The same vectors of _CHUNK lanes, whatever the parts."""
        return [
            shuffle(builder, part, range(at, at + _CHUNK))
            for part in self.split(builder, value)
            for at in range(0, part.type.count, _CHUNK)
        ]

    def join(self, builder: Any, parts: Iterable[Any]) -> Any:
        return cgutils.make_anonymous_struct(builder, list(parts))


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.LiteralStructType(kind.parts))


def shuffle(builder: Any, value: Any, order: Iterable[int], second: Any = None) -> Any:
    """IR for the lanes in `order`, which runs on into `second`."""
    picked = list(order)
    lanes = ir.VectorType(_INDEX, len(picked))(picked)
    return builder.shuffle_vector(value, value if second is None else second, lanes)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    signature, name = ir.FunctionType(kind, [kind] * len(vectors)), f"{name}.v{kind.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), vectors)


def _addresses(context: Any, builder: Any, kind: Lanes, array: Any, vector: Any) -> list[Any]:
    data = context.make_array(_flat)(context, builder, array).data
    start = builder.gep(data, [builder.mul(vector, vector.type(LANES))])
    return [
        builder.bitcast(builder.gep(start, [vector.type(first)]), part.as_pointer())
        for first, part in zip(kind.first_lanes, kind.parts, strict=True)
    ]


def makers(kind: Lanes) -> tuple[Any, Any]:
    """`read_vector(array, index)` and `broadcast(number)`, for that kind of value."""

    def read_vector(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        places = zip(_addresses(context, builder, kind, *arguments), kind.parts, strict=True)
        return kind.join(builder, (builder.load(at, align=4, typ=part) for at, part in places))

    def broadcast(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = builder.insert_element(kind.parts[0](ir.Undefined), arguments[0], _INDEX(0))
        widest = shuffle(builder, first, [0] * first.type.count)
        if kind.parts[0] != kind.parts[-1]:
            # Unfenced, LLVM makes the narrow vector first, and spends a shuffle on widening it.
            widest = _call(builder, "llvm.arithmetic.fence", widest)
        return kind.join(builder, (shuffle(builder, widest, range(v.count)) for v in kind.parts))

    return (
        intrinsic(lambda context, array, vector: (kind(_flat, types.intp), read_vector)),
        intrinsic(lambda context, number: (kind(types.float32), broadcast)),
    )


read_vector, broadcast = makers(Lanes(LANES))


@_intrinsic
def write_vector(context: Any, array: Any, vector: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, kind, *arguments[:2])
        for part, address in zip(kind.split(builder, arguments[2]), addresses, strict=True):
            builder.store(part, address, align=4)
        return cgutils.voidptr_t(None)

    return types.none(_flat, types.intp, kind), generate


def _lane_by_lane(emit: Callable[..., Any]) -> Any:
    """Turn `emit(builder, *vectors)` into a function of two or three values of one kind."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        parts = zip(*(kind.split(builder, each) for each in arguments), strict=True)
        return kind.join(builder, (emit(builder, *vectors) for vectors in parts))

    # numba reads the number of arguments from the function's own signature.
    typing = {
        2: lambda context, a, b: (a(a, a), generate),
        3: lambda context, a, b, c: (a(a, a, a), generate),
    }[emit.__code__.co_argcount - 1]
    typing.__name__, typing.__doc__ = emit.__name__, emit.__doc__
    return intrinsic(typing)


@_lane_by_lane
def add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


@_lane_by_lane
def subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b)


@_lane_by_lane
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the machine can."""
    return _call(builder, "llvm.fmuladd", a, b, c)


@_lane_by_lane
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


def _comparison(operator: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, bits = signature.args[0], _BITS(0)
        parts = (kind.split(builder, each) for each in arguments)
        for first, a, b in zip(kind.first_lanes, *parts, strict=True):
            own = builder.bitcast(builder.fcmp_ordered(operator, a, b), ir.IntType(a.type.count))
            bits = builder.or_(bits, builder.shl(builder.zext(own, _BITS), _BITS(first)))
        return bits

    return intrinsic(lambda context, a, b: (types.int64(a, a), generate))


below, at_most = _comparison("<"), _comparison("<=")
"""The bits of the lanes where a < b, and where a <= b."""


@_intrinsic
def where(context: Any, bits: Any, kind: Any, other: Any) -> Any:
    """The first value in the lanes whose bit is set, the second in the others."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        chosen = []
        parts = (kind.split(builder, each) for each in arguments[1:])
        for first, a, b in zip(kind.first_lanes, *parts, strict=True):
            own = builder.trunc(builder.lshr(arguments[0], _BITS(first)), ir.IntType(a.type.count))
            mask = builder.bitcast(own, ir.VectorType(ir.IntType(1), a.type.count))
            chosen.append(builder.select(mask, a, b))
        return kind.join(builder, chosen)

    return kind(types.int64, kind, kind), generate


@_intrinsic
def total(context: Any, kind: Any) -> Any:
    """The sum of the lanes, always in the same order: the upper half is added to the lower."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        chunks = kind.chunks(builder, arguments[0])
        value = builder.fadd(*(reduce(builder.fadd, chunks[first::2]) for first in range(2)))
        while (half := value.type.count // 2) > 0:
            value = builder.fadd(
                *(shuffle(builder, value, range(at, at + half)) for at in (0, half))
            )
        return builder.extract_element(value, _INDEX(0))

    return types.float32(kind), generate


@kernel
def new_vectors(count: int) -> Floats:
    """Zeroed vectors that start on a cache line, since a load that straddles two costs double."""
    padded = np.zeros(count * LANES + _CACHE_LINE // 4, np.float32)
    skip = -np.int64(padded.ctypes.data) % _CACHE_LINE // 4
    return padded[skip : skip + count * LANES]

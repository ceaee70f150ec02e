"""A day as one SIMD value, an hour in each lane. It fills the start of a vector."""

from typing import Any

import numpy as np
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from core.arrays import HOURS, Floats
from core.kernels import kernel
from core.simd.lanes import (
    LANES,
    Lanes,
    below,
    makers,
    multiply_add,
    shuffle,
    subtract,
    total,
    where,
)

Day = Any
"""numba's lane type, which has no Python counterpart."""

HOUR_BITS = (1 << HOURS) - 1

_EARLY = 16
_DAY = Lanes(_EARLY, HOURS - _EARLY)
read_vector, broadcast = makers(_DAY)


@kernel
def scale(day: Day, factor: float) -> Day:
    return multiply_add(day, broadcast(factor), broadcast(0.0))


@kernel
def toward(start: Day, goal: Day, share: float) -> Day:
    return multiply_add(subtract(goal, start), broadcast(share), start)


@kernel
def maximum(a: Day, b: Day) -> Day:
    return where(below(a, b), b, a)


@kernel
def magnitude(day: Day) -> Day:
    return maximum(day, subtract(broadcast(0.0), day))


@kernel
def mean(day: Day) -> float:
    return total(day) / HOURS


@kernel(error_model="numpy")
def late_mean(day: Day, hours: int) -> float:
    """The mean of the day's last hours."""
    return total(where(HOUR_BITS << HOURS - hours, day, broadcast(0.0))) / hours


def hourly_constant(values: ArrayLike) -> Floats:
    """A vector for kernels to `read_vector`."""
    return np.pad(np.asarray(values, np.float32), (0, LANES - HOURS))


def _rotation(hours: int) -> Any:
    order = [(lane + hours) % HOURS for lane in range(HOURS)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, third = _DAY.chunks(builder, arguments[0])
        early = shuffle(builder, first, range(_EARLY), second)
        late = shuffle(builder, third, range(_EARLY), third)
        places = zip(_DAY.first_lanes, _DAY.parts, strict=True)
        parts = (order[at : at + part.count] for at, part in places)
        return _DAY.join(builder, (shuffle(builder, early, part, late) for part in parts))

    return intrinsic(lambda context, day: (_DAY(_DAY), generate))


hour_before, hour_after = _rotation(-1), _rotation(1)
"""Each hour takes its neighbour's value, around midnight too."""

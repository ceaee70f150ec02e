"""A day as one SIMD value, an hour in each lane. The lanes past the last hour hold zero."""

from typing import Any

from numba import njit

from core.arrays import HOURS, Floats
from core.shapes.lanes import LANES, below, multiply_add, spread, subtract, total, where

Day = Any
"""numba's lane type, which has no Python counterpart."""

HOUR_BITS = (1 << HOURS) - 1
assert LANES >= HOURS


@njit(cache=True, nogil=True)
def level(value: float) -> Day:
    """The same value in every hour."""
    return where(HOUR_BITS, spread(value), spread(0.0))


@njit(cache=True, nogil=True)
def times(day: Day, factor: float) -> Day:
    return multiply_add(day, spread(factor), spread(0.0))


@njit(cache=True, nogil=True)
def toward(start: Day, goal: Day, share: float) -> Day:
    return multiply_add(subtract(goal, start), spread(share), start)


@njit(cache=True, nogil=True)
def greatest(a: Day, b: Day) -> Day:
    return where(below(a, b), b, a)


@njit(cache=True, nogil=True)
def magnitude(day: Day) -> Day:
    return greatest(day, subtract(spread(0.0), day))


@njit(cache=True, nogil=True)
def mean(day: Day) -> float:
    return total(day) / HOURS


@njit(cache=True, nogil=True)
def rotate(slots: Floats, source: int, by: int, target: int) -> None:
    """Give each hour of slot `target` the value `by` hours later in slot `source`."""
    for hour in range(HOURS):
        slots[target * LANES + hour] = slots[source * LANES + (hour + by + HOURS) % HOURS]

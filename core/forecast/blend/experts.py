"""Simple forecasts of a home's next day, and the mix of them that has served that home best."""

from typing import NamedTuple

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints
from core.kernels import kernel
from core.simd.hour_lanes import (
    Day,
    broadcast,
    hour_after,
    hour_before,
    hourly_constant,
    late_mean,
    magnitude,
    mean,
    read_vector,
    scale,
    toward,
)
from core.simd.lanes import add, multiply_add, subtract, total, write_vector

SATURDAY = 5
TINY_KWH = 1e-6

# Vectors of the workspace. The experts are differences from BASE, in kWh.
LAST_DAY, FAST, LIKE_DAYS, SAME_WEEKDAY, SLOW, NEIGHBOURS = range(6)
LAST_LEVEL, QUIET_EVENING, CARRY_OVER = range(6, 9)
EXPERTS = 9
RECENT_LIKE_DAYS, FASTEST, MIX, BASE, DEVIATION = range(EXPERTS, EXPERTS + 5)
_FAST_MEAN, _SLOW_MEAN, _FASTEST_MEAN = range(DEVIATION + 1, DEVIATION + 4)
# Means of weekdays and of rest days, at two rates; then of each day of the week.
_LIKE, _RECENT_LIKE, _WEEKDAYS = _FASTEST_MEAN + 1, _FASTEST_MEAN + 3, _FASTEST_MEAN + 5
_PRODUCTS = _WEEKDAYS + 7
VECTORS = _PRODUCTS + EXPERTS * (EXPERTS + 1)

PRIOR = (0.03, 0.2, 0.5, 0.25, 0.35, 0.2, 0.07, 0.25, 0.2)
"""Each expert's weight in a home of which nothing is known."""
_PRIOR_DAYS = 4
_FORGETTING = 0.98
_FADING = hourly_constant(0.88 ** np.arange(HOURS))


class Habits(NamedTuple):
    """A home's mean absolute load, and the errors of its BASE profile, in kWh an hour."""

    size: float
    error: float
    unit: float
    """`error`, but safe to divide by."""
    lately: float
    long_run: float
    rms: float


@kernel(error_model="numpy")
def run_experts(
    days: Floats, usable: Ints, weekdays: Ints, target_weekday: int, work: Floats, mix: Doubles
) -> Habits:
    """Replay a home's `usable` vectors of `days`, scoring each expert on the day that followed.

    Leaves the experts for the day to come in `work` and their weights in `mix`.
    """
    for vector in range(VECTORS):
        write_vector(work, vector, broadcast(0.0))
    counts = np.zeros(_PRODUCTS)
    size = size_count = lately = lately_count = long_run = squares = 0.0
    for seen, day in enumerate(usable):
        actual, weekday = read_vector(days, day), weekdays[day]
        if seen:
            _forecast_experts(days, usable[seen - 1], weekday, counts, work)
            error = subtract(actual, read_vector(work, BASE))
            if seen > 2:
                _score(work, error, _FORGETTING ** (len(usable) - seen))
            miss = mean(magnitude(error))
            _update(work, counts, DEVIATION, magnitude(error), 0.95)
            lately_count = 0.6 * lately_count + 1
            lately += (miss - lately) / lately_count
            long_run += (miss - long_run) / seen
            squares += (mean(multiply_add(error, error, broadcast(0.0))) - squares) / counts[
                DEVIATION
            ]
        size_count = 0.95 * size_count + 1
        size += (mean(magnitude(actual)) - size) / size_count
        rest = int(weekday >= SATURDAY)
        _update(work, counts, BASE, actual, 0.9)
        _update(work, counts, _FASTEST_MEAN, actual, 0.5)
        _update(work, counts, _FAST_MEAN, actual, 0.75)
        _update(work, counts, _SLOW_MEAN, actual, 0.97)
        _update(work, counts, _LIKE + rest, actual, 0.97)
        _update(work, counts, _RECENT_LIKE + rest, actual, 0.85)
        _update(work, counts, _WEEKDAYS + weekday, actual, 0.85)

    _forecast_experts(days, usable[-1], target_weekday, counts, work)
    # Until errors have been seen, a share of the load stands in for them.
    deviation = toward(
        read_vector(work, DEVIATION), broadcast(0.4 * size), 0.5 ** (len(usable) - 1)
    )
    write_vector(work, DEVIATION, deviation)
    _fit_mix(work, _PRIOR_DAYS * HOURS * mean(deviation) ** 2 + 1e-20, mix)
    mixed = broadcast(0.0)
    for expert in range(EXPERTS):
        mixed = add(mixed, scale(read_vector(work, expert), mix[expert]))
    write_vector(work, MIX, mixed)
    usual = float(mean(deviation))
    return Habits(size, usual, usual + TINY_KWH, lately, long_run, np.sqrt(squares))


@kernel(error_model="numpy")
def _update(work: Floats, counts: Doubles, vector: int, day: Day, decay: float) -> None:
    """Add a day to the decayed mean in `vector`."""
    counts[vector] = decay * counts[vector] + 1
    write_vector(work, vector, toward(read_vector(work, vector), day, 1 / counts[vector]))


@kernel(error_model="numpy")
def _forecast_experts(
    days: Floats, last_day: int, weekday: int, counts: Doubles, work: Floats
) -> None:
    base, rest = read_vector(work, BASE), int(weekday >= SATURDAY)
    last = subtract(read_vector(days, last_day), base)
    write_vector(work, LAST_DAY, last)
    # A change of level lands on the hours that vary, not on the standing load.
    deviation = read_vector(work, DEVIATION)
    varying = scale(deviation, 1 / (mean(deviation) + 1e-12))
    write_vector(work, LAST_LEVEL, scale(varying, mean(last)))
    write_vector(work, QUIET_EVENING, scale(varying, min(late_mean(last, 8), 0.0)))
    write_vector(work, CARRY_OVER, scale(read_vector(_FADING, 0), late_mean(last, 2)))
    for expert, vector in (
        (FASTEST, _FASTEST_MEAN),
        (FAST, _FAST_MEAN),
        (SLOW, _SLOW_MEAN),
    ):
        write_vector(work, expert, subtract(read_vector(work, vector), base))
    write_vector(work, NEIGHBOURS, subtract(toward(hour_before(base), hour_after(base), 0.5), base))
    # A mean of few days is shrunk toward the mean of all days at a like rate.
    for expert, vector, everyday in (
        (LIKE_DAYS, _LIKE + rest, _SLOW_MEAN),
        (SAME_WEEKDAY, _WEEKDAYS + weekday, _SLOW_MEAN),
        (RECENT_LIKE_DAYS, _RECENT_LIKE + rest, BASE),
    ):
        difference = subtract(read_vector(work, vector), read_vector(work, everyday))
        write_vector(work, expert, scale(difference, counts[vector] / (counts[vector] + 1)))


@kernel(error_model="numpy")
def _score(work: Floats, error: Day, weight: float) -> None:
    """Add a day to the normal equations, whose last column is the right-hand side."""
    for row in range(EXPERTS):
        weighted, first = scale(read_vector(work, row), weight), _PRODUCTS + row * (EXPERTS + 1)
        for column in range(row, EXPERTS + 1):
            other = read_vector(work, column) if column < EXPERTS else error
            write_vector(
                work,
                first + column,
                multiply_add(weighted, other, read_vector(work, first + column)),
            )


@kernel(error_model="numpy")
def _fit_mix(work: Floats, ridge: float, mix: Doubles) -> None:
    """Ridge regression toward PRIOR, by elimination on the upper triangle."""
    system = np.empty((EXPERTS, EXPERTS + 1))
    for row in range(EXPERTS):
        for column in range(row, EXPERTS + 1):
            system[row, column] = total(read_vector(work, _PRODUCTS + row * (EXPERTS + 1) + column))
        # The sums are float32, so the ridge must also outweigh their rounding.
        pull = ridge + 1e-5 * system[row, row]
        system[row, row] += pull
        system[row, EXPERTS] += pull * PRIOR[row]
    for pivot in range(EXPERTS):
        for row in range(pivot + 1, EXPERTS):
            factor = system[pivot, row] / system[pivot, pivot]
            for column in range(row, EXPERTS + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(EXPERTS - 1, -1, -1):
        rest = system[row, EXPERTS]
        for column in range(row + 1, EXPERTS):
            rest -= system[row, column] * mix[column]
        mix[row] = rest / system[row, row]

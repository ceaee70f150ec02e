"""What the blend's network is told about a home and the day to come.

Curves are differences from the home's base profile, in units of that profile's usual error, so
one network serves homes of any size. `inputs` names them.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import HOURS, Floats, Ints, Mask
from core.forecast.blend import analogues, experts
from core.forecast.blend.analogues import VIEWS, summarise, weigh
from core.forecast.blend.daily_inputs import DAILY, fill_daily
from core.forecast.blend.experts import EXPERTS, SATURDAY, run_experts
from core.forecast.blend.hourly_inputs import ANALOGUES, HOURLY, fill_hourly, fill_markov
from core.forecast.interface import MEMORY_DAYS, Windows
from core.forecast.markov import distributions
from core.kernels import kernel
from core.simd.hour_lanes import broadcast, read_vector
from core.simd.lanes import LANES, below, new_vectors, write_vector

BACK_OFF = 8.0
"""A shorter Markov context is worth this many observations: 56 days fill few long ones."""

_THURSDAY = 3
"""The weekday of day 0."""


class Features(NamedTuple):
    """A row for each home and day of the horizon."""

    hourly: Floats
    """Rows x HOURLY x LANES."""
    daily: Floats
    base: Floats
    unit: Floats
    """A forecast in kWh is `base` + `unit` x the network's output."""
    limits: Floats
    """Rows x 2 x LANES: the least and the most that a forecast may be."""
    history: Ints
    """How many usable days there were."""
    days: Floats
    """Homes x MEMORY_DAYS x LANES: the days that were looked at."""
    weights: Floats
    """Rows x MEMORY_DAYS: how much each day should resemble the one to come."""
    first_day: Ints
    """The place in the window, perhaps negative, of the first day of `weights`."""


def describe(windows: Windows, prototypes: Floats, frequencies: Floats) -> tuple[Features, Floats]:
    """The features, and the Markov distributions that went into them."""
    chances = distributions(windows.codes, windows.rest_days, frequencies, BACK_OFF)
    homes = len(windows.load)
    rows = homes * windows.horizon
    features = Features(
        new_vectors(rows * HOURLY).reshape(rows, HOURLY, LANES),
        np.zeros((rows, DAILY), np.float32),
        np.zeros((rows, LANES), np.float32),
        np.empty(rows, np.float32),
        np.zeros((rows, 2, LANES), np.float32),
        np.empty(rows, np.int64),
        new_vectors(homes * MEMORY_DAYS).reshape(homes, MEMORY_DAYS, LANES),
        np.zeros((rows, MEMORY_DAYS), np.float32),
        np.empty(rows, np.int64),
    )
    _describe(windows.load, windows.last_day, windows.rest_days, chances, prototypes, *features)
    return features, chances


@kernel(error_model="numpy")
def _describe(
    kwh: Floats,
    last_day: Ints,
    rest_days: Mask,
    chances: Floats,
    prototypes: Floats,
    hourly: Floats,
    daily: Floats,
    base: Floats,
    units: Floats,
    limits: Floats,
    history: Ints,
    window_days: Floats,
    day_weights: Floats,
    first_day: Ints,
) -> None:
    homes, span, _ = kwh.shape
    horizon = chances.shape[1]
    ranks, weights = new_vectors(VIEWS * MEMORY_DAYS), np.empty((VIEWS, MEMORY_DAYS), np.float32)
    places, weekdays = np.empty(MEMORY_DAYS, np.int64), np.zeros(MEMORY_DAYS, np.int64)
    work, mix = new_vectors(experts.VECTORS), np.empty(EXPERTS)
    for home in range(homes):
        days = window_days[home].reshape(-1)
        first, count = _copy_window(kwh[home], days, places)
        usable, origin = places[:count], last_day[home] - span + 1
        for day in usable:
            weekdays[day] = _weekday(origin + first + day, rest_days[home, max(first + day, 0)])
        for ahead in range(horizon):
            row, target = home * horizon + ahead, span + ahead
            weekday = _weekday(origin + target, rest_days[home, target])
            lead, out = target - (first + MEMORY_DAYS - 1), hourly[row].reshape(-1)
            chance = chances[home, ahead]
            habits = run_experts(days, usable, weekdays, weekday, work, mix)
            weigh(days, usable, weekdays, weekday, lead, habits.unit, weights)
            tails = summarise(
                days, usable, weights, read_vector(work, experts.BASE), ranks, out, ANALOGUES
            )
            fill_markov(chance, prototypes, work, out)
            fill_hourly(days, usable, weights, lead, work, mix, habits.unit, out)
            fill_daily(
                days,
                usable,
                weekday,
                weekdays[-1],
                lead,
                habits,
                tails,
                mix,
                out,
                chance,
                daily[row],
            )
            _limit(days, usable, limits[row])
            units[row], history[row], first_day[row] = habits.error, count, first
            write_vector(base[row], 0, read_vector(work, experts.BASE))
            for place, day in enumerate(usable):
                day_weights[row, day] = weights[analogues.SIMILAR, place]


@kernel
def _weekday(day: int, is_rest_day: bool) -> int:
    """Monday is 0. A public holiday is a Sunday."""
    weekday = (day + _THURSDAY) % 7
    return SATURDAY + 1 if is_rest_day and weekday < SATURDAY else weekday


@kernel
def _copy_window(kwh: Floats, days: Floats, usable: Ints) -> tuple[int, int]:
    """Copy the days up to the newest usable one. Returns where they start, and how many."""
    newest = len(kwh) - 1
    while newest >= 0 and np.isnan(kwh[newest, 0]):
        newest -= 1
    if newest < 0:
        raise ValueError("a window has no usable day")
    first, count = newest + 1 - MEMORY_DAYS, 0
    for day in range(MEMORY_DAYS):
        days[day * LANES] = np.nan
        if first + day >= 0 and not np.isnan(kwh[first + day, 0]):
            source, vector = kwh[first + day], days[day * LANES :]
            for hour in range(HOURS):
                vector[hour] = source[hour]
            usable[count] = day
            count += 1
    return first, count


@kernel
def _limit(days: Floats, usable: Ints, limits: Floats) -> None:
    """Rule out export in an hour that has never had any, and import by a pure generator."""
    exports = imports = 0
    for day in usable:
        exports |= below(read_vector(days, day), broadcast(0.0))
        imports |= below(broadcast(0.0), read_vector(days, day))
    for hour in range(HOURS):
        limits[0, hour] = -np.inf if exports >> hour & 1 else 0.0
        limits[1, hour] = np.inf if imports else 0.0

"""What the blend's network is told about a home and the day to come.

Curves are differences from the home's base profile, in units of that profile's usual error, so
one network serves homes of any size. Stored networks were fitted to exactly these inputs: a
change here, in `experts` or in `analogues` needs a new model format.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from core.arrays import HOURS, Doubles, Floats, Ints, Mask
from core.forecast import analogues, experts
from core.forecast.analogues import SUMMARIES, VIEWS, summarise, weigh
from core.forecast.experts import EXPERTS, PRIOR, SATURDAY, consult
from core.forecast.hour_lanes import HOUR_BITS, level, mean, rotate, times
from core.forecast.interface import Windows
from core.forecast.markov import distributions
from core.shapes.lanes import LANES, add, below, load, new_slots, spread, store, subtract, where

MEMORY_DAYS = 56
"""The blend looks this far back from a home's newest usable day."""
BACK_OFF = 8.0

# Hourly inputs. The first four are rough forecasts, which the network corrects.
OUTPUTS = 4
_ADVICE = OUTPUTS
_WEIGHTED_ADVICE = _ADVICE + experts.MIX
_ANALOGUES = _WEIGHTED_ADVICE + EXPERTS - 2
_OTHERS = _ANALOGUES + VIEWS * SUMMARIES
_DEVIATION, _PROFILE, _SECOND_LAST, _THIRD_LAST, _WEEK_AGO = range(_OTHERS, _OTHERS + 5)
_MARKOV, _CARRY_OVER, _ABOVE_FLOOR, _ACTIVE_LOAD, _BESIDE = range(_OTHERS + 5, _OTHERS + 10)
_WITH_NEIGHBOURS = (
    _PROFILE,
    _DEVIATION,
    _ADVICE + experts.FASTEST,
    _ADVICE + experts.LIKE_DAYS,
    _ADVICE + experts.SAME_WEEKDAY,
    _ANALOGUES + analogues.MEDIAN,
)
HOURLY = _BESIDE + 2 * len(_WITH_NEIGHBOURS) + 2

_AVERAGED = (
    _ADVICE + experts.FAST,
    _ADVICE + experts.SLOW,
    _ADVICE + experts.LIKE_DAYS,
    _ADVICE + experts.SAME_WEEKDAY,
    _SECOND_LAST,
    _THIRD_LAST,
)
_LAST_HOURS = (1, 3, 6, 12, 24)
_SCALARS = 15
DAILY = 7 + EXPERTS + len(_AVERAGED) + len(_LAST_HOURS) + _SCALARS

_TINY_KWH = 1e-6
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
    """Rows x 2 x 24: the least and the most that a forecast may be."""
    history: Ints
    """How many usable days there were."""
    weights: Floats
    """Rows x MEMORY_DAYS: how much each day should resemble the one to come."""
    first_day: Ints
    """The place in the window, perhaps negative, of the first day of `weights`."""


def describe(windows: Windows, prototypes: Floats, frequencies: Floats) -> tuple[Features, Floats]:
    """The features, and the Markov distributions that went into them."""
    kwh, codes, last_day, rest_days = (
        np.require(array, requirements="CW")
        for array in (windows.load, windows.codes, windows.last_day, windows.rest_days)
    )
    chances = distributions(codes, rest_days, frequencies, BACK_OFF)
    rows = len(kwh) * windows.horizon
    features = Features(
        new_slots(rows * HOURLY).reshape(rows, HOURLY, LANES),
        np.zeros((rows, DAILY), np.float32),
        np.empty((rows, HOURS), np.float32),
        np.empty(rows, np.float32),
        np.empty((rows, 2, HOURS), np.float32),
        np.empty(rows, np.int64),
        np.zeros((rows, MEMORY_DAYS), np.float32),
        np.empty(rows, np.int64),
    )
    _describe(kwh, last_day.astype(np.int64), rest_days, chances, prototypes, *features)
    return features, chances


@njit(cache=True, nogil=True, error_model="numpy")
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
    day_weights: Floats,
    first_day: Ints,
) -> None:
    homes, span, _ = kwh.shape
    horizon = chances.shape[1]
    days, work = new_slots(MEMORY_DAYS), new_slots(experts.SLOTS)
    ranks, weights = new_slots(VIEWS * MEMORY_DAYS), np.empty((VIEWS, MEMORY_DAYS), np.float32)
    places, weekdays = np.empty(MEMORY_DAYS, np.int64), np.zeros(MEMORY_DAYS, np.int64)
    mix = np.empty(EXPERTS)
    for home in range(homes):
        first, count = _deal(kwh[home], days, places)
        usable, origin = places[:count], last_day[home] - span + 1
        for day in usable:
            weekdays[day] = _weekday(origin + first + day, rest_days[home, max(first + day, 0)])
        for ahead in range(horizon):
            row, target = home * horizon + ahead, span + ahead
            weekday = _weekday(origin + target, rest_days[home, target])
            lead, out = target - (first + MEMORY_DAYS - 1), hourly[row].reshape(-1)
            size, error, lately, long_run, rms = consult(days, usable, weekdays, weekday, work, mix)
            unit = error + _TINY_KWH
            weigh(days, usable, weekdays, weekday, lead, unit, weights)
            summarise(days, usable, weights, load(work, experts.BASE), ranks, out, _ANALOGUES)
            _expected_prototype(chances[home, ahead], prototypes, work, out)
            _hourly(days, usable, lead, work, mix, unit, out)

            yesterday, day_before, evening = _activity(days, usable)
            scalars = (
                1.0 * (weekday >= SATURDAY),
                1.0 * (weekdays[MEMORY_DAYS - 1] >= SATURDAY),
                1 - 1 / lead,
                min(lead - 1, 14) / 7,
                1 / count,
                count / MEMORY_DAYS,
                np.log(size + 0.01) / 2,
                unit / (size + _TINY_KWH),
                lately / unit - 1,
                np.log(long_run / unit + 0.1),
                rms / unit - 1.5,
                yesterday,
                day_before,
                evening,
                _certainty(chances[home, ahead]),
            )
            _daily(weekday, mix, out, scalars, daily[row])
            _limit(days, usable, limits[row])
            units[row], history[row], first_day[row] = error, count, first
            for hour in range(HOURS):
                base[row, hour] = work[experts.BASE * LANES + hour]
            for place, day in enumerate(usable):
                day_weights[row, day] = weights[analogues.SIMILAR, place]


@njit(cache=True, nogil=True)
def _weekday(day: int, is_rest_day: bool) -> int:
    """Monday is 0. A public holiday is a Sunday."""
    weekday = (day + _THURSDAY) % 7
    return SATURDAY + 1 if is_rest_day and weekday < SATURDAY else weekday


@njit(cache=True, nogil=True)
def _deal(kwh: Floats, days: Floats, usable: Ints) -> tuple[int, int]:
    """Put the days up to the newest usable one in a slot each; say where they start, and count."""
    newest = len(kwh) - 1
    while newest >= 0 and np.isnan(kwh[newest, 0]):
        newest -= 1
    if newest < 0:
        raise ValueError("a window has no usable day")
    first, count = newest + 1 - MEMORY_DAYS, 0
    for day in range(MEMORY_DAYS):
        days[day * LANES] = np.nan
        if first + day >= 0 and not np.isnan(kwh[first + day, 0]):
            source, slot = kwh[first + day], days[day * LANES :]
            for hour in range(HOURS):
                slot[hour] = source[hour]
            usable[count] = day
            count += 1
    return first, count


@njit(cache=True, nogil=True)
def _limit(days: Floats, usable: Ints, limits: Floats) -> None:
    """Rule out export in an hour that has never had any, and import by a pure generator."""
    exports = imports = 0
    for day in usable:
        exports |= below(load(days, day), spread(0.0))
        imports |= below(spread(0.0), load(days, day))
    for hour in range(HOURS):
        limits[0, hour] = -np.inf if exports >> hour & 1 else 0.0
        limits[1, hour] = np.inf if imports else 0.0


@njit(cache=True, nogil=True)
def _expected_prototype(chances: Floats, prototypes: Floats, work: Floats, out: Floats) -> None:
    """The prototypes averaged by their chances, each period at the base profile's energy."""
    periods, clusters, length = prototypes.shape
    for period in range(periods):
        base, energy = work[experts.BASE * LANES + period * length :], 0.0
        for hour in range(length):
            energy += abs(base[hour])
        for hour in range(length):
            share = 0.0
            for code in range(clusters):
                share += chances[period, code] * prototypes[period, code, hour]
            out[_MARKOV * LANES + period * length + hour] = share * energy - base[hour]


@njit(cache=True, nogil=True, error_model="numpy")
def _certainty(chances: Floats) -> float:
    squares = 0.0
    for chance in chances.flat:
        squares += chance * chance
    return squares / len(chances)


@njit(cache=True, nogil=True, error_model="numpy")
def _hourly(
    days: Floats, usable: Ints, lead: int, work: Floats, mix: Doubles, unit: float, out: Floats
) -> None:
    """Fill the slots that the analogues and the Markov model left, then change units."""
    base, deviation = load(work, experts.BASE), load(work, experts.DEVIATION)
    newest, count = usable[-1], len(usable)
    # Quantiles of a few days are too narrow.
    low, high = load(out, _ANALOGUES + analogues.LOW), load(out, _ANALOGUES + analogues.HIGH)
    store(out, 0, load(work, experts.MIX))
    store(out, 1, subtract(low, times(deviation, 0.02 + 0.8 / count)))
    store(out, 2, load(out, _ANALOGUES + analogues.MEDIAN))
    store(out, 3, add(high, times(deviation, 0.1 + 1.3 / count)))
    for expert in range(experts.MIX):
        store(out, _ADVICE + expert, load(work, expert))
    for expert in range(_ANALOGUES - _WEIGHTED_ADVICE):
        store(out, _WEIGHTED_ADVICE + expert, times(load(work, expert), mix[expert]))
    store(out, _DEVIATION, deviation)
    store(out, _PROFILE, subtract(base, level(mean(base))))
    store(out, _SECOND_LAST, subtract(load(days, usable[max(count - 2, 0)]), base))
    store(out, _THIRD_LAST, subtract(load(days, usable[max(count - 3, 0)]), base))
    week_ago = newest - -lead % 7
    if not np.isnan(days[week_ago * LANES]):
        store(out, _WEEK_AGO, subtract(load(days, week_ago), base))

    floor, fading = np.inf, 1.0
    for hour in range(HOURS):
        usual = work[experts.BASE * LANES + hour]
        floor = min(floor, usual + out[(_ANALOGUES + analogues.LOW) * LANES + hour])
        out[_CARRY_OVER * LANES + hour] = fading * (days[newest * LANES + HOURS - 1] - usual)
        fading *= 0.6
    # What is above the standing load tends to rise and fall in proportion.
    above = subtract(base, level(floor))
    change = mean(load(work, experts.LAST_DAY)) / (abs(mean(above)) + 0.1 * unit)
    store(out, _ABOVE_FLOOR, above)
    store(out, _ACTIVE_LOAD, times(above, change))

    for slot in range(_BESIDE):
        store(out, slot, times(load(out, slot), 1 / unit))
    for place, slot in enumerate(_WITH_NEIGHBOURS):
        rotate(out, slot, -1, _BESIDE + 2 * place)
        rotate(out, slot, 1, _BESIDE + 2 * place + 1)
    rotate(out, _PROFILE, -2, HOURLY - 2)
    rotate(out, _PROFILE, 2, HOURLY - 1)
    for slot in (_BESIDE, _BESIDE + 1, HOURLY - 2, HOURLY - 1):
        store(out, slot, subtract(load(out, slot), load(out, _PROFILE)))


@njit(cache=True, nogil=True, error_model="numpy")
def _activity(days: Floats, usable: Ints) -> tuple[float, float, float]:
    """How restless the load was on the last day, the day before and the last evening.

    An empty home's load barely moves, whatever its level. Each is a log ratio to a fortnight's.
    """
    count = min(len(usable), 14)
    usual = last = before = evening = 0.0
    for age in range(count):
        first, steps = usable[len(usable) - 1 - age] * LANES, 0.0
        for hour in range(HOURS - 1, 0, -1):
            steps += abs(days[first + hour] - days[first + hour - 1])
            if age == 0 and hour == 17:
                evening = steps * (HOURS - 1) / (HOURS - hour)
        usual += steps / count
        last, before = steps if age == 0 else last, steps if age <= 1 else before
    usual += _TINY_KWH
    return np.log(last / usual + 0.1), np.log(before / usual + 0.1), np.log(evening / usual + 0.1)


@njit(cache=True, nogil=True)
def _daily(
    weekday: int, mix: Doubles, hourly: Floats, scalars: tuple[float, ...], out: Floats
) -> None:
    out[weekday], at = 1, 7
    for expert in range(EXPERTS):
        out[at + expert] = 3 * (mix[expert] - PRIOR[expert])
    at += EXPERTS
    for place, slot in enumerate(_AVERAGED):
        out[at + place] = mean(load(hourly, slot))
    at += len(_AVERAGED)
    last_day = load(hourly, _ADVICE + experts.LAST_DAY)
    for place, hours in enumerate(_LAST_HOURS):
        late = where(HOUR_BITS << HOURS - hours, last_day, spread(0.0))
        out[at + place] = mean(late) * HOURS / hours
    at += len(_LAST_HOURS)
    for place, value in enumerate(scalars):
        out[at + place] = value

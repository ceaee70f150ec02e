"""Corrects the forecasts of homes that the weather moves: solar, electric heating, cooling.

A forecaster follows a home's recent days, and so expects their weather again. Here the home's
changes from one day to the next are regressed on the weather's. Where the link is too strong to
be chance, the forecast is moved by how the coming weather differs from the recent.
"""

from dataclasses import replace

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints, Mask
from core.forecast.interface import MEMORY_DAYS, Curves, Windows
from core.kernels import kernel
from core.simd import lanes
from core.simd.hour_lanes import Day, broadcast, read_vector
from core.simd.lanes import multiply_add, subtract

HEATING_BELOW_C = 16.0
COOLING_ABOVE_C = 22.0
INERTIA = 0.4
"""What is left of one hour's temperature in the next, as a building feels it."""
SATURATION_WM2 = 600.0
"""Output rises less than irradiance does: panels are tilted, and lose yield as they warm."""
MIN_CHANGES = 10
MIN_EVIDENCE = 6.0
"""The square of a slope's t statistic. A home that falls short on all three is left alone."""
HOURS_TOGETHER = 2.0
"""How many hours of a day err as one."""
GAIN = 0.8
"""Slopes are fitted on observed weather and applied to a forecast, which is less sure."""
RECENT_RATE = 0.17
"""The newest day's share of the weather that a forecaster is taken to expect."""
KNOTS = 6
POOLING = 0.2
"""How hard each part of the day is drawn to the whole day's slope."""
RIDGE = 30.0
"""In squared degrees: one mild afternoon says little about a heat wave."""

_TERMS = 3
"""Heating degrees, cooling degrees and lack of sun. None of them can lower a load."""
_GAP = np.abs((np.arange(HOURS) - np.arange(KNOTS)[:, None] * HOURS / KNOTS + 12) % HOURS - 12)
_SHARES = np.maximum(1 - _GAP * KNOTS / HOURS, 0)


def correct_for_weather(
    curves: Curves, windows: Windows, weather: Floats, place_of: Ints
) -> Curves:
    """`weather` is places x (days + horizon) x 2 x 24: temperature and irradiance, or NaN.

    A home that is not moved keeps its curves to the bit, and none depends on its batch.
    """
    if weather.shape[1:] != (windows.rest_days.shape[1], 2, HOURS):
        raise ValueError(f"weather of shape {weather.shape} does not span the windows")
    if len(place_of) != len(windows.load) or ((place_of < 0) | (place_of >= len(weather))).any():
        raise ValueError("every home needs the index of a place")
    load = np.require(windows.load, np.float32, ["C", "W"])
    terms, known = _terms(np.require(weather, np.float32, ["C", "W"]))
    places = np.require(place_of, np.int64, ["C", "W"])
    shift, floor = _shifts(load, *_changes(terms, known), terms, known, places)
    moved = np.flatnonzero(shift.any((1, 2, 3)))
    if not len(moved):
        return curves
    kwh, quantiles, shape = curves.kwh.copy(), curves.quantiles.copy(), curves.shape_kwh.copy()
    # Panels follow the sun for certain. Heating may stay off, so the likeliest day ignores it.
    by_sun, shift, floor = shift[moved, :, 1], shift[moved].sum(2), floor[moved, None, None]
    kwh[moved] = np.maximum(kwh[moved] + shift, floor)
    shape[moved] = np.maximum(shape[moved] + by_sun, floor)
    quantiles[moved] = np.maximum(quantiles[moved] + shift[:, :, None], floor[:, None])
    return replace(curves, kwh=kwh, quantiles=quantiles, shape_kwh=shape)


@kernel
def _terms(weather: Floats) -> tuple[Floats, Mask]:
    """Places x days x terms x 24, and which terms are known for the whole of each day."""
    places, days = weather.shape[:2]
    terms = np.zeros((places, days, _TERMS, HOURS), np.float32)
    known = np.zeros((places, days, _TERMS), np.bool_)
    for place in range(places):
        for day in range(days):
            temperature, irradiance = weather[place, day, 0], weather[place, day, 1]
            if np.isfinite(temperature.sum()):
                known[place, day, :2] = True
                felt = temperature[0]
                for hour in range(HOURS):
                    felt = INERTIA * felt + (1 - INERTIA) * temperature[hour]
                    terms[place, day, 0, hour] = max(HEATING_BELOW_C - felt, 0)
                    terms[place, day, 1, hour] = max(felt - COOLING_ABOVE_C, 0)
            if np.isfinite(irradiance.sum()):
                known[place, day, 2] = True
                for hour in range(HOURS):
                    terms[place, day, 2, hour] = 20 * np.exp(-irradiance[hour] / SATURATION_WM2)
    return terms, known


@kernel
def _changes(terms: Floats, known: Mask) -> tuple[Floats, Doubles]:
    """Each day's change from the one before, zero where unknown, and its sums of products."""
    places, days = terms.shape[:2]
    changes, products = np.zeros_like(terms), np.zeros((places, days, _TERMS, _TERMS))
    for place in range(places):
        for day in range(1, days):
            now, before, change = terms[place, day], terms[place, day - 1], changes[place, day]
            for term in range(_TERMS):
                if known[place, day, term] and known[place, day - 1, term]:
                    for hour in range(HOURS):
                        change[term, hour] = now[term, hour] - before[term, hour]
                for other in range(term + 1):
                    total = 0.0
                    for hour in range(HOURS):
                        total += change[term, hour] * change[other, hour]
                    products[place, day, term, other] = products[place, day, other, term] = total
    return changes, products


@kernel
def _shifts(
    load: Floats, changes: Floats, products: Doubles, terms: Floats, known: Mask, place_of: Ints
) -> tuple[Floats, Floats]:
    """Homes x horizon x 2 x 24, by temperature and by sun; and the least that a load may be."""
    homes, days = load.shape[:2]
    shift = np.zeros((homes, terms.shape[1] - days, 2, HOURS), np.float32)
    floor = np.zeros(homes, np.float32)
    for home in range(homes):
        own, place = load[home], place_of[home]
        paired = _paired_days(own, known[place])
        if len(paired) < MIN_CHANGES:
            continue
        slopes, credit = _whole_day_slopes(own, paired, changes[place], products[place])
        if credit.any():
            hourly = _hourly_slopes(own, paired, changes[place], slopes, credit)
            _apply(own, hourly, terms[place], known[place], shift[home])
            floor[home] = -np.inf if _exports(own) else 0
    return shift, floor


@kernel
def _paired_days(load: Floats, known: Mask) -> Ints:
    """The remembered days that have a load and a temperature, and follow such a day."""
    days, count = np.empty(MEMORY_DAYS, np.int64), 0
    for day in range(max(len(load) - MEMORY_DAYS, 0) + 1, len(load)):
        if not np.isnan(load[day, 0] + load[day - 1, 0]) and known[day, 0] and known[day - 1, 0]:
            days[count] = day
            count += 1
    return days[:count]


@kernel
def _whole_day_slopes(
    load: Floats, paired: Ints, changes: Floats, products: Doubles
) -> tuple[Doubles, Doubles]:
    """Each term's slope, and the share of it to believe."""
    moments, total = np.empty((len(paired), _TERMS)), np.zeros(_TERMS)
    gram, squares = RIDGE * np.eye(_TERMS), 0.0
    loads, changed = load.reshape(-1), changes.reshape(-1)
    for row, day in enumerate(paired):
        step = subtract(_hours(loads, day), _hours(loads, day - 1))
        for term in range(_TERMS):
            moments[row, term] = _sum_of_products(step, _hours(changed, day * _TERMS + term))
        squares += _sum_of_products(step, step)
        for term in range(_TERMS):
            total[term] += moments[row, term]
            for other in range(_TERMS):
                gram[term, other] += products[day, term, other]
    inverse = _inverse(gram)
    slopes, credit, scatter = _times(inverse, total), np.zeros(_TERMS), np.zeros(_TERMS)
    # The sandwich estimate, by days. It trusts a lone hot day too much, so the plain one bounds it.
    for row, day in enumerate(paired):
        for term in range(_TERMS):
            for other in range(_TERMS):
                moments[row, term] -= products[day, term, other] * slopes[other]
        for term in range(_TERMS):
            scatter[term] += _dot(inverse[term], moments[row]) ** 2
    noise = HOURS_TOGETHER * (squares - _dot(slopes, total)) / (HOURS * len(paired))
    for term in range(_TERMS):
        variance = max(scatter[term], noise * inverse[term, term])
        if slopes[term] > 0 and slopes[term] ** 2 > MIN_EVIDENCE * variance:
            credit[term] = 1 - variance / slopes[term] ** 2
    return slopes, credit


@kernel
def _hourly_slopes(
    load: Floats, paired: Ints, changes: Floats, slopes: Doubles, credit: Doubles
) -> Doubles:
    """Terms x 24. Each believed term's slope bends towards what each part of the day shows."""
    unexplained = np.empty(HOURS, np.float32)
    moments, squares = np.zeros((2, _TERMS, HOURS), np.float32)
    heating, cooling, shade = np.float32(slopes[0]), np.float32(slopes[1]), np.float32(slopes[2])
    for day in paired:
        change = changes[day]
        for hour in range(HOURS):
            fitted = heating * change[0, hour] + cooling * change[1, hour] + shade * change[2, hour]
            unexplained[hour] = load[day, hour] - load[day - 1, hour] - fitted
        for term in range(_TERMS):
            if credit[term]:
                for hour in range(HOURS):
                    moments[term, hour] += change[term, hour] * unexplained[hour]
                    squares[term, hour] += change[term, hour] * change[term, hour]
    hourly = np.zeros((_TERMS, HOURS))
    for term in range(_TERMS):
        if credit[term]:
            pull = POOLING * squares[term].sum() / KNOTS + RIDGE
            for share in _SHARES:
                bend = _dot(share, moments[term]) / (_dot(share, squares[term]) + pull)
                slope = GAIN * credit[term] * max(slopes[term] + bend, 0)
                for hour in range(HOURS):
                    hourly[term, hour] += slope * share[hour]
    return hourly


@kernel
def _apply(load: Floats, slopes: Doubles, terms: Floats, known: Mask, shift: Floats) -> None:
    """Add each slope times the gap between the coming weather and that of the recent days."""
    days = len(load)
    for term in range(_TERMS):
        if not slopes[term].any():
            continue
        recent, weight, seen = np.zeros(HOURS), RECENT_RATE, 0.0
        for day in range(days - 1, max(days - MEMORY_DAYS, 0) - 1, -1):
            if np.isnan(load[day, 0]):
                continue
            if known[day, term]:
                seen += weight
                for hour in range(HOURS):
                    recent[hour] += weight * terms[day, term, hour]
            weight *= 1 - RECENT_RATE
        for ahead in range(len(shift)):
            if seen > 0.5 and known[days + ahead, term]:
                for hour in range(HOURS):
                    gap = terms[days + ahead, term, hour] - recent[hour] / seen
                    shift[ahead, term // 2, hour] += slopes[term, hour] * gap


@kernel(forceinline=True)
def _hours(curves: Floats, row: int) -> Day:
    return read_vector(curves[row * HOURS :], 0)


@kernel(forceinline=True)
def _sum_of_products(first: Day, second: Day) -> float:
    return float(lanes.total(multiply_add(first, second, broadcast(0.0))))


@kernel
def _exports(load: Floats) -> bool:
    negative = 0
    for kwh in load[-MEMORY_DAYS:].ravel():
        negative += int(kwh < 0)
    return negative > 0


@kernel
def _inverse(matrix: Doubles) -> Doubles:
    """Of a 3 x 3 matrix, by cofactors: a call to LAPACK would cost more than all the rest."""
    cofactors = np.empty((3, 3))
    for row in range(3):
        for column in range(3):
            a, b, c, d = (row + 1) % 3, (row + 2) % 3, (column + 1) % 3, (column + 2) % 3
            cofactors[column, row] = matrix[a, c] * matrix[b, d] - matrix[a, d] * matrix[b, c]
    cofactors /= _dot(matrix[0], cofactors[:, 0])
    return cofactors


@kernel
def _times(matrix: Doubles, vector: Doubles) -> Doubles:
    return np.array([_dot(row, vector) for row in matrix])


@kernel
def _dot(first: Doubles, second: Doubles | Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total

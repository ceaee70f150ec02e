"""The likeliest day: the curve with the least expected DTW error over the days it may resemble."""

import numpy as np

from core.arrays import HOURS, NO_SHAPE, Codes, Floats, Ints
from core.forecast.blend.features import Features
from core.kernels import kernel
from core.shapes.barycentre import barycentres
from core.simd.hour_lanes import broadcast, magnitude, mean, read_vector, scale
from core.simd.lanes import LANES, add, multiply_add, write_vector

SCENARIOS = 32
ROUNDS = 3
_TO_FORECAST = 0.35
"""How far the scenarios move from their own mean to the expected load."""
_TO_MEDIAN = 0.12
"""A barycentre of few days overfits them, and the median has seen the whole fleet."""
_MARKOV_POWER = 0.8
"""How much the Markov model's odds count in a day's weight, shared among the periods."""
_COMBS = np.where(np.arange(HOURS) % 4 == np.arange(4)[:, None], 0.24, -0.12).astype(np.float32)
"""Starts that differ in which hours are raised. A smooth start has no peak to draw peaks to."""


def likeliest_days(
    codes: Codes, features: Features, chances: Floats, kwh: Floats, quantiles: Floats
) -> Floats:
    """Rows x 24, given each row's Markov distributions, expected load and quantiles."""
    likeness = _with_markov_odds(features.weights, features.first_day, codes, chances)
    days, weights = _scenarios(features.days, likeness, kwh)
    low, median, high = quantiles.transpose(1, 0, 2)
    starts = median[:, None] + (high - low)[:, None] * _COMBS
    centre = barycentres(days, weights, starts, ROUNDS)
    return centre + np.float32(_TO_MEDIAN) * (median - centre)


@kernel(error_model="numpy")
def _with_markov_odds(likeness: Floats, first_day: Ints, codes: Codes, chances: Floats) -> Floats:
    """Favour the days whose prototypes are likelier tomorrow than they have been so far."""
    homes, horizon, periods, clusters = chances.shape
    result, odds = likeness.copy(), np.empty(clusters)
    for home, ahead, period in np.ndindex(homes, horizon, periods):
        row = home * horizon + ahead
        first, stop = max(first_day[row], 0), first_day[row] + likeness.shape[1]
        odds[:] = 0
        for day in range(first, stop):
            if codes[home, day, period] != NO_SHAPE:
                odds[codes[home, day, period]] += 1
        seen = odds.sum()
        for code in range(clusters):
            if odds[code]:
                ratio = chances[home, ahead, period, code] * seen / odds[code]
                odds[code] = (ratio + 1e-3) ** (_MARKOV_POWER / periods)
        for day in range(first, stop):
            if codes[home, day, period] != NO_SHAPE:
                result[row, day - first_day[row]] *= odds[codes[home, day, period]]
    return result


@kernel(error_model="numpy")
def _scenarios(past: Floats, likeness: Floats, kwh: Floats) -> tuple[Floats, Floats]:
    """Each row's likest days, brought toward its expected load, and their weights."""
    rows, span = likeness.shape
    days = np.zeros(rows * SCENARIOS * HOURS, np.float32)
    weights = np.zeros((rows, SCENARIOS), np.float32)
    chosen, sums = np.empty(SCENARIOS, np.int64), np.zeros(2 * LANES, np.float32)
    for row in range(rows):
        home, own = past[row // (rows // len(past))].reshape(-1), likeness[row]
        count, whole = 0, 0.0
        net = gross = broadcast(0.0)
        for day in range(span):
            weight, liker = own[day], 0
            for other in range(span):
                liker += own[other] > weight
            if weight > 0 and liker < SCENARIOS and count < SCENARIOS:
                net = add(net, scale(read_vector(home, day), weight))
                gross = add(gross, scale(magnitude(read_vector(home, day)), weight))
                chosen[count], weights[row, count] = day, weight
                count, whole = count + 1, whole + weight
        write_vector(sums, 0, net)
        write_vector(sums, 1, add(gross, broadcast(0.05 * mean(gross) + 1e-9)))
        for hour in range(HOURS):
            sums[hour] = _TO_FORECAST * (whole * kwh[row, hour] - sums[hour]) / sums[LANES + hour]
        for place in range(count):
            value = read_vector(home, chosen[place])
            moved = multiply_add(magnitude(value), read_vector(sums, 0), value)
            write_vector(days[(row * SCENARIOS + place) * HOURS :], 0, moved)
    return days.reshape(rows, SCENARIOS, HOURS), weights

"""The likeliest day: the curve with the least expected DTW error over the days it may resemble."""

import numpy as np
from numba import njit

from core.arrays import HOURS, Floats, Ints
from core.forecast.features import Features
from core.shapes.barycentre import barycentres

SCENARIOS = 32
ROUNDS = 4
_TO_FORECAST = 0.35
"""How far the scenarios move from their own mean to the expected load."""
_TO_MEDIAN = 0.1
"""A barycentre of few days overfits them, and the median has seen the whole fleet."""


def likeliest_days(load: Floats, features: Features, kwh: Floats, median: Floats) -> Floats:
    """Rows x 24, given each row's expected and median load and each home's window."""
    days, weights = _scenarios(load, features.weights, features.first_day, kwh)
    centre = barycentres(days, weights, median, ROUNDS)
    return centre + np.float32(_TO_MEDIAN) * (median - centre)


@njit(cache=True, nogil=True, error_model="numpy")
def _scenarios(
    load: Floats, likeness: Floats, first_day: Ints, kwh: Floats
) -> tuple[Floats, Floats]:
    """Each row's likest days, brought toward its expected load, and their weights."""
    rows, span = likeness.shape
    days = np.empty((rows, SCENARIOS, HOURS), np.float32)
    weights = np.zeros((rows, SCENARIOS), np.float32)
    net, gross = np.empty(HOURS, np.float32), np.empty(HOURS, np.float32)
    for row in range(rows):
        home, count, whole = row // (rows // len(load)), 0, np.float32(0)
        net[:], gross[:] = 0, 0
        for day in range(span):
            weight, liker = likeness[row, day], 0
            for other in range(span):
                liker += likeness[row, other] > weight
            if weight > 0 and liker < SCENARIOS and count < SCENARIOS:
                source, squares = load[home, first_day[row] + day], np.float32(1e-12)
                for hour in range(HOURS):
                    value = days[row, count, hour] = source[hour]
                    net[hour] += weight * value
                    gross[hour] += weight * abs(value)
                    squares += value * value
                # The error is relative to the day's norm, but so weighted a nearly empty day
                # would outvote all the rest.
                weights[row, count] = weight / np.sqrt(np.sqrt(np.sqrt(squares)))
                count, whole = count + 1, whole + weight
        floor = np.float32(0.05) * gross.mean() + np.float32(1e-9)
        for hour in range(HOURS):
            net[hour] = _TO_FORECAST * (whole * kwh[row, hour] - net[hour]) / (gross[hour] + floor)
        for day in range(count):
            for hour in range(HOURS):
                days[row, day, hour] += net[hour] * abs(days[row, day, hour])
    return days, weights

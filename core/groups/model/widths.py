"""How large an hour's miss is likely to be: the members' bands, scaled by the group's record."""

from typing import NamedTuple

import numpy as np

from core.arrays import HOURS, Doubles, Ints
from core.groups.model.days import BAND_DEVIATIONS, GroupDays
from core.groups.model.inputs import COOLING, SLOW_HEATING, SUN, Inputs
from core.groups.model.state import States

ASSUMED_CORRELATION = 0.02
"""Between two members' errors. It only sets where the widths start."""
HOURLY_RATE = 0.04
RECENT_RATE = 0.25
KEPT_DAILY = 0.997
HOUR_WORTH = 0.3
PRIOR = np.array([0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2])
START = np.array([0, -0.1, 0.3, 0, 0, 0, 0, 0, 0, 0])
LARGEST_MISS = 6.0
GROWTH = 0.1

_NORMAL_MISS = 0.8
_LEAST_WIDTH = 1e-3


class Widths(NamedTuple):
    """Mean absolute misses, in units of the group's size."""

    plain: Doubles
    """As the members' own bands have it."""
    value: Doubles
    inputs: Doubles


def widths(
    states: States, days: GroupDays, inputs: Inputs, correction: Doubles, kind: Ints
) -> Widths:
    size, rows = days.size(), np.arange(len(states))
    shared = ASSUMED_CORRELATION * np.square(days.spread, dtype=np.float64)
    band = np.sqrt((1 - ASSUMED_CORRELATION) * days.variance + shared) / size
    plain = np.maximum(band * _NORMAL_MISS / BAND_DEVIATIONS, _LEAST_WIDTH)
    misses = states["misses"][rows, kind].astype(np.float64)
    hourly = (2 * misses + np.roll(misses, 1, 1) + np.roll(misses, -1, 1)) / 4
    level = misses.mean(1, keepdims=True)
    usual = plain * hourly
    load = np.abs(days.kwh / size + correction) + 0.2
    columns = [
        1.0,
        np.log(hourly / level),
        np.log(states["recent_miss"][rows, kind][:, None] / level),
        np.log(plain / plain.mean(1, keepdims=True)),
        np.log(load),
        np.log1p(np.abs(correction) / usual),
        np.arcsinh(correction / usual),
        inputs.terms[:, COOLING],
        inputs.terms[:, SLOW_HEATING],
        inputs.terms[:, SUN],
    ]
    values = np.empty((len(states), len(columns), HOURS))
    for index, column in enumerate(columns):
        values[:, index] = column
    factor = ((START + states["width_weights"])[:, None] @ values)[:, 0]
    lead = np.where(states["days"] > 0, np.clip(days.day - states["last_day"], 1, 14), 1)
    return Widths(plain, usual * np.exp(np.clip(factor, -2, 2)) * lead[:, None] ** GROWTH, values)


def fit(states: States, stated: Widths, misses: Doubles, kind: Ints) -> None:
    """Learn from a day's absolute misses, groups x 2 x 24: blind, and with weather."""
    ratio = np.minimum(misses[np.arange(len(states)), kind] / stated.value, LARGEST_MISS)
    products = stated.inputs @ stated.inputs.transpose(0, 2, 1)
    states["width_products"] = KEPT_DAILY * states["width_products"] + HOUR_WORTH * products
    penalty = PRIOR**-2
    slope = HOUR_WORTH * stated.inputs @ (ratio - 1)[:, :, None]
    slope -= ((1 - KEPT_DAILY) * penalty * states["width_weights"])[:, :, None]
    step = np.linalg.solve(states["width_products"] + np.diag(penalty), slope)
    states["width_weights"] += step[:, :, 0]

    relative = np.clip(misses / stated.plain[:, None], 0.02, 2 * LARGEST_MISS * states["misses"])
    rate = np.maximum(HOURLY_RATE, 1 / (states["days"] + 4))[:, None, None]
    states["misses"] += rate * (relative - states["misses"])
    states["recent_miss"] += RECENT_RATE * (relative.mean(2) - states["recent_miss"])

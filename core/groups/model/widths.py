"""How large an hour's miss is likely to be: the members' bands, scaled by the group's record.

The scale is a log-linear model of the absolute miss, which takes one Newton step a day.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Doubles, Ints
from core.groups.model.days import BAND_DEVIATIONS, GroupDays, smooth, stack
from core.groups.model.state import WIDTH_INPUTS, States

ASSUMED_CORRELATION = 0.05
"""Between two members' errors. It only sets where the widths start."""
HOURLY_RATE, RECENT_RATE, SIZE_RATE = 0.025, 0.25, 0.005
"""The newest day's share in each hour's usual miss, the recent miss and a member's usual size."""
KEPT_DAILY = 0.997
HOUR_WORTH = 0.3
PRIOR = 0.25
"""How far each weight is likely to lie from where it starts."""
LARGEST_MISS = 6.0
"""In widths. A larger one teaches no more."""
GROWTH = 0.1
"""Widths grow as this power of the days ahead, beyond what the members' own bands do."""

_START = np.zeros(WIDTH_INPUTS)
_START[:4] = 0.3, -0.1, -0.15, -0.15
_NORMAL_MISS = 0.8
"""A normal law's mean absolute value, in deviations."""
_LEAST_WIDTH = 1e-3


class Widths(NamedTuple):
    """Mean absolute misses, groups x 24, in units of the group's size."""

    value: Doubles
    plain: Doubles
    """As the members' own bands have it."""
    inputs: Doubles
    busyness: Doubles
    """Each hour's expected load over the group's usual hour's, in any season."""


def widths(
    states: States, days: GroupDays, weather: Doubles, correction: Doubles, kind: Ints
) -> Widths:
    """`kind` is 1 for a group whose `correction` used weather, and otherwise 0."""
    rows, started = np.arange(len(states)), states["days"][:, None] > 0
    shared = ASSUMED_CORRELATION * np.square(days.spread, dtype=np.float64)
    band = np.sqrt((1 - ASSUMED_CORRELATION) * days.variance + shared) / days.size
    plain = np.maximum(band * _NORMAL_MISS / BAND_DEVIATIONS, _LEAST_WIDTH)
    misses = states["misses"][rows, kind].astype(np.float64)
    hourly, level = smooth(misses), misses.mean(1, keepdims=True)
    usual, load = plain * hourly, days.kwh / days.size + correction
    usual_size = np.where(started, states["usual_size"][:, None], _member_size(days))
    season = np.clip(_member_size(days) / usual_size, 1 / 3, 3)
    columns = [
        np.log(states["recent_miss"][rows, kind][:, None] / level),
        np.log(hourly / level),
        np.log(plain / plain.mean(1, keepdims=True)),
        np.log(season),
        np.ones(1),
        np.log(np.abs(load) + 0.2),
        np.log1p(np.abs(correction) / usual),
        np.arcsinh(correction / usual),
        *weather.swapaxes(0, 1),
    ]
    inputs = stack(columns, len(states))
    factor = np.exp(np.clip(((_START + states["width_weights"])[:, None] @ inputs)[:, 0], -2, 2))
    lead = np.where(started, np.clip(days.day - states["last_day"], 1, 14)[:, None], 1)
    return Widths(usual * factor * lead**GROWTH, plain, inputs, load * season)


def fit(states: States, days: GroupDays, stated: Widths, misses: Doubles, kind: Ints) -> None:
    """Learn from a day's absolute misses, groups x 2 x 24: blind, and with weather."""
    ratio = np.minimum(misses[np.arange(len(states)), kind] / stated.value, LARGEST_MISS)
    products = stated.inputs @ stated.inputs.swapaxes(1, 2)
    states["width_products"] = KEPT_DAILY * states["width_products"] + HOUR_WORTH * products
    slope = HOUR_WORTH * stated.inputs @ (ratio - 1)[:, :, None]
    slope -= (1 - KEPT_DAILY) / PRIOR**2 * states["width_weights"][:, :, None]
    step = np.linalg.solve(states["width_products"] + np.eye(WIDTH_INPUTS) / PRIOR**2, slope)
    states["width_weights"] += step[:, :, 0]

    relative = np.clip(misses / stated.plain[:, None], 0.02, 2 * LARGEST_MISS * states["misses"])
    rate = np.maximum(HOURLY_RATE, 1 / (states["days"] + 4))[:, None, None]
    states["misses"] += rate * (relative - states["misses"])
    states["recent_miss"] += RECENT_RATE * (relative.mean(2) - states["recent_miss"])
    rate = np.maximum(SIZE_RATE, 1 / (states["days"] + 1))
    states["usual_size"] += rate * (_member_size(days)[:, 0] - states["usual_size"])


def _member_size(days: GroupDays) -> Doubles:
    return days.size / np.maximum(days.homes, 1)[:, None]

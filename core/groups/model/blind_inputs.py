"""What explains the plain sum's error without weather: the calendar, and its recent errors.

Errors are remembered as shares of the group's size, so members may come and go.
"""

import numpy as np

from core.arrays import HOURS, Doubles, Ints, Mask
from core.groups.model.days import GroupDays, smooth, stack
from core.groups.model.state import States
from core.meters.clock import day_date

PRIORS = {
    "load": 0.03,
    "jaggedness": 0.3,
    "band": 0.04,
    "rest day": 0.02,
    "lengthening days": 0.02,
    "ramps that move with dusk": 0.05,
    "yesterday's error": 0.15,
    "the last days' mean error": 0.15,
    "last night's error": 0.15,
    "turn of the year": 0.1,
    "lasting errors": 0.15,
    "errors on such days": 0.2,
    "errors on this weekday": 0.3,
    "a lone meter's recent load": 0.3,
}
"""The inputs in order, and how large each one's weight is likely to be."""

RATES = np.array([1.0, 0.22, 0.06])[:, None]
"""The newest day's share in yesterday's, the recent and the lasting errors."""
DAY_TYPE_RATE = 0.08
WEEKDAY_RATE = 0.04
LONE_RATE = 0.2
FADING = np.array([0.6, 0.85, 0.97])[:, None]
"""What each of those three is still worth after a further day."""
ANOTHER_METER = 0.75
"""A lone meter's forecast that is this far from the remembered load is of another meter."""
FESTIVE = {(12, 24): 0.5, (12, 25): 1.0, (12, 26): 0.5, (12, 31): 0.25, (1, 1): 0.5}
"""How far each month and day is unlike any weekday. A group that keeps none learns as much."""

_NIGHT = 0.85 ** np.arange(HOURS)


def blind_inputs(states: States, days: GroupDays) -> Doubles:
    """Groups x inputs x 24."""
    rows, load, band = np.arange(len(states)), days.kwh / days.size, days.spread / days.size
    skipped = np.maximum(days.day - states["last_day"] - 1, 0)[:, None]
    yesterday, recent, lasting = (states["errors"] * FADING ** skipped[:, None]).swapaxes(0, 1)
    lone = (states["lone_load"] - days.kwh) / days.size
    lengthening = np.sin((days.day[:, None] + 10) * 2 * np.pi / 365.25)  # Zero at the solstices.
    columns = [
        load - 1,
        smooth(load) - load,
        band - band.mean(1, keepdims=True),
        days.is_rest_day[:, None] - 2 / 7,
        lengthening,
        lengthening * (np.roll(load, -1, 1) - np.roll(load, 1, 1)),
        smooth(yesterday),
        (yesterday + recent).mean(1, keepdims=True),
        yesterday[:, -3:].mean(1, keepdims=True) * _NIGHT * (skipped == 0),
        _turn_of_the_year(days.day)[:, None],
        lasting,
        states["day_type_errors"][rows, days.is_rest_day.astype(np.int64)],
        smooth(states["weekday_errors"][rows, _weekday(days)]),
        lone * _same_lone_meter(states, days)[:, None],
    ]
    return stack(columns, len(states))


def remember(states: States, days: GroupDays, error: Doubles) -> None:
    rows = np.arange(len(states))
    states["errors"] += RATES * (error[:, None] - states["errors"])
    for means, kind, rate in (
        (states["day_type_errors"], days.is_rest_day.astype(np.int64), DAY_TYPE_RATE),
        (states["weekday_errors"], _weekday(days), WEEKDAY_RATE),
    ):
        means[rows, kind] += rate * (error - means[rows, kind])
    # A substation's own meter is steadier than the homes that its forecaster was trained on. With
    # more members, a remembered load would mistake a change of members for a change of load.
    states["lone_days"] = states["lone_days"] * _same_lone_meter(states, days) + (days.homes == 1)
    share = np.maximum(LONE_RATE, 1 / np.maximum(states["lone_days"], 1))[:, None]
    load = (days.kwh + error * days.size) * (days.homes == 1)[:, None]
    states["lone_load"] += share * (load - states["lone_load"])


def _same_lone_meter(states: States, days: GroupDays) -> Mask:
    gap = np.abs(states["lone_load"] - days.kwh).mean(1) / days.size[:, 0]
    recent = days.day - states["last_day"] <= 14
    return (days.homes == 1) & (states["lone_days"] > 0) & recent & (gap < ANOTHER_METER)


def _turn_of_the_year(days: Ints) -> Doubles:
    return np.array([FESTIVE.get((date.month, date.day), 0) for date in map(day_date, days)])


def _weekday(days: GroupDays) -> Ints:
    """Monday is 0. A holiday counts as a Sunday."""
    weekday = (days.day + 3) % 7
    return np.where(days.is_rest_day & (weekday < 5), 6, weekday)

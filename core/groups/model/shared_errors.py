"""How far the errors of a group's members go together."""

import numpy as np

from core.arrays import Doubles
from core.groups.model.days import BAND_DEVIATIONS, GroupDays
from core.groups.model.state import States

KEPT_DAILY = 0.98
MIN_DAYS = 14
MIN_PAIRS = 3000
"""Of members, summed over the remembered days. With fewer the figure is mostly chance."""


def error_correlation(states: States) -> Doubles:
    """The correlation of two members' errors in one hour, lately; NaN until it can be told."""
    shared, pairs = states["shared_errors"].astype(np.float64).T
    measured = (states["days"] >= MIN_DAYS) & (pairs >= MIN_PAIRS)
    return np.where(measured, np.clip(shared / np.maximum(pairs, 1), 0, 1), np.nan)


def measure(states: States, days: GroupDays, error: Doubles, squared_error: Doubles) -> None:
    """The square of a sum, less the sum of the squares, is the sum over pairs of members."""
    together = (np.square(error) - squared_error).sum(1)
    bands = (np.square(days.spread, dtype=np.float64) - days.variance).sum(1) / BAND_DEVIATIONS**2
    pairs = np.where(bands > 0, days.homes * (days.homes - 1.0) / 2, 0)
    correlation = np.clip(together / np.where(bands > 0, bands, 1), -1, 1)
    day = np.stack([pairs * correlation, pairs], axis=1)
    states["shared_errors"] = KEPT_DAILY * states["shared_errors"] + day

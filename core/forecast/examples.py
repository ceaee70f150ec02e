"""Past days cut into the windows that the engine would have handed a forecaster."""

import numpy as np

from core.arrays import NO_SHAPE, Codes, Ints
from core.fleet.calendar import rest_days
from core.fleet.days import FleetDays
from core.forecast.features import MEMORY_DAYS
from core.forecast.interface import Windows


def windows_before(
    days: FleetDays,
    codes: Codes,
    holidays: str | None,
    homes: Ints,
    targets: Ints,
    leads: Ints | int = 1,
    lengths: Ints | int = MEMORY_DAYS,
) -> Windows:
    """For each home and target, the window that ends the day before the target.

    It holds `lengths` days, the newest `leads` days before the target; the rest are missing.
    """
    span = MEMORY_DAYS + int(np.max(leads)) - 1
    ago = np.arange(span, -1, -1)
    places = targets[:, None] - ago
    skipped = ago[:-1] - np.reshape(leads, (-1, 1))
    hidden = (places[:, :-1] < 0) | (skipped < 0) | (skipped >= np.reshape(lengths, (-1, 1)))
    cells = homes[:, None], np.maximum(places[:, :-1], 0)
    load, window_codes = days.load[cells], codes[cells]
    load[hidden], window_codes[hidden] = np.nan, NO_SHAPE
    rest = rest_days(days.first_day - span, span + days.load.shape[1], holidays)
    return Windows(load, window_codes, days.first_day + targets - 1, rest[places + span])

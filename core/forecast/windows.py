"""Windows as the kernels want them, and cut from past days as the engine would have done."""

import numpy as np

from core.arrays import NO_SHAPE, Codes, Ints
from core.forecast.interface import MEMORY_DAYS, Windows
from core.meters.calendar import rest_days
from core.meters.days import FleetDays


def for_kernels(windows: Windows) -> Windows:
    """Contiguous, writable and of the stated types: another kind would compile a kernel again."""
    return Windows(
        np.require(windows.load, np.float32, ["C", "W"]),
        np.require(windows.codes, np.int16, ["C", "W"]),
        np.require(windows.last_day, np.int64, ["C", "W"]),
        np.require(windows.rest_days, np.bool_, ["C", "W"]),
    )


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
    last_day = days.first_day + targets - 1
    return for_kernels(Windows(load, window_codes, last_day, rest[places + span]))

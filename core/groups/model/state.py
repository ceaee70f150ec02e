"""All that a group remembers: one record of fixed size, stored as its bytes."""

import numpy as np
from numpy.typing import NDArray

from core.arrays import HOURS

States = NDArray[np.void]

VERSION = 1
NEVER = -(2**31)

KNOTS = 6
"""The hours of the day at which a regression is fitted. Those between are interpolated."""
BLIND_INPUTS = 14
WEATHER_INPUTS = 14
INPUTS = BLIND_INPUTS + WEATHER_INPUTS
WIDTH_INPUTS = 11
LOAD_LEVELS = 4
BINS = 64

STATE = np.dtype(
    [
        ("version", "<u2"),
        ("exports", "?"),
        ("last_day", "<i4"),
        ("days", "<i4"),
        # Decayed means of the plain sum's errors, and of a lone meter's load.
        ("errors", "<f4", (3, HOURS)),
        ("weekday_errors", "<f4", (7, HOURS)),
        ("day_type_errors", "<f4", (2, HOURS)),
        ("lone_load", "<f4", (HOURS,)),
        ("lone_days", "<i4"),
        # Decayed means of the weather. Pairs are for temperature and irradiance.
        ("weather", "<f4", (WEATHER_INPUTS, HOURS)),
        ("weather_day", "<i4", (2,)),
        ("weather_days", "<i4", (2,)),
        ("felt_temperature", "<f4"),
        # The regression: the lower triangle of each knot's sums of products, and its solutions.
        ("products", "<f4", (KNOTS, (INPUTS + 1) * (INPUTS + 2) // 2)),
        ("weights", "<f4", (KNOTS, INPUTS)),
        ("blind_weights", "<f4", (KNOTS, BLIND_INPUTS)),
        ("track_record", "<f4", (2, 2)),
        # The bands.
        ("usual_size", "<f4"),
        ("misses", "<f4", (2, HOURS)),
        ("recent_miss", "<f4", (2,)),
        ("width_products", "<f4", (WIDTH_INPUTS, WIDTH_INPUTS)),
        ("width_weights", "<f4", (WIDTH_INPUTS,)),
        ("histograms", "<f4", (LOAD_LEVELS, BINS)),
        ("shared_errors", "<f4", (2,)),
    ]
)


def new_states(groups: int) -> States:
    states = np.zeros(groups, STATE)
    states["version"], states["last_day"], states["weather_day"] = VERSION, NEVER, NEVER
    states["misses"] = states["recent_miss"] = 1
    return states

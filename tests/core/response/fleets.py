"""Simulated homes whose true response is known."""

from datetime import date

import numpy as np

from core.meters.clock import day_number, local_day
from core.meters.results import ClosedDays

ZONE = "Europe/London"
FIRST = day_number(date(2013, 1, 1))


def meters(homes):
    return [f"home-{number}" for number in range(homes)]


def loads(rng, homes, days, *, noise=0.3, weather=0.1):
    """Homes x days x 24. `weather` is the deviation of a factor that all homes share each day."""
    shape = 1 + np.exp(-(((np.arange(24) - 18) / 2) ** 2))
    level = rng.lognormal(-1, 0.4, (homes, 1, 1)) * (1 + weather * rng.normal(size=(days, 1)))
    return level * shape * rng.gamma(noise**-2, noise**2, (homes, days, 24))


def closed(kwh):
    """The days must end before the clocks change, on the 90th."""
    for day in range(kwh.shape[1]):
        assert len(local_day(ZONE, FIRST + day).starts) == 24
        values = kwh[:, day].astype(np.float32)
        yield ClosedDays(meters(len(kwh)), ZONE, FIRST + day, values, np.zeros(values.shape, bool))

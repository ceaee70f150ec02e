"""Made-up homes, and one small model, for the forecasters' tests."""

from functools import cache

import numpy as np

from core.forecast.interface import Windows
from core.forecast.training import TrainSettings, train
from core.meters.calendar import rest_days
from core.meters.days import FleetDays

MONDAY = 19_723
HOUR = np.arange(24)
EVENING = 0.2 + np.exp(-((HOUR - 19) ** 2) / 4)
MIDDAY = 0.2 + np.exp(-((HOUR - 12) ** 2) / 4)


def homes(count, days, seed=0):
    """An evening peak on weekdays and a midday one at weekends, with noise. Day 0 is a Monday."""
    random = np.random.default_rng(seed)
    usual = np.where(rest_days(MONDAY, days)[:, None], MIDDAY, EVENING)
    noise = random.gamma(8, 1 / 8, (count, days, 24))
    return (random.uniform(0.5, 2, (count, 1, 1)) * usual * noise).astype(np.float32)


def fleet(load):
    return FleetDays([f"home-{home}" for home in range(len(load))], MONDAY, load)


@cache
def model():
    return train(fleet(homes(16, 63)), TrainSettings(clusters=4))


def windows(load, trained=None, horizon=1, rest=None):
    """`load` starts on a Monday."""
    load = np.asarray(load, np.float32)
    count, days, _ = load.shape
    codes = np.empty((count, days, 0), np.int16)
    if trained:
        codes = trained.codebook.encode(load.reshape(-1, 24)).reshape(count, days, -1)
    rest = rest_days(MONDAY, days + horizon) if rest is None else rest
    return Windows(load, codes, np.full(count, MONDAY + days - 1), np.tile(rest, (count, 1)))

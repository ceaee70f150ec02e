"""Small made-up homes for the engine's tests."""

from datetime import date
from functools import cache

import numpy as np

from core.fleet.tabulate import tabulate_days
from core.forecast.train_settings import TrainSettings
from core.forecast.training import train
from core.meters.clock import day_number, local_day
from core.meters.readings import Readings
from stream_app.local.simulator import simulate

MONDAY = day_number(date(2024, 1, 1))


def day_of(day, kwh=None, meter="a", zone="UTC", without=(), **columns):
    """A day's readings. By default each hour's value is distinct, and varies with the day."""
    starts = np.array(local_day(zone, day).starts)
    if kwh is None:
        kwh = np.random.default_rng(day).integers(1, 2000, len(starts)) / 1000
    kept = np.delete(np.arange(len(starts)), list(without))
    return Readings.of([meter] * len(starts), starts, kwh, **columns).take(kept)


def days_of(first, count, **options):
    return Readings.join([day_of(day, **options) for day in range(first, first + count)])


def hour_of(day, hour, kwh, meter="a", **columns):
    return Readings.of([meter], day * 86_400 + hour * 3600, kwh, **columns)


def run(engine, *batches):
    return [step for batch in batches for step in engine.ingest(batch)]


def forecasts(steps):
    return [batch for step in steps for batch in step.forecasts]


def reasons(steps):
    return [refusal.reason for step in steps for refusal in step.refusals]


@cache
def small_model(seed=0, periods=2):
    days = tabulate_days(simulate(12, 28, seed), "UTC")
    return train(days, TrainSettings(clusters=4, periods=periods, seed=seed))

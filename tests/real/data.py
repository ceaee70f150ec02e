"""The real readings and their models, read and trained once. Use with the `shared` fixture."""

from functools import cache

from core.fleet.tabulate import tabulate_days
from core.forecast.training import TrainSettings, train
from core.meters.readings import Readings
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions
from tests.conftest import SHARED

ZONES = {"london": "Europe/London", "nsw": "Australia/Sydney", "fontana": "America/Los_Angeles"}


@cache
def readings(name):
    options = FileOptions(timezone=ZONES[name.partition("-")[0]])
    return Readings.join(list(read_hours([SHARED / "data" / f"{name}.csv.gz"], options)))


@cache
def model(place):
    return train(tabulate_days([readings(f"{place}-2012")], ZONES[place]), TrainSettings())

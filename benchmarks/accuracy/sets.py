"""The real data sets, and Shapecast's forecasts of them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from core.arrays import HOURS, Floats, Mask
from core.evaluation.totals import Total, TotalsTally
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import real_days, tabulate_days
from core.forecast.model import Model
from core.forecast.training import TrainSettings, train
from core.groups.engine import GroupForecasts
from core.groups.offline import forecast_with_groups
from core.meters.days import FleetDays
from core.meters.master_data import MasterData, MeterRecord
from core.meters.readings import Readings
from core.meters.weather import Weather
from stream_app.files.auxiliary.weather import read_weather
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions


@dataclass(frozen=True)
class DataSet:
    files: tuple[str, ...]
    zone: str
    scored_from: str = "1970-01-01"
    weather: str = ""
    trained_on: str = "london"


_LONDON, _SYDNEY = "Europe/London", "Australia/Sydney"
SETS = {
    "ausgrid": DataSet(("ausgrid-total",), _SYDNEY, "2012-07-01", "ausgrid"),
    "hamelin": DataSet(("hamelin-total",), "Europe/Berlin", "2020-01-01", "hamelin"),
    "london": DataSet(("london-2012", "london-2013"), _LONDON, "2013-01-01", "london"),
    "nsw": DataSet(("nsw-2012", "nsw-2013"), _SYDNEY, "2013-01-01", "nsw", "nsw"),
    "scotland": DataSet(("scotland",), _LONDON),
    "fontana": DataSet(("fontana",), "America/Los_Angeles"),
}
GROUP_SIZES = (5, 10, 15, 20, 30)
"""London's 80 homes are dealt at random into groups of these sizes, several times over."""


@dataclass(frozen=True)
class Site:
    zone: str
    hours: list[Readings]
    days: FleetDays
    whole: Mask
    """Homes x days: those with 24 hours, all read."""

    def place_of(self, date: str) -> int:
        return max(int(np.datetime64(date).astype(int)) - self.days.first_day, 0)


@cache
def read_site(data: Path, files: tuple[str, ...], zone: str) -> Site:
    paths = [data / f"{name}.csv.gz" for name in files]
    hours = list(read_hours(paths, FileOptions(timezone=zone), say=lambda _: None))
    days = tabulate_days(hours, zone)
    whole, row_of = np.zeros(days.load.shape[:2], bool), {m: r for r, m in enumerate(days.meters)}
    for closed in real_days(hours, zone):
        cells = [row_of[meter] for meter in closed.meters], closed.day - days.first_day
        whole[cells] = ~np.isnan(closed.kwh).any(1) & (closed.kwh.shape[1] == HOURS)
    return Site(zone, hours, days, whole)


@cache
def model_of(data: Path, name: str) -> Model:
    """Trained on that set's 2012."""
    return train(read_site(data, (f"{name}-2012",), SETS[name].zone).days, TrainSettings())


def weather_of(folder: Path, name: str) -> Weather:
    if not name:
        return Weather()
    return Weather(read_weather(folder / f"weather-{name}.csv", "UTC", lambda _: None))


def forecast_homes(site: Site, model: Model, weather: Weather | None = None) -> Floats:
    """Homes x days x 4 x 24: the expected load and the three quantiles, or NaN."""
    engine = Engine(EngineSettings(timezone=site.zone), model, weather=weather)
    homes, span = site.whole.shape
    curves = np.full((homes, span + 1, 4, HOURS), np.nan, np.float32)
    row_of = {meter: row for row, meter in enumerate(site.days.meters)}
    for made in (f for batch in site.hours for s in engine.ingest(batch) for f in s.forecasts):
        if made.kwh.shape[1] == HOURS:
            cells = [row_of[meter] for meter in made.meters], made.day - site.days.first_day
            curves[cells] = np.concatenate([made.kwh[:, None], made.quantiles], axis=1)
    return curves[:, :span]


def forecast_totals(
    site: Site, model: Model, weather: Weather, scored_from: str, master: MasterData | None = None
) -> dict[str, Total]:
    master = MasterData() if master is None else master
    settings = EngineSettings(timezone=site.zone)
    engine = Engine(settings, model, master=master, weather=weather, sum_groups=True)
    tally = TotalsTally(site.days, site.whole, master, 1)
    for made in forecast_with_groups(engine, site.hours):
        if isinstance(made, GroupForecasts):
            tally.add(made)
    return tally.totals(1, site.place_of(scored_from))


def random_feeders(site: Site, limits_before: str, deals: int) -> MasterData:
    """Each group's limit is its 99th percentile hour before that date."""
    random, limits = np.random.default_rng(0), {}
    groups: list[list[str]] = [[] for _ in site.days.meters]
    for deal in range(deals):
        dealt = random.permutation(np.repeat(GROUP_SIZES, GROUP_SIZES))
        for size in GROUP_SIZES:
            name, rows = f"deal{deal}/{size}", np.flatnonzero(dealt == size)
            load = site.days.load[rows, : site.place_of(limits_before)].reshape(size, -1)
            load = load[:, ~np.isnan(load).all(0)]
            limits[name] = float(np.quantile(size * np.nanmean(load, axis=0), 0.99))
            for row in rows:
                groups[row].append(name)
    records = (MeterRecord(tuple(names)) for names in groups)
    return MasterData(zip(site.days.meters, records, strict=True), limits)

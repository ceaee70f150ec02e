"""The simulated fleet's weather, feeders and limits, and its response to events."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from core.forecast.interface import MAX_HORIZON_DAYS
from core.meters.clock import local_day
from core.meters.master_data import MasterData, MeterRecord
from core.meters.readings import Readings
from core.meters.weather import WeatherRows
from core.response.events import REDUCE, Event
from stream_app.local.simulated_homes import SimulatedWeather
from stream_app.local.simulator import fleet_runs, meter_ids

TEMPERATURE_ERROR_C, SUNSHINE_ERROR = 0.6, 0.1
"""Of a forecast for the next day. They grow with the root of the days ahead."""
HEADROOM = (0.97, 1.7, 1.5, 1.9)
"""Limit over usual daily peak, for each four feeders. The heat pumps have outgrown theirs."""
RATING_KW = 23.0
SHED = 0.3
"""The share of its load that a called home gives up, or adds."""


def simulated_weather(days: range, seed: int = 0, timezone: str = "UTC") -> WeatherRows:
    """Late on each day, its observations and a forecast for the following week."""
    runs = []
    for today in range(days.start - 1, days.stop):
        issued = local_day(timezone, today).starts[-1:]
        errors = np.random.default_rng([seed, today]).normal(size=(MAX_HORIZON_DAYS + 1, 2))
        for ahead, error in enumerate(errors if issued else ()):
            truth, hours = (
                SimulatedWeather.on(today + ahead, seed),
                local_day(timezone, today + ahead),
            )
            warmer, brighter = error * (TEMPERATURE_ERROR_C, SUNSHINE_ERROR) * np.sqrt(ahead)
            clock = list(hours.clock_hours)
            temperature = truth.temperature[clock] + warmer
            irradiance = 1000 * truth.sunshine[clock] * np.clip(1 + brighter, 0, 1.5)
            runs.append(
                [hours.starts, temperature.round(1), irradiance.round(), issued * len(clock)]
            )
    instant, temperature, irradiance, issue_times = np.concatenate(runs, axis=1)
    return WeatherRows.of(instant, temperature, irradiance, issued=issue_times)


def simulated_master_data(homes: int, days: range, seed: int = 0) -> MasterData:
    """Each feeder's limit follows from its peaks in the last week of `days`."""
    runs = fleet_runs(homes, seed)
    feeders = np.concatenate([run.feeders() for run in runs])
    enrolled = np.concatenate([run.enrolled() for run in runs])
    peaks = []
    for day in days[-7:]:
        kwh = np.concatenate([run.day(day) for run in runs])
        peaks.append(np.abs([np.bincount(feeders, hour) for hour in kwh.T]).max(axis=0))
    limits = np.mean(peaks, axis=0) * np.resize(HEADROOM, feeders.max() + 1)
    records = (
        MeterRecord((_name(feeder),), "", RATING_KW, may_call, enrolment_stated=True)
        for feeder, may_call in zip(feeders.tolist(), enrolled.tolist(), strict=True)
    )
    return MasterData(
        zip(meter_ids(homes), records, strict=True),
        {_name(feeder): float(np.ceil(limits[feeder])) for feeder in np.unique(feeders)},
    )


def responding(
    batches: Iterable[Readings], events: Sequence[Event], timezone: str
) -> Iterator[Readings]:
    """The same readings, with called homes doing as they were asked."""
    for batch in batches:
        kwh = batch.kwh.copy()
        for event in events:
            (start, end), called = event.when.instants(timezone), set(event.meters)
            during = np.flatnonzero((start <= batch.start) & (batch.start < end) & (kwh > 0))
            rows = [row for row in during.tolist() if batch.meters[row] in called]
            kwh[rows] *= 1 - SHED if event.direction == REDUCE else 1 + SHED
        yield replace(batch, kwh=kwh.round(3))


def write_feeders(master: MasterData, file: BinaryIO) -> None:
    file.write(b"meter_id,feeder,max_kw,enrolled\n")
    for meter, record in master.items():
        feeder, enrolled = record.groups[0].partition("/")[2], "yes" if record.enrolled else "no"
        file.write(f"{meter},{feeder},{record.max_kw:g},{enrolled}\n".encode())


def write_limits(master: MasterData, file: BinaryIO) -> None:
    file.write(b"group,limit_kw\n")
    file.writelines(f"{group},{limit:g}\n".encode() for group, limit in master.limits.items())


def _name(feeder: int) -> str:
    return f"feeder/F{feeder + 1}"

"""A simulated fleet's hourly readings, for trying things out. They back no claim of accuracy."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import BinaryIO

import numpy as np

from core.errors import InputError
from core.meters.clock import day_number, format_instant, local_day
from core.meters.readings import Readings
from stream_app.local.simulated_homes import SimulatedHomes

LAST_DAY = date(2024, 9, 30)
"""Where the data ends unless told otherwise: fixed, so that a seed always gives the same bytes."""
MAX_HOMES = 9_999_999

_EARLIEST, _LATEST = date(1980, 1, 1), date(2199, 12, 31)
_RUN_HOMES = 4096
_BATCH_ROWS = 100_000


def meter_ids(homes: int) -> list[str]:
    return [f"SIM{number:07d}" for number in range(1, homes + 1)]


def fleet_runs(homes: int, seed: int = 0) -> list[SimulatedHomes]:
    """The fleet in runs that are small enough to stay in the processor's cache."""
    starts = range(0, homes, _RUN_HOMES)
    return [SimulatedHomes(start, min(_RUN_HOMES, homes - start), seed) for start in starts]


def simulated_days(days: int, first_day: date | None = None) -> range:
    first = day_number(first_day) if first_day else day_number(LAST_DAY) - days + 1
    if not day_number(_EARLIEST) <= first <= day_number(_LATEST) - days + 1:
        raise InputError(f"the simulated days must lie between {_EARLIEST} and {_LATEST}")
    return range(first, first + days)


def simulate(
    homes: int, days: int, seed: int = 0, first_day: date | None = None, timezone: str = "UTC"
) -> Iterator[Readings]:
    """Every hour of `days` local days, in time order and then by meter. No batch spans two days."""
    span = simulated_days(days, first_day)
    if not 1 <= homes <= MAX_HOMES:
        raise InputError(f"the number of homes must be from 1 to {MAX_HOMES:,}")
    meters, runs = meter_ids(homes), fleet_runs(homes, seed)
    return (batch for day in span for batch in _day_readings(meters, runs, day, timezone))


def write_csv(batches: Iterable[Readings], file: BinaryIO) -> None:
    file.write(b"meter_id,timestamp,kwh\n")
    for batch in batches:
        stamps = {start: format_instant(start) for start in np.unique(batch.start).tolist()}
        rows = zip(batch.meters, batch.start.tolist(), batch.kwh.tolist(), strict=True)
        lines = [f"{meter},{stamps[start]},{kwh}\n" for meter, start, kwh in rows]
        file.write("".join(lines).encode())


def _day_readings(
    meters: list[str], runs: list[SimulatedHomes], day: int, timezone: str
) -> Iterator[Readings]:
    kwh = np.concatenate([run.day(day) for run in runs])
    hours = local_day(timezone, day)
    starts, clock_hours = np.array(hours.starts), np.array(hours.clock_hours)
    rows = len(starts) * len(meters)
    for first_row in range(0, rows, _BATCH_ROWS):
        hour, home = np.divmod(
            np.arange(first_row, min(first_row + _BATCH_ROWS, rows)), len(meters)
        )
        names = [meters[index] for index in home.tolist()]
        yield Readings.of(names, starts[hour], kwh[home, clock_hours[hour]])

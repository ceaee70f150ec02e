"""The JSON Lines that `decompose` writes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

import numpy as np
import orjson

from core.arrays import Doubles
from core.fleet.tabulate import real_days, tabulate_days
from core.forecast.train_settings import TrainSettings
from core.meters.clock import day_date, format_instant, local_day
from core.meters.days import MIN_HOURS
from core.meters.readings import Readings
from core.pld.columns import ColumnForecaster, latest_windows
from core.pld.decomposer import Decomposer
from core.progress import Progress

SCHEMA = 1
_DECIMALS = 5
_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE


def write_observed(
    hours: Iterable[Readings], timezone: str, decomposer: Decomposer, output: BinaryIO
) -> tuple[int, int]:
    """Split each day that has enough hours. Returns how many were split, and how many were not."""
    written = skipped = 0
    for days in real_days(hours, timezone):
        usable = np.flatnonzero(np.isfinite(days.kwh).sum(axis=1) >= MIN_HOURS)
        kwh = days.kwh[usable]
        clock_hours = local_day(days.timezone, days.day).clock_hours
        split = decomposer.split(np.nan_to_num(kwh), clock_hours, observed=True)
        split[np.isnan(kwh)] = np.nan
        meters = [days.meters[row] for row in usable]
        output.writelines(_lines(meters, days.timezone, days.day, split, decomposer, "observed"))
        written, skipped = written + len(usable), skipped + len(days.meters) - len(usable)
    return written, skipped


def write_next_day(
    hours: Iterable[Readings],
    timezone: str,
    decomposer: Decomposer,
    training: TrainSettings,
    output: BinaryIO,
    progress: Progress,
) -> int:
    """Predict each device's column for the day after each home's last. Returns how many homes."""
    own_zone: dict[str, str] = {}

    def noting_zones() -> Iterator[Readings]:
        for batch in hours:
            own_zone.update((m, z) for m, z in zip(batch.meters, batch.zones, strict=True) if z)
            yield batch

    days = tabulate_days(noting_zones(), timezone)
    forecaster = ColumnForecaster.fit(days, decomposer, training, progress)
    meters, load, last_day = latest_windows(days)
    splits = forecaster.predict(load, last_day)
    for meter, day, split in zip(meters, (last_day + 1).tolist(), splits, strict=True):
        zone = own_zone.get(meter, timezone)
        real = split[None, list(local_day(zone, day).clock_hours)]
        output.writelines(_lines([meter], zone, day, real, decomposer, "predicted"))
    return len(meters)


def _lines(
    meters: Sequence[str], zone: str, day: int, split: Doubles, decomposer: Decomposer, kind: str
) -> Iterator[bytes]:
    when = {
        "date": day_date(day).isoformat(),
        "timezone": zone,
        "start": format_instant(local_day(zone, day).starts[0]),
        "kind": kind,
    }
    devices = {
        "estimator": decomposer.estimator,
        "devices": decomposer.names,
        "power_kw": decomposer.power_kw,
    }
    totals, split = (np.ascontiguousarray(kwh).round(_DECIMALS) for kwh in (split.sum(2), split))
    for meter, kwh, matrix in zip(meters, totals, split, strict=True):
        line = {"schema": SCHEMA, "meter_id": meter, **when, "kwh": kwh}
        yield orjson.dumps(line | {"pld": devices | {"kwh": matrix}}, option=_OPTIONS)

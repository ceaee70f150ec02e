"""What the functions take: files or frames of readings, weather, master data and events."""

import logging
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from core.errors import InputError
from core.meters.clock import find_zone
from core.meters.master_data import MasterData
from core.meters.readings import ESTIMATED, Readings
from core.meters.weather import Weather
from core.response.events import Event
from shapecast._frames import UserFrame, meter_id, to_native
from stream_app.files.auxiliary.json_lines import read_json_lines
from stream_app.files.auxiliary.master_data import read_master_tables
from stream_app.files.auxiliary.named_columns import TableSource
from stream_app.files.auxiliary.weather import read_weather
from stream_app.files.hours import read_frame_hours, read_hours
from stream_app.files.options import FileOptions
from stream_app.messages.events import EventLog

log = logging.getLogger("shapecast")

_MAX_EVENT_LINE = 1 << 28
_DOUBTS = re.compile("^Skipped|^Warning|gave way|left out|no whole hour")
_FILE_OPTIONS = sorted({each.name for each in fields(FileOptions)} - {"timezone"})


class DataWarning(UserWarning):
    """Input was rejected, or something was assumed that could change the result."""


@contextmanager
def reporting() -> Iterator[list[str]]:
    """Messages added to the list become warnings at the line that called the public function."""
    doubts: list[str] = []
    yield doubts
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt.removeprefix("Warning: "), DataWarning, stacklevel=4)


class Inputs:
    """One call's readings and zone, and its other tables on request."""

    def __init__(
        self, readings: Any, timezone: str | None, options: Mapping[str, Any], doubts: list[str]
    ) -> None:
        if unknown := options.keys() - set(_FILE_OPTIONS):
            valid = ", ".join(_FILE_OPTIONS)
            raise TypeError(f"unexpected argument {min(unknown)!r}; the file options are {valid}")
        self.warn = doubts.append
        listed = readings if isinstance(readings, list | tuple) and readings else [readings]
        self._paths = [Path(each) for each in listed if isinstance(each, str | PathLike)]
        self.frame = None if len(self._paths) == len(listed) else UserFrame(readings, "readings")
        if timezone is None:
            timezone = (self.frame and self.frame.timezone) or "UTC"
            if timezone == "UTC":
                self.warn("No timezone was given, so days are those of UTC.")
        self.timezone = find_zone(str(timezone)).key
        self._options = FileOptions(self.timezone, **options)

    def hours(self) -> Iterator[Readings]:
        if self.frame:
            return read_frame_hours(self.frame.polars, self._options, say=self._hear)
        return read_hours(self._paths, self._options, say=self._hear)

    def weather(self, weather: Any) -> Weather:
        source = _table(weather, "weather")
        return Weather(None if source is None else read_weather(source, self.timezone, self.warn))

    def like(self, result: pl.DataFrame) -> Any:
        return self.frame.like(result) if self.frame else result

    def _hear(self, message: str) -> None:
        (self.warn if _DOUBTS.search(message) else log.info)(message)


def read(
    source: Any,
    *,
    timezone: str | None = None,
    backend: Literal["polars", "pandas"] | None = None,
    **file_options: Any,
) -> Any:
    """Meter files, or a DataFrame, as hourly `meter_id`, `timestamp` and `kwh`.

    Files give Polars unless `backend` is "pandas". `file_options` are those of the commands, such
    as `unit="Wh"`. Columns `quality` and `timezone` are added if any reading needs them.
    """
    if backend not in (None, "polars", "pandas"):
        raise InputError(f"backend must be polars or pandas, not {backend!r}")
    with reporting() as doubts:
        inputs = Inputs(source, timezone, file_options, doubts)
        hours = Readings.join(list(inputs.hours()))
    stamps = pl.Series(hours.start * 1_000_000).cast(pl.Datetime("us", "UTC"))
    columns = {
        "meter_id": pl.Series(hours.meters, dtype=pl.String),
        "timestamp": stamps.dt.convert_time_zone(inputs.timezone),
        "kwh": pl.Series(hours.kwh),
    }
    if (estimated := hours.flags & ESTIMATED > 0).any():
        columns["quality"] = pl.Series(np.where(estimated, "estimated", "actual"))
    if any(hours.zones):
        columns["timezone"] = pl.Series(hours.zones, dtype=pl.String)
    table = pl.DataFrame(columns).sort("meter_id", "timestamp")
    return to_native(table, backend) if backend else inputs.like(table)


def master_data_of(master_data: Any, limits: Any, doubts: list[str]) -> MasterData:
    """`limits` may also map groups to kW."""
    if isinstance(limits, Mapping):
        limits = pl.DataFrame({"group": list(limits), "limit_kw": [*map(str, limits.values())]})
    tables = _table(master_data, "master_data"), _table(limits, "limits")
    return read_master_tables(*tables, doubts.append)


def events_of(events: str | PathLike[str] | Iterable[Mapping[str, Any]] | None) -> list[Event]:
    """From a JSON Lines file, or from the same documents as dicts."""
    found = EventLog()
    if isinstance(events, str | PathLike):
        for _ in read_json_lines(Path(events), found.add, _MAX_EVENT_LINE):
            pass
    else:
        for event in events or ():
            lists = event.keys() & {"meters", "controls"}
            found.add({**event} | {name: [*map(meter_id, event[name])] for name in lists})
    if found.incomplete():
        raise InputError(f"some parts of event {found.incomplete()[0]} are missing")
    return found.events()


def _table(source: Any, name: str) -> TableSource | None:
    if source is None:
        return None
    return Path(source) if isinstance(source, str | PathLike) else UserFrame(source, name).polars

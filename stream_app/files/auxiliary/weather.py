"""A table of weather: the forecasts' input, and the temperatures of the study's rival models."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl

from core.arrays import HOURS, Floats, Ints, Mask
from core.errors import InputError
from core.meters.clock import day_date, find_zone, format_instant, local_day
from core.meters.weather import PLAUSIBLE, UNDATED, WeatherRows
from stream_app.files.auxiliary.named_columns import NamedColumns, TableSource, name_in
from stream_app.files.table import stamps
from stream_app.files.table.vocabulary import words
from stream_app.messages.master_data import check_location
from stream_app.messages.readings.fields import quoted

CSV_HEADINGS = ("timestamp", "temperature_c", "irradiance_wm2", "location", "issued_at")
NEAR_SECONDS = 3 * 3600
MIN_COVERED = 0.9
"""The share of the study's hours that must have a temperature within NEAR_SECONDS."""
COLDEST, HOTTEST = -90.0, 335.0
"""Wide enough for Celsius, Fahrenheit and kelvin, but not for a code such as -999."""

_STAMP = r"(valid )?(time ?stamp|date ?time|time|ts|valid at)( utc| gmt| local)?"
_DATE = r"date( utc| gmt| local)?"
_TEMPERATURE = (
    r"(air |outdoor |outside )?temp(erature?)?( 2 ?m)?( in)?( ?deg(rees)?)?"
    r" ?(?P<unit>c|celsius|f|fahrenheit|k|kelvin)?"
)
_IRRADIANCE = r"(ghi|(solar |global (horizontal )?)?irradiance|(solar|global) radiation)( w ?m ?2)?"
_LOCATION = r"(weather )?(location|station)( id| name)?"
_ISSUED = r"issued?( ?at| time)?( utc| gmt)?"
_NEEDED = {"timestamp": f"{_STAMP}|{_DATE}", "temperature_c": _TEMPERATURE}

Say = Callable[[str], None]


def read_weather(source: TableSource, zone: str, say: Say) -> WeatherRows:
    """Rows in °C and W/m². `zone` is the clock of stamps without an offset."""
    table = NamedColumns.read(source, "the weather", _NEEDED)
    rows, unit, _ = _rows(table, zone, say)
    if unit == "f":
        rows = replace(rows, temperature=(rows.temperature - 32) / 1.8)
    elif unit == "k":
        rows = replace(rows, temperature=rows.temperature - 273.15)
    elif not unit and np.mean((rows.temperature > 60) & (rows.temperature < HOTTEST)) > 0.02:
        raise InputError(
            f"{table.name}: the temperatures are too high for °C: "
            "head their column temperature_c, temperature_f or temperature_k"
        )
    measured = {"temperatures": rows.temperature, "irradiances": rows.irradiance}
    for (what, values), (lowest, highest) in zip(measured.items(), PLAUSIBLE, strict=True):
        if absurd := np.sum((values < lowest) | (values > highest)):
            say(
                f"{table.name}: {absurd:,} {what} are outside {lowest:g} to {highest:g}, "
                "and count as missing."
            )
    if (rows.issued >= rows.instant).all():
        say(f"{table.name}: no row was issued before its time, so it holds no forecast to use.")
    return rows


def read_temperatures(path: Path, zone: str, first_day: int, days: int, say: Say) -> Floats:
    """Days x 24 local hours, in the file's own unit. The newest row of each stamp stands."""
    table = NamedColumns.read(path, "", _NEEDED)
    rows, _, kept = _rows(table, zone, say)
    if len(set(rows.locations)) > 1:
        raise InputError(f"{path} has several locations, and the study takes one")
    if (coded := (rows.temperature < COLDEST) | (rows.temperature > HOTTEST)).any():
        cause = f"'{rows.temperature[coded][0]:g}' is not a temperature; leave a missing one blank"
        raise table.error(np.flatnonzero(kept)[coded][0], cause)
    order = np.argsort(rows.issued, kind="stable")
    order = order[~np.isnan(rows.temperature[order])]
    known = dict(zip(rows.instant[order].tolist(), rows.temperature[order].tolist(), strict=True))
    instants, values = np.array(sorted(known.items())).T
    run = (local_day(zone, day) for day in range(first_day, first_day + days))
    starts = np.array([np.interp(range(HOURS), day.clock_hours, day.starts) for day in run])
    middles = starts + 1800
    later = np.searchsorted(instants, middles + NEAR_SECONDS, "right")
    covered = later > np.searchsorted(instants, middles - NEAR_SECONDS)
    if covered.mean() < MIN_COVERED:
        raise InputError(
            f"{path} covers {covered.mean():.0%} of the hours from {day_date(first_day)} to "
            f"{day_date(first_day + days - 1)}, and must cover {MIN_COVERED:.0%}, "
            "with a temperature at least every six hours"
        )
    if not covered.all():
        say(f"{path}: long gaps were interpolated, for {np.sum(~covered):,} of the hours")
    return np.interp(middles, instants, values).astype(np.float32)


def _rows(table: NamedColumns, zone: str, say: Say) -> tuple[WeatherRows, str, Mask]:
    """The rows as written, the initial of the temperatures' unit, and which of the table's."""
    patterns = _STAMP, _DATE, _TEMPERATURE, _IRRADIANCE, _LOCATION, _ISSUED
    time, date, temperature, irradiance, location, issued = used = list(map(table.find, patterns))
    if ignored := [heading for at, heading in enumerate(table.headings) if at not in used]:
        say(f"{table.name}: these columns are not used: {quoted(ignored)}.")
    if (
        time is not None
        and date is not None
        and len(table)
        and stamps.parse_clock(table.cells[time][0])
    ):
        cells = list(table.cells)
        cells[time] = cells[date] + " " + cells[time]
        table = replace(table, cells=cells)
    time = date if time is None else time
    assert time is not None
    assert temperature is not None

    locations = table.parsed(location, lambda cell: check_location(name_in(cell)))
    issue_times = np.full(len(table), UNDATED)
    if issued is not None:
        # An issue time that the clock makes doubtful is taken at its latest, so nothing leaks.
        issue_times = _instants(table, issued, zone, say, optional=True).max(axis=0)
    first, second = _instants(table, time, zone, say)
    seen = set()
    for row in np.flatnonzero(second > first).tolist():
        key = locations[row], first[row], issue_times[row]
        first[row] = second[row] if key in seen else first[row]
        seen.add(key)
    kept = second >= first  # The others have a time that the clock skipped.
    rows = WeatherRows(
        np.array(locations, object)[kept].tolist(),
        first[kept],
        table.numbers(temperature, "°c?")[kept],
        table.numbers(irradiance)[kept],
        issue_times[kept],
    )
    if np.isnan(rows.temperature).all():
        raise InputError(f"{table.name} holds no temperatures")
    heading = re.fullmatch(_TEMPERATURE, words(table.headings[temperature]))
    return rows, ((heading and heading["unit"]) or "")[:1], kept


def _instants(
    table: NamedColumns, column: int, zone: str, say: Say, optional: bool = False
) -> Ints:
    """2 x rows: each stamp's instant by the offsets before and after any clock change."""

    def parse(cell: str) -> stamps.Stamp | None:
        if optional and not name_in(cell):
            return None
        if (stamp := stamps.parse_stamp(name_in(cell))) is None:
            raise InputError(f"{quoted(cell)} is not a time like 2013-01-02T13:00:00Z")
        return stamp

    parsed, position = table.distinct(column, parse)
    given, heading = [stamp for stamp in parsed if stamp], table.headings[column]
    order = stamps.ORDERS.index(_date_order(given, f"{table.name}: the dates of {quoted(heading)}"))
    if given and not optional and not any(stamp.clock for stamp in given):
        raise InputError(f"{table.name} has dates with no time of day, and needs hourly rows")
    if re.search(r"\b(utc|gmt)\b", words(heading)):
        zone = "UTC"
    elif any(not stamp.clock or stamp.clock.zone is None for stamp in given):
        say(f"{table.name}: times under {quoted(heading)} are read on the clock of {zone}.")

    def instants(stamp: stamps.Stamp | None) -> tuple[int, int]:
        if stamp is None:
            return UNDATED, UNDATED
        seconds, offset = (stamp.clock or stamps.Clock(0))[:2]
        wall = datetime(1970, 1, 1) + timedelta(stamp.days[order] or 0, seconds)  # noqa: DTZ001
        if isinstance(offset, str):
            offset = stamps.abbreviation_offset(offset, zone, wall.year)
        clock = find_zone(zone) if offset is None else timezone(timedelta(seconds=offset))
        first, second = (wall.replace(tzinfo=clock, fold=fold).timestamp() for fold in (0, 1))
        return int(first), int(second)

    return np.array(list(map(instants, parsed)), np.int64).reshape(-1, 2)[position].T


def _date_order(given: list[stamps.Stamp], subject: str) -> str:
    unsettled = [stamp for stamp in given if stamp.needs_order]
    orders = stamps.viable_orders(given)
    usual = [order for order in orders if all(order in s.usual_orders for s in unsettled)] or orders
    if usual and (len(usual) == 1 or not unsettled):
        return usual[0]
    if usual and (order := stamps.order_of_a_run(given, usual)):
        return order
    raise InputError(f"{subject} do not show whether day or month comes first: write YYYY-MM-DD")


def write_weather(rows: WeatherRows, file: BinaryIO, *, header: bool = True) -> None:
    """As CSV, with CSV_HEADINGS."""
    columns = (
        [format_instant(instant) for instant in rows.instant.tolist()],
        rows.temperature,
        rows.irradiance,
        [location or None for location in rows.locations],
        [None if each == UNDATED else format_instant(each) for each in rows.issued.tolist()],
    )
    frame = pl.DataFrame(dict(zip(CSV_HEADINGS, columns, strict=True)), nan_to_null=True)
    file.write(frame.write_csv(include_header=header).encode())

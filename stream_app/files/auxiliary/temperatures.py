"""A CSV file of outdoor temperatures, for the study's rival models."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from core.arrays import HOURS, Floats
from core.errors import InputError
from core.meters.clock import day_date, local_day
from stream_app.files.table.numbers import BLANKS
from stream_app.files.text import read_csv_text
from stream_app.messages.readings.fields import BadReading, parse_stamp

MAX_CHARACTERS = 32 << 20
NEAR_SECONDS = 3 * 3600
MIN_COVERED = 0.9
"""The share of hours that must have a temperature within NEAR_SECONDS."""
COLDEST, HOTTEST = -90.0, 335.0
"""Wide enough for Celsius, Fahrenheit and kelvin, but not for a code such as -999."""


def read_temperatures(
    path: Path, timezone: str, first_day: int, days: int, say: Callable[[str], None]
) -> Floats:
    """Days x 24 local hours, interpolated from columns `timestamp` and `temperature`."""
    known = dict(_rows(path, timezone))
    if not known:
        raise InputError(f"{path} holds no temperatures")
    instants, values = np.array(sorted(known.items())).T
    run = (local_day(timezone, day) for day in range(first_day, first_day + days))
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


def _rows(path: Path, timezone: str) -> Iterator[tuple[int, float]]:
    text, mark = read_csv_text(path, MAX_CHARACTERS)
    reader = csv.reader(text.split("\n"), delimiter=mark, skipinitialspace=True)
    rows = ([cell.strip().lower() for cell in row] for row in reader if "".join(row).strip())
    try:
        header = next(rows, [])
        if not {"timestamp", "temperature"} <= set(header):
            raise InputError("expected the columns timestamp and temperature")
        for row in rows:
            if any(row[len(header) :]):
                raise InputError("there are more cells than headings")
            cells = dict(zip(header, row, strict=False))
            if (written := cells.get("temperature", "")) in BLANKS:
                continue
            try:
                yield parse_stamp(cells.get("timestamp", ""), timezone)[0], _degrees(written)
            except BadReading as bad:
                if bad.reason != "nonexistent_time":
                    raise
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _degrees(written: str) -> float:
    try:
        value = float(written.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        value = np.nan
    if not COLDEST <= value <= HOTTEST:
        raise InputError(f"{written[:40]!r} is not a temperature; leave a missing one blank")
    return value

"""The one reader of tables: a reading a row, a day a row or a meter a column."""

import re
from contextlib import closing
from typing import Any

import numpy as np
import polars as pl

from core.arrays import Ints, Mask
from core.errors import InputError
from core.fleet.intervals.rules import ESTIMATE, GAP
from core.meters.readings import ESTIMATED, REGISTER
from stream_app.files.intake import Intake
from stream_app.files.spool import Records, Spool, records_of
from stream_app.files.table import vocabulary as known
from stream_app.files.table.cells import UNREADABLE, CellReader, column_of, look_up
from stream_app.files.table.checks import (
    check_no_hidden_key,
    describe,
    skip_readings_above_the_header,
)
from stream_app.files.table.layout import Layout, find_layout
from stream_app.files.table.tables import Table
from stream_app.files.table.timing import CELL, UNITS, UNSTATED_LENGTH, Timing
from stream_app.messages.readings.fields import BadReading, check_zone, quoted

_UNKNOWN, _NOT_ENERGY = -1, -2
_MANY_COLUMNS = 1000
_UNIT_SUFFIX = r"^(.*\d)([km]?wh|k?w)$"


def read_table(table: Table, stem: str, intake: Intake) -> None:
    try:
        layout = find_layout(table.head, intake.options)
    except InputError as error:
        raise type(error)(f"{intake.source}: {error}") from None
    intake.say(describe(table, layout))
    skip_readings_above_the_header(table, layout, intake)
    cells = CellReader(table, layout, intake)
    timing = Timing(layout, cells.publisher, intake)
    rows = _RowReader(layout, cells, timing, stem, intake)
    with closing(Spool(CELL)) as spool:
        for frame in cells.body():
            read = rows.read(frame)
            if not len(spool):
                check_no_hidden_key(frame, read, layout, intake)
            timing.watch(read)
            spool.add(read)
        are_days = layout.shape != "days" and len(spool) and not cells.saw_time_of_day
        if are_days and not intake.options.interval_minutes:
            raise intake.error("dates have no time of day, and daily intervals cannot make hours")
        for meters in spool.groups(lambda read: read["meter"], check=intake.check_meter_size):
            timing.add(meters)
    timing.conclude()


class _RowReader:
    """Turns frames of text into CELL records, one for each row and series."""

    def __init__(
        self, layout: Layout, cells: CellReader, timing: Timing, stem: str, intake: Intake
    ) -> None:
        self._layout, self._cells, self._timing, self._intake = layout, cells, timing, intake
        self._series = layout.series
        self._meters: Ints | None = None
        if layout.shape == "meters":
            self._meters = np.array([self._meter(series.meter or "") for series in self._series])
            if (self._meters < 0).any():
                raise intake.error("a heading is not fit to be a meter id", layout.header_line)
        elif "meter" not in layout.columns:
            self._meters = np.array([intake.unnamed_meter(stem)])
        elif intake.options.meter_id:
            intake.say("has a meter column, so --meter-id is unused")

    def read(self, frame: pl.DataFrame) -> Records:
        frame, stamps, is_utc = self._usable_rows(frame)
        if not len(frame):
            return np.zeros(0, CELL)
        series, columns = self._series, self._layout.columns
        grid = records_of(CELL, len(frame) * len(series)).reshape(len(frame), len(series))
        grid["line"] = frame["line"].to_numpy()[:, None]
        grid["time"] = stamps[:, None] + [one.seconds_into_day for one in series]
        grid["is_utc"] = is_utc[:, None]
        grid["meter"] = self._by_row(frame, "meter", self._meter, self._meters)
        grid["clock"] = self._by_row(frame, "timezone", self._clock, self._clock(""))
        grid["minutes"] = self._lengths(frame, stamps)
        if "revision" in columns:
            grid["revision"] = self._revisions(frame)[:, None]
        direction = self._by_row(frame, "direction", _direction, 0)
        channel = self._by_row(frame, "direction", lambda c: (known.channel_of(c) or (0, 0))[1], 0)
        stated = np.array([_UNKNOWN if s.direction is None else s.direction for s in series])
        if len(series) > 1 or "direction" not in columns:
            direction = np.where((stated >= 0) & (direction != _NOT_ENERGY), stated, direction)
        heading = self._layout.words("quality")
        rank = self._by_row(frame, "quality", lambda c: known.quality_of(c, heading), _UNKNOWN)
        grid["flags"] = np.maximum(direction, 0) | (rank == ESTIMATE) * ESTIMATED
        grid["flags"] |= REGISTER * self._timing.are_registers
        grid["channel"] = channel
        unreadable = self._read_values(frame, grid)
        grid["value"] = np.where(rank == GAP, np.nan, grid["value"])

        keep = np.broadcast_to(direction != _NOT_ENERGY, grid.shape) & (grid["unit"] != _NOT_ENERGY)
        if not keep.all():
            self._intake.say("rows that are not electrical energy are left out")
        if len(series) > 1:
            # An empty cell among others is a meter, an hour or an export that does not exist.
            keep &= ~np.isnan(grid["value"]) | unreadable | (stated == stated.min()) & (stated > 0)
        for bad, reason in (
            (
                grid["meter"] == _UNKNOWN,
                "the meter id is empty, too long or has control characters",
            ),
            (grid["clock"] == _UNKNOWN, "unknown time zone"),
            (direction == _UNKNOWN, "unknown direction: it must say import, export or net"),
        ):
            self._intake.skip(grid["line"][keep & bad], reason)
            keep &= ~bad
        # These stay as gaps, so that an unreadable export is not taken for none.
        self._intake.skip(grid["line"][keep & unreadable], "the value is not a number")
        return grid.ravel().compress(keep.ravel())

    def _usable_rows(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, Ints, Mask]:
        headings, intake = self._layout.headings, self._intake
        if (frame["cells"].list.len() > len(headings)).any():
            spills = _joined(frame["cells"].list.slice(len(headings))) != ""
            intake.skip(frame["line"].filter(spills), "more cells than the header has")
            frame = frame.filter(~spills)
        if len(headings) > _MANY_COLUMNS:
            is_stub = frame["cells"].list.len() < len(headings) / 20
            stubs = frame.filter(is_stub)
            intake.skip(stubs["line"].filter(_joined(stubs["cells"]) != ""), "the row is cut short")
            frame = frame.filter(~is_stub)
        if not len(frame):
            return frame, np.zeros(0, np.int64), np.zeros(0, np.bool_)
        stamps, is_utc = self._cells.times(frame, "time")
        dated = stamps != UNREADABLE
        if not dated.all():
            undated = frame.filter(~dated)
            text = _joined(undated["cells"])
            is_header = text.str.to_lowercase() == re.sub(r"\s", "", "".join(headings)).lower()
            lines = undated["line"].filter((text != "") & ~is_header)
            intake.skip(lines, "the date or time is missing or unreadable")
        return frame.filter(dated), stamps[dated], is_utc[dated]

    def _by_row(self, frame: pl.DataFrame, role: str, meaning: Any, otherwise: Any) -> Any:
        if role not in self._layout.columns:
            return otherwise
        return look_up(column_of(frame, self._layout.columns[role]), meaning)[:, None]

    def _meter(self, cell: str) -> int:
        try:
            meter = known.meter_text(cell)
        except BadReading as fault:
            raise self._intake.error(f"{fault}: export it again with ids as text") from None
        try:
            return self._intake.meter_number(meter)
        except BadReading:
            return _UNKNOWN

    def _clock(self, cell: str) -> int:
        try:
            return self._timing.clock_number(cell and check_zone(cell), self._cells.clock)
        except BadReading:
            return _UNKNOWN

    def _lengths(self, frame: pl.DataFrame, starts: Ints) -> Any:
        """Minutes, where a heading or a cell states them."""
        if self._layout.shape == "days":
            return [series.minutes for series in self._series]
        if "end" not in self._layout.columns:
            return self._by_row(frame, "minutes", _minutes, UNSTATED_LENGTH)
        ends, _ = self._cells.times(frame, "end")
        minutes = (np.where(ends == UNREADABLE, starts, ends) - starts) // 60
        minutes += minutes % 5 == 4  # 00:00 to 00:59 is an hour.
        minutes += 1440 * (minutes <= -1380)  # 23:30 to 00:00, with one date.
        return np.where(ends == UNREADABLE, UNSTATED_LENGTH, minutes)[:, None]

    def _revisions(self, frame: pl.DataFrame) -> Ints:
        cells = column_of(frame, self._layout.columns["revision"]).str.strip_chars()
        counted = cells.cast(pl.Int64, strict=False).fill_null(0).to_numpy()
        stamped, _ = self._cells.times(frame, "revision")
        return np.where((stamped == UNREADABLE) | (counted > 0), counted, stamped)

    def _read_values(self, frame: pl.DataFrame, grid: Records) -> Mask:
        """Fill in values and units, and say which cells were not numbers."""
        grid["unit"] = [UNITS.index(series.unit) for series in self._series]
        for role, meaning in (("direction", _unit_mentioned), ("unit", _unit)):
            units = self._by_row(frame, role, meaning, 0)
            grid["unit"] = np.where(units, units, grid["unit"])
        cells = self._cells.value_cells(frame)
        if cells.str.contains("w", literal=True).any():
            units = look_up(cells.str.extract(_UNIT_SUFFIX, 2).fill_null(""), _unit)
            grid["unit"] = np.where(units, units, grid["unit"].ravel()).reshape(grid.shape)
            cells = cells.str.replace(_UNIT_SUFFIX, "${1}")
        if given := self._intake.options.unit:
            grid["unit"][grid["unit"] != _NOT_ENERGY] = UNITS.index(given.lower())
        if (unknown := (grid["unit"] == _UNKNOWN).any(1)).any():
            row = int(unknown.argmax())
            unit = quoted(column_of(frame, self._layout.columns["unit"])[row])
            cause = f"unknown unit {unit}: values must be in kWh, Wh, MWh, kW or W (--unit)"
            raise self._intake.error(cause, frame["line"][row])
        in_watts = np.isin(grid["unit"], [UNITS.index("wh"), UNITS.index("w")]).any()
        are_small = not (in_watts or self._timing.are_registers)
        values, unreadable = self._cells.numbers(cells, grid["line"].ravel(), are_small)
        grid["value"] = values.reshape(grid.shape)
        return unreadable.reshape(grid.shape)


def _joined(cells: pl.Series) -> pl.Series:
    return cells.list.join("").str.replace_all(r"\s", "")


def _direction(cell: str) -> int:
    channel = known.channel_of(cell)
    if channel is None:
        return _UNKNOWN
    return _NOT_ENERGY if channel.direction is None else channel.direction


def _unit_mentioned(cell: str) -> int:
    return UNITS.index(known.unit_in(cell))


def _unit(cell: str) -> int:
    if not cell or known.unit_in(cell):
        return _unit_mentioned(cell)
    return _NOT_ENERGY if known.is_other_quantity(cell) else _UNKNOWN


def _minutes(cell: str) -> int:
    number = re.fullmatch(r"(\d{1,6})([.,]0*)?", cell)
    return int(number[1]) if number else 0 if cell else UNSTATED_LENGTH

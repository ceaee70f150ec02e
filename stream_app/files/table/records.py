"""Turns a table's rows of text into records, one for each row and series."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from core.arrays import Ints, Mask
from core.fleet.intervals.rules import ACTUAL, ESTIMATE, GAP
from core.meters.readings import ESTIMATED, EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.spool import Records, records_of
from stream_app.files.table import vocabulary as known
from stream_app.files.table.cells import UNREADABLE, CellReader, Times
from stream_app.files.table.channels import UNSTATED, Channel, ChannelWords, argument
from stream_app.files.table.layout import Layout
from stream_app.files.table.other_rows import OtherRows
from stream_app.files.table.stamps import DAY
from stream_app.files.table.tables import column_of, look_up, trimmed
from stream_app.files.table.time_columns import period_number
from stream_app.files.table.timing import CELL, UNSTATED_LENGTH, Timing
from stream_app.files.table.values import UNITS
from stream_app.messages.readings.fields import BadReading, check_zone, quoted

_UNKNOWN, _NOT_ENERGY = -3, -2
_JOINT = "\ufeff"
_UNIT_SUFFIX = r"^(.*\d)([km]?wh|k?w)$"


class RecordReader:
    def __init__(
        self, layout: Layout, cells: CellReader, timing: Timing, stem: str, intake: Intake
    ) -> None:
        self._layout, self._cells, self._timing, self._intake = layout, cells, timing, intake
        self._series, self._words = layout.series, ChannelWords(intake)
        self._others = OtherRows(layout, cells, intake)
        self._stated = np.array([s.direction or UNSTATED for s in self._series])
        self._bands = np.array([(s.band and intake.band_number(s.band)) or 0 for s in self._series])
        self.channels: dict[str, int | None] = {}
        """The direction of each word met in the direction column."""
        self._meters: Ints | None = None
        if layout.kind == "meters":
            self._meters = np.array([self._meter(series.meter or "") for series in self._series])
            if (self._meters < 0).any():
                raise intake.error("a heading is not fit to be a meter id", layout.header_line)
        elif "meter" not in layout.columns:
            self._meters = np.array([intake.unnamed_meter(stem)])
        elif intake.options.meter_id:
            intake.say("has a meter column, so --meter-id is unused")

    def read(self, frame: pl.DataFrame) -> Records:
        frame, times = self._timed_rows(self._others.well_formed(frame))
        if not len(frame):
            return np.zeros(0, CELL)
        series, columns = self._series, self._layout.columns
        grid = records_of(CELL, len(frame) * len(series)).reshape(len(frame), len(series))
        grid["line"] = frame["line"].to_numpy()[:, None]
        grid["time"] = times.seconds[:, None] + [s.seconds_into_day + s.period for s in series]
        grid["is_utc"] = times.is_utc[:, None]
        grid["meter"] = self._by_row(frame, "meter", self._meter, self._meters)
        grid["clock"] = self._by_row(frame, "timezone", self._clock, self._clock(""))
        grid["minutes"] = self._lengths(frame, times.seconds)
        if "revision" in columns:
            grid["revision"] = self._revisions(frame)[:, None]
        direction, channel = self._directions(frame)
        quality = self._qualities(frame)
        grid["flags"] = np.maximum(direction, 0) | (quality == ESTIMATE) * ESTIMATED
        grid["channel"] = np.where(self._bands, self._bands, channel)
        unreadable, garbled = self._read_values(frame, grid, direction != _NOT_ENERGY)
        is_void = (quality == GAP) | (unreadable.any(1, keepdims=True) & self._bands.any())
        grid["value"] = np.where(is_void, np.nan, grid["value"])

        keep = (direction != _NOT_ENERGY) & (grid["unit"] != _NOT_ENERGY)
        if not keep.all():
            self._intake.say("rows that are not electrical energy are left out")
        if len(series) > 1:
            # An empty cell among others is a meter, an hour or an export that does not exist.
            keep &= ~np.isnan(grid["value"]) | unreadable | (self._stated == IMPORT)
        for role, reason in (
            (
                "meter",
                "the meter id is empty, too long or has control characters (--column meter=)",
            ),
            ("clock", "unknown time zone (--column timezone=)"),
        ):
            if (bad := keep & (grid[role] == _UNKNOWN)).any():
                exports = bad & (direction == EXPORT) & (np.abs(grid["value"]) > 0)
                self._intake.skip(grid["line"][bad], reason, exports.sum() > (bad & ~exports).sum())
                keep &= ~bad
        # These stay as gaps, so that an unreadable export is not taken for none.
        self._intake.skip(grid["line"][keep & garbled], "the value is not a number (--decimal)")
        self._intake.set_aside(
            grid["line"][keep & unreadable & ~garbled], "the value is not a number"
        )
        records: Records = grid.ravel().compress(keep.ravel())
        if self._layout.is_numbered:
            self._timing.periods.watch(records)
        return records

    def _timed_rows(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, Times]:
        if not len(frame):
            return frame, Times(np.zeros(0, np.int64), np.zeros(0, np.bool_), np.zeros(0, np.int64))
        times = self._cells.times(frame, "time")
        is_timed = times.seconds != UNREADABLE
        if self._layout.is_numbered:
            numbers = np.ravel(self._by_row(frame, "period", period_number, 0))
            is_timed &= numbers >= 0
            midnights = (np.where(is_timed, times.seconds, 0) + times.offset) // DAY * DAY
            times = Times(midnights + numbers, np.zeros_like(is_timed), times.offset)
        self._others.account_for(frame, is_timed)
        if not is_timed.all():
            frame, times = frame.filter(is_timed), times.take(is_timed)
        if len(frame):
            self._timing.span.watch(times)
        return frame, times

    def _by_row(
        self, frame: pl.DataFrame, role: str, meaning: Callable[[str], int], otherwise: Any
    ) -> Any:
        if role not in self._layout.columns:
            return otherwise
        return look_up(self._cells.of_role(frame, role), meaning)[:, None]

    def _qualities(self, frame: pl.DataFrame) -> Any:
        """The first column may declare a gap; any may declare an estimate."""
        qualities: Any = _UNKNOWN
        for column in reversed(self._layout.all_of("quality") + self._layout.all_of("direction")):
            is_quality = column in self._layout.all_of("quality")
            heading = known.words(self._layout.headings[column]) if is_quality else ""
            own = look_up(column_of(frame, column), partial(known.quality_of, heading=heading))
            qualities = np.minimum(own[:, None], np.where(qualities == ESTIMATE, ESTIMATE, ACTUAL))
        return qualities

    def _directions(self, frame: pl.DataFrame) -> tuple[Any, Any]:
        """Each record's direction, and each row's channel."""
        columns, stated = self._layout.all_of("direction"), self._stated
        if not columns:
            titled = self._others.sections.directions(frame["line"].to_numpy())
            return (
                stated if titled is None else np.where(titled[:, None] == EXPORT, EXPORT, stated)
            ), 0
        labels = pl.select(pl.concat_str([column_of(frame, c) for c in columns], separator=_JOINT))
        found = look_up(labels.to_series(), self._channel)
        direction, channel = found[:, :1], found[:, 1:]
        if (unknown := direction[:, 0] == _UNKNOWN).any():
            words = column_of(frame, columns[0]).filter(unknown).unique(maintain_order=True)
            ignored = argument(f"ignore={self._layout.name(columns[0])}")
            also = f"; or give --column {ignored} if the column says nothing of direction"
            line = frame["line"][int(unknown.argmax())]
            raise self._words.unknown([trimmed(word) for word in words[:6]], line, also)
        # Where columns state the directions, a row can only say that it is not electricity.
        is_open = (direction == UNSTATED) | ((len(stated) > 1) & (direction != _NOT_ENERGY))
        direction = np.where(is_open & (stated != UNSTATED), stated, direction)
        return np.where(direction == UNSTATED, IMPORT, direction), channel

    def _channel(self, labels: str) -> tuple[int, int]:
        word, *further = map(trimmed, labels.split(_JOINT))
        first = self._words.find(word)
        if first is None and (len(self._stated) == 1 or UNSTATED in self._stated):
            return _UNKNOWN, 0
        channels = [first or Channel(UNSTATED), *filter(None, map(self._words.find, further))]
        self.channels[word] = channels[0].direction
        directions = [channel.direction for channel in channels]
        if None in directions:
            return _NOT_ENERGY, 0
        direction = next((d for d in directions if d is not None and d != UNSTATED), UNSTATED)
        band = " ".join(channel.band for channel in channels if channel.band)
        return direction, self._words.number(
            Channel(direction, max(c.number for c in channels), band)
        )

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
            return self._timing.clock_number(cell and check_zone(cell))
        except BadReading:
            return _UNKNOWN

    def _lengths(self, frame: pl.DataFrame, starts: Ints) -> Any:
        """Minutes, where a heading or a cell states them."""
        if self._layout.kind == "days":
            return [series.minutes for series in self._series]
        if "end" not in self._layout.columns or self._layout.is_numbered:
            return self._by_row(frame, "minutes", _minutes, UNSTATED_LENGTH)
        ends = self._cells.times(frame, "end").seconds
        minutes = (np.where(ends == UNREADABLE, starts, ends) - starts) // 60
        minutes += minutes % 5 == 4  # 00:00 to 00:59 is an hour.
        minutes += 1440 * (minutes <= -1380)  # 23:30 to 00:00, with one date.
        return np.where(ends == UNREADABLE, UNSTATED_LENGTH, minutes)[:, None]

    def _revisions(self, frame: pl.DataFrame) -> Ints:
        cells = column_of(frame, self._layout.columns["revision"]).str.strip_chars()
        counted = cells.cast(pl.Int64, strict=False).fill_null(0).to_numpy()
        stamped = self._cells.times(frame, "revision").seconds
        return np.where((stamped == UNREADABLE) | (counted > 0), counted, stamped)

    def _read_values(self, frame: pl.DataFrame, grid: Records, wanted: Any) -> tuple[Mask, Mask]:
        """Fill in values and units. Say which cells are not numbers, and which have digits."""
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
        if (unknown := ((grid["unit"] == _UNKNOWN) & wanted).any(1)).any():
            row = int(unknown.argmax())
            unit = quoted(column_of(frame, self._layout.columns["unit"])[row])
            cause = f"unknown unit {unit}: values must be in kWh, Wh, MWh, kW or W (--unit)"
            raise self._intake.error(cause, frame["line"][row])
        in_watts = np.isin(grid["unit"], [UNITS.index("wh"), UNITS.index("w")]).any()
        are_small = not (in_watts or self._timing.are_registers)
        values, unreadable = self._cells.numbers(cells, grid["line"].ravel(), are_small)
        grid["value"] = values.reshape(grid.shape)
        garbled = (
            unreadable & cells.str.contains(r"\d").to_numpy() if unreadable.any() else unreadable
        )
        return unreadable.reshape(grid.shape), garbled.reshape(grid.shape)


def _unit_mentioned(cell: str) -> int:
    return UNITS.index(known.unit_in(cell))


def _unit(cell: str) -> int:
    if not cell or known.unit_in(cell):
        return _unit_mentioned(cell)
    return _NOT_ENERGY if known.is_other_quantity(cell) else _UNKNOWN


def _minutes(cell: str) -> int:
    return (known.minutes_in(cell) or 0) if cell else UNSTATED_LENGTH

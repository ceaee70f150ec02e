"""Reads a table's stamps and numbers, looking through the whole file where one is ambiguous."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from core.arrays import Doubles, Ints, Mask
from core.errors import InputError
from core.meters.clock import day_date
from stream_app.files.intake import Intake
from stream_app.files.table import vocabulary as known
from stream_app.files.table.layout import Layout
from stream_app.files.table.numbers import marks_in, parse_numbers, tidy
from stream_app.files.table.stamps import (
    DAY,
    ORDERS,
    Stamp,
    abbreviation_offset,
    order_of_a_run,
    parse_clock,
    parse_stamp,
    viable_orders,
)
from stream_app.files.table.tables import FRAME_CELLS, Table, column_of, look_up, trimmed
from stream_app.messages.readings.fields import quoted

UNREADABLE = np.iinfo(np.int64).min
_ZONED = 1_000_000
"""Added to a stamp's offset, so that 0 can mean that it has none."""
_JOINT = "\ufeff"
_MANY_STAMPS = 2000
_DATE_AND_CLOCK = (
    rf"^(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}})[T {_JOINT}](\d\d?:\d\d[\d:.+-]*(?:Z| [AP]M)?)$"
)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Times(NamedTuple):
    """A column's stamps."""

    seconds: Ints
    """Since 1970: in UTC where the stamp has an offset, and else on its own clock."""
    is_utc: Mask
    offset: Ints

    def take(self, rows: Mask) -> "Times":
        return Times(self.seconds[rows], self.is_utc[rows], self.offset[rows])


class CellReader:
    """Settles the date order and the decimal mark when a cell first needs them."""

    def __init__(self, table: Table, layout: Layout, intake: Intake) -> None:
        self._table, self._layout, self._intake = table, layout, intake
        options = intake.options
        headed_utc = any(known.UTC.search(layout.words(role)) for role in ("time", "date"))
        self.clock = (
            options.stamp_timezone
            or ("UTC" if headed_utc else self._layout.publisher.get("stamp_timezone"))
            or options.timezone
        )
        self.date_order, self.decimal = options.date_order, options.decimal
        self.saw_time_of_day = self.saw_hour_24 = False

    def body(self) -> Iterator[pl.DataFrame]:
        """The rows below the header. A role that is filled down gets a column of its name."""
        above = dict.fromkeys(self._layout.filled_down, "")
        for frame in self._table.frames():
            below = frame.filter(pl.col("line") > self._layout.header_line)
            for role in above if len(below) else ():
                below = below.with_columns(self._filled_down(below, role, above[role]).alias(role))
                above[role] = below[role][-1]
            yield from below.iter_slices(max(1, FRAME_CELLS // len(self._layout.series)))

    def _filled_down(self, frame: pl.DataFrame, role: str, above: str) -> pl.Series:
        cells = column_of(frame, self._layout.columns[role])
        is_own = look_up(cells, bool if role == "meter" else lambda c: bool(parse_stamp(c)), bool)
        return cells.set(pl.Series(~is_own), None).forward_fill().fill_null(above)

    def of_role(self, frame: pl.DataFrame, role: str) -> pl.Series:
        is_filled = role in self._layout.filled_down
        return frame[role] if is_filled else column_of(frame, self._layout.columns[role])

    def value_cells(self, frame: pl.DataFrame) -> pl.Series:
        """Row by row, the cells of every series."""
        columns = [series.column for series in self._layout.series]
        if len(columns) == 1:
            return tidy(column_of(frame, columns[0]))
        return tidy(frame["cells"].list.gather(columns, null_on_oob=True).explode())

    def times(self, frame: pl.DataFrame, role: str) -> Times:
        cells = self.of_role(frame, role)
        dated = "date" if "date" in self._layout.columns else "time"
        if role not in (dated, "revision"):
            cells = self.of_role(frame, dated) + _JOINT + cells
        try:
            seconds, zones = self._look_up_stamps(cells).T
        except _CellFault as fault:
            line = frame["line"].filter(cells.str.contains(fault.text, literal=True))[0]
            raise self._intake.error(f"{quoted(fault.text)} {fault}", line) from None
        return Times(seconds, zones != 0, np.where(zones, zones - _ZONED, 0))

    def _look_up_stamps(self, cells: pl.Series) -> Ints:
        if cells.n_unique() < _MANY_STAMPS:
            return look_up(cells, self._seconds)
        # A long series has a new stamp in every row, but few dates and few times of day.
        dates, clocks = cells.str.extract_groups(_DATE_AND_CLOCK).struct.unnest().get_columns()
        days = look_up(dates.fill_null(cells), self._seconds)
        times = look_up(clocks.fill_null("0:00"), _seconds_into_day)
        self.saw_hour_24 |= bool(clocks.str.starts_with("24:").any())
        self.saw_time_of_day |= clocks.null_count() < len(clocks)
        unreadable = (days[:, :1] == UNREADABLE) | (times[:, :1] == UNREADABLE)
        return np.where(unreadable, UNREADABLE, days + times)

    def _seconds(self, cells: str) -> tuple[int, int]:
        """Of a stamp, or of a date joined to a time. A whole stamp needs no date before it."""
        *first, last = map(trimmed, cells.split(_JOINT))
        clock = parse_clock(last) if first else None
        text = first[0] if clock else last
        stamp = parse_stamp(text)
        if stamp is None:
            return UNREADABLE, 0
        day = stamp.days[ORDERS.index(self._order(text)) if stamp.needs_order else 0]
        if day is None:
            if self._intake.options.date_order:
                return UNREADABLE, 0
            raise _CellFault(text, "does not have the order of the other dates (--date-order)")
        self.saw_time_of_day |= bool(clock or stamp.clock)
        seconds, zone = clock or stamp.clock or (0, None)
        self.saw_hour_24 |= seconds == DAY
        if isinstance(zone, str):
            try:
                zone = abbreviation_offset(zone, self.clock, day_date(day).year)
            except InputError as error:
                raise _CellFault(last, f"cannot be read: {error}") from None
        return (day * DAY + seconds - (zone or 0) + 30) // 60 * 60, _zoned(zone)

    def _order(self, text: str) -> str:
        if self.date_order is None:
            self.date_order, evidence = self._find_date_order(text)
            self._intake.say(
                f"dates are {_ORDER_NAMES[self.date_order]}, {evidence} (--date-order)"
            )
        return self.date_order

    def _find_date_order(self, text: str) -> tuple[str, str]:
        columns = self._layout.columns
        dated = columns.get("date", columns["time"])
        dates: set[Stamp] = set()
        revisions: set[Stamp] = set()
        for frame in self.body():
            for found, column in ((dates, dated), (revisions, columns.get("revision", dated))):
                stamps = map(parse_stamp, map(trimmed, column_of(frame, column).unique()))
                found |= {s._replace(clock=None) for s in stamps if s and s.needs_order}
            orders = viable_orders(dates | revisions)
            if len(orders) == 1:
                return orders[0], "as no other order fits"
            if not orders:
                raise _CellFault(text, "is among dates that no one order fits (--date-order)")
        if order := order_of_a_run(dates, orders):
            return order, "as only then do they follow one another"
        usual = [o for o in orders if all(o in stamp.usual_orders for stamp in dates | revisions)]
        if len(usual) == 1:
            return usual[0], "the only usual order that fits"
        if self._layout.publisher.get("date_order") in orders:
            return self._layout.publisher["date_order"], "as in that market's files"
        ways = " or ".join(_ORDER_NAMES[order] for order in usual or orders)
        flags = " or ".join(f"--date-order {order}" for order in usual or orders)
        raise _CellFault(text, f"could be {ways}: say which with {flags}")

    def numbers(self, cells: pl.Series, lines: Ints, are_small: bool) -> tuple[Doubles, Mask]:
        """`are_small` says that values in the thousands are not to be expected."""

        def decimal_mark(position: int) -> str:
            self.decimal = self.decimal or self._find_decimal(cells[position], are_small)
            if self.decimal is None:
                raise self._intake.error(
                    f"{cells[position]!r} could be a decimal or thousands: say which with "
                    "--decimal point or --decimal comma",
                    lines[position],
                )
            return self.decimal

        return parse_numbers(cells, decimal_mark)

    def _find_decimal(self, example: str, are_small: bool) -> str | None:
        shown = "comma" if "," in example else "point"
        marks: set[str] = set()
        for frame in self.body():
            if marks := marks_in(self.value_cells(frame)):
                break
        if len(marks) == 1:
            mark = marks.pop()
        elif shown == self._table.decimal or (are_small and (marks or not self._table.decimal)):
            mark = shown
        else:
            return None
        if "comma" in (mark, shown):
            self._intake.say(f"the decimal mark is a {mark} (--decimal)")
        return mark


def _zoned(offset: int | str | None) -> int:
    return 0 if offset is None else _ZONED + int(offset)


def _seconds_into_day(text: str) -> tuple[int, int]:
    clock = parse_clock(text)
    if clock is None:
        return UNREADABLE, 0
    return (clock.seconds - int(clock.zone or 0) + 30) // 60 * 60, _zoned(clock.zone)


class _CellFault(Exception):
    """A stamp that stops the file. Its line is looked up afterwards."""

    def __init__(self, text: str, cause: str) -> None:
        super().__init__(cause)
        self.text = text

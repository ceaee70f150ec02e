"""Reads a table's stamps and numbers, looking through the whole file where one is ambiguous."""

from collections.abc import Callable, Iterator
from typing import Any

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
from stream_app.files.table.tables import FRAME_CELLS, Table, trimmed
from stream_app.messages.readings.fields import quoted

UNREADABLE = np.iinfo(np.int64).min
_JOINT = "\ufeff"
_MANY_STAMPS = 2000
_DATE_AND_CLOCK = (
    rf"^(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}})[T {_JOINT}](\d\d?:\d\d[\d:.+-]*(?:Z| [AP]M)?)$"
)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def column_of(frame: pl.DataFrame, column: int) -> pl.Series:
    return frame["cells"].list.get(column, null_on_oob=True).fill_null("")


def look_up(cells: pl.Series, meaning: Callable[[str], Any], dtype: Any = np.int64) -> Any:
    """Each cell's meaning, worked out once for each distinct text."""
    distinct = cells.unique(maintain_order=True)
    meanings = np.array([meaning(trimmed(text)) for text in distinct.to_list()], dtype)
    positions = cells.replace_strict(distinct, pl.int_range(len(distinct), eager=True))
    return meanings[positions.to_numpy()]


class CellReader:
    """Settles the date order and the decimal mark when a cell first needs them."""

    def __init__(self, table: Table, layout: Layout, intake: Intake) -> None:
        self._table, self._layout, self._intake = table, layout, intake
        options = intake.options
        self.publisher = known.PUBLISHERS.get(layout.words("meter").replace(" ", ""), {})
        headed_utc = any(known.UTC.search(layout.words(role)) for role in ("time", "date"))
        self.clock = (
            options.stamp_timezone
            or ("UTC" if headed_utc else self.publisher.get("stamp_timezone"))
            or options.timezone
        )
        self._order, self._decimal = options.date_order, options.decimal
        self.saw_time_of_day = False

    def body(self) -> Iterator[pl.DataFrame]:
        for frame in self._table.frames():
            below = frame.filter(pl.col("line") > self._layout.header_line)
            yield from below.iter_slices(max(1, FRAME_CELLS // len(self._layout.series)))

    def value_cells(self, frame: pl.DataFrame) -> pl.Series:
        """Row by row, the cells of every series."""
        columns = [series.column for series in self._layout.series]
        if len(columns) == 1:
            return tidy(column_of(frame, columns[0]))
        return tidy(frame["cells"].list.gather(columns, null_on_oob=True).explode())

    def times(self, frame: pl.DataFrame, role: str) -> tuple[Ints, Mask]:
        """Seconds since 1970 on the stamp's own clock, and where that clock is UTC."""
        columns = self._layout.columns
        cells = column_of(frame, columns[role])
        dated = {"time": columns.get("date"), "end": columns.get("date", columns["time"])}.get(role)
        if dated is not None:
            cells = column_of(frame, dated) + _JOINT + cells
        try:
            seconds, is_utc = self._look_up_stamps(cells).T
        except _CellFault as fault:
            line = frame["line"].filter(cells.str.contains(fault.text, literal=True))[0]
            raise self._intake.error(f"{quoted(fault.text)} {fault}", line) from None
        return seconds, is_utc == 1

    def _look_up_stamps(self, cells: pl.Series) -> Ints:
        if cells.n_unique() < _MANY_STAMPS:
            return look_up(cells, self._seconds)
        # A long series has a new stamp in every row, but few dates and few times of day.
        dates, clocks = cells.str.extract_groups(_DATE_AND_CLOCK).struct.unnest().get_columns()
        days = look_up(dates.fill_null(cells), self._seconds)
        times = look_up(clocks.fill_null("0:00"), _seconds_into_day)
        self.saw_time_of_day |= clocks.null_count() < len(clocks)
        unreadable = (days[:, :1] == UNREADABLE) | (times[:, :1] == UNREADABLE)
        return np.where(unreadable, UNREADABLE, days + times)

    def _seconds(self, cells: str) -> tuple[int, bool]:
        """Of a stamp, or of a date joined to a time. A whole stamp needs no date before it."""
        *first, last = map(trimmed, cells.split(_JOINT))
        clock = parse_clock(last) if first else None
        text = first[0] if clock else last
        stamp = parse_stamp(text)
        if stamp is None:
            return UNREADABLE, False
        day = stamp.days[ORDERS.index(self._date_order(text)) if stamp.needs_order else 0]
        if day is None:
            if self._intake.options.date_order:
                return UNREADABLE, False
            raise _CellFault(text, "does not have the order of the other dates (--date-order)")
        self.saw_time_of_day |= bool(clock or stamp.clock)
        seconds, zone = clock or stamp.clock or (0, None)
        if isinstance(zone, str):
            try:
                zone = abbreviation_offset(zone, self.clock, day_date(day).year)
            except InputError as error:
                raise _CellFault(last, f"cannot be read: {error}") from None
        return (day * DAY + seconds - (zone or 0) + 30) // 60 * 60, zone is not None

    def _date_order(self, text: str) -> str:
        if self._order is None:
            self._order, evidence = self._find_date_order(text)
            self._intake.say(f"dates are {_ORDER_NAMES[self._order]}, {evidence} (--date-order)")
        return self._order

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
        if self.publisher.get("date_order") in orders:
            return self.publisher["date_order"], "as in that market's files"
        ways = " or ".join(_ORDER_NAMES[order] for order in usual or orders)
        flags = " or ".join(f"--date-order {order}" for order in usual or orders)
        raise _CellFault(text, f"could be {ways}: say which with {flags}")

    def numbers(self, cells: pl.Series, lines: Ints, are_small: bool) -> tuple[Doubles, Mask]:
        """`are_small` says that values in the thousands are not to be expected."""

        def decimal_mark(position: int) -> str:
            self._decimal = self._decimal or self._find_decimal(cells[position], are_small)
            if self._decimal is None:
                raise self._intake.error(
                    f"{cells[position]!r} could be a decimal or thousands: say which with "
                    "--decimal point or --decimal comma",
                    lines[position],
                )
            return self._decimal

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


def _seconds_into_day(text: str) -> tuple[int, bool]:
    clock = parse_clock(text)
    if clock is None:
        return UNREADABLE, False
    return (clock.seconds - int(clock.zone or 0) + 30) // 60 * 60, clock.zone is not None


class _CellFault(Exception):
    """A stamp that stops the file. Its line is looked up afterwards."""

    def __init__(self, text: str, cause: str) -> None:
        super().__init__(cause)
        self.text = text

"""What only a meter's whole series can tell: its intervals' lengths, and so their instants."""

import numpy as np

from core.arrays import Ints
from core.meters.readings import AMBIGUOUS, REGISTER
from stream_app.files.hourly_csv import HEADINGS
from stream_app.files.intake import Intake
from stream_app.files.spool import Records
from stream_app.files.table import clocks
from stream_app.files.table import vocabulary as known
from stream_app.files.table.cells import CellReader
from stream_app.files.table.layout import Layout
from stream_app.files.table.periods import Periods
from stream_app.files.table.spacing import follow_step_changes, infer_minutes, mend_odd_ends
from stream_app.files.table.span import Span, closing_midnights
from stream_app.files.table.stamps import DAY
from stream_app.files.table.values import kwh_of, often_fall
from stream_app.messages.readings.fields import INTERVALS

CELL = np.dtype(
    [
        ("meter", np.int32),
        ("time", np.int64),  # Seconds since 1970 on `clock`, or in UTC.
        ("is_utc", np.bool_),
        ("clock", np.int16),
        ("minutes", np.int32),
        ("value", np.float64),
        ("unit", np.int8),
        ("flags", np.uint8),
        ("channel", np.uint8),
        ("revision", np.int64),
        ("line", np.int64),
    ]
)
UNSTATED_LENGTH = np.iinfo(np.int32).min


class Timing:
    """Sees a table's stamps once in file order, then its records by meter to finish them."""

    def __init__(self, layout: Layout, cells: CellReader, intake: Intake) -> None:
        self._layout, self._cells, self._intake = layout, cells, intake
        headings = [known.words(layout.headings[series.column]) for series in layout.series]
        self.are_registers = intake.options.register or (
            layout.kind == "long" and all(map(known.REGISTER_WORDS.search, headings))
        )
        self.span, self.periods = Span(layout, intake), Periods(layout, intake)
        self._clocks: dict[tuple[str, bool], int] = {}
        self.units: set[int] = set()
        self.lengths: set[int] = set()
        self.zones: set[str] = set()
        self.stamp = self.stamp_evidence = ""

    def clock_number(self, own_zone: str) -> int:
        clock = own_zone or self._cells.clock, bool(own_zone)
        return self._clocks.setdefault(clock, len(self._clocks))

    def finish(self, cells: Records) -> dict[str, Records]:
        """The intake's columns for whole meters' records, which are in file order by meter."""
        intake = self._intake
        if self._layout.is_numbered:
            cells = self.periods.place(cells, {n: zone for (zone, _), n in self._clocks.items()})
        if not len(cells):
            return {}
        if self.are_registers and not (intake.options.register or self.units):
            self.are_registers = not often_fall(cells)
        newest_first = _runs_backwards(cells)
        minutes, at_end = self._intervals(cells, newest_first)
        start, state = cells["time"] - 60 * minutes * at_end, np.zeros(len(cells), np.int64)
        for (zone, is_own), number in self._clocks.items():
            on_clock = cells["clock"] == number
            if is_own:
                intake.zones |= dict.fromkeys(np.unique(cells["meter"][on_clock]).tolist(), zone)
            if (local := on_clock & ~cells["is_utc"]).any():
                self.zones.add(zone)
                walls, lengths = start[local], minutes[local]
                clocks.on_the_new_clock(walls, lengths, zone)
                start[local], state[local] = clocks.instants_of(cells[local], walls, zone, at_end)
                minutes[local] = clocks.across_clock_changes(start[local], lengths, zone)
        if "end" in self._layout.columns:
            mend_odd_ends(cells, start, minutes)
        kwh = kwh_of(cells, minutes, self.are_registers, intake)
        self.units.update(np.unique(cells["unit"]).tolist())
        self.lengths.update(np.intersect1d(minutes, INTERVALS).tolist())
        intake.skip(
            cells["line"][(state == clocks.SKIPPED) & (np.nan_to_num(kwh) != 0)],
            "the clock skipped this time, so the stamps may be in standard time all year: if so, "
            "give --stamp-timezone, such as UTC, or Etc/GMT-1 for UTC+1",
            alters_hours=not self.are_registers,
        )
        order, twice = np.arange(len(cells)), np.flatnonzero(state == clocks.TWICE)
        if newest_first:
            order[twice] = twice[::-1]
        order = order[state[order] != clocks.SKIPPED]
        columns = {name: cells[name] for name in ("meter", "channel", "revision", "line")}
        flags = cells["flags"] | np.where(state == clocks.TWICE, AMBIGUOUS, 0)
        flags |= REGISTER * self.are_registers
        columns |= {"start": start, "kwh": kwh, "minutes": minutes, "flags": flags}
        return {name: column[order] for name, column in columns.items()}

    def _intervals(self, cells: Records, newest_first: bool) -> tuple[Ints, bool]:
        """Each record's minutes, and whether its time is its end."""
        if self.are_registers:
            return np.full(len(cells), 60), False
        minutes = cells["minutes"].astype(np.int64)
        if self._layout.kind == "days" or self._layout.is_numbered:
            return minutes, False
        if given := self._intake.options.interval_minutes:
            minutes[:] = given
        if (unstated := minutes == UNSTATED_LENGTH).any():
            minutes[unstated] = self._infer_minutes(cells[unstated])
        closing = np.zeros(len(cells), np.bool_)
        if "date" in self._layout.columns and self.stamp != "start":
            closing = closing_midnights(cells, newest_first)
        if not self.stamp:
            closes_days = closing.any() and closing[cells["time"] % DAY == 0].all()
            self.stamp, self.stamp_evidence = self.span.stamp(
                int(minutes[cells["time"].argmin()]), bool(closes_days) or self._cells.saw_hour_24
            )
        if at_end := self.stamp == "end":
            cells["time"] += 60 * (cells["time"] % 300 == 240) + DAY * closing
        if unstated.all():
            follow_step_changes(cells["meter"], cells["time"], minutes, at_end)
        return minutes, at_end

    def _infer_minutes(self, cells: Records) -> Ints:
        inferred = infer_minutes(cells["meter"], cells["time"])
        if self._layout.headings == HEADINGS:
            inferred = np.minimum(inferred, 60)  # Our own output, with gaps.
        if not np.isin(inferred, INTERVALS).any():
            raise self._intake.error(
                f"stamps are {inferred.min():,} minutes apart, and only intervals of 5, 10, "
                "15, 30 or 60 can make hours: if the rest are missing, give --interval-minutes; "
                "if the values are running totals, give --register"
            )
        return inferred


def _runs_backwards(cells: Records) -> bool:
    steps = np.diff(cells["time"])[np.diff(cells["meter"]) == 0]
    return bool((steps < 0).sum() > (steps > 0).sum())

"""Intervals that are numbered within their day: hours, and settlement or trading periods."""

import numpy as np

from core.arrays import Ints, Mask
from stream_app.files.intake import Intake
from stream_app.files.spool import Records
from stream_app.files.table import vocabulary as known
from stream_app.files.table.clocks import SKIPPED, localised
from stream_app.files.table.layout import Layout
from stream_app.files.table.stamps import DAY
from stream_app.messages.readings.fields import INTERVALS


class Periods:
    """Until it is placed, a record's time is its day's midnight plus its number, in seconds."""

    def __init__(self, layout: Layout, intake: Intake) -> None:
        self._layout, self._intake = layout, intake
        self._heading = layout.words("period")
        self._numbers: set[int] = set()
        self._days: set[int] = set()
        self.first = 1
        self.minutes = 0

    def watch(self, cells: Records) -> None:
        self._numbers.update(np.unique(cells["time"] % DAY).tolist())
        self._days.update(np.unique(cells["time"] // DAY).tolist())

    @property
    def are_hours(self) -> bool:
        return bool(known.HOUR_NUMBER.fullmatch(self._heading)) and max(self._numbers) <= 25

    def place(self, cells: Records, zones: dict[int, str]) -> Records:
        """Give the records their starts and lengths. `zones` is by the number of the clock."""
        if not self.minutes:
            self.first = self._first_number()
            self.minutes = self._length(cells)
        step = 60 * self.minutes
        midnights = cells["time"] // DAY * DAY
        into_day = (cells["time"] - midnights - self.first) * step
        cells["time"], cells["minutes"] = midnights + into_day, self.minutes
        is_beyond = into_day >= DAY
        for number, zone in zones.items():
            rows = np.flatnonzero(cells["clock"] == number)
            if len(rows):
                opens, closes = (localised(midnights[rows] + s, zone)[0] for s in (0, DAY))
                changes = closes - opens != DAY
                rows, opens, lengths = rows[changes], opens[changes], (closes - opens)[changes]
            if len(rows):
                counted, early = self._conventions(cells[rows], into_day[rows], lengths, zone)
                cells["time"][rows] = np.where(counted, opens + into_day[rows], cells["time"][rows])
                cells["time"][rows] -= 3600 * early
                cells["is_utc"][rows] = counted
                is_beyond[rows] = into_day[rows] >= np.where(counted, lengths, DAY)
        self._intake.skip(
            cells["line"][is_beyond & (np.abs(cells["value"]) > 0)],
            "the day has no interval of this number (--timezone, --interval-minutes)",
            alters_hours=True,
        )
        return cells[~is_beyond]

    def _conventions(
        self, cells: Records, into_day: Ints, lengths: Ints, zone: str
    ) -> tuple[Mask, Mask]:
        """When the clocks change, numbers either count on from midnight or follow the clock.

        Says which rows count on, and which follow the clock but name the hour that it skips.
        """
        days = cells["meter"].astype(np.int64) << 32 | (cells["time"] - into_day) // DAY
        _, day = np.unique(days, return_inverse=True)

        def any_in_day(rows: Mask) -> Mask:
            return (np.bincount(day, rows) > 0)[day]

        is_filled = np.abs(cells["value"]) > 0
        is_skipped = localised(cells["time"], zone)[1] == SKIPPED
        is_cut_short = ~any_in_day(into_day >= DAY - 60 * self.minutes)
        names_a_side = known.START.search(self._heading) or known.END.search(self._heading)
        usually_counts = not (self.are_hours and (names_a_side or self.first == 0))
        counts = is_cut_short & usually_counts
        in_autumn = counts | any_in_day(into_day >= DAY)
        in_spring = counts | any_in_day(is_skipped & is_filled)
        in_spring &= ~any_in_day(is_filled & (into_day >= lengths))
        counted = np.where(lengths > DAY, in_autumn, in_spring)
        is_before = localised(cells["time"] + 3600, zone)[1] == SKIPPED
        return counted, ~counted & is_skipped & ~any_in_day(is_before)

    def _first_number(self) -> int:
        lowest, stamp = min(self._numbers), self._intake.options.stamp
        if not self.are_hours:
            return min(lowest, 1)
        if stamp:
            return int(stamp == "end")
        if known.START.search(self._heading) or known.END.search(self._heading):
            return int(not known.START.search(self._heading))
        if lowest == 0:
            return 0
        if max(self._numbers) >= 24 or "first_hour" in self._layout.publisher:
            return 1
        if lowest == 1:
            raise self._intake.error(
                "the hours start at 1: give --stamp end if hour 1 ends at 01:00, or --stamp start "
                "if it starts then"
            )
        return 0

    def _length(self, cells: Records) -> int:
        stated = np.intersect1d(cells["minutes"], INTERVALS).tolist()
        if self._layout.kind == "days":
            return self._layout.series[0].minutes
        if given := self._intake.options.interval_minutes:
            return given
        if len(stated) > 1:
            raise self._intake.error("numbered intervals must have one length: split the file")
        if stated or self.are_hours:
            return int(stated[0]) if stated else 60
        count = max(self._numbers) + 1 - self.first
        for minutes in INTERVALS:
            # One day of 24 could as well be the first half of 48.
            if count * minutes in (1380, 1440, 1500) and (minutes < 60 or len(self._days) > 1):
                return minutes
        if (
            count <= 50
            and count not in (23, 24, 25)
            and known.HALF_HOUR_PERIOD.search(self._heading)
        ):
            return 30
        raise self._intake.error(
            f"periods numbered up to {max(self._numbers)} do not show their length: "
            "give --interval-minutes"
        )

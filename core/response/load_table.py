"""Homes' readings side by side, for assessment: those asked for, and a sample of the others."""

import heapq
import zlib
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Floats, Ints, Mask
from core.errors import InputError
from core.meters.clock import SLOTS, local_day
from core.meters.results import ClosedDays
from core.response.events import Event
from core.response.timing import Hour

MAX_OTHER_HOMES = 4000
"""How many homes that were not called are kept to compare with. More add little precision."""
MAX_HOME_DAYS = 100_000_000
"""10 GB."""


def lot(meter: str) -> int:
    """A home's place in the draw for a sample. It does not depend on the order of the readings."""
    return zlib.crc32(meter.encode()) * 2654435761 % 2**32


@dataclass(frozen=True)
class LoadTable:
    meters: list[str]
    """In the order of their lots, so that any first rows are a fair sample."""
    zones: list[str]
    zone_of: Ints
    first_day: int
    lookback_days: int
    """How many days before each event are used."""
    kwh: Floats
    """Homes x days x SLOTS. Holes, outliers and estimated readings are NaN."""
    called: Mask
    """Homes x days: whether any event called the home that day."""

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {meter: row for row, meter in enumerate(self.meters)}

    def rows(self, meters: Iterable[str]) -> Ints:
        """-1 for a home that has no readings."""
        return np.array([self._row_of.get(meter, -1) for meter in meters], np.int64)

    def by_zone(self, rows: Ints) -> Iterator[tuple[str, Ints]]:
        """Each zone with the positions in `rows` of its homes, the commonest zone first."""
        numbers = np.where(rows >= 0, self.zone_of[rows], -1) if self.meters else rows
        counts = np.bincount(numbers[numbers >= 0])
        for number in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
            yield self.zones[number], np.flatnonzero(numbers == number)

    def daily(self, rows: Ints, hour: Hour) -> Floats:
        """Homes x days: that clock hour on each earlier day, oldest first, then the hour itself."""
        day = hour.day - self.first_day
        kwh = self.kwh[rows, day - self.lookback_days : day + 1, hour.clock_hour]
        kwh[:, -1] = self.kwh[rows, day, hour.slot]
        return kwh

    def calls(self, rows: Ints, hours: Sequence[Hour]) -> Mask:
        """Laid out as `daily`: whether the home was called on any day that the hours touch."""
        days = {hour.day - self.first_day for hour in hours}
        back = self.lookback_days
        return np.any([self.called[rows, day - back : day + 1] for day in days], axis=0)


class LoadCollector:
    """Takes days in any order. Where one is given twice, the later stands."""

    def __init__(self, events: Iterable[Event], lookback_days: int) -> None:
        events = list(events)
        # Whatever the homes' zone, and with the hours shown before and after.
        first = min(event.days()[0] for event in events) - 2 - lookback_days
        self.days = range(first, max(event.days()[-1] for event in events) + 3)
        self._lookback_days = lookback_days
        self._wanted: Set[str] = {m for event in events for m in (*event.meters, *event.controls)}
        self._row_of: dict[str, int] = {}
        self._zone_of: dict[str, str] = {}
        self._sample: list[tuple[int, str]] = []
        self._kwh = np.full((0, len(self.days), SLOTS), np.nan, np.float32)

    def admits(self, meter: str) -> bool:
        return (
            meter in self._row_of
            or meter in self._wanted
            or len(self._sample) < MAX_OTHER_HOMES
            or (-lot(meter), meter) > self._sample[0]
        )

    def add(self, batch: ClosedDays) -> None:
        if batch.day not in self.days:
            return
        for meter in batch.meters:
            if meter not in self._row_of and self.admits(meter):
                self._row_of[meter] = self._new_row(meter)
        kept = {m: at for at, m in enumerate(batch.meters) if m in self._row_of}
        self._zone_of.update(dict.fromkeys(kept, batch.timezone))
        rows, taken = np.array([self._row_of[m] for m in kept], np.int64), [*kept.values()]
        slots = np.array(local_day(batch.timezone, batch.day).slots, np.int64)
        # An estimated reading knows nothing of the event.
        kwh = np.where(batch.estimated[taken], np.nan, batch.plausible_kwh[taken])
        self._kwh[rows[:, None], batch.day - self.days.start, slots] = kwh

    def erase(self, meter: str, day: int) -> None:
        if meter in self._row_of and day in self.days:
            self._kwh[self._row_of[meter], day - self.days.start] = np.nan

    def table(self, events: Iterable[Event]) -> LoadTable:
        """`events` are all that are known: their days are not usual days."""
        from core.meters.outliers import find_outliers, without  # Late: it loads numba.

        meters = sorted(self._row_of, key=lambda meter: (lot(meter), meter))
        zones = sorted({self._zone_of[meter] for meter in meters})
        kwh = self._kwh[[self._row_of[meter] for meter in meters]]
        # Days that an earlier release published were never screened.
        kwh = without(kwh, find_outliers(kwh, np.full(len(kwh), np.nan, np.float32), None))
        table = LoadTable(
            meters,
            zones,
            np.array([zones.index(self._zone_of[meter]) for meter in meters], np.int64),
            self.days.start,
            self._lookback_days,
            kwh,
            np.zeros((len(meters), len(self.days)), np.bool_),
        )
        for event in events:
            rows = table.rows(event.meters)
            for zone, homes in table.by_zone(rows):
                days = [day - self.days.start for day in event.when.days(zone) if day in self.days]
                table.called[rows[homes, None], np.array(days, np.int64)] = True
        return table

    def _new_row(self, meter: str) -> int:
        if meter not in self._wanted:
            heapq.heappush(self._sample, (-lot(meter), meter))
            if len(self._sample) > MAX_OTHER_HOMES:
                row = self._row_of.pop(heapq.heappop(self._sample)[1])
                self._kwh[row] = np.nan
                return row
        row = len(self._row_of)
        if row == len(self._kwh):
            size = min(2 * row + 64, len(self._wanted) + MAX_OTHER_HOMES)
            if size * len(self.days) > MAX_HOME_DAYS:
                raise InputError(
                    f"{size:,} homes over {len(self.days):,} days is past the limit of "
                    f"{MAX_HOME_DAYS:,} home-days: take a shorter span of dates"
                )
            more = ((0, size - row), (0, 0), (0, 0))
            self._kwh = np.pad(self._kwh, more, constant_values=np.nan)
        return row


def load_table(
    days: Iterable[ClosedDays], events: list[Event], known: Iterable[Event], lookback_days: int
) -> LoadTable:
    """What is needed to assess `events`, given all the events that are `known`."""
    collector = LoadCollector(events, lookback_days)
    for batch in days:
        collector.add(batch)
    return collector.table([*events, *known])

"""Lays readings out as local days, by the engine's rules, for training, baselines and scoring."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from core.arrays import HOURS, Floats, Ints
from core.errors import InputError
from core.fleet import windowing
from core.fleet.intake import take_in
from core.fleet.intervals.assembly import Intervals
from core.fleet.open_days import OpenDays
from core.fleet.rezoning import move_hours
from core.fleet.screening import REVIEW_DAYS, Screen
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.meters.clock import NO_SLOT, SLOTS, clock_changes, local_day
from core.meters.days import FleetDays, model_days
from core.meters.master_data import MasterData
from core.meters.outliers import Marks, marked, without
from core.meters.readings import Readings
from core.meters.results import ClosedDays

MAX_TABLE_DAYS = 20_000_000
"""Homes x days that a table may hold: 2 GB."""

_WINDOW_DAYS = EngineSettings.history_days
_NO_HOMES = np.empty((0, SLOTS), np.float32), np.empty(0, np.uint32)
_FOR_EVER = 100_000
"""Days. Readings may come in any order here, so none is too old."""


def tabulate_days(
    hours: Iterable[Readings],
    timezone: str,
    *,
    master: MasterData | None = None,
    max_kw: float | None = None,
) -> FleetDays:
    """Readings in any order, by home and local day. A meter's own zone outranks `timezone`."""
    table = _DayTable(timezone, Screen(master, max_kw))
    for batch in filter(len, hours):
        table.add(batch, MAX_TABLE_DAYS)
    if not table.days:
        raise InputError("there are no readings")
    first_day, span = min(table.days), max(table.days) - min(table.days) + 1
    meters = sorted(table.meters)
    rows = table.homes.rows(meters)
    stored = np.full((len(meters), span, SLOTS), np.nan, np.float32)
    for day in sorted(table.days):
        stored[:, day - first_day] = without(table.day(day)[0][rows], table.outliers(day, rows))
        table.days.pop(day - _WINDOW_DAYS, None)
    load, state = np.empty((len(meters), span, HOURS), np.float32), np.empty(span, np.uint8)
    for home, meter in enumerate(meters):
        changes = clock_changes(table.own_zone.get(meter, timezone), first_day, span)
        model_days(stored[home], changes, load[home], state)
    return FleetDays(meters, first_day, load)


def real_days(
    hours: Iterable[Readings],
    timezone: str,
    *,
    master: MasterData | None = None,
    max_kw: float | None = None,
) -> Iterator[ClosedDays]:
    """Each day's real hours, outliers as holes, once readings in time order are well past it."""
    table, given = _DayTable(timezone, Screen(master, max_kw)), -np.inf
    for batch in filter(len, hours):
        if table.add(batch) <= given:
            raise ValueError("the readings are not in time order")
        # No zone's date is a whole day behind UTC's.
        passed = int(batch.start[-1]) // 86_400 - 2 - REVIEW_DAYS
        for day in sorted(day for day in table.days if given < day <= passed):
            yield from table.closed(day)
        given = max(given, passed)
        table.days = {day: kept for day, kept in table.days.items() if day > given - _WINDOW_DAYS}
    for day in sorted(day for day in table.days if day > given):
        yield from table.closed(day)


class _DayTable:
    def __init__(self, timezone: str, screen: Screen) -> None:
        self._timezone, self._screen = timezone, screen
        self.homes = OpenDays(MemoryStore())
        self._intervals = Intervals(self.homes, MemoryStore(), _FOR_EVER)
        self.meters = self.homes.meters
        self.own_zone: dict[str, str] = {}
        self.days: dict[int, tuple[Floats, Marks]] = {}
        """Each day's kWh and estimates, with a row for each home."""

    def add(self, batch: Readings, most_home_days: float = np.inf) -> float:
        """Returns the earliest day that the batch had an hour for."""
        if any(batch.zones):
            named = {m: zone for m, zone in zip(batch.meters, batch.zones, strict=True) if zone}
            for meter, zone in named.items():
                self._set_zone(meter, zone)
        if self.own_zone:
            batch = replace(batch, zones=list(map(self.own_zone.get, batch.meters)))
        hours, _, rejections = take_in(batch, self.homes, self._intervals, self._timezone)
        hours = hours[hours["status"] != windowing.ZONE_ONLY]
        if rejections:
            raise InputError(rejections[0].message)
        if (off_the_hour := hours["slot"] == NO_SLOT).any():
            zone = self.homes.zones[hours["zone"][off_the_hour][0]]
            raise InputError(
                f"hourly readings do not start on the hour in {zone}: check --timezone"
            )
        hours = hours[np.argsort(hours["day"], kind="stable")]
        days, firsts = np.unique(hours["day"], return_index=True)
        every = [*self.days, *days.tolist()]
        span = max(every, default=0) - min(every, default=0) + 1
        if len(self.meters) * span > most_home_days:
            raise InputError(
                f"{len(self.meters):,} homes over {span:,} days is past the limit of "
                f"{most_home_days:,} home-days: use a sample of the homes or a shorter span"
            )
        for day, its_hours in zip(days.tolist(), np.split(hours, firsts[1:]), strict=False):
            windowing.merge_day(*self.day(day), its_hours)
        return min(days.tolist(), default=np.inf)

    def day(self, day: int) -> tuple[Floats, Marks]:
        """Made, or grown to hold every home, if need be."""
        kwh, estimated = self.days.get(day, _NO_HOMES)
        if len(kwh) < len(self.meters):
            more = len(self.homes.homes) - len(kwh)
            kwh = np.pad(kwh, ((0, more), (0, 0)), constant_values=np.nan)
            self.days[day] = kwh, np.pad(estimated, (0, more))
        return self.days[day]

    def outliers(self, day: int, rows: Ints) -> Marks:
        """The engine's last word on a day, which comes REVIEW_DAYS after it closes."""
        meters = [self.meters[row] for row in rows.tolist()]
        suspects = np.flatnonzero(self._screen.suspects(meters, self.day(day)[0][rows]))
        marks, at = np.zeros(len(rows), np.uint32), _WINDOW_DAYS - REVIEW_DAYS - 1
        if len(suspects):
            window, _ = self._run(rows[suspects], range(day - at, day + REVIEW_DAYS + 1))
            marks[suspects] = self._screen.outliers([meters[s] for s in suspects], window)[:, at]
        return marks

    def closed(self, day: int) -> Iterator[ClosedDays]:
        kwh, estimated = self.day(day)
        by_zone: dict[str, list[str]] = {}
        for row in np.flatnonzero(~np.isnan(kwh).all(1)).tolist():
            meter = self.meters[row]
            by_zone.setdefault(self.own_zone.get(meter, self._timezone), []).append(meter)
        for zone, meters in sorted(by_zone.items()):
            meters.sort()
            rows, real = self.homes.rows(meters), local_day(zone, day).slots
            outliers = self.outliers(day, rows)
            plausible = without(kwh[rows], outliers).take(real, 1)
            marks = (marked(each).take(real, 1) for each in (estimated[rows], outliers))
            yield ClosedDays(meters, zone, day, plausible, *marks)

    def _run(self, rows: Ints, days: range) -> tuple[Floats, Marks]:
        kwh = np.full((len(rows), len(days), SLOTS), np.nan, np.float32)
        estimated = np.zeros(kwh.shape[:2], np.uint32)
        for at, day in enumerate(days):
            if day in self.days:
                kwh[:, at], estimated[:, at] = (column[rows] for column in self.day(day))
        return kwh, estimated

    def _set_zone(self, meter: str, zone: str) -> None:
        old, self.own_zone[meter] = self.own_zone.get(meter, self._timezone), zone
        if old == zone or meter not in self.homes.row_of or not self.days:
            return
        row, days = self.homes.row_of[meter], range(min(self.days) - 2, max(self.days) + 3)
        kwh, estimated = self._run(np.array([row]), days)
        moved = move_hours(kwh[0], estimated[0], days[0], old, zone)
        for day, its_kwh, its_estimates in zip(days, *moved, strict=True):
            if day in self.days or not np.isnan(its_kwh).all():
                self.day(day)[0][row], self.day(day)[1][row] = its_kwh, its_estimates
        for edge in {min(self.days), max(self.days)}:
            if np.isnan(self.days[edge][0]).all():
                del self.days[edge]

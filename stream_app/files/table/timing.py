"""What only a meter's whole series can tell: its intervals' lengths, and so their instants."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from core.arrays import Doubles, Ints, Mask
from core.fleet.intervals.rules import utc_offset
from core.meters.clock import find_zone
from core.meters.readings import AMBIGUOUS
from stream_app.files.hourly_csv import HEADINGS
from stream_app.files.intake import Intake
from stream_app.files.spool import Records
from stream_app.files.table import vocabulary as known
from stream_app.files.table.layout import Layout
from stream_app.files.table.spacing import infer_minutes
from stream_app.files.table.stamps import DAY
from stream_app.messages.readings.fields import INTERVALS
from stream_app.messages.readings.types import ENERGY_UNITS, POWER_UNITS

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
UNITS = (None, *ENERGY_UNITS, *POWER_UNITS)
UNSTATED_LENGTH = np.iinfo(np.int32).min
MAX_LIKELY_KW = 20.0
"""If most values with no unit come to more than this, they are probably not kWh."""
MIN_LIKELY_REGISTER = 100.0

_SCALES = np.array([1.0, *ENERGY_UNITS.values(), *POWER_UNITS.values()])
_UNIT_NAMES = ("kWh, assumed", "kWh", "Wh", "MWh", "mean kW", "mean W")
_SKIPPED, _TWICE = 1, 2


class Timing:
    """Sees a table's records once in file order, then again by meter to finish them."""

    def __init__(self, layout: Layout, publisher: Mapping[str, str], intake: Intake) -> None:
        self._layout, self._publisher, self._intake = layout, publisher, intake
        headings = [known.words(layout.headings[series.column]) for series in layout.series]
        self.are_registers = intake.options.register or (
            layout.shape == "long" and all(map(known.REGISTER_WORDS.search, headings))
        )
        self._clocks: dict[tuple[str, bool], int] = {}
        self._extremes: list[int] = []
        self._facts: dict[str, set[str]] = {"units": set(), "lengths": set(), "clocks": set()}
        self._stamp = ""

    def clock_number(self, own_zone: str, otherwise: str) -> int:
        return self._clocks.setdefault((own_zone or otherwise, bool(own_zone)), len(self._clocks))

    def watch(self, cells: Records) -> None:
        local = cells["time"][~cells["is_utc"]]
        if len(local):
            ends = local.min(), local.max(), *self._extremes
            self._extremes = [int(min(ends)), int(max(ends))]

    def add(self, cells: Records) -> None:
        """Finish whole meters' records, which are in file order within each meter."""
        intake = self._intake
        newest_first = _runs_backwards(cells)
        minutes = np.full(len(cells), 60) if self.are_registers else self._minutes(cells)
        at_end = self._is_stamped_at_end(int(minutes.min()))
        if at_end:
            cells["time"] += 60 * (cells["time"] % 300 == 240)
            if "date" in self._layout.columns and not newest_first:
                _move_closing_midnights(cells)
        start, state = cells["time"] - 60 * minutes * at_end, np.zeros(len(cells), np.int64)
        for (zone, is_own), number in self._clocks.items():
            on_clock = cells["clock"] == number
            if is_own:
                intake.zones |= dict.fromkeys(np.unique(cells["meter"][on_clock]).tolist(), zone)
            if (local := on_clock & ~cells["is_utc"]).any():
                self._facts["clocks"].add(zone)
                start[local], state[local] = _instants(cells[local], start[local], zone, at_end)
                minutes[local] = _across_clock_changes(start[local], minutes[local], zone)
        kwh = self._kwh(cells, minutes)
        intake.skip(
            cells["line"][(state == _SKIPPED) & (np.nan_to_num(kwh) != 0)],
            "the clock skipped this time (for a file in standard time, see --stamp-timezone)",
        )
        order, twice = np.arange(len(cells)), np.flatnonzero(state == _TWICE)
        if newest_first:
            order[twice] = twice[::-1]
        order = order[state[order] != _SKIPPED]
        columns = {name: cells[name] for name in ("meter", "channel", "revision", "line")}
        flags = cells["flags"] | np.where(state == _TWICE, AMBIGUOUS, 0)
        columns |= {"start": start, "kwh": kwh, "minutes": minutes, "flags": flags}
        intake.add(**{name: column[order] for name, column in columns.items()})
        self._facts["lengths"] |= set(map(str, np.intersect1d(minutes, INTERVALS).tolist()))

    def conclude(self) -> None:
        units, lengths, clocks = (" and ".join(sorted(facts)) for facts in self._facts.values())
        found = [f"values in {units} (--unit)"] if units else []
        if self.are_registers:
            found.append("running totals")
        elif lengths:
            found.append(f"intervals of {lengths} minutes (--interval-minutes)")
            found += [self._stamp] if self._stamp else []
        if clocks:
            found.append(f"times on the clock of {clocks} (--timezone, --stamp-timezone)")
        if found:
            self._intake.say("; ".join(found))

    def _minutes(self, cells: Records) -> Ints:
        given = self._intake.options.interval_minutes
        if given and self._layout.shape != "days":
            return np.full(len(cells), given)
        minutes = cells["minutes"].astype(np.int64)
        if (unstated := minutes == UNSTATED_LENGTH).any():
            inferred = infer_minutes(cells["meter"][unstated], cells["time"][unstated])
            if self._layout.headings == HEADINGS:
                inferred = np.minimum(inferred, 60)  # Our own output, with gaps.
            if not np.isin(inferred, INTERVALS).any():
                raise self._intake.error(
                    f"stamps are {inferred.min():,} minutes apart, and only intervals of 5, 10, "
                    "15, 30 or 60 can make hours: if the rest are missing, give --interval-minutes"
                )
            minutes[unstated] = inferred
        return minutes

    def _is_stamped_at_end(self, shortest: int) -> bool:
        if self.are_registers or self._layout.shape == "days":
            return False
        if not self._stamp:
            first, last = self._extremes or (0, 0)
            if "end" in self._layout.columns:
                stamp, evidence = "start", ", with its end beside it"
            elif given := self._intake.options.stamp:
                stamp, evidence = given, ""
            elif self._layout.stamped_at_end or known.START.search(self._layout.words("time")):
                stamp, evidence = (
                    "end" if self._layout.stamped_at_end else "start",
                    ", by the heading",
                )
            elif first % DAY == shortest * 60 and last % DAY == 0:
                stamp, evidence = "end", ", as they run from just after midnight to midnight"
            elif "stamp" in self._publisher:
                stamp, evidence = self._publisher["stamp"], ", as in that publisher's files"
            else:
                stamp, evidence = "start", ", by default"
            self._stamp = f"stamps mark the {stamp}{evidence} (--stamp)"
        return self._stamp.startswith("stamps mark the end")

    def _kwh(self, cells: Records, minutes: Ints) -> Doubles:
        units, intake = cells["unit"], self._intake
        self._facts["units"] |= {_UNIT_NAMES[unit] for unit in np.unique(units).tolist()}
        is_power = units > len(ENERGY_UNITS)
        if self.are_registers and is_power.any():
            raise intake.error("a register counts energy, not kW or W: check --unit and --register")
        kwh: Doubles = cells["value"] * _SCALES[units] * np.where(is_power, minutes / 60, 1)
        if intake.options.unit or self.are_registers:
            return kwh
        half = np.isfinite(kwh).sum() / 2
        if (large := kwh > MIN_LIKELY_REGISTER).sum() > half:
            rows = cells[large]
            totals = kwh[large][np.lexsort((rows["time"], rows["flags"], rows["meter"]))]
            steps = np.diff(totals) / totals[1:]
            if ((steps > 0) & (steps < 0.05)).sum() > 0.75 * len(steps):
                raise intake.error(
                    "the values climb like running totals: pass --register if they are, "
                    "or --unit if they are not"
                )
        if ((units == 0) & (np.abs(kwh) * 60 > MAX_LIKELY_KW * minutes)).sum() > half:
            raise intake.error("the values have no unit, and are large for kWh: give --unit")
        return kwh


def _runs_backwards(cells: Records) -> bool:
    steps = np.diff(cells["time"])[np.diff(cells["meter"]) == 0]
    return bool((steps < 0).sum() > (steps > 0).sum())


def _move_closing_midnights(cells: Records) -> None:
    """A day's last row often has that day's date and the time 00:00."""
    step = np.diff(cells["time"], prepend=cells["time"][0])
    same_meter = np.diff(cells["meter"], prepend=-1) == 0
    closes = same_meter & (cells["time"] % DAY == 0) & (step > -DAY) & (step <= 3600 - DAY)
    cells["time"] += DAY * closes


@lru_cache(maxsize=16_384)
def _instant(zone: str, wall: int) -> tuple[int, int]:
    local = datetime(1970, 1, 1, tzinfo=find_zone(zone)) + timedelta(seconds=wall)
    first, second = (int(local.replace(fold=fold).timestamp()) for fold in (0, 1))
    return first, _TWICE if second > first else _SKIPPED if second < first else 0


def _localised(walls: Ints, zone: str) -> tuple[Ints, Ints]:
    """Only the days on which the clock changes are worked out stamp by stamp."""
    days, position = np.unique(walls // DAY * DAY, return_inverse=True)
    ends = np.array([(*_instant(zone, day), *_instant(zone, day + DAY)) for day in days.tolist()])
    opens, open_state, closes, close_state = ends.T
    instants, states = walls + (opens - days)[position], np.zeros(len(walls), np.int64)
    changing = ((closes - opens != DAY) | (open_state + close_state > 0))[position]
    if changing.any():
        exact = [_instant(zone, wall) for wall in walls[changing].tolist()]
        instants[changing], states[changing] = np.array(exact).T
    return instants, states


def _instants(cells: Records, wall_starts: Ints, zone: str, at_end: bool) -> tuple[Ints, Ints]:
    """Each start's first instant, and whether the clock skipped it or showed it twice."""
    starts, states = _localised(wall_starts, zone)
    if not at_end:
        return starts, states
    # At a clock change, an end is written as the clock read either just before it or just after.
    ends, end_states = _localised(cells["time"], zone)
    opens, closes = (end_states == _TWICE) & (states == 0), (states == _TWICE) & (end_states == 0)
    read_after: Mask = (states == _SKIPPED) & (end_states == 0)
    if opens.sum() >= closes.sum() > 0 or opens.sum() > len(np.unique(cells["meter"][opens])):
        read_after |= opens | closes
    starts = np.where(read_after, ends - (cells["time"] - wall_starts), starts)
    return starts, np.where(read_after, end_states, states)


def _across_clock_changes(starts: Ints, minutes: Ints, zone: str) -> Ints:
    """An interval from 01:45 to 03:00 in spring, or 02:45 to 02:00 in autumn, is 15 minutes."""
    for row in np.flatnonzero((minutes <= 0) | ((minutes > 60) & (minutes <= 120))).tolist():
        before, after = (utc_offset(zone, int(starts[row]) + shift) for shift in (0, 3600))
        minutes[row] -= (after - before) // 60
    return minutes

"""Weather by location, and what was known of it when each forecast was made."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.arrays import HOURS, Doubles, Floats, Ints
from core.meters.clock import day_at, local_day

TEMPERATURE, IRRADIANCE = 0, 1
"""Positions on the second axis of `Weather.days`."""
UNDATED = -(1 << 62)
"""The issue time of a row that states none: it counts as known all along."""
STALE_HOURS = 72
"""A row is stale if it was issued longer than this before the forecast that would use it."""
PLAUSIBLE = ((-70.0, 60.0), (-20.0, 1500.0))
"""In °C and W/m². Anything else is absurd. Pyranometers read a little under zero at night."""

_MAX_GAP_SECONDS = (6 * 3600, 3 * 3600)
"""Values this far apart are joined by a line. A lone value is held for a third as long."""
_REACH_SECONDS = max(_MAX_GAP_SECONDS)
_CACHED_DAYS, _CACHED_RUNS = 2048, 16
_ROW = np.dtype([("instant", np.int64), ("issued", np.int64), ("values", np.float32, 2)])


@dataclass(frozen=True)
class WeatherRows:
    """Rows in columns, in any order. Times are seconds since 1970 UTC, and NaN is missing."""

    locations: list[str]
    instant: Ints
    temperature: Doubles
    """At the instant, in °C."""
    irradiance: Doubles
    """Global horizontal: the mean of the hour that starts at the instant, in W/m²."""
    issued: Ints

    @classmethod
    def of(
        cls,
        instant: ArrayLike,
        temperature: ArrayLike,
        irradiance: ArrayLike = np.nan,
        *,
        locations: str | Sequence[str] = "",
        issued: ArrayLike = UNDATED,
    ) -> Self:
        """Build from plain sequences; a single value stands for every row."""
        instants = np.asarray(instant, np.int64)
        rows = len(instants)
        return cls(
            [locations] * rows if isinstance(locations, str) else list(locations),
            instants,
            np.full(rows, temperature, np.float64),
            np.full(rows, irradiance, np.float64),
            np.full(rows, issued, np.int64),
        )

    def __len__(self) -> int:
        return len(self.instant)


@dataclass(frozen=True)
class WeatherChange:
    """The rows of one location that were new, or had new values."""

    instant: Ints
    issued: Ints

    def affects(self, zone: str, day: int) -> bool:
        """Whether `Weather.days` may now give something else for a local date."""
        start = _day_start(zone, day)
        near = (self.instant >= start - _REACH_SECONDS) & (
            self.instant <= _day_start(zone, day + 1) + _REACH_SECONDS
        )
        return bool((near & (self.issued < start)).any())

    def days(self, zone: str) -> list[int]:
        """The local dates that are affected."""
        utc_days = np.unique(self.instant // 86_400).tolist()
        near = {day_at(zone, day * 86_400) + step for day in utc_days for step in (-1, 0, 1, 2)}
        return [day for day in sorted(near) if self.affects(zone, day)]


class Weather:
    """Any thread may read while another adds: a location's rows are replaced, never edited."""

    def __init__(self, rows: WeatherRows | None = None) -> None:
        self.absurd_values = 0
        """How many values were added that no weather could have. They count as missing."""
        self._series: dict[str, _Series] = {}
        self._writing = threading.Lock()
        if rows is not None:
            self.add(rows)

    def add(self, rows: WeatherRows) -> dict[str, WeatherChange]:
        """Take rows, and say what changed. The last row for an instant and issue time stands."""
        values = np.stack([rows.temperature, rows.irradiance], axis=1)
        lowest, highest = np.array(PLAUSIBLE).T
        absurd = (values < lowest) | (values > highest)
        values[absurd] = np.nan
        values[:, IRRADIANCE] = np.maximum(values[:, IRRADIANCE], 0)
        table = np.empty(len(rows), _ROW)
        table["instant"], table["issued"], table["values"] = rows.instant, rows.issued, values

        codes: dict[str, int] = {}
        code = np.array([codes.setdefault(name, len(codes)) for name in rows.locations], np.int64)
        parts = np.split(table[np.argsort(code, kind="stable")], np.cumsum(np.bincount(code))[:-1])
        changes = {}
        with self._writing:
            self.absurd_values += int(absurd.sum())
            for location, part in zip(codes, parts, strict=False):
                merged, changed = _merge(self._series.get(location, _NO_SERIES).rows, part)
                if len(changed):
                    self._replace(location, merged)
                    changes[location] = WeatherChange(changed["instant"], changed["issued"])
        return changes

    def drop_before(self, instant: float) -> None:
        """Forget the weather of earlier times, to bound the memory of a long run."""
        with self._writing:
            for location, series in list(self._series.items()):
                if first := np.searchsorted(series.instants, instant):
                    self._replace(location, series.rows[first:].copy())

    def days(
        self,
        location: str,
        zone: str,
        first_day: int,
        count: int,
        last_closed_day: int | None = None,
        *,
        hindsight: bool = False,
    ) -> Floats:
        """Count x 2 x 24 clock hours, read-only. NaN where missing, stale or absurd.

        Each date has the newest values issued before it starts, and none issued after the day
        that follows `last_closed_day` starts. With `hindsight`, closed dates also have all that
        was issued by then, such as observations.
        """
        if hindsight and last_closed_day is None:
            raise ValueError("hindsight needs last_closed_day")
        open_day = first_day + count if last_closed_day is None else last_closed_day + 1
        series = self._series.get(location, _NO_SERIES)
        return series.days(zone, first_day, count, open_day, hindsight)

    @property
    def locations(self) -> list[str]:
        return sorted(self._series)

    @property
    def has_undated_rows(self) -> bool:
        """Such rows flatter a backtest, since they may be observations."""
        return any(series.has_undated_rows for series in list(self._series.values()))

    def newest_issue(self, location: str) -> int | None:
        """When the location's newest row was issued, if any says."""
        newest = int(self._series.get(location, _NO_SERIES).rows["issued"].max(initial=UNDATED))
        return None if newest == UNDATED else newest

    def __len__(self) -> int:
        return sum(len(series.rows) for series in list(self._series.values()))

    def __bool__(self) -> bool:
        return bool(self._series)

    def __repr__(self) -> str:
        return f"Weather({len(self):,} rows, {len(self._series):,} locations)"

    def _replace(self, location: str, rows: NDArray[np.void]) -> None:
        if len(rows):
            self._series[location] = _Series(rows)
        else:
            self._series.pop(location, None)


class _Series:
    """One location's rows, sorted by instant and issue time, with the answers given so far."""

    def __init__(self, rows: NDArray[np.void]) -> None:
        self.rows = rows
        self.instants = np.ascontiguousarray(rows["instant"])
        self.has_undated_rows = bool((rows["issued"] == UNDATED).any())
        self._days: dict[tuple[str, int, int], Floats] = {}
        self._runs: dict[tuple[str, int, int, int, bool], Floats] = {}

    def days(self, zone: str, first_day: int, count: int, open_day: int, hindsight: bool) -> Floats:
        key = (zone, first_day, count, open_day, hindsight)
        if (run := self._runs.get(key)) is None:
            run = np.full((count, 2, HOURS), np.nan, np.float32)
            for row, day in enumerate(
                range(first_day, first_day + count) if len(self.rows) else ()
            ):
                run[row] = self._day(zone, day, open_day if hindsight else min(day, open_day))
            run.flags.writeable = False
            if len(self._runs) >= _CACHED_RUNS:
                self._runs.clear()
            self._runs[key] = run
        return run

    def _day(self, zone: str, day: int, as_of_day: int) -> Floats:
        """A date's weather as it was known when `as_of_day` started."""
        cutoff = _day_start(zone, as_of_day)
        start, end = _day_start(zone, day), _day_start(zone, day + 1)
        key = (zone, day, cutoff)
        if (known := self._days.get(key)) is not None:
            return known
        first, last = self.instants.searchsorted([start - _REACH_SECONDS, end + _REACH_SECONDS])
        rows = self.rows[first:last]
        if cutoff > start:
            # Hindsight stops changing once the date's last row is issued, so share that answer.
            key = (zone, day, min(cutoff, max(start, int(rows["issued"].max(initial=0)) + 1)))
            if (known := self._days.get(key)) is not None:
                return known
        issued = rows["issued"]
        fresh = (issued >= min(cutoff, start) - STALE_HOURS * 3600) | (issued == UNDATED)
        known = _clock_hours(rows[fresh & (issued < cutoff)], zone, day)
        if len(self._days) >= _CACHED_DAYS:
            self._days.clear()
        self._days[key] = known
        return known


_NO_SERIES = _Series(np.empty(0, _ROW))


def _day_start(zone: str, day: int) -> int:
    starts = local_day(zone, day).starts
    return starts[0] if starts else _day_start(zone, day + 1)  # A zone may skip a date.


def _merge(
    held: NDArray[np.void], new: NDArray[np.void]
) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """All rows in order, and those that changed. A row with no values erases its predecessor."""
    first, last = np.searchsorted(held["instant"], [new["instant"].min(), new["instant"].max() + 1])
    both = np.concatenate([held[first:last], new])
    order = np.lexsort((both["issued"], both["instant"]))
    both, was_held = both[order], order < last - first
    differs = (np.diff(both["instant"]) != 0) | (np.diff(both["issued"]) != 0)
    oldest, newest = np.append(True, differs), np.append(differs, True)
    before = np.where(was_held[oldest, None], both["values"][oldest], np.nan)
    rows = both[newest]
    missing = np.isnan(rows["values"])
    same = ((before == rows["values"]) | (np.isnan(before) & missing)).all(axis=1)
    return np.concatenate([held[:first], rows[~missing.all(axis=1)], held[last:]]), rows[~same]


def _clock_hours(rows: NDArray[np.void], zone: str, day: int) -> Floats:
    """2 x 24. As with readings, a repeated hour is averaged and a skipped one interpolated."""
    hours = local_day(zone, day)
    slots = np.full((2, HOURS), np.nan, np.float32)
    for variable, max_gap in enumerate(_MAX_GAP_SECONDS):
        given = rows[~np.isnan(rows["values"][:, variable])]
        if not len(given) or not hours.starts:
            continue
        newest = given[np.append(np.diff(given["instant"]) != 0, True)]
        real = _sample(newest["instant"], newest["values"][:, variable], hours.starts, max_gap)
        if len(real) != HOURS:
            clock, position, times = np.unique(
                hours.clock_hours, return_inverse=True, return_counts=True
            )
            real = np.interp(np.arange(HOURS), clock, np.bincount(position, real) / times)
        slots[variable] = real
    return slots


def _sample(instants: Ints, values: Floats, starts: Sequence[int], max_gap: int) -> Doubles:
    """The values at `starts`: interpolated across short gaps, and held briefly beside long ones."""
    wanted = np.array(starts)
    padded = np.concatenate([[-np.inf], instants, [np.inf]])
    following = np.searchsorted(padded, wanted)
    behind, ahead = wanted - padded[following - 1], padded[following] - wanted
    nearest = values[following - 1 - (behind < ahead)]
    held = np.where(np.minimum(behind, ahead) <= max_gap // 3, nearest, np.nan)
    return np.where(behind + ahead <= max_gap, np.interp(wanted, instants, values), held)

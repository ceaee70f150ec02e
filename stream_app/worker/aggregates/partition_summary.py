"""What the operator's page needs of one partition, kept current so that no request reads it all.

It is made when first asked for, filled from the table in slices, and from then on follows the
engine's steps. Both put whole values in place, so the order in which they come does not matter.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from core.arrays import NO_SHAPE, Ints
from core.fleet.engine import Engine
from core.fleet.windowing import Records
from core.forecast.train_settings import MAX_CLUSTERS, TrainSettings
from core.meters.clock import local_day
from core.meters.results import WARNINGS, ClosedDays, Forecasts, Step
from core.response.candidates import Candidates, middle_period, window_spread
from core.response.events import EventDays, Window
from stream_app.worker.aggregates.health import DayHours, Health
from stream_app.worker.aggregates.running_sums import (
    CURVE,
    Cohort,
    Kind,
    RunningSums,
    Sums,
    grown,
    pack,
    unpack,
)

RECENT_DAYS = 7
FILL_HOMES = 512

_DAY = np.dtype([("kwh", CURVE), ("received", "u1"), ("estimated", "u1")])
_CERTAIN = 10_000


class PartitionSummary:
    """Only its partition's thread may call it. What it returns is safe to keep."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._start(TrainSettings.periods)

    def _start(self, periods: int) -> None:
        cell = [("kwh", CURVE), ("band", CURVE), ("peak_hour", "u1"), ("warnings", "u1")]
        shape = [("clusters", "<i2", (periods,)), ("chances", "<u2", (periods,))]
        horizon = self._engine.settings.horizon_days
        self._forecasts = RunningSums(horizon, np.dtype([*cell, *shape]), _tally_forecasts)
        self._days = RunningSums(RECENT_DAYS, _DAY, _tally_days)
        self._periods = periods
        self._row_of: dict[str, int] = {}
        self._meters: list[str] = []
        self._zone_numbers: dict[str, int] = {}
        self._zone_of = np.zeros(0, np.int16)
        self._unread = self._engine.meters()[::-1]
        self._grow(len(self._unread))

    @property
    def unread(self) -> int:
        """How many homes the sums may still lack."""
        return len(self._unread)

    @property
    def rows(self) -> int:
        return len(self._meters)

    def fill(self, homes: int = FILL_HOMES) -> None:
        meters = self._unread[-homes:][::-1]
        del self._unread[-homes:]
        engine = self._engine
        self.follow(Step(engine.forecasts(meters), engine.recent_days(meters, RECENT_DAYS)))

    def follow(self, step: Step) -> None:
        periods = max((batch.clusters.shape[1] for batch in step.forecasts), default=0)
        if periods > self._periods:
            self._start(periods)
        for batch in step.forecasts:
            self._put_forecasts(batch)
        for days in step.days:
            self._put_days(days)

    def forget(self, meter: str) -> None:
        if (row := self._row_of.pop(meter, None)) is not None:
            self._meters[row] = ""
            self._erase(np.array([row]))

    def some_meters(self, most: int) -> list[str]:
        return [meter for meter, _ in zip(self._row_of, range(most), strict=False)]

    def dates(self) -> list[tuple[str, int, int, int]]:
        """How many homes have a forecast, after each zone, day and number of days ahead."""
        homes: Counter[tuple[str, int, int]] = Counter()
        for cohort in self._forecasts.cohorts.values():
            homes[cohort.kind[:3]] += cohort.homes
        return [(*key, count) for key, count in homes.items()]

    def cohorts(self, first_day: int, last_day: int) -> list[Cohort]:
        """The sums of forecasts and of metered days, over a run of days."""
        return [
            Cohort(cohort.kind, cohort.homes, cohort.sums)
            for sums in (self._forecasts, self._days)
            for cohort in sums.cohorts.values()
            if first_day <= cohort.kind.day <= last_day
        ]

    def health(self, day: int, called: EventDays) -> Health:
        """Of the forecasts for `day` or later, and of the readings of the day before it."""
        rows, column = slice(self.rows), (day - 1) % RECENT_DAYS
        forecast_day = self._forecasts.by_home(rows, 0, lambda kind: kind.day)
        days = self._days.cells[rows, column]
        hours = self._days.by_home(rows, column, lambda kind: _hours(kind) * (kind.day == day - 1))
        return Health.of(
            self._meters,
            forecast_day * (forecast_day >= day),
            self._forecasts.cells["warnings"][rows, 0],
            DayHours(hours, days["received"] * (hours > 0), days["estimated"] * (hours > 0)),
            called,
        )

    def candidates(
        self,
        day: int,
        window: Window,
        rows: slice,
        zone: str | None = None,
        keeps: Callable[[str], bool] | None = None,
    ) -> list[Candidates]:
        sums, found = self._forecasts, []
        for number, cohort in sums.cohorts.items():
            if cohort.kind.day == day and zone in (None, cohort.kind.timezone):
                members = sums.cohort_of[rows, cohort.kind.days_ahead - 1] == number
                homes = (np.flatnonzero(members) + rows.start).tolist()
                if keeps:
                    homes = [home for home in homes if keeps(self._meters[home])]
                cells = sums.cells[homes, cohort.kind.days_ahead - 1]
                meters = [self._meters[home] for home in homes]
                found.append(_candidates(meters, cohort.kind, cells, window))
        return found

    def _put_forecasts(self, batch: Forecasts) -> None:
        periods = batch.clusters.shape[1]
        clock_hours = local_day(batch.timezone, batch.day).clock_hours
        cells = np.zeros(len(batch.meters), self._forecasts.cells.dtype)
        cells["kwh"], cells["warnings"] = pack(batch.kwh), batch.warnings
        cells["band"] = pack(batch.quantiles[:, -1] - batch.quantiles[:, 0])
        if clock_hours:  # A zone that crosses the date line skips a day.
            cells["peak_hour"] = np.array(clock_hours)[batch.shape_kwh.argmax(axis=1)]
        cells["clusters"][:, :periods] = batch.clusters
        cells["chances"][:, :periods] = np.rint(batch.probabilities * _CERTAIN)
        kind = Kind(
            batch.timezone, batch.day, batch.days_ahead, batch.method, batch.model_id, periods
        )
        rows = self._rows(batch.meters, batch.timezone)
        self._forecasts.put(rows, batch.days_ahead - 1, kind, cells)

    def _put_days(self, days: ClosedDays) -> None:
        cells = np.empty(len(days.meters), _DAY)
        received = ~np.isnan(days.kwh)
        cells["kwh"], cells["received"] = pack(days.plausible_kwh), received.sum(axis=1)
        cells["estimated"] = (days.estimated & received).sum(axis=1)
        rows = self._rows(days.meters, days.timezone)
        self._days.put(rows, days.day % RECENT_DAYS, Kind(days.timezone, days.day), cells)

    def _rows(self, meters: Sequence[str], timezone: str) -> Ints:
        """The homes' rows, made if need be. A home that has changed its zone starts afresh."""
        row_of = self._row_of
        for meter in meters:
            if meter not in row_of:
                row_of[meter] = len(self._meters)
                self._meters.append(meter)
        if self.rows > len(self._zone_of):
            self._grow(self.rows)
        rows = np.fromiter(map(row_of.__getitem__, meters), np.int64, len(meters))
        zone = self._zone_numbers.setdefault(timezone, len(self._zone_numbers) + 1)
        before = self._zone_of[rows]
        if (moved := (before != zone) & (before != 0)).any():
            self._erase(rows[moved])
        self._zone_of[rows] = zone
        return rows

    def _grow(self, homes: int) -> None:
        homes = homes * 5 // 4 + 16
        self._zone_of = grown(self._zone_of, homes)
        self._forecasts.grow(homes)
        self._days.grow(homes)

    def _erase(self, rows: Ints) -> None:
        self._forecasts.erase(rows)
        self._days.erase(rows)


def _hours(kind: Kind) -> int:
    return len(local_day(kind.timezone, kind.day).starts)


def _tally_days(kind: Kind, cells: Records) -> Sums:
    kwh = unpack(cells["kwh"], _hours(kind))
    return {
        "kwh": np.nansum(kwh, axis=0),
        "reporting": (~np.isnan(kwh)).sum(axis=0),
        "estimated": int(cells["estimated"].sum()),
    }


def _tally_forecasts(kind: Kind, cells: Records) -> Sums:
    band = unpack(cells["band"], _hours(kind))
    spread = window_spread(band, band)
    clusters = cells["clusters"][:, : kind.periods]
    places = (clusters + np.arange(kind.periods) * MAX_CLUSTERS)[clusters != NO_SHAPE]
    return {
        "kwh": unpack(cells["kwh"], _hours(kind)).sum(axis=0),
        "spread": spread.sum(axis=0),
        "variance": np.square(spread).sum(axis=0),
        "warnings": (cells["warnings"][:, None] >> np.arange(len(WARNINGS)) & 1).sum(axis=0),
        "clusters": np.bincount(places, minlength=kind.periods * MAX_CLUSTERS),
    }


def _candidates(meters: list[str], kind: Kind, cells: Records, window: Window) -> Candidates:
    inside = window.positions(local_day(kind.timezone, kind.day).clock_hours)
    kwh, band = (unpack(cells[name], _hours(kind))[:, inside] for name in ("kwh", "band"))
    period = middle_period(window, kind.periods)
    return Candidates.from_columns(
        {
            "meters": meters,
            "load_kwh": kwh.sum(axis=1),
            "spread_kwh": window_spread(band.sum(axis=1), np.linalg.norm(band, axis=1)),
            "peak_hour": cells["peak_hour"],
            "cluster": cells["clusters"][:, period] if kind.periods else [NO_SHAPE] * len(cells),
            "cluster_probability": cells["chances"][:, period] / _CERTAIN,
            "warnings": cells["warnings"],
            "hourly_kwh": kwh,
            "hourly_band_kwh": band,
        }
    )

"""The one engine behind the worker, `forecast` and `backtest`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Codes, Floats, Ints, Mask
from core.fleet import windowing
from core.fleet.histories import Histories, history_key
from core.fleet.history_records import UNENCODED
from core.fleet.intake import rejections_of, take_in
from core.fleet.intervals.assembly import forget_intervals
from core.fleet.issuing import Issuer, event_days
from core.fleet.open_days import OpenDays
from core.fleet.rezoning import move_hours
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore, Store
from core.fleet.views import closed_days, standing_forecasts
from core.fleet.windowing import Records
from core.forecast.model import Model
from core.meters.clock import day_at
from core.meters.readings import Readings
from core.meters.results import ClosedDays, Forecasts, Step
from core.response.events import EventDays

STEP_HOMES = 512
"""Homes worked on at once: their histories stay in cache, and a caller is never kept long."""
RECENT_DAYS = 7
"""The wall clock closes the days only of meters with readings this recent."""


@dataclass(frozen=True)
class History:
    """One home's stored days, oldest first."""

    timezone: str
    first_day: int
    closed_through: int
    kwh: Floats
    """The closed window and then two open days, by 25 slots: see `clock.SLOTS`. NaN is a hole."""
    estimated: Mask
    codes: Codes
    """Closed days x periods, under the current model: what its Markov counts are counted from."""


class Engine:
    """Turns readings into days and days into forecasts.

    Results depend on the order of each meter's own readings, never on how they are batched. The
    methods that yield steps do their work as they are iterated: run one to its end before the next.
    """

    def __init__(
        self,
        settings: EngineSettings | None = None,
        model: Model | None = None,
        store: Store | None = None,
    ) -> None:
        self.settings = settings or EngineSettings()
        self._store = MemoryStore() if store is None else store
        self._table = OpenDays(self._store)
        self._issuer = Issuer(self.settings, model)
        self._event_days: EventDays = {}
        self._to_reforecast: set[str] = set()
        self._overdue: Ints = np.empty((0, 2), np.int64)

    def __len__(self) -> int:
        return len(self._table.row_of)

    def meters(self) -> list[str]:
        return list(self._table.row_of)

    def set_model(self, model: Model | None) -> None:
        """Use this model from now on. A home is re-encoded when it is next touched."""
        self._issuer = Issuer(self.settings, model)

    def set_called(self, called: EventDays) -> None:
        """Say which meters had an event on which day; such days are treated as missing.

        Forecasts that already count such a day go on the backlog, to be made again.
        """
        for day in called.keys() | self._event_days.keys():
            differing = set(called.get(day, ())).symmetric_difference(self._event_days.get(day, ()))
            self._to_reforecast |= differing & self._table.row_of.keys()
        self._event_days = dict(called)

    def ingest(self, readings: Readings) -> Iterator[Step]:
        """Take readings, and yield the days they close and the forecasts that follow."""
        table, settings = self._table, self.settings
        hours, cursors, rejections = take_in(readings, table, self._store, settings)
        while len(cursors):
            rows = hours["row"][cursors]
            actions, arguments, late = windowing.fill_days(
                table.homes, hours, cursors, settings.history_days, settings.grace_hours
            )
            for chains in _pieces(np.flatnonzero(actions == windowing.AMEND)):
                first, last = np.searchsorted(late[:, 0], [chains[0], chains[-1] + 1])
                homes = np.searchsorted(chains, late[first:last, 0])
                yield self._amend(rows[chains], hours[late[first:last, 1]], homes)
            for chains in _pieces(np.flatnonzero(actions == windowing.CLOSE)):
                yield self._close(rows[chains], arguments[chains])
            for chain in np.flatnonzero(actions == windowing.REZONE).tolist():
                yield self._rezone(rows[chain], arguments[chain])
            cursors = cursors[cursors != windowing.END]
        rejections += rejections_of(hours, table, settings.history_days)
        if rejections:
            yield Step(refusals=rejections)

    def find_silent(self, now: float) -> None:
        """Put on the backlog the overdue days of meters not heard since the last call."""
        table, homes = self._table, self._table.homes
        overdue = self._local_days(now - self.settings.grace_hours * 3600) - 1
        is_recent = homes["newest_day"] > overdue - RECENT_DAYS
        rows = np.flatnonzero(~table.heard & is_recent & (homes["closed_through"] < overdue))
        self._overdue = np.stack([rows, overdue[rows]], axis=1)
        table.heard[:] = False

    @property
    def has_backlog(self) -> bool:
        return bool(len(self._overdue) or self._to_reforecast)

    def work_backlog(self, homes: int | None = None) -> Iterator[Step]:
        """Do what `find_silent` and `set_called` found to do, for at most that many homes each."""
        overdue = self._overdue[:homes]
        self._overdue = self._overdue[len(overdue) :]
        for piece in _pieces(overdue):
            yield from self._close_overdue(*piece.T)
        stale = [self._to_reforecast.pop() for _ in range(len(self._to_reforecast))[:homes]]
        for rows in _pieces(self._rows_with_history(stale)):
            yield from self._reforecast(rows)

    def forecasts(self, meters: Sequence[str]) -> list[Forecasts]:
        """The standing forecasts of those meters that have any."""
        return standing_forecasts(self._load(self._rows_with_history(meters)))

    def recent_days(self, meters: Sequence[str], days: int) -> list[ClosedDays]:
        """Those meters' newest closed days that hold any reading."""
        homes = self._load(self._rows_with_history(meters))
        chosen = np.zeros((len(homes), homes.days), np.bool_)
        chosen[:, -days:] = ~np.isnan(homes["kwh"][:, -days:]).all(2)
        return closed_days(homes, chosen)

    def history(self, meter: str) -> History | None:
        row = self._table.row_of.get(meter)
        if row is None or self._table.homes[row]["closed_through"] == windowing.NEVER:
            return None
        homes = self._load(np.array([row]))
        kwh, estimated = self._all_days(homes, row)
        return History(
            timezone=homes.zones[0],
            first_day=int(homes.first_day[0]),
            closed_through=int(homes.last_day[0]),
            kwh=kwh,
            estimated=estimated[:, None] >> np.arange(kwh.shape[1]) & 1 == 1,
            codes=self._issuer.codes(homes, self._event_days)[0],
        )

    def count_silent(self, now: float) -> int:
        """Meters with no reading from today or yesterday."""
        newest = self._table.homes["newest_day"]
        return int(((newest != windowing.NEVER) & (newest < self._local_days(now) - 1)).sum())

    def forget(self, meter: str) -> None:
        """Erase a home. The store is rid of it after the next `flush`."""
        self._table.forget(meter)
        self._store.put(history_key(meter), None)
        forget_intervals(meter, self._store)

    def flush(self) -> None:
        """Write what is only in memory, so that a new engine on the same store carries on."""
        self._table.flush()

    def _local_days(self, instant: float) -> Ints:
        """For each row of the table, its local day at that instant."""
        days = [day_at(zone, instant) for zone in self._table.zones]
        return np.array([*days, 0])[self._table.homes["zone"]]

    def _rows_with_history(self, meters: Sequence[str]) -> Ints:
        row_of = self._table.row_of
        rows = np.array([row_of[meter] for meter in meters if meter in row_of], np.int64)
        return rows[self._table.homes["has_history"][rows]]

    def _load(self, rows: Ints) -> Histories:
        table = self._table
        meters = [table.meters[row] for row in rows.tolist()]
        zones = [table.zones[zone] for zone in table.homes["zone"][rows].tolist()]
        last_day = table.homes["closed_through"][rows]
        return Histories.load(self._store, self._issuer.sizes, meters, zones, last_day)

    def _all_days(self, homes: Histories, row: int) -> tuple[Floats, Records]:
        """One home's closed days followed by its open ones."""
        kwh, estimated = (
            np.concatenate([homes[name][0], self._table.homes[name][row]])
            for name in ("kwh", "estimated")
        )
        return kwh, estimated

    def _issue(self, homes: Histories, due_a_score: Mask | None = None) -> Step:
        scores = self._issuer.issue(homes, self._event_days, due_a_score)
        homes.save(self._store)
        return Step(forecasts=standing_forecasts(homes), scores=scores)

    def _close(self, rows: Ints, through: Ints) -> Step:
        """Close each home's days up to `through`: the next day, or several if they are empty."""
        table, homes = self._table.homes, self._load(rows)
        was_forecast = (homes["issued_days"] > 0) & (through == homes.last_day + 1)
        homes.advance(through)
        for name, empty in (("kwh", np.nan), ("estimated", 0)):
            homes[name][:, -1] = table[name][rows, 0]
            table[name][rows, 0], table[name][rows, 1] = table[name][rows, 1], empty
        table["closed_through"][rows] = through
        table["has_history"][rows] = self._table.changed[rows] = True
        step = self._issue(homes, was_forecast)
        closed = np.zeros((len(homes), homes.days), np.bool_)
        closed[:, -1] = ~np.isnan(homes["kwh"][:, -1]).all(1)
        step.days = closed_days(homes, closed)
        return step

    def _close_overdue(self, rows: Ints, through: Ints) -> Iterator[Step]:
        table = self._table
        # A home that was forgotten, or that has spoken, since it was found is left alone.
        waiting = ~table.heard[rows] & (table.homes["newest_day"][rows] != windowing.NEVER)
        while (due := waiting & (table.homes["closed_through"][rows] < through)).any():
            homes = table.homes[rows[due]]
            is_open = ~np.isnan(homes["kwh"]).all((1, 2))
            yield self._close(
                rows[due], np.where(is_open, homes["closed_through"] + 1, through[due])
            )

    def _reforecast(self, rows: Ints) -> Iterator[Step]:
        """Forecast again where an event has taken a closed day away, or given one back."""
        homes = self._load(rows)
        homes = homes.take((event_days(homes, self._event_days) != homes["called"]).any(1))
        if len(homes):
            homes["revision"][:] += 1
            yield self._issue(homes)

    def _amend(self, rows: Ints, late: Records, home_of: Ints) -> Step:
        homes = self._load(rows)
        kwh, estimated = homes["kwh"], homes["estimated"]
        changed = np.zeros(estimated.shape, np.bool_)
        revisions = windowing.amend(kwh, estimated, homes.first_day, late, home_of, changed)
        homes["codes"][changed] = UNENCODED
        # Counting the changes, not the messages sent, keeps revisions the same in any batching.
        homes["revision"][:] += revisions[:, None].astype(np.uint32)
        touched, revised = changed.any(1), revisions > 0
        self._table.homes["has_history"][rows[touched]] = True
        table_newest = self._table.homes["newest_day"]
        np.maximum.at(table_newest, rows[home_of], late["day"].astype(np.int32))
        homes.take(touched & ~revised).save(self._store)
        step = self._issue(homes.take(revised)) if revised.any() else Step()
        step.days = closed_days(homes, changed)
        return step

    def _rezone(self, row: int, zone: int) -> Step:
        table, homes = self._table, self._load(np.array([row]))
        moved = move_hours(
            *self._all_days(homes, row), int(homes.first_day[0]), homes.zones[0], table.zones[zone]
        )
        for name, days in zip(("kwh", "estimated"), moved, strict=True):
            homes[name][0], table.homes[name][row] = days[: homes.days], days[homes.days :]
        table.homes["zone"][row], homes.zones[0] = zone, table.zones[zone]
        table.homes["has_history"][row] = True
        homes["codes"][:] = UNENCODED
        homes["revision"][:] += 1
        step = self._issue(homes)
        step.days = closed_days(homes, np.logical_not(np.isnan(homes["kwh"]).all(2)))
        return step


def _pieces(rows: Ints) -> Iterator[Ints]:
    return (rows[first : first + STEP_HOMES] for first in range(0, len(rows), STEP_HOMES))

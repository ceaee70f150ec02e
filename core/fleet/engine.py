"""The one engine behind the worker, `forecast` and `backtest`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Codes, Floats, Ints, Mask
from core.errors import InputError
from core.fleet import windowing
from core.fleet.contributions import Contributions
from core.fleet.histories import history_key
from core.fleet.intake import rejections_of, take_in
from core.fleet.intervals.assembly import Intervals
from core.fleet.issuing import Issuer
from core.fleet.open_days import OpenDays
from core.fleet.scoring import unscored_key
from core.fleet.screening import Screen
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore, Store
from core.fleet.transitions import Transitions
from core.fleet.views import closed_days, standing_forecasts
from core.forecast.model import Model
from core.meters.clock import day_at
from core.meters.master_data import MasterData
from core.meters.member_sums import MemberSums
from core.meters.outliers import marked
from core.meters.readings import Readings
from core.meters.results import ClosedDays, Forecasts, Step
from core.meters.weather import Weather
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
    outliers: Mask
    """Shaped like `kwh`: the closed hours that forecasts treat as holes."""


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
        *,
        master: MasterData | None = None,
        weather: Weather | None = None,
        sum_groups: bool = False,
    ) -> None:
        """`master` and `weather` may change meanwhile. With `sum_groups`, call `take_sums`."""
        self.settings = settings or EngineSettings()
        self.master = MasterData() if master is None else master
        self.weather = Weather() if weather is None else weather
        self._store = store = MemoryStore() if store is None else store
        self._table = table = OpenDays(store)
        self._intervals = Intervals(table, store, self.settings.history_days)
        self._sums = Contributions(table, store, self.master) if sum_groups else None
        screen = Screen(self.master, self.settings.max_kw)
        self._homes = Transitions(table, store, self._issuer(model), screen, self._sums)
        self._to_reforecast: set[str] = set()
        self._to_regroup: Ints = np.empty(0, np.int64)
        self._overdue: Ints = np.empty((0, 2), np.int64)

    def __len__(self) -> int:
        return len(self._table.row_of)

    def meters(self) -> list[str]:
        return list(self._table.row_of)

    def set_model(self, model: Model | None) -> None:
        """Use this model from now on. A home is re-encoded when it is next touched."""
        self._homes.issuer = self._issuer(model)

    def set_called(self, called: EventDays) -> None:
        """Say which meters had an event on which day; such days are treated as missing.

        Forecasts that already count such a day go on the backlog, to be made again.
        """
        self._to_reforecast |= self._homes.events.replace(called) & self._table.row_of.keys()

    def regroup(self) -> None:
        """Put on the backlog the homes whose groups have changed, or that were never counted."""
        homes = self._table.homes
        rows = np.flatnonzero(homes["has_history"])
        if self._sums is None or not len(rows):
            return
        recent = np.median(homes["closed_through"][rows]) - 1
        # A long-silent home's forecast is for a date that is past.
        rows = rows[(homes["counted_days"][rows] > 0) | (homes["closed_through"][rows] >= recent)]
        self._to_regroup = self._sums.outdated(rows)

    @property
    def sums_groups(self) -> bool:
        return self._sums is not None

    def take_sums(self) -> list[MemberSums]:
        """The changes to groups' sums since the last call."""
        return self._sums.take() if self._sums else []

    def ingest(self, readings: Readings) -> Iterator[Step]:
        """Take readings, and yield the days they close and the forecasts that follow."""
        table, settings = self._table, self.settings
        hours, cursors, rejections = take_in(readings, table, self._intervals, settings.timezone)
        while len(cursors):
            rows = hours["row"][cursors]
            actions, arguments, today, late = windowing.fill_days(
                table.homes, hours, cursors, settings.history_days, settings.grace_hours
            )
            for chains in _pieces(np.flatnonzero(actions == windowing.AMEND)):
                first, last = np.searchsorted(late[:, 0], [chains[0], chains[-1] + 1])
                homes = np.searchsorted(chains, late[first:last, 0])
                yield self._homes.amend(rows[chains], hours[late[first:last, 1]], homes)
            for chains in _pieces(np.flatnonzero(actions == windowing.CLOSE)):
                yield self._homes.close(rows[chains], arguments[chains], today[chains])
            for chain in np.flatnonzero(actions == windowing.REZONE).tolist():
                yield self._homes.rezone(rows[chain], arguments[chain])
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
        return bool(len(self._overdue) or self._to_reforecast or len(self._to_regroup))

    def work_backlog(self, homes: int | None = None) -> Iterator[Step]:
        """Work on what `find_silent`, `set_called` and `regroup` found: so many homes of each."""
        overdue = self._overdue[:homes]
        self._overdue = self._overdue[len(overdue) :]
        for piece in _pieces(overdue):
            yield from self._close_overdue(*piece.T)
        stale = [self._to_reforecast.pop() for _ in range(len(self._to_reforecast))[:homes]]
        for rows in _pieces(self._rows_with_history(stale)):
            if (step := self._homes.follow_events(rows)).forecasts:
                yield step
        moved = self._to_regroup[:homes]
        self._to_regroup = self._to_regroup[len(moved) :]
        for rows in _pieces(moved[self._table.homes["has_history"][moved]]):
            self._homes.regroup(rows)

    def forecasts(self, meters: Sequence[str]) -> list[Forecasts]:
        """The standing forecasts of those meters that have any."""
        rows = self._rows_with_history(meters)
        return standing_forecasts(self._table.histories(rows, self._homes.issuer.sizes))

    def recent_days(self, meters: Sequence[str], days: int) -> list[ClosedDays]:
        """Those meters' newest closed days that hold any reading."""
        homes = self._homes.load(self._rows_with_history(meters))
        chosen = np.zeros((len(homes), homes.days), np.bool_)
        chosen[:, -days:] = ~np.isnan(homes["kwh"][:, -days:]).all(2)
        return closed_days(homes, chosen)

    def history(self, meter: str) -> History | None:
        row = self._table.row_of.get(meter)
        if row is None or self._table.homes[row]["closed_through"] == windowing.NEVER:
            return None
        homes = self._homes.load(np.array([row]))
        kwh, estimated = self._homes.all_days(homes, row)
        homes["called"][:] = self._homes.events.marks(homes)
        return History(
            timezone=homes.zones[0],
            first_day=int(homes.first_day[0]),
            closed_through=int(homes.last_day[0]),
            kwh=kwh,
            estimated=marked(estimated),
            codes=self._homes.issuer.codes(homes)[0],
            outliers=marked(np.pad(homes["outliers"][0], (0, len(kwh) - homes.days))),
        )

    def silent_meters(self, now: float, days: int) -> list[str]:
        """Those whose newest reading is over that many days old, and that have sent none lately."""
        rows = np.flatnonzero(self._silent(now, days) & ~self._table.heard)
        return [self._table.meters[row] for row in rows.tolist()]

    def count_silent(self, now: float) -> int:
        """Meters with no reading from today or yesterday."""
        return int(self._silent(now, 1).sum())

    def preload(self, meters: list[str], last_day: int, kwh: Floats) -> Step:
        """Start new homes with their closed days, homes x days x 24, all at once."""
        table = self._table
        if not table.row_of.keys().isdisjoint(meters):
            raise InputError("only a meter that has sent nothing can be preloaded")
        rows = table.rows(meters)
        table.homes["zone"][rows] = table.zone_number(self.settings.timezone)
        table.homes["closed_through"][rows] = table.homes["newest_day"][rows] = last_day
        table.homes["has_history"][rows] = table.changed[rows] = True
        return self._homes.preload(rows, kwh)

    def forget(self, meter: str) -> None:
        """Erase a home. The store is rid of it after the next `flush`."""
        if self._sums:
            self._sums.leave(self._rows_with_history([meter]), self._homes.issuer.sizes)
        self._intervals.forget(meter)
        self._table.forget(meter)
        self._homes.events.forget(meter)
        self._store.put(unscored_key(meter), None)
        self._store.put(history_key(meter), None)

    def flush(self) -> None:
        """Write what is only in memory, so that a new engine on the same store carries on."""
        self._table.flush()
        self._intervals.flush()

    def _issuer(self, model: Model | None) -> Issuer:
        return Issuer(self.settings, model, self.master, self.weather)

    def _silent(self, now: float, days: int) -> Mask:
        newest = self._table.homes["newest_day"]
        return (newest != windowing.NEVER) & (newest < self._local_days(now) - days)

    def _local_days(self, instant: float) -> Ints:
        """For each row of the table, its local day at that instant."""
        days = [day_at(zone, instant) for zone in self._table.zones]
        return np.array([*days, 0])[self._table.homes["zone"]]

    def _rows_with_history(self, meters: Iterable[str]) -> Ints:
        row_of = self._table.row_of
        rows = np.array([row_of[meter] for meter in meters if meter in row_of], np.int64)
        return rows[self._table.homes["has_history"][rows]]

    def _close_overdue(self, rows: Ints, through: Ints) -> Iterator[Step]:
        table = self._table
        # A home that was forgotten, or that has spoken, since it was found is left alone.
        waiting = ~table.heard[rows] & (table.homes["newest_day"][rows] != windowing.NEVER)
        while (due := waiting & (table.homes["closed_through"][rows] < through)).any():
            homes = table.homes[rows[due]]
            is_open = ~np.isnan(homes["kwh"]).all((1, 2))
            last = np.where(is_open, homes["closed_through"] + 1, through[due])
            yield self._homes.close(rows[due], last, through[due] + 1)


def _pieces(rows: Ints) -> Iterator[Ints]:
    return (rows[first : first + STEP_HOMES] for first in range(0, len(rows), STEP_HOMES))

"""The one engine behind groups' forecasts, in the worker, from files and in backtests."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore, Store
from core.fleet.windowing import Records
from core.groups.forecasting import GroupForecaster, actual_kwh, records_of
from core.groups.records import (
    DAY_PREFIX,
    FORECAST_RECORD,
    UNPUBLISHED,
    GroupDay,
    day_key,
    decode_settled,
    encode_settled,
    settled_key,
)
from core.groups.schedule import Plan, make_plan
from core.meters.master_data import MasterData
from core.meters.member_sums import FORECAST, MemberSums
from core.meters.weather import Weather

STEP_GROUPS = 256
LIVE_PATIENCE_SECONDS = 3600.0
"""How far one partition may run behind another in a replay, and still be counted."""


@dataclass(frozen=True)
class GroupForecasts:
    """A FORECAST_RECORD for each name. A group's forecasts come in the order to publish."""

    groups: list[str]
    records: Records


class _Learnt(NamedTuple):
    """A group's model after a day that has yet to settle. It spares a replay learning anew."""

    through: int
    state: bytes


class GroupEngine:
    """Turns members' sums into groups' forecasts.

    A date's forecast is a function of its sums, of earlier dates' sums and of the weather, whatever
    order they came in. A date is kept whole until it settles into the group's model.

    A `live` engine waits for partitions that lag, and uses the newest weather. Any other takes its
    sums in time order, and uses only the weather that had been issued by then.
    """

    def __init__(
        self,
        settings: EngineSettings,
        master: MasterData,
        weather: Weather,
        store: Store | None = None,
        *,
        live: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._horizon, self._master = settings.horizon_days, master
        self._live, self._clock = live, clock
        self._store = MemoryStore() if store is None else store
        self._forecaster = GroupForecaster(weather, settings.holidays)
        self._days: dict[str, dict[int, GroupDay]] = {}
        self._outdated: dict[str, None] = {}
        self._unsaved: set[tuple[str, int]] = set()
        self._learnt: dict[str, _Learnt] = {}
        for key, record in self._store.scan(DAY_PREFIX):
            group, day = key[6:].decode(), int.from_bytes(key[2:6])
            held = self._days.setdefault(group, {})[day] = GroupDay.decode(day, record, clock())
            if held.is_outdated:
                self._outdated[group] = None

    def __len__(self) -> int:
        return len(self._days)

    @property
    def has_backlog(self) -> bool:
        return bool(self._outdated)

    def add(self, batches: Iterable[MemberSums]) -> None:
        now = self._clock()
        for batch in batches:
            rows = zip(batch.groups, batch.locations, batch.values, strict=True)
            for group, location, values in rows:
                days = self._days.setdefault(group, {})
                held = days.get(batch.day) or days.setdefault(batch.day, GroupDay(batch.day, now))
                held.add(batch.kind, batch.timezone, location, values)
                self._unsaved.add((group, batch.day))
                if group in self._learnt and batch.day <= self._learnt[group].through:
                    del self._learnt[group]
                # A late outcome alone rewrites no forecast: it counts from the next one on.
                if batch.kind == FORECAST:
                    held.changed_at, held.is_outdated, self._outdated[group] = now, True, None

    def follow_inputs(self) -> None:
        """Put on the backlog the open dates whose limit or weather has changed."""
        self._learnt.clear()
        for group in self._days:
            limit = np.float64(self._limit(group)).tobytes()
            for held in self._open_days(group):
                record, weather = held.record, self._forecaster.weather_of(held).tobytes()
                if record["limit_kw"].tobytes() != limit or record["weather"].tobytes() != weather:
                    held.is_outdated, self._outdated[group] = True, None

    def work_backlog(self, most: int | None = None) -> Iterator[GroupForecasts]:
        """Forecast what is outdated, for at most that many groups."""
        names = list(self._outdated)[:most]
        for first in range(0, len(names), STEP_GROUPS):
            yield from self._forecast(names[first : first + STEP_GROUPS])

    def standing(self) -> GroupForecasts:
        """Every group's forecasts for the dates that have not closed."""
        found = [(group, held) for group in self._days for held in self._open_days(group)]
        joined = b"".join(held.forecast for _, held in found)
        return GroupForecasts([group for group, _ in found], np.frombuffer(joined, FORECAST_RECORD))

    def recent(self, group: str) -> Records:
        """A group's last forecasts, oldest first, with `actual_kwh` where it is known."""
        _, [past] = decode_settled(self._store.get_many([settled_key(group)]))
        days = [held for _, held in sorted(self._days.get(group, {}).items())]
        records = np.frombuffer(bytearray().join(held.forecast for held in days), FORECAST_RECORD)
        for record, held in zip(records, days, strict=True):
            record["actual_kwh"] = actual_kwh(held, record["homes"])
        records = np.concatenate([past, records])
        return records[records["revision"] != UNPUBLISHED]

    def flush(self) -> None:
        """Write what is only in memory, so that a new engine on the same store carries on."""
        for group, day in self._unsaved:
            held = self._days.get(group, {}).get(day)
            self._store.put(day_key(group, day), held.encode() if held else None)
        self._unsaved.clear()

    def _limit(self, group: str) -> float:
        return self._master.limits.get(group, np.nan)

    def _open_days(self, group: str) -> list[GroupDay]:
        days = (held for _, held in sorted(self._days[group].items(), reverse=True))
        published = (held for held in days if held.record["revision"] != UNPUBLISHED)
        return [held for _, held in zip(range(self._horizon), published, strict=False)][::-1]

    def _forecast(self, groups: list[str]) -> list[GroupForecasts]:
        states, pasts = decode_settled(self._store.get_many([settled_key(g) for g in groups]))
        plans = [self._plan(group, past) for group, past in zip(groups, pasts, strict=True)]
        resumed = self._skip_learnt(groups, plans)
        made = []
        for place in range(max(len(plan.days) for plan in plans)):
            days = {at: plan.days[place] for at, plan in enumerate(plans) if place < len(plan.days)}
            for at, state in resumed.get(place, ()):
                states[at : at + 1] = np.frombuffer(state, states.dtype)
            if due := [at for at, day in days.items() if day.is_due]:
                records = self._forecaster.forecast(
                    states[due],
                    [days[at] for at in due],
                    [self._limit(groups[at]) for at in due],
                    [self._weather_as_of(plans[at], days[at].held) for at in due],
                )
                for at, record in zip(due, records, strict=True):
                    days[at].held.forecast = record.tobytes()
                    self._unsaved.add((groups[at], days[at].held.day))
                made.append(GroupForecasts([groups[at] for at in due], records))
            if known := [at for at, day in days.items() if day.whole_homes and day.is_needed]:
                learning = states[known]
                self._forecaster.learn(learning, [days[at] for at in known])
                states[known] = learning
            for at in known:
                if days[at].would_settle and not days[at].settles:
                    self._learnt[groups[at]] = _Learnt(days[at].held.day, states[at].tobytes())
            if settling := [at for at, day in days.items() if day.settles]:
                for at, record in zip(
                    settling, records_of([days[a] for a in settling]), strict=True
                ):
                    record["actual_kwh"] = actual_kwh(days[at].held, days[at].members)
                    pasts[at] = np.frombuffer(pasts[at].tobytes() + record.tobytes(), record.dtype)
                    self._drop(groups[at], days[at].held.day)
                    settled = encode_settled(states[at : at + 1], pasts[at])
                    self._store.put(settled_key(groups[at]), settled)
        return made

    def _skip_learnt(
        self, groups: list[str], plans: list[Plan]
    ) -> dict[int, list[tuple[int, bytes]]]:
        """Take out of the plans what is learnt already. Returns, by place, who resumes there."""
        resumed = defaultdict(list)
        for at, (group, plan) in enumerate(zip(groups, plans, strict=True)):
            if (learnt := self._learnt.pop(group, None)) is None:
                continue
            settling = sum(day.settles for day in plan.days)
            end = sum(day.held.day <= learnt.through for day in plan.days)
            if settling < end:
                self._learnt[group] = learnt
                plan.days[settling:end] = []
                resumed[settling].append((at, learnt.state))
        return resumed

    def _plan(self, group: str, past: Records) -> Plan:
        del self._outdated[group]
        days = self._days[group]
        for day in [day for day in days if len(past) and day <= past["day"][-1]]:
            self._drop(group, day)  # Too late: it has settled.
        quiet_since = self._clock() - LIVE_PATIENCE_SECONDS * self._live
        plan = make_plan([days[day] for day in sorted(days)], past, self._horizon, quiet_since)
        for held in days.values():
            if held.is_outdated:
                held.is_outdated = False
                self._unsaved.add((group, held.day))
        if plan.days and plan.days[-1].members <= 0:
            # Nothing may outlast the last member, whose own load a small group's would be.
            for day in list(days):
                self._drop(group, day)
            self._store.put(settled_key(group), None)
            plan.days = []
        if not days:
            del self._days[group]
        return plan

    def _weather_as_of(self, plan: Plan, held: GroupDay) -> int | None:
        is_further_off = held.day > plan.closed_through + 1
        return plan.closed_through if is_further_off and not self._live else None

    def _drop(self, group: str, day: int) -> None:
        del self._days[group][day]
        self._unsaved.add((group, day))

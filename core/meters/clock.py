"""Local days and their hours. A day is a number: days since 1970-01-01 on the local calendar."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from core.arrays import HOURS, Ints
from core.errors import InputError

SLOTS = HOURS + 1
"""A stored day has a slot for each clock hour, and a last one for an hour that comes twice."""
NO_SLOT = -1

_EPOCH = date(1970, 1, 1)
_QUARTER_HOUR_SECONDS = 900


@cache
def _zone_names() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime", "Factory"})


def find_zone(name: str) -> ZoneInfo:
    """The IANA zone of that name."""
    if name not in _zone_names():
        raise InputError(f"unknown time zone {name[:64]!r}: use an IANA name like Europe/London")
    return ZoneInfo(name)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_date(day: int) -> date:
    return _EPOCH + timedelta(days=int(day))


def day_at(zone: str, instant: float) -> int:
    """The local day that holds an instant."""
    return day_number(datetime.fromtimestamp(instant, find_zone(zone)).date())


def format_instant(instant: int) -> str:
    return datetime.fromtimestamp(instant, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class LocalDay:
    """The real hours of one local day: 23, 24 or 25 of them."""

    starts: tuple[int, ...]
    clock_hours: tuple[int, ...]
    slots: tuple[int, ...]

    @property
    def slot_mask(self) -> int:
        """A bit for each slot that a whole day fills."""
        return sum(1 << slot for slot in self.slots)

    @property
    def repeated_hour(self) -> int:
        """The clock hour that comes twice, or NO_SLOT."""
        return self.clock_hours[self.slots.index(HOURS)] if HOURS in self.slots else NO_SLOT


@lru_cache(maxsize=16_384)
def local_day(zone: str, day: int) -> LocalDay:
    tz, wanted = find_zone(zone), day_date(day)
    noon = int(datetime(wanted.year, wanted.month, wanted.day, 12, tzinfo=tz).timestamp())
    noon -= noon % _QUARTER_HOUR_SECONDS
    by_slot: dict[int, tuple[int, int]] = {}
    # Every zone in use is a whole number of quarter hours from UTC.
    for instant in range(noon - 15 * 3600, noon + 15 * 3600, _QUARTER_HOUR_SECONDS):
        local = datetime.fromtimestamp(instant, tz)
        if local.minute == 0 and local.date() == wanted:
            by_slot.setdefault(
                HOURS if local.hour in by_slot else local.hour, (instant, local.hour)
            )
    return LocalDay(
        starts=tuple(instant for instant, _ in by_slot.values()),
        clock_hours=tuple(hour for _, hour in by_slot.values()),
        slots=tuple(by_slot),
    )


@lru_cache(maxsize=65_536)
def _locate_one(zone: str, instant: int) -> tuple[int, int, int]:
    day = day_at(zone, instant)
    hours = local_day(zone, day)
    slot = hours.slots[hours.starts.index(instant)] if instant in hours.starts else NO_SLOT
    return day, slot, hours.slot_mask


def locate(zone: str, starts: Ints) -> Ints:
    """For each hour's start: its day, its slot (NO_SLOT if off the hour), the day's slot mask."""
    # A fleet reports hour by hour, so stamps come in long runs, and only the runs need sorting.
    runs = np.flatnonzero(np.diff(starts, prepend=starts[:1] - 1))
    distinct, position = np.unique(starts[runs], return_inverse=True)
    places = np.array([_locate_one(zone, start) for start in distinct.tolist()], np.int64)
    return places.reshape(-1, 3)[position].repeat(np.diff(runs, append=len(starts)), axis=0)


@lru_cache(maxsize=4096)
def clock_changes(zone: str, first_day: int, days: int) -> Ints:
    """For each of a run of days: its slot mask and its repeated hour."""
    run = (local_day(zone, day) for day in range(first_day, first_day + days))
    return np.array([(hours.slot_mask, hours.repeated_hour) for hours in run], np.int64)

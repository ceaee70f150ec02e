"""Demand-response events: which homes were called, and when."""

import re
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from core.arrays import HOURS
from core.errors import InputError
from core.meters.clock import day_at, day_number
from core.meters.readings import MAX_METER_ID_LENGTH, Readings

EventDays = Mapping[int, Set[str]]
"""The meters called on each day, by day number."""

MAX_EVENT_ID_LENGTH = 128
_WINDOW = re.compile(r"([0-9]{1,2})(?::00)?\s*[-\N{EN DASH}]\s*([0-9]{1,2})(?::00)?")
YEARS = range(1971, 2200)


@dataclass(frozen=True)
class Window:
    """Whole hours of one day on each home's own clock: 17-20 is 17:00 to 20:00."""

    start: int
    end: int

    def __post_init__(self) -> None:
        if not 0 <= self.start < self.end <= HOURS:
            raise InputError(
                f"the hours {self} must run forwards within one day, from 0 to 24: "
                "split a window that crosses midnight in two"
            )

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _WINDOW.fullmatch(text.strip())
        if not match:
            raise InputError(f"cannot read the hours {text[:40]!r}: write whole hours, as 17-20")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.start}-{self.end}"

    def positions(self, clock_hours: Iterable[int]) -> list[int]:
        """Which of a day's real hours are in the window."""
        return [at for at, hour in enumerate(clock_hours) if self.start <= hour < self.end]


@dataclass(frozen=True)
class Event:
    """A window on one date, and the homes asked to use less in it."""

    id: str
    date: date
    window: Window
    meters: tuple[str, ...]

    def __post_init__(self) -> None:
        if not (0 < len(self.id) <= MAX_EVENT_ID_LENGTH and self.id.isprintable()):
            raise InputError(f"an event id is 1 to {MAX_EVENT_ID_LENGTH} printable characters")
        if self.date.year not in YEARS:
            raise InputError(f"event {self.id}: the year must be from {YEARS[0]} to {YEARS[-1]}")
        if not self.meters:
            raise InputError(f"event {self.id} calls no homes")
        if not all(0 < len(meter) <= MAX_METER_ID_LENGTH for meter in self.meters):
            raise InputError(
                f"event {self.id}: a meter id is 1 to {MAX_METER_ID_LENGTH} characters"
            )
        object.__setattr__(self, "meters", tuple(dict.fromkeys(self.meters)))

    @property
    def day(self) -> int:
        return day_number(self.date)


def event_days_of(events: Iterable[Event]) -> dict[int, set[str]]:
    """The meters called on each day, over all the events."""
    called: dict[int, set[str]] = {}
    for event in events:
        called.setdefault(event.day, set()).update(event.meters)
    return called


def drop_called(hours: Iterable[Readings], called: EventDays, timezone: str) -> Iterator[Readings]:
    """The readings without called homes' event days. A meter's own zone outranks `timezone`."""
    ever_called = set().union(*called.values())
    own_zone: dict[str, str] = {}
    for batch in hours:
        keep = np.ones(len(batch), np.bool_)
        days: dict[tuple[str, int], Set[str]] = {}
        for row, meter in enumerate(batch.meters if called else ()):
            if meter in ever_called:
                if zone := batch.zones[row]:
                    own_zone[meter] = zone
                when = own_zone.get(meter, timezone), int(batch.start[row])
                if when not in days:
                    days[when] = called.get(day_at(*when), frozenset())
                keep[row] = meter not in days[when]
        yield batch if keep.all() else batch.take(keep)

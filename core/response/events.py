"""Demand-response events: which homes were called, and when."""

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from core.errors import InputError
from core.meters.clock import day_at
from core.meters.readings import MAX_METER_ID_LENGTH, Readings
from core.response.timing import YEARS as YEARS
from core.response.timing import LocalHours, Span, When
from core.response.timing import Window as Window

EventDays = Mapping[int, Set[str]]
"""The meters called on each day, by day number."""

MAX_EVENT_ID_LENGTH = 128
REDUCE, INCREASE = DIRECTIONS = ("reduce", "increase")


@dataclass(frozen=True)
class Event:
    """Homes asked to use less, or more, for a time."""

    id: str
    date: date | None
    """None if the window is a `Span`."""
    window: Window | Span
    meters: tuple[str, ...]
    direction: str = REDUCE
    controls: tuple[str, ...] = ()
    """Homes held back at random for comparison. They are not called."""
    on_vtn: bool = False
    """Whether it was sent to an OpenADR VTN, which must then be told of any change."""

    def __post_init__(self) -> None:
        if not (0 < len(self.id) <= MAX_EVENT_ID_LENGTH and self.id.isprintable()):
            raise InputError(f"an event id is 1 to {MAX_EVENT_ID_LENGTH} printable characters")
        if isinstance(self.when, Span) and self.date:
            raise InputError(f"event {self.id} has both a date and a start")
        if not self.meters:
            raise InputError(f"event {self.id} calls no homes")
        if self.direction not in DIRECTIONS:
            raise InputError(f"event {self.id}: the direction must be {' or '.join(DIRECTIONS)}")
        for name in ("meters", "controls"):
            meters = tuple(dict.fromkeys(getattr(self, name)))
            if not all(0 < len(meter) <= MAX_METER_ID_LENGTH for meter in meters):
                raise InputError(
                    f"event {self.id}: a meter id is 1 to {MAX_METER_ID_LENGTH} characters"
                )
            object.__setattr__(self, name, meters)
        if self.controls and not set(self.controls).isdisjoint(self.meters):
            raise InputError(f"event {self.id}: a home cannot be both called and held back")

    @classmethod
    def at(
        cls,
        id: str,
        when: When,
        meters: Iterable[str],
        direction: str = REDUCE,
        controls: Iterable[str] = (),
    ) -> Self:
        if isinstance(when, Span):
            return cls(id, None, when, tuple(meters), direction, tuple(controls))
        return cls(id, when.date, when.window, tuple(meters), direction, tuple(controls))

    @property
    def when(self) -> When:
        if isinstance(self.window, Span):
            return self.window
        if self.date is None:
            raise InputError(f"event {self.id} has hours but no date")
        return LocalHours(self.date, self.window)

    def zone(self, timezone: str = "UTC") -> str:
        """Its homes' zone: the event's own if it names one, or else `timezone`."""
        return (self.window.timezone if isinstance(self.window, Span) else None) or timezone

    def days(self, timezone: str = "UTC") -> range:
        """The local days that it touches."""
        return self.when.days(self.zone(timezone))


def in_time_order(events: Iterable[Event], timezone: str = "UTC") -> list[Event]:
    return sorted(events, key=lambda event: (event.when.instants(event.zone(timezone)), event.id))


def event_days_of(events: Iterable[Event], timezone: str = "UTC") -> dict[int, set[str]]:
    """The meters called on each day, over all the events."""
    called: dict[int, set[str]] = {}
    for event in events:
        for day in event.days(timezone):
            called.setdefault(day, set()).update(event.meters)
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

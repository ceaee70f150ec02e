"""When an event runs: hours of one date on each home's own clock, or between two instants."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Any, NamedTuple, Self

from core.arrays import HOURS
from core.errors import InputError
from core.meters.clock import day_at, day_date, day_number, find_zone, format_instant, local_day

YEARS = range(1971, 2200)
HOUR_SECONDS = 3600
MAX_SPAN_DAYS = 7
_WINDOW = re.compile(r"([0-9]{1,2})(?::00)?\s*[-\N{EN DASH}]\s*([0-9]{1,2})(?::00)?")


@dataclass(frozen=True)
class Window:
    """Whole hours of one day on each home's own clock: 17-20 is 17:00 to 20:00."""

    start: int
    end: int

    def __post_init__(self) -> None:
        if not 0 <= self.start < self.end <= HOURS:
            raise InputError(
                f"the hours {self} must run forwards within one day, from 0 to 24: "
                "give a start and an end for an event that crosses midnight"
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
class LocalHours:
    """A window on one date."""

    date: date
    window: Window

    def __post_init__(self) -> None:
        _check_year(self.date.year)

    def __str__(self) -> str:
        return f"{self.date}, {self.window}"

    def fields(self) -> dict[str, str]:
        return {"date": self.date.isoformat(), "hours": str(self.window)}

    def days(self, zone: str) -> range:
        return range(day_number(self.date), day_number(self.date) + 1)

    def instants(self, zone: str) -> tuple[int, int]:
        """Its start and end in that zone. They are equal if the clocks skip the whole window."""
        day = local_day(zone, day_number(self.date))
        midnight = local_day(zone, day_number(self.date) + 1).starts[:1] or (
            day.starts[-1] + HOUR_SECONDS,
        )
        edges = [*day.starts, *midnight]
        first, last = (
            sum(hour < edge for hour in day.clock_hours)
            for edge in (self.window.start, self.window.end)
        )
        return edges[first], edges[last]


@dataclass(frozen=True)
class Span:
    """From one instant up to another, in seconds since 1970."""

    start: int
    end: int
    timezone: str | None = None
    """The homes' zone, if known. It says which of their days the event touches."""

    def __post_init__(self) -> None:
        if self.timezone is not None:
            find_zone(self.timezone)
        if self.end <= self.start:
            raise InputError("an event's end must come after its start")
        if self.end - self.start > MAX_SPAN_DAYS * HOURS * HOUR_SECONDS:
            raise InputError(f"an event may last at most {MAX_SPAN_DAYS} days")

    @classmethod
    def parse(cls, start: str, end: str, timezone: str | None = None) -> Self:
        """ISO 8601 times. One with no offset is on the clock of `timezone`."""
        return cls(_instant(start, timezone), _instant(end, timezone), timezone)

    def __str__(self) -> str:
        return f"{format_instant(self.start)} to {format_instant(self.end)}"

    def fields(self) -> dict[str, str]:
        zone = {"timezone": self.timezone} if self.timezone else {}
        return {"start": format_instant(self.start), "end": format_instant(self.end), **zone}

    def days(self, zone: str) -> range:
        return range(day_at(zone, self.start), day_at(zone, self.end - 1) + 1)

    def instants(self, zone: str) -> tuple[int, int]:
        return self.start, self.end


When = LocalHours | Span
WHEN_FIELDS = ("date", "hours", "start", "end", "timezone")


def when_from_fields(fields: Mapping[str, Any]) -> When:
    """The inverse of `fields`. Where both forms are whole, `date` and `hours` stand."""
    given = {name for name in WHEN_FIELDS if fields.get(name) is not None}
    is_span = given & {"start", "end"} and not given >= {"date", "hours"}
    for name in ("start", "end") if is_span else ("date", "hours"):
        if not isinstance(fields.get(name), str):
            raise InputError(f"an event needs {name}, as text: date and hours, or start and end")
    if is_span:
        if not isinstance(fields.get("timezone"), str | None):
            raise InputError("an event's timezone must be text")
        return Span.parse(fields["start"], fields["end"], fields.get("timezone"))
    try:
        day = date.fromisoformat(fields["date"])
    except ValueError:
        raise InputError("an event's date must be a real day, as YYYY-MM-DD") from None
    return LocalHours(day, Window.parse(fields["hours"]))


class Hour(NamedTuple):
    """One real hour of a local day."""

    start: int
    day: int
    position: int
    clock_hour: int
    slot: int


@lru_cache(maxsize=4096)
def hours_between(zone: str, start: int, end: int) -> tuple[Hour, ...]:
    """The zone's hours that lie between two instants, wholly or in part."""
    found = []
    for number in range(day_at(zone, start), day_at(zone, end) + 1):
        day = local_day(zone, number)
        for at, instant in enumerate(day.starts):
            if start < instant + HOUR_SECONDS and instant < end:
                found.append(Hour(instant, number, at, day.clock_hours[at], day.slots[at]))
    return tuple(found)


def hours_of(when: When, zone: str) -> tuple[Hour, ...]:
    return hours_between(zone, *when.instants(zone))


def is_whole_hours(when: When, zone: str) -> bool:
    hours = hours_of(when, zone)
    return not hours or when.instants(zone) == (hours[0].start, hours[-1].start + HOUR_SECONDS)


def daily_windows(when: When, zone: str) -> list[LocalHours]:
    """The event cut at each midnight. It must be whole hours on the zone's clock."""
    if isinstance(when, LocalHours):
        return [when]
    clock: dict[int, list[int]] = {}
    for hour in hours_of(when, zone):
        clock.setdefault(hour.day, []).append(hour.clock_hour)
    windows = [LocalHours(day_date(day), Window(on[0], on[-1] + 1)) for day, on in clock.items()]
    if (windows[0].instants(zone)[0], windows[-1].instants(zone)[1]) != when.instants(zone):
        raise InputError(f"forecasts are hourly, and {when} is not whole clock hours in {zone}")
    return windows


def overlap(first: When, second: When, zone: str) -> bool:
    (start, end), (other_start, other_end) = first.instants(zone), second.instants(zone)
    return start < other_end and other_start < end


def _instant(text: str, timezone: str | None) -> int:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(
            f"cannot read the time {text[:40]!r}: write it as 2013-01-07T23:00:00Z"
        ) from None
    _check_year(moment.year)
    if moment.tzinfo is None:
        if timezone is None:
            raise InputError(f"the time {text[:40]!r} needs an offset, such as Z, or a timezone")
        moment = moment.replace(tzinfo=find_zone(timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f"the clocks change at {text[:40]!r} in {timezone}: give an offset")
    return int(moment.timestamp())


def _check_year(year: int) -> None:
    if year not in YEARS:
        raise InputError(f"an event's year must be from {YEARS[0]} to {YEARS[-1]}")

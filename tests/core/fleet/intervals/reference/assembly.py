"""Assembly in plain Python: what the compiled code must equal. It stores format 1."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import chain

import numpy as np

from core.fleet.intervals.registers import (
    MAX_BRIDGE,
    REACH,
    Read,
    only_rises,
    register_hours,
    to_the_minute,
)
from core.fleet.intervals.rules import (
    ACTUAL,
    ESTIMATE,
    GAP,
    Interval,
    Value,
    net_hour,
    pick_occurrence,
    second_occurrence,
)
from core.fleet.store import Store
from core.meters.clock import format_instant
from core.meters.readings import (
    AMBIGUOUS,
    ESTIMATED,
    EXPORT,
    IMPORT,
    OVERRIDE,
    REGISTER,
    Readings,
    Rejection,
)
from tests.core.fleet.intervals.reference.pages import (
    INDEX,
    PAGES_APART,
    PARTS,
    READS,
    Pages,
    key_prefix,
    page_start,
    place_of,
)

_FAULTS = {
    "misaligned": "does not start on a multiple of {minutes} minutes in {zone}",
    "too_old": "is older than the {days} days that its home keeps",
    "ambiguous_time": "is a third value for a clock time that came twice: stamp it with an offset",
}

_CHANNEL = IMPORT | EXPORT | REGISTER
_READ_WINDOW = 2 * REACH + 3600
"""The reads that settle every hour that one read can change."""


def assemble_hours(
    readings: Readings, zones: list[str], store: Store, history_days: int
) -> tuple[Readings, list[Rejection]]:
    """Keep `readings` as parts, and return an OVERRIDE row each time one changes an hour.

    `zones` is each row's effective zone. The result does not depend on how rows are batched.
    """
    meters = list(map(str.encode, readings.meters))
    starts, kwh, lengths = readings.start.tolist(), readings.kwh.tolist(), readings.minutes.tolist()
    flags, places = readings.flags.tolist(), list(map(place_of, zones, starts))
    indexes = [INDEX + meter for meter in meters]
    keys = [
        key_prefix(PARTS, place[0]) + meter for place, meter in zip(places, meters, strict=True)
    ]
    special = np.flatnonzero(readings.flags & (REGISTER | AMBIGUOUS)).tolist()
    others = (_other_keys(meters[row], zones[row], starts[row], flags[row]) for row in special)
    pages = Pages(store, chain(indexes, keys, *others))
    assembly = _Assembly(pages, history_days)
    ordinary = (readings.flags & ~np.uint8(IMPORT) == 0) & ~np.isnan(readings.kwh)
    rejections = []
    for row, (is_ordinary, (_, hour, seconds), minutes) in enumerate(
        zip(ordinary.tolist(), places, lengths, strict=True)
    ):
        assembly.row = row
        # The next interval of a meter that reports in order. `add` would do the same, slower.
        if is_ordinary and not seconds % (minutes * 60):
            part = flags[row], seconds // 60, minutes, ACTUAL, kwh[row]
            if pages.append(indexes[row], keys[row], hour, part):
                if seconds + minutes * 60 == 3600:
                    parts = pages.parts(keys[row], hour)
                    assembly.note_change(starts[row] - seconds, parts[:-1], parts, False)
                continue
        if reason := assembly.add(
            meters[row], zones[row], starts[row], flags[row], minutes, kwh[row]
        ):
            cause = _FAULTS[reason].format(minutes=minutes, zone=zones[row], days=history_days)
            reading = f"the reading at {format_instant(starts[row])} from {readings.meters[row]}"
            rejections.append(Rejection(int(readings.origin[row]), reason, f"{reading} {cause}"))
    pages.save()

    if not assembly.made:
        return Readings.join([]), rejections
    causes, hour_starts, qualities, energies = map(list, zip(*assembly.made, strict=True))
    hours = Readings.of(
        [readings.meters[row] for row in causes],
        hour_starts,
        energies,
        flags=[OVERRIDE | ESTIMATED if quality == ESTIMATE else OVERRIDE for quality in qualities],
        zones=[readings.zones[row] for row in causes],
        origin=readings.origin[causes],
    )
    return hours, rejections


def forget_intervals(meter: str, store: Store) -> None:
    """Erase every part that a meter has stored."""
    pages = Pages(store, [INDEX + meter.encode()])
    pages.forget(meter.encode())
    pages.save()


def _other_keys(meter: bytes, zone: str, start: int, flags: int) -> list[bytes]:
    """The records that a register read or an ambiguous stamp may touch."""
    keys = []
    for instant in (start, second_occurrence(zone, start)) if flags & AMBIGUOUS else (start,):
        near = _pages_near(zone, to_the_minute(instant), _READ_WINDOW if flags & REGISTER else 0)
        keys += [key_prefix(kind, page) + meter for page in near for kind in (PARTS, READS)]
    return keys


def _pages_near(zone: str, instant: int, seconds: int) -> range:
    page = place_of(zone, instant)[0]
    into_page = instant - page_start(page)
    first, last = ((into_page + shift) // 86_400 for shift in (-seconds, seconds))
    return range(page + first * PAGES_APART, page + last * PAGES_APART + 1, PAGES_APART)


class _Assembly:
    """Applies readings to pages one at a time. Methods that can refuse return the reason."""

    def __init__(self, pages: Pages, history_days: int) -> None:
        self._pages, self._history_days = pages, history_days
        self.row = 0
        self.made: list[tuple[int, int, int, float]] = []
        """For each changed hour: the row that changed it, its start, its quality and its kWh."""

    def add(
        self, meter: bytes, zone: str, start: int, flags: int, minutes: int, kwh: float
    ) -> str | None:
        channel, pages = flags & _CHANNEL, self._pages
        quality = GAP if math.isnan(kwh) else ESTIMATE if flags & ESTIMATED else ACTUAL
        kwh = 0.0 if quality == GAP else abs(kwh) if flags & EXPORT else kwh
        if flags & REGISTER:
            start = to_the_minute(start)
        elif place_of(zone, start)[2] % (minutes * 60):
            return "misaligned"
        if flags & AMBIGUOUS:
            both = start, second_occurrence(zone, start)
            held = (self._held(meter, zone, instant, channel, minutes) for instant in both)
            occurrence = pick_occurrence((quality, kwh), *held)
            if occurrence is None:
                return "ambiguous_time"
            start = both[occurrence]
        page, hour, seconds = place_of(zone, start)
        key = key_prefix(READS if flags & REGISTER else PARTS, page) + meter
        if not pages.holds(key) and not pages.admit(meter, page, self._history_days):
            return "too_old"
        if not flags & EXPORT and pages.only_exports(meter):
            self._withdraw_exports(meter)
        if flags & REGISTER:
            self._add_read(meter, zone, start, channel, (quality, kwh))
        else:
            part = channel, seconds // 60, minutes, quality, kwh
            self._set_part(meter, key, hour, start - seconds, part)
        return None

    def _held(
        self, meter: bytes, zone: str, start: int, channel: int, minutes: int
    ) -> Value | None:
        page, hour, seconds = place_of(zone, start)
        if channel & REGISTER:
            reads = self._reads(meter, page, channel)
            return next((read[1:] for read in reads if read[0] == start), None)
        parts = self._pages.parts(key_prefix(PARTS, page) + meter, hour)
        wanted = channel, seconds // 60, minutes
        return next((part[3:] for part in parts if part[:3] == wanted), None)

    def _set_part(self, meter: bytes, key: bytes, hour: int, start: int, part: Interval) -> None:
        """A part derived from registers replaces any other; a GAP one erases it."""
        pages, name = self._pages, part[:3]
        parts = pages.parts(key, hour)
        position = bisect_left(parts, name)
        replaces = position < len(parts) and parts[position][:3] == name
        derived = part[0] & REGISTER
        if replaces and (parts[position] == part or (part[3] < parts[position][3] and not derived)):
            return
        stored = None if derived and part[3] == GAP else part
        if stored is None and not replaces:
            return
        pages.splice(key, hour, position, replaces, stored)
        changed = parts.copy()
        changed[position : position + replaces] = [stored] if stored else []
        self.note_change(start, parts, changed, pages.only_exports(meter))

    def note_change(
        self, start: int, old: list[Interval], new: list[Interval], only_exports: bool
    ) -> None:
        hour = net_hour(new, only_exports)
        if hour != net_hour(old, only_exports):
            self.made.append((self.row, start, *(hour or (GAP, math.nan))))

    def _withdraw_exports(self, meter: bytes) -> None:
        """The meter turns out to draw energy too, so its export alone was not the net."""
        pages = self._pages
        pages.note_load(meter)
        keys = {page: key_prefix(PARTS, page) + meter for page in pages.pages(meter)}
        pages.fetch(keys.values())
        for page, key in keys.items():
            for hour in range(24 if pages.holds(key) else 0):
                if net_hour(pages.parts(key, hour), only_exports=True):
                    self.made.append((self.row, page_start(page) + hour * 3600, GAP, math.nan))

    def _reads(self, meter: bytes, page: int, wanted: int) -> list[Read]:
        first = page_start(page)
        return [
            (first + minute * 60, quality, total)
            for channel, minute, quality, total in self._pages.reads(
                key_prefix(READS, page) + meter
            )
            if channel == wanted and quality != GAP
        ]

    def _add_read(self, meter: bytes, zone: str, instant: int, channel: int, value: Value) -> None:
        page = place_of(zone, instant)[0]
        key, name = key_prefix(READS, page) + meter, (channel, (instant - page_start(page)) // 60)
        stored = list(self._pages.reads(key))
        position = bisect_left(stored, name)
        replaces = position < len(stored) and stored[position][:2] == name
        if replaces and (stored[position][2:] == value or value[0] < stored[position][2]):
            return
        self._pages.splice_read(key, position, replaces, (*name, *value))
        if value[0] == GAP:
            return
        near = _pages_near(zone, instant, _READ_WINDOW)
        reads = [read for other in near for read in self._reads(meter, other, channel)]
        for start, hour_value in _hours_around(reads, instant, page_start(page), channel, replaces):
            days, hour = divmod((start - page_start(page)) // 3600, 24)
            its_page = page + days * PAGES_APART
            key = key_prefix(PARTS, its_page) + meter
            if self._pages.holds(key) or its_page in self._pages.pages(meter):
                self._set_part(meter, key, hour, start, (channel, 0, 60, *hour_value))


def _hours_around(
    reads: list[Read], instant: int, on_the_hour: int, channel: int, replaced: bool
) -> Iterator[tuple[int, Value]]:
    """Every hour that the read at `instant` may have changed, with what it now is."""
    first, last = instant - REACH, instant + REACH
    if not replaced and only_rises(reads):
        position = bisect_left(reads, (instant,))
        first = max(reads[max(position - 1, 0)][0], instant - MAX_BRIDGE)
        last = min(reads[min(position + 1, len(reads) - 1)][0], instant + MAX_BRIDGE)
        low, high = bisect_left(reads, (first - 3600,)), bisect_left(reads, (last + 3600,))
        reads = reads[max(low - 1, 0) : high + 1]
    hours = register_hours(reads, on_the_hour % 3600, bool(channel & EXPORT))
    for start in range(first - (first - on_the_hour) % 3600, last, 3600):
        yield start, hours.get(start, (GAP, 0.0))

"""A meter's intervals and register reads while they are worked on: entries, sorted by key.

From its high bits down, a key holds the day, the series, the minute of the day, the interval's
minutes and the quality. A day here is the 24 hours from the first local hour of a UTC day, named
by its start in quarter hours since 1970. A page is eight days, and is stored as one record.
"""

from typing import Any

import numpy as np

from core.fleet.windowing import Records
from core.kernels import kernel

DAY = 96
"""The difference between the names of two days."""
QUARTER_HOUR = 900

# A series is a reading's IMPORT, EXPORT and REGISTER flags, shifted down. With REGISTER it holds
# the hours worked out from a register, whose reads are in the series that also has READ.
FLAGS_SHIFT, READ = 2, 8
LENGTH_SHIFT, MINUTE_SHIFT, SERIES_SHIFT, DAY_SHIFT, PAGE_SHIFT = 2, 10, 21, 25, 28
QUALITY_BITS = 3

MOST_DAYS = 1 << 17
"""More than lie between the earliest and the latest stamp that a reading may have."""
MOST_READS = 4 * 1440

ENTRY = np.dtype([("key", "i8"), ("kwh", "f8")])
METER = np.dtype(
    [
        ("entries", "i8"),
        ("series", "i8"),  # A bit for each series that has an entry.
        ("first_changed", "i8"),  # The range of keys that must be stored again.
        ("last_changed", "i8"),
        ("draws", "i8"),  # Whether it has ever sent anything but export.
        ("listed", "i8"),
        ("days", "i4", MOST_DAYS),  # The first `listed` are the days that it keeps, in order.
        ("cause", "i8"),  # The reading that is being applied.
        ("made", "i8"),  # How many hours and pages have been put out, over all meters.
        ("written", "i8"),
        # Scratch for `hours`.
        ("read_at", "i8", MOST_READS),
        ("read_quality", "i8", MOST_READS),
        ("read_kwh", "f8", MOST_READS),
        ("sound", "i8", MOST_READS),
        ("best_score", "i8", 61),
        ("best_minutes", "i8", 61),
        ("best_kwh", "f8", 61),
    ]
)
Meter = Any
"""One METER record."""
widen: Any = np.int64
"""In a kernel, `int` leaves a narrow or unsigned integer as it is."""

_DAY_BITS = 24
_EPOCH = 1 << _DAY_BITS - 1


def day_key(day: Any) -> Any:
    """The least key of a day, or of each of an array of days."""
    return ((day % DAY << _DAY_BITS) + day // DAY + _EPOCH) << DAY_SHIFT


key_of_day = kernel(day_key)


@kernel
def key_of(day: int, series: int, minute: int, minutes: int) -> int:
    within = series << SERIES_SHIFT | minute << MINUTE_SHIFT | minutes << LENGTH_SHIFT
    return int(key_of_day(day) + within)


@kernel
def minute_of(key: int) -> int:
    return key >> MINUTE_SHIFT & (1 << SERIES_SHIFT - MINUTE_SHIFT) - 1


@kernel
def position_of(meter: Meter, entries: Records, key: int) -> int:
    """Of the first entry with that key or a greater."""
    low, high = 0, meter.entries
    while low < high:
        middle = low + high >> 1
        if entries[middle].key < key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def find(meter: Meter, entries: Records, key: int) -> tuple[int, int, float]:
    """Where `key` belongs, and the quality and kWh that it has there: -1 and 0 if none."""
    at = position_of(meter, entries, key)
    if at < meter.entries and entries[at].key & ~QUALITY_BITS == key:
        return at, entries[at].key & QUALITY_BITS, entries[at].kwh
    return at, -1, 0.0


@kernel
def splice(meter: Meter, entries: Records, at: int, removed: int, added: int) -> None:
    """Take out `removed` entries at `at`, and leave room there for `added`."""
    shift, moved = added - removed, meter.entries - at - removed
    for step in range(moved if shift else 0):
        old = at + removed + (step if shift < 0 else moved - 1 - step)
        entries[old + shift].key, entries[old + shift].kwh = entries[old].key, entries[old].kwh
    meter.entries += shift


@kernel
def note_change(meter: Meter, key: int) -> None:
    meter.first_changed = min(meter.first_changed, key)
    meter.last_changed = max(meter.last_changed, key)
    meter.series |= 1 << (key >> SERIES_SHIFT & 15)


@kernel
def is_listed(meter: Meter, day: int) -> bool:
    at = meter.listed - 1
    while at >= 0 and meter.days[at] > day:
        at -= 1
    return bool(at >= 0 and meter.days[at] == day)


@kernel
def lists_page(meter: Meter, page: int, among: int) -> bool:
    """Whether any of the meter's first `among` days is in that page."""
    at = 0
    while at < among and key_of_day(widen(meter.days[at])) >> PAGE_SHIFT != page:
        at += 1
    return at < among

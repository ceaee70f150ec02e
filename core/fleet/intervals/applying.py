"""Applies one reading to its meter's entries, and puts out each hour that this changes."""

from typing import Any

import numpy as np

from core.fleet.intervals.entries import (
    DAY,
    DAY_SHIFT,
    FLAGS_SHIFT,
    PAGE_SHIFT,
    QUARTER_HOUR,
    READ,
    Meter,
    find,
    is_listed,
    key_of,
    key_of_day,
    lists_page,
    note_change,
    position_of,
    splice,
    widen,
)
from core.fleet.intervals.hours import gather_reads, keep_sound_reads, net_hour, register_hour
from core.fleet.intervals.packing import tidy
from core.fleet.intervals.registers import MAX_BRIDGE, REACH
from core.fleet.intervals.rules import ACTUAL, ESTIMATE, GAP
from core.fleet.windowing import Records
from core.kernels import kernel
from core.meters.readings import AMBIGUOUS, ESTIMATED, EXPORT, IMPORT, REGISTER

STRAY_DAYS = 6
"""The window is counted back from behind this many newest days, so bad stamps expire nothing."""
MOST_ENTRIES_A_READING = 2 * REACH // 3600 + 2

PART = np.dtype(
    [
        ("row", "i8"),
        ("next", "i8"),
        ("kwh", "f8"),
        # Where it falls. The second of each is for a clock time that came twice.
        ("day", "i4", 2),
        ("second", "i4", 2),
        ("minutes", "u1"),
        ("flags", "u1"),
        ("status", "u1"),
    ],
    align=True,
)
MADE = np.dtype([("cause", "i8"), ("start", "i8"), ("quality", "i8"), ("kwh", "f8")])
"""An hour that a reading changed. GAP erases it."""
WRITTEN = np.dtype([("row", "i8"), ("page", "i8"), ("start", "i8"), ("end", "i8")])
"""A page to store, and where its bytes are. With none, it is deleted."""

TAKEN, MISALIGNED, TOO_OLD, THIRD_VALUE = range(4)


@kernel
def apply_part(
    meter: Meter, entries: Records, part: Any, history_days: int, made: Records, written: Records
) -> int:
    """Returns the part's status."""
    flags, minutes = widen(part.flags), widen(part.minutes)
    series = (flags & (IMPORT | EXPORT | REGISTER)) >> FLAGS_SHIFT
    quality = GAP if np.isnan(part.kwh) else ESTIMATE if flags & ESTIMATED else ACTUAL
    kwh = 0.0 if quality == GAP else tidy(abs(part.kwh) if flags & EXPORT else part.kwh)
    into_hour = part.second[0] % 3600
    if flags & REGISTER:
        series, minutes = series | READ, 0
    elif into_hour % (minutes * 60) or into_hour + minutes * 60 > 3600:
        return MISALIGNED
    which = _occurrence(meter, entries, part, series, minutes, quality, kwh)
    if which < 0:
        return THIRD_VALUE
    day, minute = widen(part.day[which]), part.second[which] // 60
    if not is_listed(meter, day) and not _admit(meter, entries, day, history_days, written):
        return TOO_OLD
    if not (flags & EXPORT or meter.draws):
        _withdraw_exports(meter, entries, made)
    key = key_of(day, series, minute, minutes)
    at, held, held_kwh = find(meter, entries, key)
    if quality < held or (quality == held and kwh == held_kwh):
        return TAKEN
    if not series & READ:
        _set_part(meter, entries, day, minute // 60, key, quality, kwh, made)
        return TAKEN
    splice(meter, entries, at, int(held >= 0), 1)
    entries[at].key, entries[at].kwh = key | quality, kwh
    note_change(meter, key)
    if quality != GAP:
        _follow_read(meter, entries, series, day, minute, held >= 0, made)
    return TAKEN


@kernel
def _occurrence(
    meter: Meter, entries: Records, part: Any, series: int, minutes: int, quality: int, kwh: float
) -> int:
    """As `rules.pick_occurrence`, with -1 for None."""
    if not part.flags & AMBIGUOUS:
        return 0
    first = second = (-1, 0.0)
    for which in range(2):
        day = widen(part.day[which])
        key = key_of(day, series, part.second[which] // 60, minutes)
        _, held, held_kwh = find(meter, entries, key)
        if held < (ESTIMATE if series & READ else GAP) or not is_listed(meter, day):
            return which
        first, second = second, (held, held_kwh)
    if (quality, kwh) == first or (quality, kwh) == second:
        return 0 if (quality, kwh) == first else 1
    if quality > min(first[0], second[0]):
        return 0 if quality > first[0] else 1
    return 1 if first == second or quality < min(first[0], second[0]) else -1


@kernel
def _admit(meter: Meter, entries: Records, day: int, history_days: int, written: Records) -> bool:
    """List a new day, and expire those that it leaves behind. False if it is too old itself."""
    days, at = meter.days, meter.listed
    while at > 0 and days[at - 1] > day:
        at -= 1
    place = max(0, meter.listed - STRAY_DAYS)
    anchor = day if place == at else days[place - (place > at)]
    oldest = anchor - (history_days + 1) * DAY
    if day < oldest or meter.listed == len(days) - 1:
        return False
    for later in range(meter.listed, at, -1):
        days[later] = days[later - 1]
    days[at] = day
    meter.listed += 1
    while days[0] < oldest:
        page = key_of_day(widen(days[0])) >> PAGE_SHIFT
        meter.listed -= 1
        for later in range(meter.listed):
            days[later] = days[later + 1]
        if not lists_page(meter, page, meter.listed):
            gone = written[meter.written]
            gone.page, gone.start, gone.end = page, 0, 0
            meter.written += 1
    # A page keeps its expired days until the last goes, and a longer window may list one again.
    first = position_of(meter, entries, key_of_day(day))
    end = position_of(meter, entries, key_of_day(day) + (1 << DAY_SHIFT))
    splice(meter, entries, first, end - first, 0)
    return True


@kernel
def _withdraw_exports(meter: Meter, entries: Records, made: Records) -> None:
    """The meter turns out to draw energy too, so its export alone was not the net."""
    for index in range(24 * meter.listed):
        day, hour = widen(meter.days[index // 24]), index % 24
        if net_hour(meter, entries, day, hour)[0] != GAP:
            _put_out(meter, made, day, hour, GAP, 0.0)
    meter.draws = 1


@kernel
def _set_part(
    meter: Meter,
    entries: Records,
    day: int,
    hour: int,
    key: int,
    quality: int,
    kwh: float,
    made: Records,
) -> None:
    """A quality of -1 erases the entry."""
    at, held, held_kwh = find(meter, entries, key)
    if held == quality and held_kwh == kwh:
        return
    before = net_hour(meter, entries, day, hour)
    splice(meter, entries, at, int(held >= 0), int(quality >= 0))
    if quality >= 0:
        entries[at].key, entries[at].kwh = key | quality, kwh
    note_change(meter, key)
    after = net_hour(meter, entries, day, hour)
    if after != before:
        _put_out(meter, made, day, hour, after[0], after[1])


@kernel
def _follow_read(
    meter: Meter,
    entries: Records,
    series: int,
    day: int,
    minute: int,
    replaced: bool,
    made: Records,
) -> None:
    """Work out again every hour that a read may have changed."""
    midnight = day * QUARTER_HOUR
    instant = midnight + minute * 60
    reads = gather_reads(meter, entries, series, day, instant)
    first, last, only_rises = instant, instant, not replaced
    for read in range(1, reads):
        only_rises &= meter.read_kwh[read - 1] <= meter.read_kwh[read]
        if meter.read_at[read] == instant:
            first = max(meter.read_at[read - 1], instant - MAX_BRIDGE)
        if meter.read_at[read - 1] == instant:
            last = min(meter.read_at[read], instant + MAX_BRIDGE)
    if not only_rises:
        first, last = instant - REACH, instant + REACH
    sound, exports = keep_sound_reads(meter, reads), series << FLAGS_SHIFT & EXPORT != 0
    for hours in range((first - midnight) // 3600, -((midnight - last) // 3600)):
        its_day, hour = day + hours // 24 * DAY, hours % 24
        if is_listed(meter, its_day):
            quality, kwh = register_hour(meter, sound, midnight + hours * 3600, exports)
            key = key_of(its_day, series & ~READ, hour * 60, 60)
            _set_part(meter, entries, its_day, hour, key, quality or -1, kwh, made)


@kernel
def _put_out(meter: Meter, made: Records, day: int, hour: int, quality: int, kwh: float) -> None:
    out = made[meter.made]
    out.cause, out.start, out.quality = meter.cause, day * QUARTER_HOUR + hour * 3600, quality
    out.kwh = np.nan if quality == GAP else kwh
    meter.made += 1

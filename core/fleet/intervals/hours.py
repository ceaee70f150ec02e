"""The rules of `rules` and `registers`, compiled, over a meter's entries."""

import numpy as np

from core.fleet.intervals.entries import (
    DAY,
    FLAGS_SHIFT,
    LENGTH_SHIFT,
    MINUTE_SHIFT,
    QUALITY_BITS,
    QUARTER_HOUR,
    SERIES_SHIFT,
    Meter,
    key_of,
    minute_of,
    position_of,
)
from core.fleet.intervals.registers import MAX_BRIDGE, MAX_KW_FROM_ZERO, MAX_MEAN_KW, REACH
from core.fleet.intervals.rules import ACTUAL, DIGITS, ESTIMATE, GAP, Value
from core.fleet.windowing import Records
from core.kernels import kernel
from core.meters.readings import EXPORT, IMPORT, REGISTER

READ_WINDOW = 2 * REACH + 3600
"""The reads that settle every hour that one read can change."""

_NET, _IMPORT, _EXPORT, _REGISTER = (bit >> FLAGS_SHIFT for bit in (0, IMPORT, EXPORT, REGISTER))
_BY_PREFERENCE = (_NET, _IMPORT, _IMPORT | _REGISTER, _REGISTER, _EXPORT, _EXPORT | _REGISTER)
_ROUNDING = 10.0**DIGITS
# A choice of intervals scores by the minutes it covers, then fewest estimated, then fewest parts.
_COVERED, _ESTIMATED = 1 << 16, 1 << 8


@kernel
def net_hour(meter: Meter, entries: Records, day: int, hour: int) -> Value:
    """The hour that the entries make: GAP and 0 while something is missing."""
    drawn, exported, export_is_whole = (GAP, 0.0), (ACTUAL, 0.0), False
    for series in _BY_PREFERENCE:
        if not meter.series >> series & 1:
            continue
        covered, quality, kwh = _coverage(meter, entries, key_of(day, series, hour * 60, 0))
        if series == _NET and covered == 60:
            return quality, _rounded(kwh)
        if series & _EXPORT:
            if not export_is_whole and (covered == 60 or series == _EXPORT):
                exported, export_is_whole = (quality, kwh), covered == 60
        elif covered == 60 and drawn[0] == GAP:
            drawn = quality, kwh
    if export_is_whole and not meter.draws:
        drawn = ACTUAL, 0.0
    quality = min(drawn[0], exported[0])
    return quality, 0.0 if quality == GAP else _rounded(drawn[1] - exported[1])


@kernel
def _coverage(meter: Meter, entries: Records, key: int) -> tuple[int, int, float]:
    """Of one series in the hour that starts at `key`: as `rules.coverage`."""
    first = end = position_of(meter, entries, key)
    covered, lowest, total, reached, overlaps = 0, ACTUAL, 0.0, 0, False
    while end < meter.entries and entries[end].key < key + (60 << MINUTE_SHIFT):
        minute, minutes, quality = _interval(entries[end].key - key)
        overlaps |= minute < reached
        reached, total = minute + minutes, total + entries[end].kwh
        covered, lowest, end = covered + minutes * (quality != GAP), min(lowest, quality), end + 1
    if not overlaps:
        return covered, lowest, total
    # For each minute: the best choice that ends by then, with a bit for each minute it covers.
    for minute in range(61):
        meter.best_score[minute] = meter.best_kwh[minute] = meter.best_minutes[minute] = 0
    gaps = 0
    for at in range(first, end):
        minute, minutes, quality = _interval(entries[at].key - key)
        bits = (1 << minutes) - 1 << minute
        if quality == GAP:
            gaps |= bits
            continue
        gain = minutes * (_COVERED - _ESTIMATED * (quality == ESTIMATE)) - 1
        score, kwh = meter.best_score[minute] + gain, meter.best_kwh[minute] + entries[at].kwh
        bits |= meter.best_minutes[minute]
        for by in range(minute + minutes, 61):
            best = meter.best_score[by], meter.best_kwh[by], meter.best_minutes[by]
            if (score, kwh, bits) > best:
                meter.best_score[by], meter.best_kwh[by], meter.best_minutes[by] = score, kwh, bits
    covered = -(-meter.best_score[60] // _COVERED)
    lowest = ESTIMATE if covered * _COVERED - meter.best_score[60] >= _ESTIMATED else ACTUAL
    return covered, GAP if gaps & ~meter.best_minutes[60] else lowest, meter.best_kwh[60]


@kernel
def _interval(key: int) -> tuple[int, int, int]:
    return minute_of(key), key >> LENGTH_SHIFT & 0xFF, key & QUALITY_BITS


@kernel
def _rounded(kwh: float) -> float:
    return float(np.rint(kwh * _ROUNDING) / _ROUNDING)


@kernel
def gather_reads(meter: Meter, entries: Records, series: int, day: int, instant: int) -> int:
    """Put in the meter's scratch the reads of the days around `instant`. Returns how many."""
    into_day, reads = instant - day * QUARTER_HOUR, 0
    for later in range((into_day - READ_WINDOW) // 86_400, (into_day + READ_WINDOW) // 86_400 + 1):
        near = day + later * DAY
        key = key_of(near, series, 0, 0)
        at = position_of(meter, entries, key) if near >= meter.days[0] else meter.entries
        while at < meter.entries and entries[at].key >> SERIES_SHIFT == key >> SERIES_SHIFT:
            meter.read_at[reads] = near * QUARTER_HOUR + minute_of(entries[at].key) * 60
            meter.read_quality[reads] = entries[at].key & QUALITY_BITS
            meter.read_kwh[reads] = entries[at].kwh
            reads, at = reads + (meter.read_quality[reads] != GAP), at + 1
    return reads


@kernel
def keep_sound_reads(meter: Meter, reads: int) -> int:
    """List in `meter.sound` the reads that are neither in a dip nor a spike. Returns how many."""
    at, kwh, sound = meter.read_at, meter.read_kwh, meter.sound
    kept = dip_end = 0
    for read in range(reads):
        if read >= dip_end:
            sound[kept], kept = read, kept + 1
        after = read + 1
        while after < reads and at[after] - at[read] <= MAX_BRIDGE:
            if kwh[after] >= kwh[read]:
                dip_end = max(dip_end, after)
                break
            after += 1
    spike_start = kept
    for index in range(kept - 1, -1, -1):
        read, before = sound[index], index - 1
        if index >= spike_start:
            sound[index] = -1
        while before >= 0 and at[read] - at[sound[before]] <= MAX_BRIDGE and kwh[sound[before]] > 0:
            if kwh[sound[before]] <= kwh[read]:
                spike_start = min(spike_start, before + 1)
                break
            before -= 1
    count = 0
    for index in range(kept):
        sound[count], count = sound[index], count + (sound[index] >= 0)
    return count


@kernel
def register_hour(meter: Meter, sound: int, hour: int, exports: bool) -> Value:
    """The hour from `hour` seconds on, by the first `sound` of `meter.sound`."""
    covered, lowest, total = 0, ACTUAL, 0.0
    for index in range(1, sound):
        before, after = meter.sound[index - 1], meter.sound[index]
        start, end = meter.read_at[before], meter.read_at[after]
        seconds = min(end, hour + 3600) - max(start, hour)
        if seconds <= 0 or end - start > MAX_BRIDGE:
            continue
        low, high = meter.read_kwh[before], meter.read_kwh[after]
        kw = (high - low) * 3600 / (end - start)
        if 0 <= kw <= (MAX_MEAN_KW if low else MAX_KW_FROM_ZERO) and (high != 0 or exports):
            is_measured = seconds == end - start and after == before + 1
            quality = min(meter.read_quality[before], meter.read_quality[after])
            lowest = min(lowest, quality if is_measured else ESTIMATE)
            covered, total = covered + seconds, total + kw * seconds / 3600
    return (lowest, _rounded(total)) if covered == 3600 else (GAP, 0.0)

"""Packs a meter's entries and its list of days into bytes, without loss.

Entries are stored in runs: evenly spaced ones of one day, series, length and quality. A run is

    its first key, less the last run's    count    minutes apart    scale and width    values

Whole watt-hours, or else milliwatt-hours, are stored as the least of them and then `width` bits
each; a register's as steps from its first read. Any other value takes its own 64 bits. All but
those bits are zigzag varints.
"""

import numpy as np

from core.arrays import Flags
from core.errors import OperationError
from core.fleet.intervals.entries import (
    DAY,
    MINUTE_SHIFT,
    MOST_DAYS,
    READ,
    SERIES_SHIFT,
    Meter,
    minute_of,
    widen,
)
from core.fleet.windowing import Records
from core.kernels import kernel
from core.varints import put_varint

MOST_ENTRY_BYTES = 32
MOST_ENTRIES_A_BYTE = 8

_SCALES = (1e3, 1e6)
_UNSCALED = len(_SCALES)
_MOST_WHOLE = 2.0**52
_MINUTE_BITS = (1 << SERIES_SHIFT) - (1 << MINUTE_SHIFT)
_DAMAGED = "a meter's stored intervals are damaged"


@kernel
def tidy(kwh: float) -> float:
    """Drop the last-place error that a change of unit leaves, which would cost 64 bits to keep."""
    near = np.rint(kwh * _SCALES[-1]) / _SCALES[-1]
    return (near if abs(near - kwh) <= abs(kwh) * 1e-15 else kwh) + 0.0


@kernel(_nrt=False)
def pack_entries(entries: Records, first: int, stop: int, key: int, out: Flags, at: int) -> int:
    """Write those entries, whose keys are at least `key`. Returns where they end in `out`."""
    while first < stop:
        end = _run_end(entries, first, stop)
        step = minute_of(entries[first + 1].key - entries[first].key) if end > first + 1 else 0
        at = put_varint(
            out, put_varint(out, put_varint(out, at, entries[first].key - key), end - first), step
        )
        key = entries[first].key
        at = _pack_values(entries, first, end, out, at)
        first = end
    return at


@kernel
def unpack_entries(
    meter: Meter, entries: Records, key: int, data: Flags, at: int, end: int
) -> None:
    """Append to the meter's entries what `pack_entries` wrote."""
    while at < end:
        further, at = _get(data, at, end)
        count, at = _get(data, at, end)
        step, at = _get(data, at, end)
        form, at = _get(data, at, end)
        key, scale, width = key + further, form & 3, form >> 2
        is_read = key >> SERIES_SHIFT & READ != 0
        whole = least = bits = held = 0
        if scale < _UNSCALED:
            whole, at = _get(data, at, end) if is_read else (0, at)
            least, at = _get(data, at, end)
        if not (
            0 < width <= 56
            and 0 < count <= (end - at) * 8 // (width if scale < _UNSCALED else 64)
            and 0 <= step < 1440
            and minute_of(key) + (count - 1) * step < 1440
            and (step > 0 or count == 1)
            and (meter.entries == 0 or key > entries[meter.entries - 1].key)
        ):
            raise OperationError(_DAMAGED)
        meter.series |= 1 << (key >> SERIES_SHIFT & 15)
        for index in range(count):
            entry = entries[meter.entries + index]
            entry.key = key + (index * step << MINUTE_SHIFT)
            while held < (width if scale < _UNSCALED else 64):
                bits, held, at = bits | widen(data[at]) << held, held + 8, at + 1
            if scale < _UNSCALED:
                whole = whole * is_read + least + (bits & (1 << width) - 1)
                entry.kwh, bits, held = whole / _SCALES[scale], bits >> width, held - width
            else:
                entry.kwh, bits, held = np.int64(bits).view(np.float64), 0, 0
        meter.entries += count


@kernel(_nrt=False)
def pack_day_list(meter: Meter, out: Flags, at: int) -> int:
    """The number of days, and then each unbroken run's distance from the last and its length."""
    at, first, day = put_varint(out, at, meter.listed), 0, 0
    for end in range(1, meter.listed + 1):
        if end == meter.listed or meter.days[end] != meter.days[end - 1] + DAY:
            at = put_varint(out, put_varint(out, at, meter.days[first] - day), end - first)
            first, day = end, widen(meter.days[first])
    return at


@kernel(_nrt=False)
def unpack_day_list(meter: Meter, data: Flags, at: int, end: int) -> int:
    listed, at = _get(data, at, end)
    meter.listed = day = 0
    while meter.listed < listed:
        further, at = _get(data, at, end)
        count, at = _get(data, at, end)
        if not 0 < count < MOST_DAYS - meter.listed:
            raise OperationError(_DAMAGED)
        day += further
        for index in range(count):
            meter.days[meter.listed + index] = day + index * DAY
        meter.listed += count
    return at


@kernel
def _run_end(entries: Records, first: int, stop: int) -> int:
    end = first + 1
    if end < stop and (entries[end].key ^ entries[first].key) & ~_MINUTE_BITS == 0:
        step = entries[end].key - entries[first].key
        while (
            end < stop
            and entries[end].key - entries[end - 1].key == step
            and entries[end].key >> SERIES_SHIFT == entries[first].key >> SERIES_SHIFT
        ):
            end += 1
    return end


@kernel
def _pack_values(entries: Records, first: int, end: int, out: Flags, at: int) -> int:
    is_read = entries[first].key >> SERIES_SHIFT & READ != 0
    for scale in range(_UNSCALED):
        per_kwh = _SCALES[scale]
        opening = last = np.rint(entries[first].kwh * per_kwh)
        least, most, is_exact = np.inf, -np.inf, True
        for index in range(first, end):
            whole = np.rint(entries[index].kwh * per_kwh)
            is_exact &= (whole / per_kwh == entries[index].kwh) & (abs(whole) < _MOST_WHOLE)
            value, last = whole - last * is_read, whole
            least, most = min(least, value), max(most, value)
        if not is_exact:
            continue
        width = 1
        while int(most - least) >> width:
            width += 1
        at = put_varint(out, at, width << 2 | scale)
        at = put_varint(out, put_varint(out, at, int(opening)) if is_read else at, int(least))
        bits, held, last = 0, 0, opening
        for index in range(first, end):
            whole = np.rint(entries[index].kwh * per_kwh)
            bits |= int(whole - last * is_read) - int(least) << held
            held, last = held + width, whole
            while held >= 8 or (held > 0 and index == end - 1):
                out[at], bits, held, at = bits & 0xFF, bits >> 8, held - 8, at + 1
        return at
    at = put_varint(out, at, 1 << 2 | _UNSCALED)
    for index in range(first, end):
        for byte in range(8):
            out[at + byte] = np.float64(entries[index].kwh).view(np.int64) >> 8 * byte & 0xFF
        at += 8
    return at


@kernel
def _get(data: Flags, at: int, end: int) -> tuple[int, int]:
    bits = 0
    for place in range(min(end - at, 9)):
        byte = widen(data[at + place])
        bits |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return bits >> 1 ^ -(bits & 1), at + place + 1
    raise OperationError(_DAMAGED)

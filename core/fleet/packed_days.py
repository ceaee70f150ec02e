"""Packs windows of days tightly and without loss, since every home's is rewritten daily.

A day is a 16-bit word that gives its kind, and then the words of that kind.
"""

import numpy as np
from numpy.typing import NDArray

from core.arrays import HOURS, Floats, Ints
from core.kernels import kernel
from core.meters.clock import SLOTS

Words = NDArray[np.int16]
Marks = NDArray[np.uint32]

EMPTY, WATT_HOURS, FLOATS, MARKED = range(4)
"""Nothing; 24 actual readings in whole Wh, as most meters send; every slot, and its estimates;
24 hours in whole Wh or holes, and its estimates."""

_FLOAT_WORDS = 2 * SLOTS
_WORDS_OF_KIND = (0, HOURS, _FLOAT_WORDS + 2, HOURS + 2)
_HOLE = np.iinfo(np.int16).min
_MOST_WH = np.float32(np.iinfo(np.int16).max)
_WH = np.float32(1000)


@kernel(error_model="numpy")
def pack_days(leads: Words, kwh: Floats, estimated: Marks) -> tuple[Words, Ints]:
    """Each home's row of `leads` and then its days, end to end; and where the homes meet."""
    homes, days = estimated.shape
    out = np.empty(leads.size + homes * days * (1 + _WORDS_OF_KIND[FLOATS]), np.int16)
    values, bits = kwh.reshape(-1), kwh.reshape(-1).view(np.int32)
    floats, marks = kwh.reshape(-1).view(np.int16), estimated.reshape(-1).view(np.int16)
    bounds, at = np.zeros(homes + 1, np.int64), 0
    for home in range(homes):
        _copy(leads[home], 0, out, at, leads.shape[1])
        at += leads.shape[1]
        for day in range(home * days, (home + 1) * days):
            first, inexact, present = day * SLOTS, 0, 0
            for hour in range(HOURS):
                value = values[np.uint64(first + hour)]
                near = np.rint(value * _WH)
                wh = np.int32(near if abs(near) <= _MOST_WH else np.float32(0))
                back, is_there = np.float32(np.float32(wh) / _WH), value == value
                out[np.uint64(at + 1 + hour)] = wh if is_there else _HOLE
                inexact |= (back.view(np.int32) ^ bits[np.uint64(first + hour)]) * is_there
                present += is_there
            if inexact or not np.isnan(values[first + HOURS]):
                kind = FLOATS
                _copy(floats, day * _FLOAT_WORDS, out, at + 1, _FLOAT_WORDS)
            elif estimated[home, day - home * days] or 0 < present < HOURS:
                kind = MARKED
            else:
                kind = WATT_HOURS if present else EMPTY
            out[at] = kind
            if kind >= FLOATS:
                _copy(marks, 2 * day, out, at + _WORDS_OF_KIND[kind] - 1, 2)
            at += 1 + _WORDS_OF_KIND[kind]
        bounds[home + 1] = at
    return out, bounds


@kernel(error_model="numpy")
def unpack_days(packed: Words, bounds: Ints, leads: Words, kwh: Floats, estimated: Marks) -> bool:
    """Fill the last three with what `pack_days` was given. False if `packed` is not its work."""
    homes, days = estimated.shape
    values = kwh.reshape(-1)
    floats, marks = values.view(np.int16), estimated.reshape(-1).view(np.int16)
    for home in range(homes):
        at, end = bounds[home] + leads.shape[1], bounds[home + 1]
        if at > end:
            return False
        _copy(packed, bounds[home], leads[home], 0, leads.shape[1])
        for day in range(home * days, (home + 1) * days):
            kind = packed[at] if at < end else -1
            if not EMPTY <= kind <= MARKED or at + 1 + _WORDS_OF_KIND[kind] > end:
                return False
            first = day * SLOTS
            values[first + HOURS], estimated[home, day - home * days] = np.nan, 0
            if kind in (WATT_HOURS, MARKED):
                for hour in range(HOURS):
                    wh = packed[np.uint64(at + 1 + hour)]
                    value = np.float32(wh) / _WH
                    values[np.uint64(first + hour)] = np.float32(np.nan) if wh == _HOLE else value
            elif kind == FLOATS:
                _copy(packed, at + 1, floats, day * _FLOAT_WORDS, _FLOAT_WORDS)
            else:
                for hour in range(HOURS):
                    values[np.uint64(first + hour)] = np.nan
            if kind >= FLOATS:
                _copy(packed, at + _WORDS_OF_KIND[kind] - 1, marks, 2 * day, 2)
            at += 1 + _WORDS_OF_KIND[kind]
        if at != end:
            return False
    return True


@kernel(forceinline=True)
def _copy(source: Words, start: int, target: Words, at: int, count: int) -> None:
    for index in range(count):
        target[np.uint64(at + index)] = source[np.uint64(start + index)]

"""Finds the messages of a batch that differ only in their meter and value.

Cut those two out of a reading and what is left, its mould, is the same across a fleet. So a mould
is parsed once, and this compiled scan, which knows next to nothing of JSON, does the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from core.arrays import Doubles, Flags, Ints, Mask
from core.fleet.readings import MAX_KWH, MAX_METER_ID_LENGTH

METER_MARK, KWH_MARK = b"\x01", b"\x02"
"""Stand in a mould for what was cut out. JSON allows neither byte."""
NO_MOULD = -1

_METER_KEY, _KWH_KEY = (np.frombuffer(key, np.uint8) for key in (b'"meter_id"', b'"kwh"'))
_QUOTE, _BACKSLASH, _SPACE, _TILDE, _COLON, _MINUS, _POINT, _ZERO, _COMMA, _BRACE = b'"\\ ~:-.0,}'
_EXACT_DIGITS = 15
"""Such an integer and its power of ten are exact as doubles, so their quotient rounds rightly."""


@dataclass(frozen=True)
class Cuts:
    """A row for each message. `kwh` and the meter mean nothing where there is no mould."""

    mould_of: Ints
    kwh: Doubles
    _meters: Flags
    _moulds: Flags
    _mould_starts: Ints

    def mould(self, number: int) -> bytes:
        return self._moulds[self._mould_starts[number] : self._mould_starts[number + 1]].tobytes()

    def meters(self, chosen: Mask) -> list[str]:
        meters = self._meters.tobytes().decode().split("\0")[:-1]
        return meters if chosen.all() else [meters[row] for row in np.flatnonzero(chosen).tolist()]


def cut(values: Sequence[bytes | None], max_bytes: int) -> Cuts:
    """A message longer than `max_bytes` gets no mould."""
    messages: Any = values if all(values) else [value or b"" for value in values]
    sizes = np.fromiter(map(len, messages), np.int64, len(messages))
    return Cuts(*_cut(np.frombuffer(b"".join(messages), np.uint8), sizes, max_bytes))


@njit(cache=True, nogil=True)
def _cut(joined: Flags, sizes: Ints, max_bytes: int) -> tuple[Ints, Doubles, Flags, Flags, Ints]:
    mould_of, kwh = np.full(len(sizes), NO_MOULD), np.zeros(len(sizes))
    meters, moulds = np.empty(len(joined) + len(sizes), np.uint8), np.empty(len(joined), np.uint8)
    starts, by_hash = np.zeros(len(sizes) + 1, np.int64), np.full(2 * len(sizes) + 1, NO_MOULD)
    at = written = count = 0
    for row, size in enumerate(sizes):
        text, at = joined[at : at + size], at + size
        meter_start, meter_end = _meter_span(text) if size <= max_bytes else (0, 0)
        kwh_start, kwh_end, kwh[row] = _number_span(text) if meter_end else (0, 0, 0.0)
        if kwh_end:
            mould = moulds[starts[count] :]
            length, digest = _copy_without(text, meter_start, meter_end, kwh_start, kwh_end, mould)
            if length:
                # A clash of hashes only costs the earlier mould its place in the table.
                place = digest % len(by_hash)
                known = by_hash[place]
                if known == NO_MOULD or not _same(
                    moulds[starts[known] : starts[known + 1]], mould[:length]
                ):
                    known = by_hash[place] = count
                    starts[count + 1] = starts[count] + length
                    count += 1
                mould_of[row] = known
                for index in range(meter_start, meter_end):
                    meters[written] = text[index]
                    written += 1
        meters[written] = 0
        written += 1
    return mould_of, kwh, meters[:written], moulds, starts


@njit(cache=True, nogil=True)
def _meter_span(text: Flags) -> tuple[int, int]:
    """Only an id that needs no unescaping, trimming or normalising. (0, 0) for any other."""
    start = _after_key(text, _METER_KEY) + 1
    if start >= len(text) or text[start - 1] != _QUOTE:
        return 0, 0
    end = start
    while end < len(text) and text[end] != _QUOTE:
        if text[end] == _BACKSLASH or not _SPACE <= text[end] <= _TILDE:
            return 0, 0
        end += 1
    is_trimmed = text[start] != _SPACE and text[end - 1] != _SPACE
    return (start, end) if is_trimmed and 0 < end - start <= MAX_METER_ID_LENGTH else (0, 0)


@njit(cache=True, nogil=True)
def _number_span(text: Flags) -> tuple[int, int, float]:
    """Only a plain decimal within the limit. (0, 0, 0) for any other value."""
    start = _after_key(text, _KWH_KEY)
    first = end = start + (start < len(text) and text[start] == _MINUS)
    digits, scale, point = 0.0, 1.0, -1
    while end < len(text) and end - first <= _EXACT_DIGITS:
        if _ZERO <= text[end] <= _ZERO + 9:
            digits, scale = digits * 10 + (text[end] - _ZERO), scale * 10 if point >= 0 else 1.0
        elif text[end] == _POINT and point < 0:
            point = end
        else:
            break
        end += 1
    whole = (point if point >= 0 else end) - first
    if whole == 0 or end == len(text) or point == end - 1 or (whole > 1 and text[first] == _ZERO):
        return 0, 0, 0.0
    is_ended = text[end] == _COMMA or text[end] == _BRACE or text[end] <= _SPACE
    if not is_ended or digits / scale > MAX_KWH:
        return 0, 0, 0.0
    return start, end, -digits / scale if first > start else digits / scale


@njit(cache=True, nogil=True)
def _after_key(text: Flags, key: Flags) -> int:
    """Where the value after the first such key starts; the text's end if there is none."""
    for at in range(len(text) - len(key)):
        if text[at] == _QUOTE and _same(text[at : at + len(key)], key):
            at += len(key)
            while at < len(text) and (text[at] <= _SPACE or text[at] == _COLON):
                at += 1
            return at
    return len(text)


@njit(cache=True, nogil=True)
def _copy_without(
    text: Flags, meter_start: int, meter_end: int, kwh_start: int, kwh_end: int, mould: Flags
) -> tuple[int, int]:
    """Write the mould, and return its length and hash. No length if the text holds a mark."""
    at = length = digest = 0
    while at < len(text):
        if at == meter_start:
            byte, at = 1, meter_end
        elif at == kwh_start:
            byte, at = 2, kwh_end
        elif text[at] <= 2:
            return 0, 0
        else:
            byte, at = int(text[at]), at + 1
        mould[length] = byte
        length, digest = length + 1, (digest * 31 + byte) & 0xFFFFFFFFFFFF
    return length, digest


@njit(cache=True, nogil=True)
def _same(one: Flags, other: Flags) -> bool:
    if len(one) != len(other):
        return False
    differing = 0
    for at in range(len(one)):
        differing |= one[at] ^ other[at]
    return differing == 0

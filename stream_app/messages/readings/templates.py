"""Finds the messages of a batch that differ only in their meter and value.

A reading without those two, its template, is the same across a fleet. So a template
is parsed once, and this compiled scan, which knows next to nothing of JSON, does the rest.
"""

from dataclasses import dataclass

import numpy as np

from core.arrays import Doubles, Flags, Ints, Mask
from core.kernels import kernel
from core.meters.readings import MAX_KWH, MAX_METER_ID_LENGTH
from stream_app.messages.spans import Spans

METER_MARK, KWH_MARK = b"\x01", b"\x02"
"""Stand in a template for the meter and the value. JSON allows neither byte."""
NO_TEMPLATE = -1

_METER_GAP, _KWH_GAP = METER_MARK + KWH_MARK
_QUOTE, _BACKSLASH, _SPACE, _TILDE, _COLON, _MINUS, _POINT, _ZERO, _COMMA, _BRACE = b'"\\ ~:-.0,}'
_EXACT_DIGITS = 15
"""Such an integer and its power of ten are exact as doubles, so their quotient rounds rightly."""


@dataclass(frozen=True)
class Matches:
    """A row for each message. `kwh` and the meter mean nothing where there is no template."""

    template_of: Ints
    kwh: Doubles
    _meters: Flags
    _templates: Flags
    _template_starts: Ints

    def template(self, number: int) -> bytes:
        return self._templates[
            self._template_starts[number] : self._template_starts[number + 1]
        ].tobytes()

    def meters(self, chosen: Mask) -> list[str]:
        meters = self._meters.tobytes().decode().split("\0")[:-1]
        return meters if chosen.all() else [meters[row] for row in np.flatnonzero(chosen).tolist()]


def match_templates(
    values: Spans, max_bytes: int, meter_key: bytes = b'"meter_id"', kwh_key: bytes = b'"kwh"'
) -> Matches:
    """A message longer than `max_bytes` gets no template."""
    sizes = np.where(values.sizes <= max_bytes, np.maximum(values.sizes, 0), 0)
    keys = np.frombuffer(meter_key, np.uint8), np.frombuffer(kwh_key, np.uint8)
    return Matches(*_match(np.frombuffer(values.buffer, np.uint8), values.starts, sizes, *keys))


@kernel
def _match(
    text: Flags, firsts: Ints, sizes: Ints, meter_key: Flags, kwh_key: Flags
) -> tuple[Ints, Doubles, Flags, Flags, Ints]:
    template_of, kwh = np.full(len(sizes), NO_TEMPLATE), np.zeros(len(sizes))
    meters, templates = (
        np.empty(sizes.sum() + len(sizes), np.uint8),
        np.empty(sizes.sum(), np.uint8),
    )
    starts, by_hash = np.zeros(len(sizes) + 1, np.int64), np.full(2 * len(sizes) + 1, NO_TEMPLATE)
    written = count = 0
    known = NO_TEMPLATE
    for row in range(len(sizes)):
        first, end = firsts[row], firsts[row] + sizes[row]
        meter_start = meter_end = 0
        # A fleet reports hour by hour, so a message mostly fits the template of the one before.
        if known != NO_TEMPLATE:
            meter_start, meter_end, kwh[row] = _fit(
                text, first, end, templates, starts[known], starts[known + 1]
            )
        if not meter_end:
            template = templates[starts[count] :]
            meter_start, meter_end, kwh[row], length, checksum = _take_template(
                text, first, end, template, meter_key, kwh_key
            )
            if meter_end:
                # A clash of hashes only costs the earlier template its place in the table.
                place = checksum % len(by_hash)
                known = by_hash[place]
                if known == NO_TEMPLATE or not _same(
                    templates[starts[known] : starts[known + 1]], template[:length]
                ):
                    known = by_hash[place] = count
                    starts[count + 1] = starts[count] + length
                    count += 1
        if meter_end:
            template_of[row] = known
            for index in range(meter_start, meter_end):
                meters[np.uint64(written)] = text[np.uint64(index)]
                written += 1
        meters[written] = 0
        written += 1
    return template_of, kwh, meters[:written], templates, starts


@kernel(inline="always")
def _fit(
    text: Flags, at: int, end: int, templates: Flags, template_start: int, template_end: int
) -> tuple[int, int, float]:
    """The meter's span and the value, if the text is that template filled in. Zeros if not."""
    meter_start = meter_end = 0
    kwh = 0.0
    for index in range(template_start, template_end):
        byte = templates[np.uint64(index)]
        if byte > _KWH_GAP:
            at = at + 1 if at < end and text[np.uint64(at)] == byte else 0
        elif byte == _KWH_GAP:
            at, kwh = _number_end(text, at, end)
        else:
            meter_start, meter_end = at, _meter_end(text, at, end)
            at = meter_end
        if not at:
            break
    return (meter_start, meter_end, kwh) if at and at == end else (0, 0, 0.0)


@kernel
def _take_template(
    text: Flags, at: int, end: int, template: Flags, meter_key: Flags, kwh_key: Flags
) -> tuple[int, int, float, int, int]:
    """Write the text's template. Returns as `_fit` does, and then its length and hash."""
    meter_start = _after_key(text, at, end, meter_key) + 1
    is_quoted = meter_start < end and text[meter_start - 1] == _QUOTE
    meter_end = _meter_end(text, meter_start, end) if is_quoted else 0
    kwh_start = _after_key(text, at, end, kwh_key) if meter_end else end
    kwh_end, kwh = _number_end(text, kwh_start, end)
    length = checksum = 0
    while at < end and kwh_end:
        if at == meter_start:
            byte, at = _METER_GAP, meter_end
        elif at == kwh_start:
            byte, at = _KWH_GAP, kwh_end
        elif text[at] > _KWH_GAP:
            byte, at = int(text[at]), at + 1
        else:
            break
        template[length] = byte
        length, checksum = length + 1, (checksum * 31 + byte) & 0xFFFFFFFFFFFF
    is_whole = kwh_end and at == end
    return (meter_start, meter_end, kwh, length, checksum) if is_whole else (0, 0, 0.0, 0, 0)


@kernel(inline="always")
def _meter_end(text: Flags, start: int, end: int) -> int:
    """Only of an id that needs no unescaping, trimming or normalising. 0 for any other."""
    at = start
    while at < end and text[np.uint64(at)] != _QUOTE:
        byte = text[np.uint64(at)]
        if byte == _BACKSLASH or not _SPACE <= byte <= _TILDE:
            return 0
        at += 1
    if not 0 < at - start <= MAX_METER_ID_LENGTH:
        return 0
    return at if text[start] != _SPACE and text[at - 1] != _SPACE else 0


@kernel(inline="always")
def _number_end(text: Flags, start: int, end: int) -> tuple[int, float]:
    """Only of a plain decimal within the limit, with its value. Zeros for any other."""
    first = at = start + (start < end and text[start] == _MINUS)
    digits, scale, point = 0.0, 1.0, -1
    while at < end and at - first <= _EXACT_DIGITS:
        byte = text[np.uint64(at)]
        if _ZERO <= byte <= _ZERO + 9:
            digits, scale = digits * 10 + (byte - _ZERO), scale * 10 if point >= 0 else 1.0
        elif byte == _POINT and point < 0:
            point = at
        else:
            break
        at += 1
    whole = (point if point >= 0 else at) - first
    if whole == 0 or at == end or point == at - 1 or (whole > 1 and text[first] == _ZERO):
        return 0, 0.0
    is_ended = text[at] == _COMMA or text[at] == _BRACE or text[at] <= _SPACE
    if not is_ended or digits / scale > MAX_KWH:
        return 0, 0.0
    return at, -digits / scale if first > start else digits / scale


@kernel
def _after_key(text: Flags, start: int, end: int, key: Flags) -> int:
    """Where the value after the first such key starts; `end` if there is none."""
    for at in range(start, end - len(key)):
        if text[at] == _QUOTE and _same(text[at : at + len(key)], key):
            at += len(key)
            while at < end and (text[at] <= _SPACE or text[at] == _COLON):
                at += 1
            return at
    return end


@kernel
def _same(one: Flags, other: Flags) -> bool:
    if len(one) != len(other):
        return False
    differing = 0
    for at in range(len(one)):
        differing |= one[at] ^ other[at]
    return differing == 0

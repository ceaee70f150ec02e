"""Writes a batch of JSON messages that share one form.

orjson writes the form once, with gaps, and a compiled loop fills the gaps for each message.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from core.arrays import Doubles, Flags, Ints
from core.kernels import kernel

DECIMALS = 4
"""Of a kWh: a tenth of a watt-hour."""

_NUMBER_GAP, _TEXT_GAP, _SEPARATOR = b"\x01", b"\x02", b"\x00"
"""orjson escapes these bytes wherever a value holds them."""
_SCALE = 10**DECIMALS
_PLAIN_BELOW = 1e14
"""Larger numbers are written with an exponent, since their scaled value must fit 64 bits."""
_LONGEST_NUMBER = 32
_FRACTIONS = np.frombuffer(b"".join(b"%0*d" % (DECIMALS, n) for n in range(_SCALE)), np.uint8)
_NULL = np.frombuffer(b"null", np.uint8)
_MINUS, _POINT, _ZERO, _EXPONENT = b"-.0e"


@dataclass(frozen=True)
class Decimals:
    """A number or an array for each message, written to DECIMALS places. Null if not finite."""

    values: NDArray[Any]


@dataclass(frozen=True)
class Texts:
    """A piece of JSON for each message."""

    values: Sequence[bytes]

    @classmethod
    def of(cls, values: Sequence[Any]) -> Self:
        return cls([bytes(memoryview(orjson.dumps(value))) for value in values])

    @classmethod
    def of_strings(cls, values: Sequence[str]) -> Self:
        joined = orjson.dumps(values)[1:-1]
        # Without escapes, a quote can only start or end a string.
        if b"\\" in joined:
            return cls.of(values)
        return cls([b'"%b"' % text for text in joined.split(b'"')[1::2]])

    @classmethod
    def of_few(cls, numbers: NDArray[Any], spell: Callable[[int], object]) -> Self:
        """For a column of few distinct values."""
        column = numbers.tolist()
        spellings = {number: orjson.dumps(spell(number)) for number in set(column)}
        return cls([spellings[number] for number in column])

    @classmethod
    def of_rows(cls, values: NDArray[Any]) -> Self:
        """Each row of a table of numbers, or each number of a list, with nothing rounded."""
        joined = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        if values.ndim == 1:
            return cls(joined.split(b","))
        return cls(joined.replace(b"],", b"]" + _SEPARATOR).split(_SEPARATOR))


def fill(form: Any, count: int) -> list[bytes]:
    """`count` messages: `form` as JSON, with each message's own `Decimals` and `Texts`."""
    if not count:
        return []
    numbers: list[NDArray[Any]] = [np.empty((count, 0))]
    texts: list[bytes] = []

    def leave_gaps(column: Decimals | Texts) -> orjson.Fragment:
        if len(column.values) != count:
            raise ValueError(f"{len(column.values)} values for {count} messages")
        if isinstance(column, Texts):
            texts.extend(column.values)
            return orjson.Fragment(_TEXT_GAP)
        numbers.append(column.values.reshape(count, -1))
        gaps = _NUMBER_GAP
        for length in reversed(column.values.shape[1:]):
            gaps = b"[%b]" % b",".join([gaps] * length)
        return orjson.Fragment(gaps)

    template = orjson.dumps(form, leave_gaps, orjson.OPT_PASSTHROUGH_DATACLASS)
    text_bounds = np.fromiter(map(len, [b"", *texts]), np.int64, len(texts) + 1).cumsum()
    written, bounds = _fill(
        np.frombuffer(template, np.uint8),
        np.ascontiguousarray(np.concatenate(numbers, axis=1, dtype=np.float64)),
        np.frombuffer(b"".join(texts), np.uint8),
        text_bounds,
    )
    view = written.data
    return [view[start:end].tobytes() for start, end in pairwise(bounds.tolist())]


@kernel
def _fill(template: Flags, numbers: Doubles, texts: Flags, text_bounds: Ints) -> tuple[Flags, Ints]:
    """The messages end to end, and where they meet. `texts` runs column by column."""
    count = len(numbers)
    out = np.empty(count * len(template) + numbers.size * _LONGEST_NUMBER + len(texts), np.uint8)
    bounds, at = np.zeros(count + 1, np.int64), 0
    for message in range(count):
        number, text = 0, message
        for byte in template:
            if byte > 2:
                out[np.uint64(at)] = byte
                at += 1
            elif byte == 1:
                at = _write_decimal(numbers[message, np.uint64(number)], out, at)
                number += 1
            else:
                for index in range(text_bounds[text], text_bounds[text + 1]):
                    out[np.uint64(at)] = texts[np.uint64(index)]
                    at += 1
                text += count
        bounds[message + 1] = at
    return out, bounds


@kernel(inline="always")
def _write_decimal(value: float, out: Flags, at: int) -> int:
    """Returns where the number ends."""
    size, exponent = abs(value), 0
    if not size < _PLAIN_BELOW:
        if not math.isfinite(size):
            for index in range(len(_NULL)):
                out[at + index] = _NULL[index]
            return at + len(_NULL)
        exponent = int(math.log10(size / _PLAIN_BELOW)) + 1
        size /= 10.0**exponent
    scaled = int(np.rint(size * _SCALE))
    out[np.uint64(at)] = _MINUS
    at += int((value < 0) & (scaled > 0))
    at = _write_whole(scaled // _SCALE, out, at)
    out[np.uint64(at)] = _POINT
    fraction, digits = scaled % _SCALE * DECIMALS, 1
    for place in range(DECIMALS):
        digit = out[np.uint64(at + 1 + place)] = _FRACTIONS[np.uint64(fraction + place)]
        digits = max(digits, (place + 1) * (digit != _ZERO))
    at += 1 + digits
    if exponent:
        out[at] = _EXPONENT
        at = _write_whole(exponent, out, at + 1)
    return at


@kernel(inline="always")
def _write_whole(value: int, out: Flags, at: int) -> int:
    last, rest = at, value
    while rest >= 10:
        last, rest = last + 1, rest // 10
    out[np.uint64(at)] = _ZERO + rest
    for index in range(last, at, -1):
        out[np.uint64(index)], value = _ZERO + value % 10, value // 10
    return last + 1

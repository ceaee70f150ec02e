"""Records to send, in columns, and the compiled loop that lays them out as Kafka's batches."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Flags, Ints
from core.kernels import kernel
from core.varints import put_varint
from stream_app.kafka.batches import HEADER_BYTES
from stream_app.messages.spans import Spans

Outgoing = tuple[bytes | None, bytes | None]
"""A key and a value."""
Headers = Sequence[tuple[str, bytes]]

_FRAMING_BYTES = 24
"""At most: a record's length, attributes, timestamp, offset, and its key's and value's sizes."""
_NO_HEADERS = np.frombuffer(bytes(1), np.uint8)


class OutgoingColumns(NamedTuple):
    keys: Spans
    values: Spans

    @classmethod
    def of(cls, records: Sequence[Outgoing]) -> Self:
        return cls(*(Spans.of([record[side] for record in records]) for side in range(2)))


def batch_bodies(
    runs: Iterable[OutgoingColumns], headers: Headers, most_bytes: int
) -> Iterator[tuple[int, bytes]]:
    """Each batch's count of records and their bytes. Only a lone record passes `most_bytes`."""
    room, ending = most_bytes - HEADER_BYTES, _encode_headers(headers) if headers else _NO_HEADERS
    parts: list[memoryview] = []
    count = size = 0
    for keys, values in runs:
        most = np.maximum(keys.sizes, 0) + np.maximum(values.sizes, 0)
        ends = np.append(0, np.cumsum(most + _FRAMING_BYTES + len(ending)))
        first = 0
        while first < len(keys):
            end = int(np.searchsorted(ends, ends[first] + room - size, "right")) - 1
            if end <= first and count:
                yield count, b"".join(parts)
                parts, count, size = [], 0, 0
                continue
            rows = slice(first, max(end, first + 1))
            out = np.empty(ends[rows.stop] - ends[first], np.uint8)
            written = _write(*_arrays(keys, rows), *_arrays(values, rows), ending, count, out)
            parts.append(out.data[:written])
            first, count, size = rows.stop, count + rows.stop - first, size + len(out)
    if count:
        yield count, b"".join(parts)


def _arrays(column: Spans, rows: slice) -> tuple[Flags, Ints, Ints]:
    return np.frombuffer(column.buffer, np.uint8), column.starts[rows], column.sizes[rows]


def _encode_headers(headers: Headers) -> Flags:
    def varint(number: int) -> bytes:
        out = np.empty(_FRAMING_BYTES, np.uint8)
        return out[: put_varint(out, 0, number)].tobytes()

    texts = [text for name, value in headers for text in (name.encode(), value)]
    encoded = varint(len(headers)) + b"".join(varint(len(text)) + text for text in texts)
    return np.frombuffer(encoded, np.uint8)


@kernel(_nrt=False)
def _write(
    keys: Flags,
    key_starts: Ints,
    key_sizes: Ints,
    values: Flags,
    value_starts: Ints,
    value_sizes: Ints,
    ending: Flags,
    first_offset: int,
    out: Flags,
) -> int:
    """Every record has its batch's timestamp. Returns the bytes written."""
    at = 0
    for row in range(len(key_sizes)):
        offset, key_size, value_size = first_offset + row, key_sizes[row], value_sizes[row]
        length = 2 + _width(offset) + _width(key_size) + _width(value_size)
        at = put_varint(out, at, length + max(key_size, 0) + max(value_size, 0) + len(ending))
        out[at] = out[at + 1] = 0
        at = put_varint(out, put_varint(out, at + 2, offset), key_size)
        at = put_varint(out, _copy(keys, key_starts[row], key_size, out, at), value_size)
        at = _copy(values, value_starts[row], value_size, out, at)
        at = _copy(ending, 0, len(ending), out, at)
    return at


@kernel(forceinline=True)
def _width(number: int) -> int:
    """Of its zigzag varint, from -1 to under 2 ** 34."""
    return 1 + (number >= 1 << 6) + (number >= 1 << 13) + (number >= 1 << 20) + (number >= 1 << 27)


@kernel(forceinline=True)
def _copy(source: Flags, start: int, size: int, out: Flags, at: int) -> int:
    for index in range(size):
        out[np.uint64(at + index)] = source[np.uint64(start + index)]
    return at + max(size, 0)

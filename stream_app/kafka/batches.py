"""A record batch, as Kafka's protocol lays it out, with its records uncompressed."""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

from aiokafka import codec
from aiokafka.errors import UnsupportedCodecError
from aiokafka.record.default_records import DefaultRecordBatch
from isal import igzip

_HEADER = struct.Struct(">qi9sh34si")
"""Base offset, length, what we pass over, attributes, more of that, and the count of records."""
_LENGTH_END = struct.calcsize(">qi")
_CODEC_BITS = 0b111
_DECODERS: dict[int, Callable[[Any], bytes | memoryview]] = {
    0: memoryview,
    1: igzip.decompress,
    2: lambda body: codec.snappy_decode(bytes(body)),
    3: codec.lz4_decode,
    4: codec.zstd_decode,
}


class Record(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


def batch_size(fetched: memoryview) -> int:
    """Of the batch that `fetched` starts with, in bytes."""
    return _LENGTH_END + int.from_bytes(fetched[_LENGTH_END - 4 : _LENGTH_END])


@dataclass(slots=True, repr=False)
class Batch:
    base_offset: int
    count: int
    body: bytes | memoryview
    _sent: memoryview

    @classmethod
    def open(cls, sent: memoryview) -> Self:
        base_offset, _, _, attributes, _, count = _HEADER.unpack_from(sent)
        if (decode := _DECODERS.get(attributes & _CODEC_BITS)) is None:
            raise UnsupportedCodecError(f"compression type {attributes & _CODEC_BITS} is unknown")
        return cls(base_offset, count, decode(sent[_HEADER.size :]) if count else b"", sent)

    def __iter__(self) -> Iterator[Record]:
        base_offset, _, first, attributes, second, count = _HEADER.unpack_from(self._sent)
        length = _HEADER.size - _LENGTH_END + len(self.body)
        header = _HEADER.pack(base_offset, length, first, attributes & ~_CODEC_BITS, second, count)
        return iter(DefaultRecordBatch(header + self.body))

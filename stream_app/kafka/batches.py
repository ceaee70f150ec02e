"""Record batches, as Kafka's protocol lays them out: one that was fetched, and one to send."""

import struct
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import cramjam
from aiokafka import codec
from aiokafka.errors import UnsupportedCodecError
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.util import calc_crc32c
from isal import igzip

_HEADER = struct.Struct(">qi9sh34si")
"""Base offset, length, what we pass over, attributes, more of that, and the count of records."""
_LENGTH_END = struct.calcsize(">qi")
_CODEC_BITS = 0b111
_DECODERS: dict[int, Callable[[Any], bytes | memoryview]] = {
    0: memoryview,
    1: igzip.decompress,
    2: lambda body: codec.snappy_decode(bytes(body)),
    3: lambda body: memoryview(cramjam.lz4.decompress(body)),
    4: lambda body: memoryview(cramjam.zstd.decompress(body)),
}
# At aiokafka's own levels, compressing costs more than forecasting.
_ENCODERS: dict[str, tuple[int, Callable[[bytes], Any]]] = {
    "none": (0, bytes),
    "gzip": (1, lambda body: igzip.compress(body, 1)),
    "snappy": (2, codec.snappy_encode),
    "lz4": (3, lambda body: codec.lz4_encode(body, 1)),
    "zstd": (4, lambda body: cramjam.zstd.compress(body, level=1)),
}
_LEAD = struct.Struct(">qiibI")
"""Base offset, length, leader's epoch, format, and the checksum of all that follows."""
_CHECKED = struct.Struct(">hiqqqhii")
"""Attributes, last offset, first and last time, producer's id and epoch, sequence, count."""
_FORMAT, _TRANSACTIONAL = 2, 0x10
HEADER_BYTES = _HEADER.size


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


class SealedBatch:
    """Acts as aiokafka's `BatchBuilder`, which takes records one by one, and only in one codec."""

    def __init__(self, count: int, body: bytes, compression: str, is_transactional: bool) -> None:
        self._count, self._size = count, HEADER_BYTES + len(body)
        number, compress = _ENCODERS[compression]
        if len(compressed := compress(body)) >= len(body):
            number, compressed = 0, body
        self._attributes = number | _TRANSACTIONAL * is_transactional
        self._sent = bytearray().join([bytes(HEADER_BYTES), compressed])

    def record_count(self) -> int:
        return self._count

    def size(self) -> int:
        """Uncompressed."""
        return self._size

    def close(self) -> None:
        pass

    def closed(self) -> bool:
        return True

    def _set_producer_state(self, producer: int, epoch: int, sequence: int) -> None:
        """aiokafka calls this once, since every producer here is idempotent."""
        sent, count, now = self._sent, self._count, int(1000 * time.time())
        fields = self._attributes, count - 1, now, now, producer, epoch, sequence, count
        _CHECKED.pack_into(sent, _LEAD.size, *fields)
        checksum = calc_crc32c(memoryview(sent)[_LEAD.size :])
        _LEAD.pack_into(sent, 0, 0, len(sent) - _LENGTH_END, -1, _FORMAT, checksum)

    def _build(self) -> bytearray:
        return self._sent

"""Records in columns: making an object of each would cost more than parsing its reading."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from aiokafka.errors import CorruptRecordException

from core.arrays import Flags, Ints
from core.kernels import kernel
from stream_app.kafka.batches import Batch, Record
from stream_app.messages.spans import NULL, Spans

_LONGEST_VARINT = 10


@dataclass(frozen=True, repr=False)
class RecordColumns:
    offsets: Ints
    values: Spans
    tombstones: Sequence[Record] = ()
    """The records that have no value, whole: their keys and headers are all that they say."""

    @classmethod
    def of(cls, batches: Sequence[Batch], first_offset: int) -> Self:
        """The records from `first_offset` on, which may be in the middle of a batch."""
        # A varint that runs off the end stops in the padding.
        buffer = b"".join([*(batch.body for batch in batches), bytes(4 * _LONGEST_VARINT)])
        heads = np.array([(b.base_offset, b.count, len(b.body)) for b in batches], np.int64)
        columns = _scan(np.frombuffer(buffer, np.uint8), heads.reshape(-1, 3))
        if columns is None:
            raise CorruptRecordException(f"a batch at or after offset {first_offset} is malformed")
        offsets, starts, sizes = (
            each[np.searchsorted(columns[0], first_offset) :] for each in columns
        )
        tombstones = [
            record
            for batch in (batches if (sizes == NULL).any() else ())
            for record in batch
            if record.value is None and record.offset >= first_offset
        ]
        return cls(offsets, Spans(buffer, starts, sizes), tombstones)

    def __len__(self) -> int:
        return len(self.offsets)

    def take(self, rows: slice) -> "RecordColumns":
        first, stop, _ = rows.indices(len(self))
        skipped, kept = (
            int(np.count_nonzero(self.values.sizes[:end] == NULL)) if self.tombstones else 0
            for end in (first, stop)
        )
        return RecordColumns(
            self.offsets[rows], self.values.take(rows), self.tombstones[skipped:kept]
        )

    def pieces(self, most_records: int, most_bytes: int) -> Iterator["RecordColumns"]:
        """All the records, in at least one piece. One may end with a record past `most_bytes`."""
        starts, first = self.values.starts, 0
        while len(self) - first > 1:
            fitting = int(np.searchsorted(starts, starts[first] + most_bytes))
            if (stop := min(first + most_records, fitting)) >= len(self):
                break
            yield self.take(slice(first, stop))
            first = stop
        yield self.take(slice(first, None))


@kernel
def _scan(buffer: Flags, heads: Ints) -> Ints | None:
    """Three rows: each record's offset, and its value's start and size. None if malformed."""
    for _, count, size in heads:
        if not 0 <= count <= size:
            return None
    columns = np.empty((3, heads[:, 1].sum()), np.int64)
    at = row = 0
    for base_offset, count, size in heads:
        batch_end = at + size
        for _ in range(count):
            length, at = _varint(buffer, at)
            if not 0 < length <= batch_end - at:
                return None
            end = at + length
            _, at = _varint(buffer, at + 1)  # Past the attributes, to the timestamp.
            offset_delta, at = _varint(buffer, at)
            key_size, at = _varint(buffer, at)
            if not NULL <= key_size <= end - at:
                return None
            value_size, at = _varint(buffer, at + max(key_size, 0))
            if not NULL <= value_size < end - at:
                return None
            columns[0, row], columns[1, row] = base_offset + offset_delta, at
            columns[2, row] = value_size
            at, row = end, row + 1
        if at != batch_end:
            return None
    return columns


@kernel(inline="always")
def _varint(buffer: Flags, at: int) -> tuple[int, int]:
    """A zigzag number, and where it ends."""
    bits = 0
    for place in range(_LONGEST_VARINT):
        byte = buffer[np.uint64(at)]
        bits, at = bits | (byte & 0x7F) << 7 * place, at + 1
        if byte < 0x80:
            break
    return bits >> 1 ^ -(bits & 1), at

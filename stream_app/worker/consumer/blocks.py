"""A block: one partition's fetched records, which reach the agent as a single event."""

from collections.abc import Iterator
from dataclasses import dataclass

from stream_app.kafka.aiokafka_internals import FETCHED_BYTES, FETCHED_RECORDS, Fetched
from stream_app.kafka.columns import RecordColumns

MOST_RECORDS = 2 * FETCHED_RECORDS
"""Parsing takes memory for each."""


@dataclass(eq=False)
class Cursor:
    """A request for a partition's records from an offset on. A new one disowns blocks in flight."""

    offset: int
    """Where the next block will start. Only the consumer's thread moves it."""


@dataclass(frozen=True, repr=False)
class Block:
    partition: int
    cursor: Cursor
    follows: int
    """Where the last block ended: `first_offset`, unless Kafka deleted what lay between."""
    first_offset: int
    next_offset: int
    records: RecordColumns

    def pieces(self, most_records: int) -> Iterator["Block"]:
        """Blocks that follow one another."""
        pieces = list(self.records.pieces(most_records, FETCHED_BYTES))
        ends = [int(piece.offsets[0]) for piece in pieces[1:]] + [self.next_offset]
        follows, first_offset = self.follows, self.first_offset
        for piece, end in zip(pieces, ends, strict=True):
            yield Block(self.partition, self.cursor, follows, first_offset, end, piece)
            follows = first_offset = end


def blocks_of(fetched: Fetched, cursor: Cursor) -> Iterator[Block]:
    """One block, unless a batch was outsized. Moves the cursor on."""
    first, stop = fetched.first_offset, fetched.next_offset
    records = RecordColumns.of(fetched.batches, first)
    whole = Block(fetched.partition.partition, cursor, cursor.offset, first, stop, records)
    for block in whole.pieces(MOST_RECORDS):
        yield block
        cursor.offset = block.next_offset

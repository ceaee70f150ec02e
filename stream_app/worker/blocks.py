"""A block: one partition's fetched records, which reach the agent as a single event."""

from dataclasses import dataclass

from stream_app.kafka.records import Record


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
    records: list[Record]

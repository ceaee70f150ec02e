"""Fetched records that wait for the agent, and take in their partition's later ones meanwhile."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from stream_app.kafka.aiokafka_internals import FETCHED_BYTES, FETCHED_RECORDS, Fetched
from stream_app.worker.consumer.blocks import Block, Cursor, blocks_of

WAITING_BYTES = 64 << 20
"""Shared among a worker's partitions."""


@dataclass
class _Waiting:
    cursor: Cursor
    fetched: Fetched
    records: int = 0
    size: int = 0


class FetchBuffer:
    """A block is cut only at its partition's turn. Cut sooner, it would go stale in a queue."""

    def __init__(self) -> None:
        self._waiting: list[_Waiting] = []
        self.share = FETCHED_BYTES
        """The bytes that fill one partition's block."""

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def keep(self, cursors: Mapping[int, Cursor]) -> None:
        """Drop what was fetched for any other cursor."""
        current = set(cursors.values())
        self.share = min(FETCHED_BYTES, WAITING_BYTES // max(len(current), 1))
        self._waiting = [entry for entry in self._waiting if entry.cursor in current]

    def full(self) -> set[Cursor]:
        return {
            entry.cursor
            for entry in self._waiting
            if entry.records >= FETCHED_RECORDS or entry.size >= self.share
        }

    def join(self, fetched: Fetched, cursor: Cursor) -> None:
        entry = next((each for each in reversed(self._waiting) if each.cursor is cursor), None)
        # After a gap, a block of its own shows that Kafka deleted records unread.
        if entry is None or entry.fetched.next_offset != fetched.first_offset:
            self._waiting.append(entry := _Waiting(cursor, fetched))
        else:
            first_offset, batches = entry.fetched.first_offset, entry.fetched.batches
            entry.fetched = replace(
                fetched, first_offset=first_offset, batches=batches + fetched.batches
            )
        entry.records += sum(batch.count for batch in fetched.batches)
        entry.size += sum(len(batch.body) for batch in fetched.batches)

    def next_blocks(self) -> list[Block]:
        """All that waits of the partition that has waited longest."""
        if not self._waiting:
            return []
        entry = self._waiting.pop(0)
        return list(blocks_of(entry.fetched, entry.cursor))

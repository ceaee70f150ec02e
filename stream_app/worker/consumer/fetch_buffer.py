"""Fetched records that wait for the agent, and take in their partition's later ones meanwhile."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from stream_app.kafka.aiokafka_internals import FETCHED_BYTES, FETCHED_RECORDS, Fetched
from stream_app.worker.consumer.blocks import Block, Cursor, blocks_of


@dataclass
class _Place:
    cursor: Cursor
    fetched: Fetched
    records: int = 0
    size: int = 0


class WaitingLine:
    """A block is cut only at its partition's turn. Cut sooner, it would go stale in a queue."""

    def __init__(self) -> None:
        self._places: list[_Place] = []

    def __bool__(self) -> bool:
        return bool(self._places)

    def keep(self, cursors: Mapping[int, Cursor]) -> None:
        """Drop what was fetched for any other cursor."""
        current = set(cursors.values())
        self._places = [place for place in self._places if place.cursor in current]

    def full(self) -> set[Cursor]:
        return {
            place.cursor
            for place in self._places
            if place.records >= FETCHED_RECORDS or place.size >= FETCHED_BYTES
        }

    def join(self, fetched: Fetched, cursor: Cursor) -> None:
        place = next((each for each in reversed(self._places) if each.cursor is cursor), None)
        # After a gap, a block of its own shows that Kafka deleted records unread.
        if place is None or place.fetched.next_offset != fetched.first_offset:
            self._places.append(place := _Place(cursor, fetched))
        else:
            first_offset, batches = place.fetched.first_offset, place.fetched.batches
            place.fetched = replace(
                fetched, first_offset=first_offset, batches=batches + fetched.batches
            )
        place.records += sum(batch.count for batch in fetched.batches)
        place.size += sum(len(batch.body) for batch in fetched.batches)

    def next_blocks(self) -> list[Block]:
        """All that waits of the partition that has waited longest."""
        if not self._places:
            return []
        place = self._places.pop(0)
        return list(blocks_of(place.fetched, place.cursor))

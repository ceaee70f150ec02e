"""Brings a table up to the end of its changelog, and marks each commit there."""

import logging
import time
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

import orjson
from aiokafka import AIOKafkaConsumer, TopicPartition

from core.fleet.store import check_format
from stream_app.kafka.aiokafka_internals import read_through
from stream_app.kafka.topics import TOMBSTONE_RETENTION
from stream_app.worker.store import Changes, Table

CHECKPOINT_KEY = b"checkpoint"
"""The last record of every commit."""
CHECKPOINT_FORMAT = 1
STALE_SECONDS = TOMBSTONE_RETENTION.total_seconds() / 2
"""A copy this far behind may have missed deletions that compaction has since dropped."""

_BOOKMARK_KEY = b"bookmark"

OnTablesThread = Callable[..., Awaitable[Any]]
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    lineage: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Tells this changelog from an earlier one of the same name."""
    time: float = field(default_factory=time.time)

    def encode(self) -> bytes:
        return orjson.dumps(
            {"format": CHECKPOINT_FORMAT, "lineage": self.lineage, "time": self.time}
        )

    @classmethod
    def decode(cls, value: bytes) -> "Checkpoint":
        fields = orjson.loads(value)
        check_format("the worker's state", fields["format"], CHECKPOINT_FORMAT)
        return cls(fields["lineage"], fields["time"])


def bookmark(checkpoint: Checkpoint, offset: int) -> Changes:
    """The record, on disk only, that says how far a table has followed its changelog."""
    return {_BOOKMARK_KEY: offset.to_bytes(8) + checkpoint.encode()}


async def restore(
    table: Table, consumer: AIOKafkaConsumer, changelog: TopicPartition, run: OnTablesThread
) -> Checkpoint | None:
    """Returns the last checkpoint, or None if nothing was ever committed."""
    consumer.assign([changelog])
    start = (await consumer.beginning_offsets([changelog]))[changelog]
    end = (await consumer.end_offsets([changelog]))[changelog]

    async def follow(offset: int, lineage: str | None = None) -> Checkpoint | None:
        last = None
        consumer.seek(changelog, offset)
        async for block in read_through(consumer, {changelog: end}):
            records = block.records
            changes = {record.key: record.value for record in records if record.key}
            if value := changes.get(CHECKPOINT_KEY):
                at = max(record.offset for record in records if record.key == CHECKPOINT_KEY)
                last = Checkpoint.decode(value), at
            await run(table.write, changes.items())
        if last is None or lineage not in (None, last[0].lineage):
            return None
        await run(table.write, bookmark(*last).items())
        return last[0]

    [mark] = await run(table.get_many, [_BOOKMARK_KEY])
    if mark is not None:
        offset, local = int.from_bytes(mark[:8]), Checkpoint.decode(mark[8:])
        # Only the commit marker follows the checkpoint of a copy that has missed nothing.
        is_fresh = time.time() - local.time < STALE_SECONDS or end <= offset + 2
        if (
            start <= offset < end
            and is_fresh
            and (checkpoint := await follow(offset, local.lineage))
        ):
            return checkpoint
        log.info("partition %d: the local copy is outdated; restoring all", changelog.partition)
    await run(table.clear)
    return await follow(start)

"""Brings a store up to the end of its changelog, and marks each commit there."""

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
from stream_app.kafka.catalog import TOMBSTONE_RETENTION
from stream_app.worker.store import Changes, StateStore

CHECKPOINT_KEY = b"checkpoint"
"""The last record of every commit."""
CHECKPOINT_FORMAT = 1
STALE_SECONDS = TOMBSTONE_RETENTION.total_seconds() / 2
"""A copy this far behind may have missed deletions that compaction has since dropped."""

_LOCAL_OFFSET_KEY = b"bookmark"

OnStoreThread = Callable[..., Awaitable[Any]]
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    changelog_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Tells this changelog from an earlier one of the same name."""
    time: float = field(default_factory=time.time)

    def encode(self) -> bytes:
        return orjson.dumps(
            {"format": CHECKPOINT_FORMAT, "lineage": self.changelog_id, "time": self.time}
        )

    @classmethod
    def decode(cls, value: bytes) -> "Checkpoint":
        fields = orjson.loads(value)
        check_format("the worker's state", fields["format"], CHECKPOINT_FORMAT)
        return cls(fields["lineage"], fields["time"])


def local_offset(checkpoint: Checkpoint, offset: int) -> Changes:
    """The record, on disk only, that says how far a store has followed its changelog."""
    return {_LOCAL_OFFSET_KEY: offset.to_bytes(8) + checkpoint.encode()}


async def restore(
    store: StateStore, consumer: AIOKafkaConsumer, changelog: TopicPartition, run: OnStoreThread
) -> Checkpoint | None:
    """Returns the last checkpoint, or None if nothing was ever committed."""
    consumer.assign([changelog])
    start = (await consumer.beginning_offsets([changelog]))[changelog]
    end = (await consumer.end_offsets([changelog]))[changelog]

    async def follow(offset: int, changelog_id: str | None = None) -> Checkpoint | None:
        last = None
        consumer.seek(changelog, offset)
        async for block in read_through(consumer, {changelog: end}):
            records = block.records
            changes = {record.key: record.value for record in records if record.key}
            if value := changes.get(CHECKPOINT_KEY):
                at = max(record.offset for record in records if record.key == CHECKPOINT_KEY)
                last = Checkpoint.decode(value), at
            await run(store.write, changes.items())
        if last is None or changelog_id not in (None, last[0].changelog_id):
            return None
        await run(store.write, local_offset(*last).items())
        return last[0]

    [mark] = await run(store.get_many, [_LOCAL_OFFSET_KEY])
    if mark is not None:
        offset, local = int.from_bytes(mark[:8]), Checkpoint.decode(mark[8:])
        # Only the commit marker follows the checkpoint of a copy that has missed nothing.
        is_fresh = time.time() - local.time < STALE_SECONDS or end <= offset + 2
        if (
            start <= offset < end
            and is_fresh
            and (checkpoint := await follow(offset, local.changelog_id))
        ):
            return checkpoint
        log.info("partition %d: the local copy is outdated; restoring all", changelog.partition)
    await run(store.clear)
    return await follow(start)

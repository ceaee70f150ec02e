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
"""Fields may be added within a format, if a release that ignores them still works."""
BARRIER_KEY = b"barrier"
"""A new holder's first write, a tombstone. Its offset is the true end, whatever a broker says."""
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
    position: int | None = None
    """The next offset of the readings. The first release kept it in the group's offsets alone."""
    topic_id: str | None = None
    """Of the readings topic that `position` counts in."""

    def encode(self) -> bytes:
        fields = {"format": CHECKPOINT_FORMAT, "lineage": self.changelog_id, "time": self.time}
        return orjson.dumps(fields | {"position": self.position, "topic_id": self.topic_id})

    @classmethod
    def decode(cls, value: bytes) -> "Checkpoint":
        fields = orjson.loads(value)
        check_format("the worker's state", fields["format"], CHECKPOINT_FORMAT)
        return cls(
            fields["lineage"], fields["time"], fields.get("position"), fields.get("topic_id")
        )


def forwarder_key(partition: int) -> bytes:
    """A partition that only forwards has no changelog. Its checkpoint is on the layout topic."""
    return CHECKPOINT_KEY + b"/%d" % partition


async def last_checkpoint(
    consumer: AIOKafkaConsumer, layout: TopicPartition, end: int, key: bytes
) -> Checkpoint | None:
    consumer.assign([layout])
    value = None
    async for block in read_through(consumer, {layout: end}):
        value = {record.key: record.value for record in block.records}.get(key, value)
    return Checkpoint.decode(value) if value else None


def local_offset(checkpoint: Checkpoint, offset: int) -> Changes:
    """The record, on disk only, that says how far a store has followed its changelog."""
    return {_LOCAL_OFFSET_KEY: offset.to_bytes(8) + checkpoint.encode()}


async def restore(
    store: StateStore,
    consumer: AIOKafkaConsumer,
    changelog: TopicPartition,
    end: int,
    run: OnStoreThread,
    stale_seconds: float,
) -> Checkpoint | None:
    """Returns the last checkpoint, or None if nothing was ever committed."""
    consumer.assign([changelog])
    start = (await consumer.beginning_offsets([changelog]))[changelog]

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
        is_fresh = time.time() - local.time < stale_seconds or end <= offset + 2
        if (
            start <= offset < end
            and is_fresh
            and (checkpoint := await follow(offset, local.changelog_id))
        ):
            return checkpoint
        log.info("partition %d: the local copy is outdated; restoring all", changelog.partition)
    if start > 0:  # Compaction never moves the start.
        log.error(
            "partition %d: Kafka has deleted the first %d records of %s, so homes may be missing. "
            "It needs cleanup.policy=compact",
            *(changelog.partition, start, changelog.topic),
        )
    await run(store.clear)
    return await follow(start)

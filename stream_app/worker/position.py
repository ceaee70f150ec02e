"""Where in the readings a partition carries on."""

import asyncio
import logging
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream_app.kafka.aiokafka_internals import client_of, high_watermarks
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.lag import group_offsets
from stream_app.kafka.topics import describe_existing
from stream_app.worker.changelog import Checkpoint

DOUBT_SECONDS = 10
"""A broker that wakes from a freeze reports an old end, until it learns that it leads no more."""
_FORGET_AGAIN = "run `shapecast forget` again for homes that were erased within the retention"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Position:
    offset: int
    topic_id: str | None
    expired: int = 0
    """Messages before `offset` that Kafka deleted unread."""


async def find_position(
    consumer: AIOKafkaConsumer,
    kafka: Kafka,
    number: int,
    checkpoint: Checkpoint | None,
    owns_homes: bool,
) -> Position:
    """The checkpoint's. The group's offset, which Kafka may drop, counts only where it has none."""
    readings, client = TopicPartition(kafka.topics.readings, number), client_of(consumer)
    topic_id = (await describe_existing(client, readings.topic)).id
    start = (await consumer.beginning_offsets([readings]))[readings]
    in_group = (await group_offsets(consumer, kafka, [number])).get(number)

    if checkpoint is None:
        offset = None if owns_homes else in_group
        if owns_homes and in_group is not None:
            log.warning(
                "partition %d has no stored state: reading it all; %s", number, _FORGET_AGAIN
            )
    elif checkpoint.position is None:
        if (offset := in_group) is None:
            log.warning("partition %d has no position: reading it all; %s", number, _FORGET_AGAIN)
    elif topic_id and checkpoint.topic_id not in (None, topic_id):
        # Deleting a topic deletes its group offsets, and mirroring one translates them.
        offset = in_group
        log.warning("partition %d: %s is a new topic of the same name", number, readings.topic)
    else:
        # An older release, forwarding beside this one, moves only the group's offset.
        offset = checkpoint.position if owns_homes else max(checkpoint.position, in_group or 0)

    if offset is None or offset <= start:
        return Position(start, topic_id, 0 if offset is None else start - offset)
    for _ in range(DOUBT_SECONDS):
        if offset <= (end := (await high_watermarks(consumer, [readings]))[readings]):
            return Position(offset, topic_id)
        await asyncio.sleep(1)
        await client.force_metadata_update()
    log.error(
        "partition %d of %s ends at %d, but was read up to %d: Kafka has lost messages. "
        "Send the latest readings again",
        *(number, readings.topic, end, offset),
    )
    # With no id to tell by, the topic was most likely made anew.
    return Position(end if topic_id else start, topic_id)

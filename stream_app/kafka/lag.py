"""How far the workers have got with the readings, by their group's offsets."""

import asyncio
from collections.abc import Iterable

from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.client import ConnectionGroup, CoordinationType
from aiokafka.protocol.commit import OffsetFetchRequest

from stream_app.kafka.aiokafka_internals import client_of, high_watermarks, new_consumer
from stream_app.kafka.client import STALL_SECONDS
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import FORBIDDEN, kafka_errors
from stream_app.kafka.topics import describe_existing


async def group_offsets(
    consumer: AIOKafkaConsumer, kafka: Kafka, partitions: Iterable[int]
) -> dict[int, int]:
    """For those partitions that have one. Waits for a coordinator that is loading or has moved,
    which aiokafka's `committed` reports as having no offsets."""
    client = client_of(consumer)
    request = OffsetFetchRequest(kafka.prefix, [(kafka.topics.readings, list(partitions))])
    while True:
        try:
            node = await client.coordinator_lookup(CoordinationType.GROUP, kafka.prefix)
            answer = await client.send(node, request, group=ConnectionGroup.COORDINATION)
            rows = [row for _, found in answer.topics for row in found]
            for code in filter(None, (answer.error_code, *(row[-1] for row in rows))):
                raise errors.for_code(code)()
            return {partition: offset for partition, offset, *_ in rows if offset >= 0}
        except errors.GroupAuthorizationFailedError:
            raise errors.GroupAuthorizationFailedError(kafka.prefix) from None
        except errors.KafkaError as error:
            if isinstance(error, FORBIDDEN) or not error.retriable:
                raise
        await client.force_metadata_update()
        await asyncio.sleep(0.1)


async def progress_of(consumer: AIOKafkaConsumer, kafka: Kafka) -> dict[int, tuple[int, int]]:
    """For each partition of the readings: the workers' committed offset, and the end."""
    topic = kafka.topics.readings
    count = (await describe_existing(client_of(consumer), topic)).partitions
    partitions = [TopicPartition(topic, number) for number in range(count)]
    # Offsets before ends: what a commit forwards is then already counted in the ends.
    offsets = await group_offsets(consumer, kafka, range(count))
    starts = await consumer.beginning_offsets(partitions) if len(offsets) < count else {}
    offsets = {partition.partition: start for partition, start in starts.items()} | offsets
    ends = await high_watermarks(consumer, partitions)
    return {number: (offsets[number], ends[each]) for number, each in enumerate(partitions)}


def committed_and_ends(kafka: Kafka) -> dict[int, tuple[int, int]]:
    """`progress_of`, for commands."""

    async def measure() -> dict[int, tuple[int, int]]:
        async with new_consumer(kafka) as consumer:
            return await progress_of(consumer, kafka)

    with kafka_errors("read the workers' offsets"):
        return asyncio.run(asyncio.wait_for(measure(), STALL_SECONDS))


def total_lag(kafka: Kafka) -> int:
    return sum(end - committed for committed, end in committed_and_ends(kafka).values())

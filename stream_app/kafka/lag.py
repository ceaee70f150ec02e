"""How far the workers have got with the readings."""

import asyncio

from aiokafka import TopicPartition

from stream_app.kafka.aiokafka_internals import new_consumer
from stream_app.kafka.client import STALL_SECONDS, kafka_errors
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import admin_client, partition_counts


def committed_and_ends(kafka: Kafka) -> dict[int, tuple[int, int]]:
    """For each partition of the readings: the workers' committed offset, and the end."""

    async def measure() -> dict[int, tuple[int, int]]:
        topic = kafka.topics.readings
        async with admin_client(kafka) as admin:
            topic_partitions = [
                TopicPartition(topic, n) for n in range((await partition_counts(admin))[topic])
            ]
        # Offsets before ends: what a commit forwards is then already counted in the ends.
        async with new_consumer(
            kafka, group_id=kafka.prefix, isolation_level="read_uncommitted"
        ) as consumer:
            offsets = [
                await consumer.committed(topic_partition) for topic_partition in topic_partitions
            ]
            starts, ends = (
                await consumer.beginning_offsets(topic_partitions),
                await consumer.end_offsets(topic_partitions),
            )
        return {
            topic_partition.partition: (
                starts[topic_partition] if offset is None else offset,
                ends[topic_partition],
            )
            for topic_partition, offset in zip(topic_partitions, offsets, strict=True)
        }

    with kafka_errors("read the workers' offsets"):
        return asyncio.run(asyncio.wait_for(measure(), STALL_SECONDS))


def total_lag(kafka: Kafka) -> int:
    return sum(end - committed for committed, end in committed_and_ends(kafka).values())

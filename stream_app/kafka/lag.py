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
            places = [
                TopicPartition(topic, n) for n in range((await partition_counts(admin))[topic])
            ]
        # Offsets before ends: what a commit forwards is then already counted in the ends.
        async with new_consumer(
            kafka, group_id=kafka.prefix, isolation_level="read_uncommitted"
        ) as consumer:
            offsets = [await consumer.committed(place) for place in places]
            starts, ends = (
                await consumer.beginning_offsets(places),
                await consumer.end_offsets(places),
            )
        return {
            place.partition: (starts[place] if offset is None else offset, ends[place])
            for place, offset in zip(places, offsets, strict=True)
        }

    with kafka_errors("read the workers' offsets"):
        return asyncio.run(asyncio.wait_for(measure(), STALL_SECONDS))


def total_lag(kafka: Kafka) -> int:
    return sum(end - committed for committed, end in committed_and_ends(kafka).values())

"""Creates the topics that are missing. One that exists is never changed."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from core.errors import OperationError
from stream_app.kafka.aiokafka_internals import new_consumer
from stream_app.kafka.catalog import TopicSettings
from stream_app.kafka.cluster import Kafka


@asynccontextmanager
async def admin_client(kafka: Kafka) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**kafka.client_options)
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    # Asking for topics by name would make a broker that allows it create them, wrongly set up.
    described = await admin.describe_topics()
    return {topic["topic"]: len(topic["partitions"]) for topic in described if topic["partitions"]}


async def create_missing(
    kafka: Kafka, names: Sequence[str], settings: TopicSettings
) -> dict[str, int]:
    """Returns each topic's partition count."""
    async with admin_client(kafka) as admin:
        counts = await partition_counts(admin)
        if missing := [name for name in names if name not in counts]:
            brokers = len((await admin.describe_cluster())["brokers"])
            replication = settings.replication or min(3, brokers)
            partitions = counts.get(kafka.topics.readings, settings.partitions)
            wanted = [_topic(kafka, name, partitions, replication, settings) for name in missing]
            for name, code, *detail in (await admin.create_topics(wanted)).topic_errors:
                error = errors.for_code(code)
                if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    cause = detail[0] if detail and detail[0] else error.__name__
                    raise OperationError(f"cannot create topic {name}: {cause}")
        for _ in range(300):
            if counts.keys() >= set(names):
                return {name: counts[name] for name in names}
            await asyncio.sleep(0.1)
            counts = await partition_counts(admin)
    raise OperationError(f"topics were created but did not appear: {', '.join(missing)}")


def ensure_topics(
    kafka: Kafka, names: Sequence[str], settings: TopicSettings | None = None
) -> dict[str, int]:
    """`create_missing`, for commands."""

    async def run() -> dict[str, int]:
        await kafka.check()
        return await create_missing(kafka, names, settings or TopicSettings())

    return asyncio.run(run())


def existing_partitions(kafka: Kafka, topic: str) -> int:
    """0 if the topic is missing."""

    async def run() -> int:
        await kafka.check()
        async with admin_client(kafka) as admin:
            return (await partition_counts(admin)).get(topic, 0)

    return asyncio.run(run())


def _topic(
    kafka: Kafka, name: str, partitions: int, replication: int, settings: TopicSettings
) -> NewTopic:
    spec = kafka.topics.specs()[name]
    config = spec.config(settings, replication)
    return NewTopic(name, 1 if spec.is_single else partitions, replication, topic_configs=config)


async def committed_offset(kafka: Kafka, partition: TopicPartition) -> int | None:
    """How far the workers have got, for good, on a partition of the readings."""
    # A consumer that never subscribes does not join the group.
    async with new_consumer(kafka, group_id=kafka.prefix) as consumer:
        offset: int | None = await consumer.committed(partition)
        return offset

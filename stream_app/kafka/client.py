"""Reading and writing whole topics, for commands that have no event loop of their own."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from aiokafka.partitioner import murmur2

from core.errors import OperationError
from core.progress import Progress, no_progress
from stream_app.kafka.aiokafka_internals import (
    Fetched,
    Outgoing,
    abandon,
    new_consumer,
    new_producer,
    read_through,
    send_all,
)
from stream_app.kafka.batches import Record
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import admin_client, partition_counts

STALL_SECONDS = 120.0
"""aiokafka retries for ever; a command gives up after this long without progress."""
_CHUNK_RECORDS = 50_000

Addressed = dict[int, list[Outgoing]]
"""Records by partition."""


@contextmanager
def kafka_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise OperationError(f"cannot {doing}: Kafka stopped answering") from None
    except KafkaError as error:
        raise OperationError(f"cannot {doing}: {error}") from None


def read_blocks(
    kafka: Kafka,
    topic: str,
    *,
    partitions: Sequence[int] | None = None,
    progress: Progress = no_progress,
) -> Iterator[Fetched]:
    """What a topic holds now, each partition in order. A topic that is missing holds nothing."""

    async def blocks() -> AsyncGenerator[Fetched, None]:
        await kafka.check()
        async with admin_client(kafka) as admin:
            numbers = range((await partition_counts(admin)).get(topic, 0))
        chosen = [
            TopicPartition(topic, n) for n in numbers if partitions is None or n in partitions
        ]
        if not chosen:
            return
        async with new_consumer(kafka, max_partition_fetch_bytes=4 << 20) as consumer:
            consumer.assign(chosen)
            starts, ends = (
                await consumer.beginning_offsets(chosen),
                await consumer.end_offsets(chosen),
            )
            done, total = 0, sum(ends.values()) - sum(starts.values())
            async for block in read_through(consumer, ends):
                done += block.next_offset - block.first_offset
                progress(f"Reading {topic}", min(done, total), total)
                yield block

    async def following() -> Fetched | None:
        async with asyncio.timeout(STALL_SECONDS):
            return await anext(source, None)

    source = blocks()
    with asyncio.Runner() as runner, kafka_errors(f"read {topic}"):
        try:
            while block := runner.run(following()):
                yield block
        finally:
            runner.get_loop().run_until_complete(source.aclose())


def read_topic(kafka: Kafka, topic: str, progress: Progress = no_progress) -> Iterator[Record]:
    """The records of `read_blocks`. A tombstone's value is None."""
    for block in read_blocks(kafka, topic, progress=progress):
        yield from block.records


def publish_addressed(
    kafka: Kafka, topic: str, chunks: Iterable[Addressed], headers: Sequence[tuple[str, bytes]] = ()
) -> dict[int, int]:
    """Send each chunk, acknowledged, in turn. Returns each partition's last offset."""
    last_offsets: dict[int, int] = {}

    async def run() -> None:
        await kafka.check()
        producer = new_producer(kafka)
        try:
            await asyncio.wait_for(producer.start(), STALL_SECONDS)
            for chunk in chunks:
                sends = [send_all(producer, topic, n, chunk[n], headers) for n in chunk]
                offsets = await asyncio.wait_for(asyncio.gather(*sends), STALL_SECONDS)
                last_offsets.update(zip(chunk, offsets, strict=True))
        finally:
            await abandon(producer)

    with kafka_errors(f"write to {topic}"):
        asyncio.run(run())
    return last_offsets


def publish(
    kafka: Kafka, topic: str, records: Iterable[tuple[bytes, bytes | None]], partitions: int = 1
) -> None:
    """Send keyed records to a topic that has that many partitions."""

    def chunks() -> Iterator[Addressed]:
        remaining = iter(records)
        while chunk := list(islice(remaining, _CHUNK_RECORDS)):
            addressed = defaultdict[int, list[Outgoing]](list)
            for key, value in chunk:
                addressed[(murmur2(key) & 0x7FFFFFFF) % partitions].append((key, value))
            yield addressed

    publish_addressed(kafka, topic, chunks())

"""Reading and writing whole topics, for commands that have no event loop of their own."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterable, Iterator, Sequence
from itertools import islice

from aiokafka import TopicPartition
from aiokafka.partitioner import murmur2

from core.progress import Progress, no_progress
from stream_app.kafka.aiokafka_internals import (
    Fetched,
    client_of,
    high_watermarks,
    new_consumer,
    read_through,
)
from stream_app.kafka.batches import Record
from stream_app.kafka.catalog import TopicSettings
from stream_app.kafka.checks import check_settings, refuse_data_loss
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import kafka_errors
from stream_app.kafka.outgoing import Outgoing, OutgoingColumns
from stream_app.kafka.topics import connected, create_missing, describe_visible
from stream_app.kafka.writer import Writer

STALL_SECONDS = 120.0
"""aiokafka retries for ever; a command gives up after this long without progress."""
_CHUNK_RECORDS = 50_000

Addressed = dict[int, list[Outgoing]]
"""Records by partition."""


def read_blocks(
    kafka: Kafka,
    topic: str,
    *,
    partitions: Sequence[int] | None = None,
    progress: Progress = no_progress,
) -> Iterator[Fetched]:
    """What a topic holds now, each partition in order, once its open transactions have ended.

    A topic that is missing holds nothing. One that ACLs hide is an error.
    """

    async def blocks() -> AsyncGenerator[Fetched, None]:
        await kafka.check()
        async with new_consumer(kafka, max_partition_fetch_bytes=4 << 20) as consumer:
            count = (await describe_visible(client_of(consumer), [topic]))[topic].partitions
            numbers = [n for n in range(count) if partitions is None or n in partitions]
            if not (chosen := [TopicPartition(topic, number) for number in numbers]):
                return
            consumer.assign(chosen)
            starts = await consumer.beginning_offsets(chosen)
            ends = await high_watermarks(consumer, chosen)
            done, total = 0, sum(ends.values()) - sum(starts.values())
            async for block in read_through(consumer, ends):
                done += block.next_offset - block.first_offset
                progress(f"Reading {topic}", min(done, total), total)
                yield block

    async def following() -> Fetched | None:
        try:
            async with asyncio.timeout(STALL_SECONDS):
                return await anext(source, None)
        except TimeoutError:
            raise TimeoutError("Kafka stopped answering, or a transaction was left open") from None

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
    """Send each chunk, acknowledged, in turn, creating the topic if it is missing.

    Returns each partition's last offset.
    """
    last_offsets: dict[int, int] = {}

    async def run() -> None:
        await kafka.check()
        async with connected(kafka) as client:
            [state] = (await create_missing(client, kafka, [topic], TopicSettings())).values()
        refuse_data_loss(check_settings(kafka, [state]))
        writer = Writer(kafka, {topic: state.batch_bytes})
        try:
            await writer.within(STALL_SECONDS, writer.producer.start())
            for chunk in chunks:
                sends = asyncio.gather(
                    *(writer.send(topic, n, [OutgoingColumns.of(chunk[n])], headers) for n in chunk)
                )
                last_offsets.update(
                    zip(chunk, await writer.within(STALL_SECONDS, sends), strict=True)
                )
        finally:
            await writer.abandon()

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

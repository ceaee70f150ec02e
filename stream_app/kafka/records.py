"""Records in bulk. All use of aiokafka's internals is here, and its version is pinned."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.consumer.fetcher import FetchResult

from stream_app.kafka.cluster import Kafka

BATCH_BYTES = 900_000
"""Under a broker's default limit of 1 MB."""
BLOCK_RECORDS = 4096
BLOCK_BYTES = 4 << 20

Outgoing = tuple[bytes | None, bytes | None]
"""A key and a value."""


class Record(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


@dataclass(frozen=True)
class Fetched:
    """One partition's next records. Offsets may be missing: markers and compaction leave gaps."""

    partition: TopicPartition
    first_offset: int
    next_offset: int
    end_offset: int
    records: list[Record]


def new_consumer(kafka: Kafka, **options: Any) -> AIOKafkaConsumer:
    """A consumer that sees committed transactions only, and commits nothing by itself."""
    defaults = {
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        # One long poll on idle partitions holds up the next fetch of a busy one.
        "fetch_max_wait_ms": 100,
    }
    return AIOKafkaConsumer(**kafka.client_options, **(defaults | options))


def new_producer(kafka: Kafka, **options: Any) -> AIOKafkaProducer:
    return AIOKafkaProducer(
        **kafka.client_options, enable_idempotence=True, max_batch_size=BATCH_BYTES, **options
    )


async def fetch(
    consumer: AIOKafkaConsumer, partitions: Collection[TopicPartition], timeout: float
) -> list[Fetched]:
    """Like `getmany`, but without wrapping each record, which costs more than parsing it."""
    fetcher = consumer._fetcher
    consumer._coordinator.check_errors()
    with fetcher._subscriptions.fetch_context():
        if fetcher._records.keys().isdisjoint(partitions):
            waiter = fetcher._create_fetch_waiter()
            await asyncio.wait([waiter], timeout=timeout)
            waiter.cancel()
        blocks = []
        for partition in [ready for ready in fetcher._records if ready in partitions]:
            result = fetcher._records[partition]
            if isinstance(result, FetchResult) and result.check_assignment(partition):
                blocks.append(_take(result, partition))
            if not isinstance(result, FetchResult) or not result.has_more():
                del fetcher._records[partition]
                fetcher._notify(fetcher._wait_consume_future)
            if not isinstance(result, FetchResult):
                result.check_raise()
        return blocks


def _take(result: FetchResult, partition: TopicPartition) -> Fetched:
    unpacker = result._partition_records
    unpacker._consumer_record = lambda _, record: record
    first_offset, size = unpacker.next_fetch_offset, 0
    records: list[Record] = []
    for record in unpacker._records_iterator:
        records.append(record)
        size += len(record.value or b"")
        if len(records) == BLOCK_RECORDS or size > BLOCK_BYTES:
            result._update_position()
            break
    else:
        result._update_position()
        result._partition_records = None
    end_offset = result._assignment.state_value(partition).highwater
    return Fetched(partition, first_offset, unpacker.next_fetch_offset, end_offset, records)


async def read_through(
    consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]
) -> AsyncIterator[Fetched]:
    """Each assigned partition's records from its position until at least its end in `ends`."""
    behind = set(ends)
    while behind := {each for each in behind if await consumer.position(each) < ends[each]}:
        for block in await fetch(consumer, behind, timeout=0.5):
            yield block


async def send_all(
    producer: AIOKafkaProducer,
    topic: str,
    partition: int,
    records: Iterable[Outgoing],
    headers: Sequence[tuple[str, bytes]] = (),
) -> int:
    """Send in full batches and wait for every acknowledgement. Returns the last record's offset."""
    sent, header_list = [], list(headers)
    batch = producer.create_batch()
    try:
        for key, value in records:
            if batch.append(timestamp=None, key=key, value=value, headers=header_list) is None:
                sent.append(await producer.send_batch(batch, topic, partition=partition))
                batch = producer.create_batch()
                batch.append(timestamp=None, key=key, value=value, headers=header_list)
        if not batch.record_count():
            return -1
        sent.append(await producer.send_batch(batch, topic, partition=partition))
        # A failed batch must fail the caller: aiokafka would commit a transaction without it.
        return int((await asyncio.gather(*sent))[-1].offset + batch.record_count() - 1)
    finally:
        for acknowledgement in sent:
            acknowledgement.cancel()


async def abandon(producer: AIOKafkaProducer) -> None:
    """Close a producer at once. `stop` would wait for ever on a broker that is gone."""
    producer._closed = True
    if (sender := producer._sender.sender_task) is not None:
        await producer.client.close()
        while not sender.done():
            sender.cancel()
            await asyncio.wait([sender], timeout=0.1)
    await producer.client.close()

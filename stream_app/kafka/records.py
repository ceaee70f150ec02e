"""Records in bulk. All use of aiokafka's internals is here, and its version is pinned."""

import asyncio
from bisect import bisect_left
from collections.abc import AsyncIterator, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Protocol

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.consumer.fetcher import FetchResult, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from stream_app.kafka.cluster import Kafka

BATCH_BYTES = 900_000
"""Under a broker's default limit of 1 MB."""
BLOCK_RECORDS = 4096
BLOCK_BYTES = 4 << 20

Outgoing = tuple[bytes | None, bytes | None]
"""A key and a value."""

_OFFSET, _VALUE = attrgetter("offset"), attrgetter("value")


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
    if not hasattr(unpacker, "runs"):
        unpacker.runs = _runs(unpacker)
    first_offset, size = unpacker.next_fetch_offset, 0
    records: list[Record] = []
    for run, run_bytes in unpacker.runs:
        records += run
        size += run_bytes
        if len(records) >= BLOCK_RECORDS or size >= BLOCK_BYTES:
            result._update_position()
            break
    else:
        result._update_position()
        result._partition_records = unpacker.runs = unpacker._records_iterator = None
    end_offset = result._assignment.state_value(partition).highwater
    return Fetched(partition, first_offset, unpacker.next_fetch_offset, end_offset, records)


def _runs(unpacker: PartitionRecords) -> Iterator[tuple[list[Record], int]]:
    """The committed records of a fetch, in runs no larger than a block, with each run's size."""
    while unpacker._records.has_next():
        batch = unpacker._records.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"a batch of {unpacker._tp} fails its checksum")
        unpacker._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch:
            # Compaction may leave a marker's batch empty, which aiokafka's own loop raises on.
            if any(ControlRecord.parse(marker.key) == ABORT_MARKER for marker in batch):
                unpacker._aborted_producers.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in unpacker._aborted_producers):
            records = list(batch)
            del records[: bisect_left(records, unpacker.next_fetch_offset, key=_OFFSET)]
            each = sum(map(len, filter(None, map(_VALUE, records)))) // max(len(records), 1) + 1
            step = min(BLOCK_RECORDS // 4, BLOCK_BYTES // each + 1)
            for first in range(0, len(records), step):
                run = records[first : first + step]
                unpacker.next_fetch_offset = run[-1].offset + 1
                yield run, each * len(run)
        unpacker.next_fetch_offset = batch.next_offset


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

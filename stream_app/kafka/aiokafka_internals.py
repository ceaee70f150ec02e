"""Records in bulk. This and `failover` reach inside aiokafka, so its version is pinned."""

import asyncio
import copy
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.client import AIOKafkaClient
from aiokafka.consumer import fetcher as fetcher_module
from aiokafka.consumer.fetcher import READ_UNCOMMITTED, FetchResult, PartitionRecords
from aiokafka.errors import CorruptRecordException, KafkaError
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from stream_app.kafka.batches import Batch, Record, batch_size
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.failover import FailoverClient

BATCH_BYTES = 900_000
"""Under a broker's default limit of 1 MB."""
FETCHED_RECORDS = 65_536
FETCHED_BYTES = 8 << 20
"""No more batches are opened at once after this many records or bytes."""


@dataclass(frozen=True)
class Fetched:
    """One partition's next records. Offsets may be missing: markers and compaction leave gaps."""

    partition: TopicPartition
    first_offset: int
    next_offset: int
    end_offset: int
    batches: list[Batch]
    """Committed ones only. The first may start before `first_offset`."""

    @property
    def records(self) -> list[Record]:
        first = self.first_offset
        return [record for batch in self.batches for record in batch if record.offset >= first]


class _KeptRecords:
    """Acts as aiokafka's `MemoryRecords`, but does not hide the bytes that were fetched."""

    def __init__(self, fetched: bytes) -> None:
        self.unread, records = memoryview(fetched), MemoryRecords(fetched)
        self.has_next, self.next_batch = records.has_next, records.next_batch
        self.size_in_bytes = records.size_in_bytes


fetcher_module.MemoryRecords = _KeptRecords


class _Consumer(AIOKafkaConsumer):
    async def stop(self) -> None:
        """A fetch that is backing off passes its cancellation on, and would end our own task."""
        fetcher = self._fetcher
        if fetcher and not self._closed:
            tasks = [fetcher._fetch_task, *fetcher._pending_tasks]
            fetcher._pending_tasks.clear()
            for task in tasks:
                task.cancel()
        await super().stop()


def new_client(kafka: Kafka) -> FailoverClient:
    return FailoverClient.adopt(AIOKafkaClient(**kafka.client_options), kafka.security)


def new_consumer(kafka: Kafka, **options: Any) -> AIOKafkaConsumer:
    """A consumer that sees committed transactions only, and commits nothing by itself."""
    defaults = {
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        # One long poll on idle partitions holds up the next fetch of a busy one.
        "fetch_max_wait_ms": 100,
    }
    consumer = _Consumer(**kafka.client_options, **(defaults | options))
    FailoverClient.adopt(consumer._client, kafka.security)
    return consumer


def client_of(consumer: AIOKafkaConsumer) -> FailoverClient:
    client: FailoverClient = consumer._client
    return client


def new_producer(kafka: Kafka, **options: Any) -> AIOKafkaProducer:
    producer = AIOKafkaProducer(**kafka.client_options, enable_idempotence=True, **options)
    FailoverClient.adopt(producer.client, kafka.security)
    return producer


def take_group_error(consumer: AIOKafkaConsumer) -> KafkaError | None:
    """A consumer that fails in its group waits, in silence, until this has it try again."""
    coordinator = consumer._coordinator
    try:
        coordinator.check_errors()
    except KafkaError as error:
        if coordinator._coordination_task.done():
            raise
        coordinator.request_rejoin()
        return error
    return None


async def high_watermarks(
    consumer: AIOKafkaConsumer, partitions: Collection[TopicPartition]
) -> dict[TopicPartition, int]:
    """The true ends. `end_offsets` stops at the first record of any open transaction."""
    fetcher = copy.copy(consumer._fetcher)
    fetcher._isolation_level = READ_UNCOMMITTED
    return dict(await fetcher.end_offsets(partitions, consumer._request_timeout_ms))


async def fetch(
    consumer: AIOKafkaConsumer,
    partitions: Collection[TopicPartition],
    timeout: float,
    most_bytes: int = FETCHED_BYTES,
) -> list[Fetched]:
    """Like `getmany`, but without wrapping each record, which costs more than parsing it."""
    fetcher = consumer._fetcher
    if fetcher.error_future.done():
        fetcher.error_future.result()
    with fetcher._subscriptions.fetch_context():
        if fetcher._records.keys().isdisjoint(partitions):
            waiter = fetcher._create_fetch_waiter()
            await asyncio.wait([waiter], timeout=timeout)
            waiter.cancel()
        blocks = []
        for partition in [ready for ready in fetcher._records if ready in partitions]:
            result = fetcher._records[partition]
            if isinstance(result, FetchResult) and result.check_assignment(partition):
                blocks.append(_take(result, partition, most_bytes))
            if not isinstance(result, FetchResult) or not result.has_more():
                del fetcher._records[partition]
                fetcher._notify(fetcher._wait_consume_future)
            if not isinstance(result, FetchResult):
                result.check_raise()
        return blocks


def _take(result: FetchResult, partition: TopicPartition, most_bytes: int) -> Fetched:
    unpacker, batches = result._partition_records, []
    first_offset, records, size = unpacker.next_fetch_offset, 0, 0
    while unpacker._records.has_next() and records < FETCHED_RECORDS and size < most_bytes:
        if (batch := _next_batch(unpacker)) is not None:
            batches.append(batch)
            records, size = records + batch.count, size + len(batch.body)
    result._update_position()
    if not unpacker._records.has_next():
        result._partition_records = unpacker._records_iterator = None
    end_offset = result._assignment.state_value(partition).highwater
    return Fetched(partition, first_offset, unpacker.next_fetch_offset, end_offset, batches)


def _next_batch(unpacker: PartitionRecords) -> Batch | None:
    """None for a transaction's marker, and for a batch that was aborted."""
    kept = unpacker._records
    batch, size = kept.next_batch(), batch_size(kept.unread)
    sent, kept.unread = kept.unread[:size], kept.unread[size:]
    if not batch.validate_crc():
        raise CorruptRecordException(f"a batch of {unpacker._tp} fails its checksum")
    unpacker._consume_aborted_up_to(batch.base_offset)
    unpacker.next_fetch_offset = batch.next_offset
    if batch.is_control_batch:
        # Compaction may leave a marker's batch empty, which aiokafka's own loop raises on.
        if any(ControlRecord.parse(marker.key) == ABORT_MARKER for marker in batch):
            unpacker._aborted_producers.discard(batch.producer_id)
        return None
    is_aborted = batch.is_transactional and batch.producer_id in unpacker._aborted_producers
    return None if is_aborted else Batch.open(sent)


async def read_through(
    consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]
) -> AsyncIterator[Fetched]:
    """Each assigned partition's records from its position until at least its end in `ends`."""
    behind = set(ends)
    while behind := {each for each in behind if await consumer.position(each) < ends[each]}:
        for block in await fetch(consumer, behind, timeout=0.5):
            yield block


def failure_of(producer: AIOKafkaProducer) -> BaseException | None:
    """What has ended a producer's transaction, if anything has."""
    outcome: asyncio.Future[None] | None = producer._txn_manager.wait_for_transaction_end()
    return outcome.exception() if outcome and outcome.done() else None


async def abandon(producer: AIOKafkaProducer) -> None:
    """Close a producer at once. `stop` would wait for ever on a broker that is gone."""
    producer._closed = True
    if (sender := producer._sender.sender_task) is not None:
        await producer.client.close()
        while not sender.done():
            sender.cancel()
            await asyncio.wait([sender], timeout=0.1)
    await producer.client.close()

"""A worker's hold on one partition, from fencing the last holder until an error or a rebalance.

Outputs, store changes and the input offset go to Kafka in one transaction, under an id that
belongs to the partition. A crash therefore never leaves one ahead of another, and a worker that
wakes from a freeze finds its writes refused.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from aiokafka import TopicPartition

from core.errors import OperationError
from core.fleet.engine import Engine
from stream_app.kafka.aiokafka_internals import (
    Outgoing,
    abandon,
    new_consumer,
    new_producer,
    send_all,
)
from stream_app.kafka.topics import committed_offset
from stream_app.worker.changelog import CHECKPOINT_KEY, Checkpoint, local_offset, restore
from stream_app.worker.context import WorkerContext
from stream_app.worker.outbox import Outbox
from stream_app.worker.processor import Processor
from stream_app.worker.store import Changes, StateStore

TRANSACTION_SECONDS = 60

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class Task:
    """Any failure ends a task for good: what it had not committed is read again by the next."""

    def __init__(self, partition: int, context: WorkerContext) -> None:
        self._context, self._kafka = context, context.kafka
        self._input = TopicPartition(context.kafka.topics.readings, partition)
        self._changelog = TopicPartition(context.kafka.topics.changelog, partition)
        self._owns_homes = partition < context.config.state_partitions
        self._producer = new_producer(
            context.kafka,
            transactional_id=f"{context.kafka.prefix}-partition-{partition}",
            transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
            # Also the wait when a transaction starts before the last one's markers are written.
            retry_backoff_ms=20,
        )
        self._thread = ThreadPoolExecutor(1, f"partition-{partition}")
        self._store: StateStore | None = None
        self._checkpoint = Checkpoint()
        self._committing_bytes = 0
        self._is_torn = False
        self.processor: Processor
        self.position = self.committed = 0
        """The next offset to process, and the next that Kafka knows of."""

    async def acquire(self) -> None:
        context, partition = self._context, self._input.partition
        # Starting aborts the last holder's open transaction, so the changelog's end is final.
        await asyncio.wait_for(self._producer.start(), TRANSACTION_SECONDS)
        offset = await committed_offset(self._kafka, self._input)
        async with new_consumer(self._kafka, max_partition_fetch_bytes=4 << 20) as consumer:
            if self._owns_homes:
                store = await self._run(self._open_store)
                if checkpoint := await restore(store, consumer, self._changelog, self._run):
                    self._checkpoint = checkpoint
                elif offset is not None:
                    log.warning("partition %d has no stored state: reading it all", partition)
                    offset = None
            if offset is None:
                offset = (await consumer.beginning_offsets([self._input]))[self._input]
        self.position = self.committed = offset
        engine = await self._run(Engine, context.settings, context.model, self._store)
        self.processor = Processor(partition, engine, context.config)

    async def release(self) -> None:
        try:
            await abandon(self._producer)
        finally:
            await self._run(self._close_store)
            self._thread.shutdown(wait=False)

    async def work(self, job: Callable[[Processor], Result]) -> Result:
        """Run a job that leaves nothing to commit."""
        return await self._run(job, self.processor)

    async def change(self, job: Callable[[Processor], object]) -> None:
        """Run a job whose changes go into the next commit, unless it fails half way."""

        def whole_or_never() -> None:
            was_torn, self._is_torn = self._is_torn, True
            job(self.processor)
            self._is_torn = was_torn

        await self._run(whole_or_never)

    @property
    def has_outputs(self) -> bool:
        return bool(self.processor.outbox.size)

    @property
    def has_changes(self) -> bool:
        return self.position != self.committed or self.held_bytes > 0

    @property
    def held_bytes(self) -> int:
        pending = self._store.pending_bytes if self._store else 0
        return pending + self.processor.outbox.size + self._committing_bytes

    async def commit(self) -> None:
        started, producer = time.monotonic(), self._producer
        outbox, changes, position = await self._run(self._snapshot)
        checkpoint = Checkpoint(self._checkpoint.changelog_id)
        state: list[Outgoing] = [*changes.items(), (CHECKPOINT_KEY, checkpoint.encode())]
        sends = {self._changelog: state if self._store else []}
        sends |= {
            TopicPartition(*topic_partition): records
            for topic_partition, records in outbox.records.items()
        }
        async with asyncio.timeout(TRANSACTION_SECONDS):
            await producer.begin_transaction()
            checkpoint_offset, *_ = await asyncio.gather(
                *(
                    send_all(producer, to.topic, to.partition, records)
                    for to, records in sends.items()
                ),
                producer.send_offsets_to_transaction({self._input: position}, self._kafka.prefix),
            )
            await producer.commit_transaction()
        self._context.metrics.count_commit(outbox, time.monotonic() - started)
        if self._store:
            await self._run(self._store.end_commit, local_offset(checkpoint, checkpoint_offset))
            if outbox.forgotten:
                await self._run(self._store.scrub)
        self.committed, self._committing_bytes = position, 0

    async def _run(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """Run a job on the one thread that touches this partition's engine and store.

        Jobs run whole and in order, so they need no locks, and the event loop stays free for
        Kafka and HTTP however many homes close at once.
        """
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, *arguments)

    def _snapshot(self) -> tuple[Outbox, Changes, int]:
        if self._is_torn:
            raise OperationError("a job failed half way, so nothing more may be committed")
        self._committing_bytes = self.held_bytes
        outbox = self.processor.take_outbox()
        return outbox, self._store.begin_commit() if self._store else {}, self.position

    def _open_store(self) -> StateStore:
        self._store = StateStore(self._context.folder / str(self._input.partition))
        return self._store

    def _close_store(self) -> None:
        if self._store:
            self._store.close()

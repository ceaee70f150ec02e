"""A worker's hold on one partition, from fencing the last holder until an error or a rebalance.

Outputs, store changes and the input offset go to Kafka in one transaction, under an id that
belongs to the partition. A crash therefore never leaves one ahead of another, and a worker that
wakes from a freeze finds its writes refused.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from aiokafka import TopicPartition

from core.errors import OperationError
from stream_app.kafka.aiokafka_internals import new_consumer
from stream_app.kafka.outgoing import Outgoing, OutgoingColumns
from stream_app.kafka.writer import Writer
from stream_app.worker import changelog
from stream_app.worker.changelog import BARRIER_KEY, CHECKPOINT_KEY, Checkpoint
from stream_app.worker.context import WorkerContext
from stream_app.worker.outbox import Outbox
from stream_app.worker.position import find_position
from stream_app.worker.processor import Processor
from stream_app.worker.store import Changes, StateStore, StoreDamaged

TRANSACTION_SECONDS = 180
"""Room for a first commit under a quota, before its pace is known."""
SILENT_SECONDS = 60

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class Task:
    """Any failure ends a task for good: what it had not committed is read again by the next."""

    def __init__(
        self, partition: int, context: WorkerContext, on_failure: Callable[[], None]
    ) -> None:
        self._context, self._kafka, self._on_failure = context, context.kafka, on_failure
        topics = context.kafka.topics
        self._input = TopicPartition(topics.readings, partition)
        self._owns_homes = partition < context.config.state_partitions
        self._changelog, self._checkpoint_key = (
            (TopicPartition(topics.changelog, partition), CHECKPOINT_KEY)
            if self._owns_homes
            else (TopicPartition(topics.layout, 0), changelog.forwarder_key(partition))
        )
        self._writer = Writer(
            context.kafka,
            context.batch_bytes,
            transactional_id=context.kafka.transactional_id(partition),
            transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
            # Also the wait when a transaction starts before the last one's markers are written.
            retry_backoff_ms=20,
        )
        self._thread = ThreadPoolExecutor(1, f"partition-{partition}")
        self._store: StateStore | None = None
        self._checkpoint = Checkpoint()
        self._committing_bytes = 0
        self._is_torn = self._has_committed = False
        self.failure: Exception | None = None
        """Why the task must end, if that was found outside a commit."""
        self.processor: Processor
        self.position = self.committed = 0
        """The next offset to process, and the next that Kafka knows of."""

    async def acquire(self) -> None:
        context, partition = self._context, self._input.partition
        # Starting aborts the last holder's open transaction, so the changelog's end is final.
        await self._writer.within(SILENT_SECONDS, self._writer.producer.start())
        end = await self._transact({self._changelog: [OutgoingColumns.of([(BARRIER_KEY, None)])]})
        async with new_consumer(self._kafka, max_partition_fetch_bytes=4 << 20) as consumer:
            if self._owns_homes:
                store = await self._run(self._open_store)
                last = await changelog.restore(
                    store, consumer, self._changelog, end, self._run, context.stale_seconds
                )
            else:
                last = await changelog.last_checkpoint(
                    consumer, self._changelog, end, self._checkpoint_key
                )
            async with asyncio.timeout(SILENT_SECONDS):
                found = await find_position(
                    consumer, self._kafka, partition, last, self._owns_homes
                )
        self._checkpoint = replace(last or self._checkpoint, topic_id=found.topic_id)
        self.position = self.committed = found.offset
        self.processor = await self._run(
            Processor.open, partition, context.settings, context.model, context.config, self._store
        )
        self.count_expired(found.expired)

    async def release(self) -> None:
        try:
            await self._writer.abandon()
        finally:
            await self._run(self._close_store)
            self._thread.shutdown(wait=False)

    def fail(self, error: Exception) -> None:
        self.failure = self.failure or error
        self._on_failure()

    def count_expired(self, messages: int) -> None:
        if messages > 0:
            self.processor.outbox.expired += messages
            log.error(
                "partition %d: Kafka deleted %d messages unread", self._input.partition, messages
            )

    async def work(self, job: Callable[[Processor], Result]) -> Result:
        """Run a job that leaves nothing to commit."""
        return await self._run(job, self.processor)

    async def change(self, job: Callable[[Processor], object]) -> None:
        """Run a job whose changes go into the next commit, unless it fails half way."""

        def whole_or_never() -> None:
            if not self._is_torn:
                self._is_torn = True
                job(self.processor)
                self._is_torn = False

        with suppress(StoreDamaged):
            await self._run(whole_or_never)

    @property
    def has_outputs(self) -> bool:
        return bool(self.processor.outbox.size)

    @property
    def has_changes(self) -> bool:
        # The first commit also gives back a group offset that Kafka has dropped.
        return not self._has_committed or self.position != self.committed or self.held_bytes > 0

    @property
    def held_bytes(self) -> int:
        pending = self._store.pending_bytes if self._store else 0
        return pending + self.processor.outbox.size + self._committing_bytes

    async def commit(self) -> None:
        started = time.monotonic()
        outbox, changes, position = await self._run(self._snapshot)
        checkpoint = replace(self._checkpoint, time=time.time(), position=position)
        state: list[Outgoing] = [*changes.items(), (self._checkpoint_key, checkpoint.encode())]
        sends = {self._changelog: [OutgoingColumns.of(state)]}
        while outbox.records:  # So that no record is held twice for long.
            to, records = outbox.records.popitem()
            sends[TopicPartition(*to)] = [OutgoingColumns.of(records)]
        sends |= {TopicPartition(self._input.topic, n): each for n, each in outbox.forwards.items()}
        with self._context.pace.committing(self._committing_bytes):
            checkpoint_offset = await self._transact(sends, position)
        self._context.metrics.count_commit(outbox, time.monotonic() - started)
        if self._store:
            mark = changelog.local_offset(checkpoint, checkpoint_offset)
            await self._run(self._store.end_commit, mark)
            if outbox.forgotten:
                await self._run(self._store.scrub)
        self.committed, self._committing_bytes, self._has_committed = position, 0, True

    async def _transact(
        self, sends: Mapping[TopicPartition, list[OutgoingColumns]], position: int | None = None
    ) -> int:
        """Returns the offset of the last record of the first of `sends`."""
        writer, producer = self._writer, self._writer.producer

        async def transact() -> int:
            await producer.begin_transaction()
            steps = [writer.send(to.topic, to.partition, records) for to, records in sends.items()]
            if position is not None:
                # For `forget`, the timers and Kafka's own tools. The checkpoint is what counts.
                offsets = {self._input: position}
                steps.append(producer.send_offsets_to_transaction(offsets, self._kafka.prefix))
            running = [asyncio.ensure_future(step) for step in steps]
            try:
                offset, *_ = await asyncio.gather(*running)
            finally:
                for step in running:
                    step.cancel()
            await producer.commit_transaction()
            return int(offset)

        return await writer.within(SILENT_SECONDS, transact())

    async def _run(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """Run a job on the one thread that touches this partition's engine and store.

        Jobs run whole and in order, so they need no locks, and the event loop stays free for
        Kafka and HTTP however many homes close at once.
        """
        loop = asyncio.get_running_loop()

        def noting_damage() -> Result:
            try:
                return job(*arguments)
            except StoreDamaged as error:
                self.failure = error  # Before the next job, which may be a commit's.
                loop.call_soon_threadsafe(self._on_failure)
                raise

        return await loop.run_in_executor(self._thread, noting_damage)

    def _snapshot(self) -> tuple[Outbox, Changes, int]:
        if self._is_torn:
            raise self.failure or OperationError(
                "a job failed half way, so nothing more may be committed"
            )
        self._committing_bytes = self.held_bytes
        outbox = self.processor.take_outbox()
        return outbox, self._store.begin_commit() if self._store else {}, self.position

    def _open_store(self) -> StateStore:
        self._store = StateStore(self._context.folder / str(self._input.partition))
        return self._store

    def _close_store(self) -> None:
        if self._store:
            self._store.close()

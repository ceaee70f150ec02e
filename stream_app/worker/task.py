"""A worker's hold on one partition, from fencing the last holder until an error or a rebalance.

Outputs, table changes and the input offset go to Kafka in one transaction, under an id that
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
from stream_app.worker.changelog import CHECKPOINT_KEY, Checkpoint, bookmark, restore
from stream_app.worker.context import Site
from stream_app.worker.outbox import Outbox
from stream_app.worker.processor import Processor
from stream_app.worker.store import Changes, Table

TRANSACTION_SECONDS = 60

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class Lease:
    """Any failure ends a lease for good: what it had not committed is read again by the next."""

    def __init__(self, partition: int, site: Site) -> None:
        self._site, self._kafka = site, site.kafka
        self._input = TopicPartition(site.kafka.topics.readings, partition)
        self._changelog = TopicPartition(site.kafka.topics.changelog, partition)
        self._owns_homes = partition < site.wiring.owners
        self._producer = new_producer(
            site.kafka,
            transactional_id=f"{site.kafka.prefix}-partition-{partition}",
            transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
            # Also the wait when a transaction starts before the last one's markers are written.
            retry_backoff_ms=20,
        )
        self._thread = ThreadPoolExecutor(1, f"partition-{partition}")
        self._table: Table | None = None
        self._checkpoint = Checkpoint()
        self._committing_bytes = 0
        self._is_torn = False
        self.processor: Processor
        self.position = self.committed = 0
        """The next offset to process, and the next that Kafka knows of."""

    async def acquire(self) -> None:
        site, partition = self._site, self._input.partition
        # Starting aborts the last holder's open transaction, so the changelog's end is final.
        await asyncio.wait_for(self._producer.start(), TRANSACTION_SECONDS)
        offset = await committed_offset(self._kafka, self._input)
        async with new_consumer(self._kafka, max_partition_fetch_bytes=4 << 20) as consumer:
            if self._owns_homes:
                table = await self._run(self._open_table)
                if checkpoint := await restore(table, consumer, self._changelog, self._run):
                    self._checkpoint = checkpoint
                elif offset is not None:
                    log.warning("partition %d has no stored state: reading it all", partition)
                    offset = None
            if offset is None:
                offset = (await consumer.beginning_offsets([self._input]))[self._input]
        self.position = self.committed = offset
        engine = await self._run(Engine, site.settings, site.model, self._table)
        self.processor = Processor(partition, engine, site.wiring)

    async def release(self) -> None:
        try:
            await abandon(self._producer)
        finally:
            await self._run(self._close_table)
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
        pending = self._table.pending_bytes if self._table else 0
        return pending + self.processor.outbox.size + self._committing_bytes

    async def commit(self) -> None:
        started, producer = time.monotonic(), self._producer
        outbox, changes, position = await self._run(self._snapshot)
        checkpoint = Checkpoint(self._checkpoint.lineage)
        state: list[Outgoing] = [*changes.items(), (CHECKPOINT_KEY, checkpoint.encode())]
        sends = {self._changelog: state if self._table else []}
        sends |= {TopicPartition(*place): records for place, records in outbox.records.items()}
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
        self._site.metrics.count_commit(outbox, time.monotonic() - started)
        if self._table:
            await self._run(self._table.end_commit, bookmark(checkpoint, checkpoint_offset))
            if outbox.forgotten:
                await self._run(self._table.scrub)
        self.committed, self._committing_bytes = position, 0

    async def _run(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """Run a job on the one thread that touches this partition's engine and table.

        Jobs run whole and in order, so they need no locks, and the event loop stays free for
        Kafka and HTTP however many homes close at once.
        """
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, *arguments)

    def _snapshot(self) -> tuple[Outbox, Changes, int]:
        if self._is_torn:
            raise OperationError("a job failed half way, so nothing more may be committed")
        self._committing_bytes = self.held_bytes
        outbox = self.processor.take_outbox()
        return outbox, self._table.begin_commit() if self._table else {}, self.position

    def _open_table(self) -> Table:
        self._table = Table(self._site.folder / str(self._input.partition))
        return self._table

    def _close_table(self) -> None:
        if self._table:
            self._table.close()

"""Keeps one assigned partition going: holds a task, feeds it, and decides when it commits."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress

from aiokafka import errors

from core.errors import OperationError
from stream_app.worker.consumer.blocks import Block, Cursor
from stream_app.worker.context import WorkerContext
from stream_app.worker.processor import Processor
from stream_app.worker.task import Task

QUIET_COMMIT_SECONDS = 2.0
"""How long readings that have made no output yet may wait for a commit."""
COMMIT_GAP_SECONDS = 0.2
"""The least time between commits: each costs five requests, however little it holds."""
FULL_COMMIT_BYTES = 4 << 20
"""This much is worth a commit without that wait."""
RETRY_SECONDS = 1.0
BACKLOG_HOMES = 2048
BACKLOG_BYTES = 32 << 20

_FORBIDDEN = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.MessageSizeTooLargeError,
)
log = logging.getLogger(__name__)


class Partition:
    def __init__(self, number: int, context: WorkerContext) -> None:
        self.number, self._context = number, context
        self.task: Task | None = None
        """Set while the state is restored and ours to change."""
        self.cursor: Cursor | None = None
        """Set while we want records."""
        self._assigned = asyncio.Event()
        self._changed, self._urgent = asyncio.Event(), asyncio.Event()

    def resume(self) -> None:
        self._assigned.set()
        self.cursor = Cursor(self.task.position) if self.task else None

    def pause(self) -> None:
        self._assigned.clear()
        self.cursor = None

    async def keep_going(self) -> None:
        """Runs until cancelled. Raises only what no retry can mend."""
        while True:
            await self._assigned.wait()
            task, started = Task(self.number, self._context), time.monotonic()
            try:
                await task.acquire()
                self.task = task
                self._context.metrics.restore_seconds.observe(time.monotonic() - started)
                log.info("partition %d: %d homes restored", self.number, len(task.processor.engine))
                await self.follow_broadcasts()
                if self._assigned.is_set():
                    self.resume()
                await self._commit_for_ever(task)
            except _FORBIDDEN as error:
                raise OperationError(f"Kafka refuses this worker's work: {error!r}") from None
            except (errors.KafkaError, TimeoutError) as error:
                self._context.metrics.partition_retries.inc()
                log.warning("partition %d: going back to its last commit: %r", self.number, error)
            finally:
                self.task = self.cursor = None
                await task.release()
            await asyncio.sleep(RETRY_SECONDS)

    async def process(self, block: Block) -> None:
        task = self.task
        if task is None or block.cursor is not self.cursor:
            return
        is_next = False

        def job(processor: Processor) -> None:
            nonlocal is_next
            if is_next := block.follows == task.position:
                processor.process(block.records)
                task.position = block.next_offset

        await self.change(job)
        if not is_next and block.cursor is self.cursor:
            self.resume()  # A block was dropped, or came twice: fetch again from where we are.
        elif is_next and (gone := block.first_offset - block.follows) > 0:
            self._context.metrics.expired.inc(gone)
            log.error("partition %d: Kafka deleted %d messages unread", self.number, gone)

    async def change(self, job: Callable[[Processor], object]) -> None:
        """Run a job that may change state or make output, and see that it is committed."""
        if task := self.task:
            await task.change(job)
            if task.has_changes:
                self._changed.set()
            if task.has_outputs:
                self._urgent.set()

    async def follow_broadcasts(self) -> None:
        """Take up the worker's model and events."""

        def job(processor: Processor) -> None:
            processor.engine.set_model(self._context.model)
            processor.engine.set_called(self._context.called)

        await self.change(job)

    async def work_off_backlog(self) -> None:
        """In slices, so that a fleet's worth neither fills memory nor keeps readings waiting."""
        while self.cursor and (task := self.task) and task.processor.engine.has_backlog:
            await self.change(lambda each: each.publish(each.engine.work_backlog(BACKLOG_HOMES)))
            while self.task is task and task.held_bytes > BACKLOG_BYTES:
                await asyncio.sleep(0.01)

    async def flush(self) -> None:
        """Return once all that was taken in so far is committed, or the task is lost."""
        await self.change(lambda _: None)
        while self.task and self.task.has_changes:
            self.request_commit()
            await asyncio.sleep(0.01)

    def request_commit(self) -> None:
        if self.task and self.task.has_changes:
            self._changed.set()
            self._urgent.set()

    async def _commit_for_ever(self, task: Task) -> None:
        while True:
            await self._changed.wait()
            with suppress(TimeoutError):
                async with asyncio.timeout(QUIET_COMMIT_SECONDS):
                    await self._urgent.wait()
            self._changed.clear()
            self._urgent.clear()
            next_commit = time.monotonic() + COMMIT_GAP_SECONDS
            if task.has_changes:
                await task.commit()
            while time.monotonic() < next_commit and task.held_bytes < FULL_COMMIT_BYTES:
                await asyncio.sleep(0.02)

"""Keeps one assigned partition going: holds a task, feeds it, and decides when it commits."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiokafka import errors

from core.errors import OperationError
from stream_app.kafka.errors import FORBIDDEN, explain
from stream_app.worker.consumer.blocks import Block, Cursor
from stream_app.worker.context import WorkerContext
from stream_app.worker.processor import Processor
from stream_app.worker.store import StoreDamaged
from stream_app.worker.task import Task

QUIET_COMMIT_SECONDS = 2.0
"""How long readings that have made no output yet may wait for a commit."""
COMMIT_GAP_SECONDS = 0.2
"""The least time between commits: each costs five requests, however little it holds."""
FULL_COMMIT_BYTES = 4 << 20
"""This much is worth a commit without that wait."""
RETRY_SECONDS = 1.0
BACKLOG_HOMES = 2048

log = logging.getLogger(__name__)


class Partition:
    def __init__(
        self, number: int, context: WorkerContext, make_room: Callable[[], Awaitable[None]]
    ) -> None:
        self.number, self._context, self._make_room = number, context, make_room
        self.task: Task | None = None
        """Set while the state is restored and ours to change."""
        self.cursor: Cursor | None = None
        """Set while we want records."""
        self.committed: int | None = None
        """The last offset known to be committed. It outlasts a task that fails."""
        self._stalled_since: float | None = time.monotonic()
        self._assigned, self._turn = asyncio.Event(), asyncio.Lock()
        self._changed, self._urgent = asyncio.Event(), asyncio.Event()

    @property
    def stalled_seconds(self) -> float:
        """How long it has been restoring, or trying to commit."""
        return 0.0 if self._stalled_since is None else time.monotonic() - self._stalled_since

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
            task, started = Task(self.number, self._context, self._wake), time.monotonic()
            try:
                await task.acquire()
                self.task, self.committed = task, task.committed
                self._context.metrics.restore_seconds.observe(time.monotonic() - started)
                log.info("partition %d: %d homes restored", self.number, len(task.processor.engine))
                await self.follow_broadcasts()
                if self._assigned.is_set():
                    self.resume()
                self._wake()
                await self._commit_for_ever(task)
            except FORBIDDEN as error:
                raise OperationError(explain(error)) from None
            except (errors.KafkaError, TimeoutError, StoreDamaged) as error:
                self._context.metrics.partition_retries.inc()
                cause = explain(error)
                log.warning("partition %d: going back to its last commit: %s", self.number, cause)
            finally:
                self.task = self.cursor = None
                self._stalled_since = self._stalled_since or time.monotonic()
                # Cancelled half way, it would leave the store locked against the next task.
                releasing = asyncio.ensure_future(task.release())
                try:
                    await asyncio.shield(releasing)
                finally:
                    await releasing
            await asyncio.sleep(RETRY_SECONDS)

    async def process(self, block: Block) -> None:
        """In pieces, so that one block cannot make more than Kafka takes in a commit."""
        async with self._turn:
            task = self.task
            if task is None or block.cursor is not self.cursor:
                return
            if block.first_offset < block.follows:
                # Told that our offset lies past the end, the consumer has gone to the start.
                task.fail(errors.OffsetOutOfRangeError(block.follows))
                return
            pieces = task.processor.process_in_pieces(block.records, self._context.pace.days)
            reached, is_next = block.follows, False

            def take_piece(_: Processor) -> None:
                nonlocal reached, is_next
                if is_next := reached == task.position and not task.failure:
                    task.count_expired(block.first_offset - reached)
                    reached = task.position = next(pieces, block.next_offset)

            while self.task is task and block.cursor is self.cursor:
                is_next = False
                await self.change(take_piece)
                if not is_next and block.cursor is self.cursor:
                    self.resume()  # A block was dropped, or came twice: fetch from where we are.
                await self._make_room()
                if reached == block.next_offset:
                    return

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
            await self.change(self._work_slice)
            await self._make_room()
            if task.failure:
                return

    def _work_slice(self, processor: Processor) -> None:
        homes = min(BACKLOG_HOMES, self._context.pace.days)
        processor.publish(processor.engine.work_backlog(homes))

    async def flush(self) -> None:
        """Return once all that was taken in so far is committed, or the task is lost."""
        await self.change(lambda _: None)
        while self.task and self.task.has_changes:
            self.request_commit()
            await asyncio.sleep(0.01)

    def request_commit(self) -> None:
        if self.task and self.task.has_changes:
            self._wake()

    def _wake(self) -> None:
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
            if task.failure:
                raise task.failure
            if task.has_changes:
                self._stalled_since = self._stalled_since or time.monotonic()
                await task.commit()
                self.committed, self._stalled_since = task.committed, None
            while time.monotonic() < next_commit and task.held_bytes < FULL_COMMIT_BYTES:
                await asyncio.sleep(0.02)

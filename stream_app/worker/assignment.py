"""The partitions that this worker holds."""

import asyncio
import logging
import shutil
import time
from contextlib import suppress
from datetime import timedelta

from stream_app.worker.consumer.blocks import Block, Cursor
from stream_app.worker.context import WorkerContext
from stream_app.worker.partition import Partition

STALLED_SECONDS = 300.0
"""Longer than a rebalance or a restore should take."""

log = logging.getLogger(__name__)


class Assignment:
    def __init__(self, context: WorkerContext) -> None:
        self._context = context
        self.held: dict[int, Partition] = {}
        self._tasks: dict[int, asyncio.Task[None]] = {}
        self._generation = -1
        self._is_assigned = self._was_restored = False
        self._revoked_at = time.monotonic()
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

    @property
    def restoring(self) -> int:
        return sum(partition.cursor is None for partition in self.held.values())

    @property
    def stalled_seconds(self) -> float:
        rebalancing = 0.0 if self._is_assigned else time.monotonic() - self._revoked_at
        return max([rebalancing, *(each.stalled_seconds for each in self.held.values())])

    @property
    def are_ready(self) -> bool:
        """Taking over more partitions leaves a worker ready, or an upgrade could leave none so."""
        self._was_restored |= self._is_assigned and not self.restoring
        return self._was_restored and self.stalled_seconds < STALLED_SECONDS

    def cursors(self) -> dict[int, Cursor]:
        return {number: each.cursor for number, each in self.held.items() if each.cursor}

    async def process(self, block: Block) -> None:
        if partition := self.held.get(block.partition):
            await partition.process(block)

    async def make_room(self) -> None:
        """With too much uncommitted, the agent waits, and so does fetching."""
        pace = self._context.pace
        while sum(p.task.held_bytes for p in self.held.values() if p.task) > pace.budget:
            for partition in self.held.values():
                partition.request_commit()
            await asyncio.sleep(0.01)

    async def hand_over(self, patience: timedelta) -> None:
        """Stop taking records and commit. What cannot be committed in time is read again."""
        self._was_restored |= self.are_ready
        self._is_assigned, self._revoked_at = False, time.monotonic()
        for partition in self.held.values():
            partition.pause()
        with suppress(TimeoutError):
            async with asyncio.timeout(patience.total_seconds()):
                await asyncio.gather(*(partition.flush() for partition in self.held.values()))

    async def assign(self, numbers: set[int], generation: int) -> None:
        # After a generation that we missed, another worker may have moved any partition on.
        kept = numbers if generation == self._generation + 1 else set()
        self._generation = generation
        await self.release(self.held.keys() - kept)
        for number in sorted(numbers):
            if number not in self.held:
                self.held[number] = Partition(number, self._context, self.make_room)
                self._tasks[number] = asyncio.create_task(self._keep_going(self.held[number]))
            self.held[number].resume()
        self._is_assigned = True
        log.info("holding partitions %s", sorted(numbers))
        if added := sorted(
            number for number in numbers if number >= self._context.config.state_partitions
        ):
            log.warning(
                "the partition count of %s has grown past %d. Homes stay on the partitions that "
                "hold their state, and readings that arrive on %s or on any other are forwarded to "
                "them. To spread homes over more partitions, replay into a new --prefix",
                self._context.kafka.topics.readings,
                self._context.config.state_partitions,
                added,
            )

    async def release(self, numbers: set[int]) -> None:
        tasks = [self._tasks.pop(number) for number in numbers]
        for number, task in zip(numbers, tasks, strict=True):
            self.held.pop(number).pause()
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def sweep(self) -> None:
        """Delete the copies of partitions that others hold, once they are too old to be of use."""
        for folder in self._context.folder.glob("[0-9]*"):
            is_stale = time.time() - folder.stat().st_mtime > self._context.stale_seconds
            if self._is_assigned and is_stale and folder.name not in map(str, self.held):
                shutil.rmtree(folder)

    async def _keep_going(self, partition: Partition) -> None:
        try:
            await partition.keep_going()
        except Exception as error:
            if not self.failure.done():
                self.failure.set_result(error)

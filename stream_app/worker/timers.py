"""What a worker does by the clock: measures its lag, and closes the days of silent meters."""

import asyncio
import time
from contextlib import suppress
from datetime import timedelta
from functools import partial

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from stream_app.kafka.aiokafka_internals import client_of, high_watermarks, new_consumer
from stream_app.kafka.lag import progress_of
from stream_app.kafka.topics import describe
from stream_app.worker.assignment import Assignment
from stream_app.worker.context import WorkerContext
from stream_app.worker.processor import Processor
from stream_app.worker.store import StoreDamaged

LAG_SECONDS = 1.0
BACKLOG_SECONDS = 0.25
ASK_SECONDS = 5
UNREACHABLE_SECONDS = 15.0
"""No broker at all has answered for this long."""

Progress = dict[int, tuple[int, int]]
"""By partition: the committed offset and the end. Empty if Kafka did not say."""


class Timers:
    def __init__(self, context: WorkerContext, assignment: Assignment) -> None:
        self._context, self._assignment = context, assignment
        self._ends: dict[int, int] = {}
        self._heard_from_kafka = time.monotonic()

    @property
    def reaches_kafka(self) -> bool:
        return time.monotonic() - self._heard_from_kafka < UNREACHABLE_SECONDS

    async def measure_lag(self) -> None:
        metrics, assignment = self._context.metrics, self._assignment
        async with new_consumer(self._context.kafka) as consumer:
            while True:
                await self._read_ends(consumer)
                held = assignment.held
                lags = {
                    number: self._ends.get(number, 0) - each.committed
                    for number, each in held.items()
                    if each.committed is not None
                }
                homes = sum(len(each.task.processor.engine) for each in held.values() if each.task)
                metrics.set_holdings(len(held), homes, lags)
                await asyncio.sleep(LAG_SECONDS)

    async def run_timers(self, silence: timedelta, retire_after_days: int | None) -> None:
        async with new_consumer(self._context.kafka) as consumer:
            after = await self._read_progress(consumer)
            while True:
                await asyncio.sleep(silence.total_seconds())
                before, after = after, await self._read_progress(consumer)
                is_caught_up = self._is_caught_up(before, after)
                held = list(self._assignment.held.values())
                if is_caught_up and retire_after_days:
                    for each in held:
                        await each.change(partial(_retire, days=retire_after_days))
                check = partial(_check_silence, is_caught_up=is_caught_up)
                with suppress(StoreDamaged):
                    silent = [await each.task.work(check) for each in held if each.task]
                    self._context.metrics.silent_meters.set(sum(silent))
                self._assignment.sweep()

    async def work_off_backlogs(self) -> None:
        while True:
            await asyncio.sleep(BACKLOG_SECONDS)
            for partition in list(self._assignment.held.values()):
                await partition.work_off_backlog()

    def _is_caught_up(self, before: Progress, after: Progress) -> bool:
        """Whether every partition has passed where it ended when the silence began.

        Other workers' count too: any may still hold readings to forward to ours.
        """
        held = self._assignment.held
        reached = {number: committed for number, (committed, _) in after.items()}
        reached |= {
            n: each.task.position if each.cursor and each.task else -1 for n, each in held.items()
        }
        return bool(before and after) and all(
            number in before and offset >= before[number][1] for number, offset in reached.items()
        )

    async def _read_progress(self, consumer: AIOKafkaConsumer) -> Progress:
        with suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(2 * ASK_SECONDS):
                return await progress_of(consumer, self._context.kafka)
        return {}

    async def _read_ends(self, consumer: AIOKafkaConsumer) -> None:
        topic = self._context.kafka.topics.readings
        with suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(ASK_SECONDS):
                await describe(client_of(consumer), [topic])
                self._heard_from_kafka = time.monotonic()
                held = [TopicPartition(topic, number) for number in self._assignment.held]
                ends = await high_watermarks(consumer, held)
                self._ends = {each.partition: end for each, end in ends.items()}


def _retire(processor: Processor, days: int) -> None:
    retired = processor.retire_silent(time.time(), days)
    processor.outbox.retired += retired


def _check_silence(processor: Processor, is_caught_up: bool) -> int:
    if is_caught_up:
        processor.engine.find_silent(time.time())
    return processor.engine.count_silent(time.time())

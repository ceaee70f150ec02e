"""What a worker does by the clock: measures its lag, and closes the days of silent meters."""

import asyncio
import math
import time
from datetime import timedelta
from functools import partial

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from stream_app.kafka.aiokafka_internals import new_consumer
from stream_app.worker.assignment import Assignment
from stream_app.worker.context import WorkerContext
from stream_app.worker.processor import Processor

LAG_SECONDS = 1.0
BACKLOG_SECONDS = 0.25
UNREACHABLE_SECONDS = 10.0


class Timers:
    def __init__(self, context: WorkerContext, assignment: Assignment) -> None:
        self._context, self._assignment = context, assignment
        self._ends: dict[int, int] = {}
        self._heard_from_kafka = time.monotonic()

    @property
    def reaches_kafka(self) -> bool:
        return time.monotonic() - self._heard_from_kafka < UNREACHABLE_SECONDS

    async def measure_lag(self) -> None:
        async with new_consumer(self._context.kafka, request_timeout_ms=5000) as consumer:
            while True:
                await self._read_ends(consumer)
                tasks = {n: each.task for n, each in self._assignment.held.items() if each.task}
                lags = {n: self._ends.get(n, 0) - task.committed for n, task in tasks.items()}
                homes = sum(len(task.processor.engine) for task in tasks.values())
                self._context.metrics.set_holdings(len(self._assignment.held), homes, lags)
                await asyncio.sleep(LAG_SECONDS)

    async def run_timers(self, silence: timedelta) -> None:
        while True:
            # Caught up means having passed where the topic ended when the silence began.
            ends = dict(self._ends)
            await asyncio.sleep(silence.total_seconds())
            held = list(self._assignment.held.values())
            # Any partition may still hold readings to forward to any other.
            is_caught_up = self.reaches_kafka and all(
                each.cursor and each.task and each.task.position >= ends.get(each.number, math.inf)
                for each in held
            )
            check = partial(_check_silence, is_caught_up=is_caught_up)
            silent = [await each.task.work(check) for each in held if each.task]
            self._context.metrics.silent_meters.set(sum(silent))
            self._assignment.sweep()

    async def work_off_backlogs(self) -> None:
        while True:
            await asyncio.sleep(BACKLOG_SECONDS)
            for partition in list(self._assignment.held.values()):
                await partition.work_off_backlog()

    async def _read_ends(self, consumer: AIOKafkaConsumer) -> None:
        topic = self._context.kafka.topics.readings
        try:
            topic_partitions = [TopicPartition(topic, number) for number in self._assignment.held]
            ends = await consumer.end_offsets(topic_partitions) if topic_partitions else {}
        except (KafkaError, TimeoutError):
            return
        self._ends = {topic_partition.partition: end for topic_partition, end in ends.items()}
        self._heard_from_kafka = time.monotonic()


def _check_silence(processor: Processor, is_caught_up: bool) -> int:
    if is_caught_up:
        processor.engine.find_silent(time.time())
    return processor.engine.count_silent(time.time())

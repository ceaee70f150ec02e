"""The second agent: reads the sums sent to this worker's groups, and forecasts those groups.

It works in rounds, with a rest between them that grows with their cost. So a small site's groups
follow their homes within a second, and a large one's are not forecast again for every home.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from core.groups.engine import STEP_GROUPS
from stream_app.kafka.aiokafka_internals import Fetched, read_through
from stream_app.worker.assignment import Assignment
from stream_app.worker.context import WorkerContext
from stream_app.worker.groups.inputs import GroupInputs
from stream_app.worker.groups.metrics import GroupMetrics, GroupTally
from stream_app.worker.partition import Partition
from stream_app.worker.processor import Processor
from stream_app.worker.task import Task

REST_SECONDS = (0.5, 60.0)
REST_PER_SECOND_WORKED = 20
READ_SECONDS = 30
WEATHER_MARGIN_DAYS = 14
"""Weather is kept this long after it has left a live meter's window."""

log = logging.getLogger(__name__)


class GroupRounds:
    def __init__(
        self,
        context: WorkerContext,
        assignment: Assignment,
        inputs: GroupInputs,
        consumer: AIOKafkaConsumer,
    ) -> None:
        self._context, self._assignment = context, assignment
        self._inputs, self._consumer = inputs, consumer
        self._tallies: dict[int, GroupTally] = {}
        self._lags: dict[int, int] = {}
        self._seconds_worked = self._next_weather_drop = 0.0
        metrics = GroupMetrics(
            self._tallies, self._lags, context.config.weather, inputs.newest_weather_age
        )
        context.metrics.registry.register(metrics)

    async def run(self) -> None:
        while True:
            self._seconds_worked = 0.0
            try:
                await self._round()
            except (KafkaError, TimeoutError) as error:
                log.debug("group sums could not be read, and will be tried again: %r", error)
            least, most = REST_SECONDS
            await asyncio.sleep(
                min(max(REST_PER_SECOND_WORKED * self._seconds_worked, least), most)
            )

    async def _round(self) -> None:
        config = self._context.config
        held = {
            TopicPartition(config.topics.group_sums, number): (partition, partition.task)
            for number, partition in self._assignment.held.items()
            if partition.task and partition.cursor and number < config.state_partitions
        }
        for number in (self._tallies | self._lags).keys() - {each.partition for each in held}:
            self._tallies.pop(number, None)
            self._lags.pop(number, None)
        if not held:
            return
        ends = await self._consumer.end_offsets(list(held))
        for source, (_, task) in held.items():
            self._lags[source.partition] = max(ends[source] - task.processor.groups.position, 0)
        for source, (partition, task) in held.items():
            run = partial(self._run, partition, task)
            owner = task.processor.groups
            # A broker that wakes from a freeze may report an end that is behind us.
            if owner.position < ends[source]:
                await self._read(source, ends[source], partition, task)
            versions = self._inputs.master_version, self._inputs.weather_version
            if is_new := owner.inputs_followed != versions:
                await run(partial(_follow_inputs, versions))
            has_work = is_new or owner.engine.has_backlog
            while owner.engine.has_backlog and await run(_forecast_some):
                await self._assignment.make_room()
            if has_work:
                await run(self._tally)
            self._lags[source.partition] = max(ends[source] - owner.position, 0)
        await self._drop_old_weather()

    async def _read(
        self, source: TopicPartition, end: int, partition: Partition, task: Task
    ) -> None:
        consumer, owner = self._consumer, task.processor.groups
        start = (await consumer.beginning_offsets([source]))[source]
        if owner.position < start and not await self._run(
            partition, task, partial(_skip_to, start)
        ):
            return
        consumer.assign([source])
        consumer.seek(source, owner.position)
        try:
            async with asyncio.timeout(READ_SECONDS) as deadline:
                async for block in read_through(consumer, {source: end}):
                    deadline.reschedule(None)  # Only Kafka is timed: a job must run to its end.
                    if not await self._run(partition, task, partial(self._take, block)):
                        return
                    deadline.reschedule(asyncio.get_running_loop().time() + READ_SECONDS)
        finally:
            consumer.unsubscribe()

    async def _run(
        self, partition: Partition, task: Task, job: Callable[[Processor], object]
    ) -> bool:
        """False if the partition has gone back to its last commit, or is being handed over."""

        def timed(processor: Processor) -> None:
            started = time.thread_time()
            job(processor)
            self._seconds_worked += time.thread_time() - started

        if is_ours := bool(partition.task is task and partition.cursor and not task.failure):
            await partition.change(timed)
        return is_ours

    def _take(self, block: Fetched, processor: Processor) -> None:
        if unreadable := processor.groups.take(block, self._context.config.changelog_id):
            self._context.metrics.unreadable.labels("group-sums").inc(unreadable)

    def _tally(self, processor: Processor) -> None:
        self._tallies[processor.partition] = GroupTally.of(processor.groups.engine)

    async def _drop_old_weather(self) -> None:
        """Only on a live site: a replay needs the weather of its own dates."""
        if not self._context.config.weather or time.monotonic() < self._next_weather_drop:
            return
        self._next_weather_drop, now = time.monotonic() + 3600, time.time()
        homes, silent = 0, 0
        for partition in list(self._assignment.held.values()):
            if task := partition.task:
                homes += len(task.processor.engine)
                silent += await task.work(lambda each: each.engine.count_silent(now))
        if 2 * silent < homes:
            days = self._context.settings.history_days + WEATHER_MARGIN_DAYS
            await asyncio.to_thread(self._context.config.weather.drop_before, now - days * 86_400)


def _follow_inputs(versions: tuple[int, int], processor: Processor) -> None:
    owner = processor.groups
    if owner.inputs_followed is None or owner.inputs_followed[0] != versions[0]:
        processor.engine.regroup()
    owner.engine.follow_inputs()
    owner.inputs_followed = versions


def _skip_to(start: int, processor: Processor) -> None:
    if position := processor.groups.position:
        processor.outbox.expired += max(start - position, 0)
        log.error(
            "partition %d: Kafka has lost group sums, so totals lack homes", processor.partition
        )
    processor.groups.move_to(start)


def _forecast_some(processor: Processor) -> None:
    processor.publish_groups(processor.groups.engine.work_backlog(STEP_GROUPS))

"""Follows the master data and the weather, which every worker reads whole."""

import asyncio
import logging
import time

from aiokafka import AIOKafkaConsumer, TopicPartition

from core.errors import InputError
from stream_app.kafka.aiokafka_internals import Fetched, fetch, high_watermarks, read_through
from stream_app.messages.master_data import apply_master_data
from stream_app.messages.weather import decode_weather
from stream_app.worker.context import WorkerContext

log = logging.getLogger(__name__)


class GroupInputs:
    def __init__(self, context: WorkerContext, consumer: AIOKafkaConsumer) -> None:
        self._context, self._consumer = context, consumer
        self.master_version = self.weather_version = 0
        """Each rises with every change."""
        topics, counts = context.kafka.topics, context.config.partition_counts
        self._topic_partitions = {
            TopicPartition(topic, number)
            for topic in (topics.master_data, topics.weather)
            for number in range(counts[topic])
        }

    async def catch_up(self) -> None:
        """Before the first reading, so that no home is forecast blind or in the wrong group."""
        self._consumer.assign(list(self._topic_partitions))
        ends = await high_watermarks(self._consumer, self._topic_partitions)
        async for block in read_through(self._consumer, ends):
            await asyncio.to_thread(self._apply, block)

    async def follow(self) -> None:
        while True:
            for block in await fetch(self._consumer, self._topic_partitions, timeout=1):
                await asyncio.to_thread(self._apply, block)

    def newest_weather_age(self) -> float:
        """Seconds since the location that has waited longest had a new issue. NaN if none says."""
        weather = self._context.config.weather
        issues = [at for at in map(weather.newest_issue, weather.locations) if at is not None]
        return time.time() - min(issues, default=float("nan"))

    def _apply(self, block: Fetched) -> None:
        config, records, faults = self._context.config, block.records, []
        if block.partition.topic == config.topics.weather:
            values = (record.value for record in records)
            rows, rejections = decode_weather(values, self._context.settings.timezone)
            faults = [(records[each.origin].offset, each.message) for each in rejections]
            self.weather_version += bool(config.weather.add(rows))
        else:
            is_changed = False
            for record in records:
                try:
                    is_changed |= any(apply_master_data(config.master, record.key, record.value))
                except InputError:
                    # The cause may quote a meter's id.
                    faults.append((record.offset, "it is not a meter's record or a group's limit"))
            self.master_version += is_changed
        if faults:
            topic = block.partition.topic
            self._context.metrics.unreadable.labels(topic.rpartition(".")[2]).inc(len(faults))
            log.error(
                "%d messages of %s are ignored; at offset %d, %s", len(faults), topic, *faults[0]
            )

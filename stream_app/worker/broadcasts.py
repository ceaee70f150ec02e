"""Follows the two topics that every worker reads whole: the models and the events."""

import asyncio
import logging
import time
from collections.abc import Iterable

from aiokafka import AIOKafkaConsumer, TopicPartition

from core.errors import InputError
from core.response.events import event_days_of
from stream_app.kafka.aiokafka_internals import Fetched, fetch, high_watermarks, read_through
from stream_app.messages.events import EventLog
from stream_app.messages.models import Registry
from stream_app.worker.assignment import Assignment
from stream_app.worker.context import WorkerContext
from stream_app.worker.warm_up import warm_up

EVENT_MARGIN_DAYS = 90
"""An event leaves memory this long after it has left a live meter's window. One that was announced
late, as in a backfill, counts from then."""

log = logging.getLogger(__name__)


class Broadcasts:
    def __init__(
        self, context: WorkerContext, assignment: Assignment, consumer: AIOKafkaConsumer
    ) -> None:
        self._context, self._assignment, self._consumer = context, assignment, consumer
        self._own_model, self._started = context.model, time.time()
        self._registry = Registry()
        self._refusals: set[str] = set()
        self._events = EventLog()
        self._next_expiry = 0.0
        topics, counts = context.kafka.topics, context.config.partition_counts
        self._topic_partitions = {
            TopicPartition(topic, number)
            for topic in (topics.models, topics.events)
            for number in range(counts[topic])
        }

    async def catch_up(self) -> None:
        """Before the first reading, so that none is forecast with an outdated model."""
        self._consumer.assign(list(self._topic_partitions))
        ends = await high_watermarks(self._consumer, self._topic_partitions)
        self._apply([block async for block in read_through(self._consumer, ends)])
        await self._choose_model()
        await asyncio.to_thread(
            warm_up, self._context.settings, self._context.model, self._context.config
        )

    async def follow(self) -> None:
        while True:
            blocks = await fetch(self._consumer, self._topic_partitions, timeout=1)
            if blocks or time.monotonic() > self._next_expiry:
                self._apply(blocks)
                await self._choose_model()
                for partition in list(self._assignment.held.values()):
                    await partition.follow_broadcasts()

    def _apply(self, blocks: Iterable[Fetched]) -> None:
        for block in blocks:
            topic = block.partition.topic
            for record in block.records:
                try:
                    if topic == self._context.kafka.topics.models:
                        self._registry.apply(record.key, record.value)
                    else:
                        self._events.apply(record.key, record.value, record.timestamp)
                except InputError as error:
                    self._context.metrics.unreadable.labels(topic.rpartition(".")[2]).inc()
                    log.error("%s offset %d is ignored: %s", topic, record.offset, error)
        settings = self._context.settings
        kept_seconds = (settings.history_days + EVENT_MARGIN_DAYS) * 86_400
        for key, tombstone in self._events.expiring(time.time() - kept_seconds):
            self._events.apply(key, tombstone)
        self._next_expiry = time.monotonic() + 86_400
        self._context.events = self._events.events()
        self._context.called = event_days_of(self._context.events, settings.timezone)

    async def _choose_model(self) -> None:
        context = self._context
        model, activation, refusals = self._registry.newest_usable()
        for refusal in set(refusals) - self._refusals:
            context.metrics.models_refused.inc()
            log.error("%s", refusal)
        self._refusals = set(refusals)
        # An active model that is refused leaves the one in use, whatever the topic lists before it.
        if not refusals or context.model is self._own_model:
            model = model or self._own_model
            if model is None or context.model is None or model.model_id != context.model.model_id:
                # Compiling happens here, off the partitions' threads, so the switch stalls nothing.
                await asyncio.to_thread(warm_up, context.settings, model, context.config)
                if model is not context.model:
                    log.info("switching to model %s", model.model_id if model else "none")
                context.model = model
            since = activation.published_at if activation else self._started
            context.metrics.set_model(model.model_id if model else None, since)
        context.metrics.set_recluster(self._registry.last_run)

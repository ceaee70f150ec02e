"""Follows the two topics that every worker reads whole: the models and the events."""

import asyncio
import logging
import time
from collections.abc import Iterable

from aiokafka import AIOKafkaConsumer, TopicPartition

from core.errors import InputError
from core.response.events import Event, called_days
from stream_app.kafka.aiokafka_internals import Fetched, fetch, read_through
from stream_app.messages.events import decode_event
from stream_app.messages.models import Registry
from stream_app.worker.assignment import Partitions
from stream_app.worker.context import Site
from stream_app.worker.warm_up import warm_up

log = logging.getLogger(__name__)


class Broadcasts:
    def __init__(self, site: Site, partitions: Partitions, consumer: AIOKafkaConsumer) -> None:
        self._site, self._partitions, self._consumer = site, partitions, consumer
        self._own_model, self._started = site.model, time.time()
        self._registry = Registry()
        self._refusals: set[str] = set()
        self._events: dict[bytes, Event] = {}
        topics, counts = site.kafka.topics, site.wiring.partition_counts
        self._places = {
            TopicPartition(topic, number)
            for topic in (topics.models, topics.events)
            for number in range(counts[topic])
        }

    async def catch_up(self) -> None:
        """Before the first reading, so that none is forecast with an outdated model."""
        self._consumer.assign(list(self._places))
        ends = await self._consumer.end_offsets(list(self._places))
        self._apply([block async for block in read_through(self._consumer, ends)])
        await self._choose_model()
        await asyncio.to_thread(warm_up, self._site.settings, self._site.model, self._site.wiring)

    async def follow(self) -> None:
        while True:
            if blocks := await fetch(self._consumer, self._places, timeout=1):
                self._apply(blocks)
                await self._choose_model()
                for partition in list(self._partitions.held.values()):
                    await partition.follow_site()

    def _apply(self, blocks: Iterable[Fetched]) -> None:
        for block in blocks:
            topic = block.partition.topic
            for record in block.records:
                try:
                    if topic == self._site.kafka.topics.models:
                        self._registry.apply(record.key, record.value)
                    elif record.value is None:
                        self._events.pop(record.key or b"", None)
                    else:
                        event = decode_event(record.value)
                        self._events[record.key or event.id.encode()] = event
                except InputError as error:
                    self._site.metrics.unreadable.labels(topic.rpartition(".")[2]).inc()
                    log.error("%s offset %d is ignored: %s", topic, record.offset, error)
        self._site.called = called_days(self._events.values())

    async def _choose_model(self) -> None:
        site = self._site
        model, activation, refusals = self._registry.newest_usable()
        for refusal in set(refusals) - self._refusals:
            site.metrics.models_refused.inc()
            log.error("%s", refusal)
        self._refusals = set(refusals)
        # An active model that is refused leaves the one in use, whatever the topic lists before it.
        if not refusals or site.model is self._own_model:
            model = model or self._own_model
            if model is None or site.model is None or model.model_id != site.model.model_id:
                # Compiling happens here, off the partitions' threads, so the switch stalls nothing.
                await asyncio.to_thread(warm_up, site.settings, model, site.wiring)
                if model is not site.model:
                    log.info("switching to model %s", model.model_id if model else "none")
                site.model = model
            since = activation.published_at if activation else self._started
            site.metrics.set_model(model.model_id if model else None, since)
        site.metrics.set_recluster(self._registry.last_run)

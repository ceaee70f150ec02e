"""The load: a simulated fleet's readings, keyed by meter as a Java head-end would key them."""

import time
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import count

import numpy as np
import orjson
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from core.arrays import HOURS
from core.meters.clock import day_number, format_instant
from stream_app.local.simulator import fleet_runs, meter_ids

PARTITIONS = 8
FIRST_DAY = date(2024, 6, 3)
"""The first day that is sent. Homes' histories end the day before."""

Messages = tuple[list[bytes], list[bytes]]
"""Keys and values."""


def fleet_days(homes: int) -> Iterator[tuple[list[str], np.ndarray]]:
    """Day after day: its hours' stamps, and its kWh as hours x homes."""
    runs = fleet_runs(homes)
    for day in count(day_number(FIRST_DAY)):
        stamps = [format_instant((day * HOURS + hour) * 3600) for hour in range(HOURS)]
        yield stamps, np.concatenate([run.day(day) for run in runs]).T


def hourly_messages(homes: int) -> Iterator[Messages]:
    """Hour after hour, a message for each home."""
    keys = [meter.encode() for meter in meter_ids(homes)]
    for stamps, kwh in fleet_days(homes):
        for stamp, hour in zip(stamps, kwh, strict=True):
            yield keys, _encode(keys, stamp, orjson.dumps(hour.tolist())[1:-1].split(b","))


def daily_messages(homes: int) -> Iterator[Messages]:
    """Day after day, a message for each home."""
    keys = [meter.encode() for meter in meter_ids(homes)]
    for stamps, kwh in fleet_days(homes):
        yield keys, _encode(keys, stamps[0], map(orjson.dumps, kwh.T.tolist()))


def _encode(keys: list[bytes], stamp: str, amounts: Iterable[bytes]) -> list[bytes]:
    message = b'{"meter_id":"%%b","timestamp":"%b","kwh":%%b}' % stamp.encode()
    return [message % pair for pair in zip(keys, amounts, strict=True)]


def create_topic(broker: str, topic: str) -> None:
    admin = AdminClient({"bootstrap.servers": broker, "log_level": 2})
    admin.create_topics([NewTopic(topic, PARTITIONS, 1)])[topic].result()


def make_producer(broker: str, settings: dict[str, int | str] | None = None) -> Producer:
    return Producer(
        {
            "bootstrap.servers": broker,
            "partitioner": "murmur2",
            "compression.type": "lz4",
            "linger.ms": 20,
            "queue.buffering.max.messages": 500_000,
            "delivery.report.only.error": True,
            "enable.idempotence": True,
            "log_level": 2,
            **(settings or {}),
        }
    )


def send(producer: Producer, topic: str, messages: Messages, partition: int = -1) -> None:
    """Partition -1 is the key's own."""
    for key, value in zip(*messages, strict=True):
        while True:
            try:
                producer.produce(topic, value, key, partition)
                break
            except BufferError:
                producer.poll(0.01)


class Gate:
    """Holds a backlog in an open transaction, so that a running consumer meets it all at once.

    That keeps start-up out of every contender's time, and the generator off the cores meanwhile.
    """

    def __init__(self, broker: str, topic: str) -> None:
        self._topic = topic
        self._producer = make_producer(
            broker, {"transactional.id": f"load-{topic}", "transaction.timeout.ms": 900_000}
        )
        self._producer.init_transactions(60)

    def fill(self, batches: Iterable[Messages]) -> None:
        """Send, unseen."""
        self._producer.begin_transaction()
        for messages in batches:
            send(self._producer, self._topic, messages)
        self._producer.flush()

    def open(self) -> float:
        """Show what was sent. Returns the time."""
        opened = time.perf_counter()
        self._producer.commit_transaction(60)
        return opened

"""Puts messages on Kafka."""

import time
from collections.abc import Iterable

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.stream.fleets import PARTITIONS
from benchmarks.stream.traffic import Batch

Messages = tuple[list[bytes], list[bytes]]
"""Keys and values."""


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

    def __init__(self, broker: str, topic: str, partitioner: str) -> None:
        self._topic = topic
        self.messages = 0
        """How many have been sent in all."""
        self._producer = make_producer(
            broker,
            {
                "transactional.id": f"load-{topic}",
                "transaction.timeout.ms": 900_000,
                "partitioner": partitioner,
            },
        )
        self._producer.init_transactions(60)

    def fill(self, batches: Iterable[Batch]) -> int:
        """Send, unseen. Returns the number of readings."""
        readings = 0
        self._producer.begin_transaction()
        for batch in batches:
            send(self._producer, self._topic, (batch.keys, batch.values))
            self.messages, readings = self.messages + len(batch.keys), readings + batch.readings
        self._producer.flush()
        return readings

    def open(self) -> float:
        """Show what was sent. Returns the time."""
        opened = time.perf_counter()
        self._producer.commit_transaction(60)
        return opened

"""A Shapecast installation under measurement: its topics, its seeded state and its worker."""

import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import orjson
from confluent_kafka import Consumer, ConsumerGroupTopicPartitions, IsolationLevel, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec

from benchmarks.stream import load
from benchmarks.stream.measure import Contender, Round
from benchmarks.stream.seeding import seeded_state
from core.errors import OperationError
from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import TopicSettings, ensure_topics
from stream_app.local.worker_process import WorkerProcess


@dataclass(frozen=True)
class Bench:
    """What every scenario is given."""

    broker: str
    folder: Path
    model: Model
    rounds: int


class Site:
    """Its own topics, on which `homes` homes hold a full history."""

    def __init__(self, bench: Bench, homes: int) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="site-", dir=bench.folder))
        self.kafka = Kafka(bench.broker, prefix=self.folder.name.replace("_", "-"))
        self.topics = topics = self.kafka.topics
        self.homes, self.state_bytes, self.state_records = homes, 0, 0
        self._admin = AdminClient({"bootstrap.servers": bench.broker, "log_level": 2})
        self._model = bench.model
        self._model.save(self.folder / "model")
        names = [topics.readings, topics.forecasts, topics.changelog]
        ensure_topics(self.kafka, names, TopicSettings(load.PARTITIONS))
        self._seed(homes)
        self.gate = load.Gate(bench.broker, topics.readings)

    def _seed(self, homes: int) -> None:
        producer = load.make_producer(self.kafka.broker, {"queue.buffering.max.kbytes": 200_000})
        for partition, records in seeded_state(homes, self._model):
            messages = list(records), list(records.values())
            load.send(producer, self.topics.changelog, messages, partition)
            self.state_records += len(records)
            self.state_bytes += sum(len(key) + len(value) for key, value in records.items())
        producer.flush()

    @contextmanager
    def worker(self) -> Iterator[Contender]:
        """`shapecast worker` with its defaults and an empty disk, once it is ready."""
        data = self.folder / "worker"
        flags = [f"--broker={self.kafka.broker}", f"--prefix={self.kafka.prefix}"]
        running = WorkerProcess([*flags, f"--model={self.folder / 'model'}"], data)
        self._get = running.get
        with Contender(running.process) as worker:
            worker.wait_until(lambda: running.get("/readyz")[0] == 200)
            yield worker
        shutil.rmtree(data)

    def time_backlog(
        self, worker: Contender, batches: Iterable[load.Messages], readings: int, forecasts: int
    ) -> Round:
        """Until the last offset is committed, by when every forecast must be on the topic."""
        self.gate.fill(batches)
        ends, before = self.ends(self.topics.readings), self.ends(self.topics.forecasts)
        members = self._members()
        result = worker.time_backlog(self.gate, readings, partial(self._has_committed, ends))
        self._check_forecasts(before, self.ends(self.topics.forecasts), forecasts)
        if self._members() != members:
            raise OperationError("the backlog cost the worker its place in the consumer group")
        return result

    def page_is_complete(self) -> bool:
        """Ask as the operator's page does, which makes the worker build its sums."""
        time.sleep(1)
        status, body = self._get("/api/fleet")
        return status == 200 and orjson.loads(body)["coverage"]["complete"]

    def ends(self, topic: str) -> list[int]:
        """Each partition's end, open transactions included."""
        wanted = {TopicPartition(topic, n): OffsetSpec.latest() for n in range(load.PARTITIONS)}
        found = self._admin.list_offsets(wanted, isolation_level=IsolationLevel.READ_UNCOMMITTED)
        return [found[partition].result().offset for partition in wanted]

    @contextmanager
    def forecasts_from(self, offsets: list[int]) -> Iterator[Consumer]:
        consumer = Consumer(
            {
                "bootstrap.servers": self.kafka.broker,
                "group.id": "benchmark",
                "enable.auto.commit": False,
                "isolation.level": "read_committed",
                "fetch.wait.max.ms": 20,
                "fetch.queue.backoff.ms": 10,
            }
        )
        try:
            consumer.assign(
                [TopicPartition(self.topics.forecasts, *at) for at in enumerate(offsets)]
            )
            yield consumer
        finally:
            consumer.close()

    def _members(self) -> list[str]:
        group = self._admin.describe_consumer_groups([self.kafka.prefix])[self.kafka.prefix]
        return [member.member_id for member in group.result().members]

    def _has_committed(self, ends: list[int]) -> bool:
        group = self.kafka.prefix
        answer = self._admin.list_consumer_group_offsets([ConsumerGroupTopicPartitions(group)])
        committed = {
            each.partition: each.offset
            for each in answer[group].result().topic_partitions
            if each.topic == self.topics.readings
        }
        return all(committed.get(partition, 0) >= end for partition, end in enumerate(ends))

    def _check_forecasts(self, starts: list[int], ends: list[int], expected: int) -> None:
        """The work was all done: the default method, from a full history, with PLD."""
        wanted, found = (EngineSettings().method, self._model.model_id), 0
        with self.forecasts_from(starts) as consumer:
            while found < expected and (
                messages := consumer.consume(min(expected - found, 1000), 30)
            ):
                for message in messages:
                    forecast = orjson.loads(message.value())
                    found += (
                        message.offset() < ends[message.partition()]
                        and (forecast["method"], forecast["model_id"]) == wanted
                        and "short_history" not in forecast["warnings"]
                        and bool(forecast["pld"]["kwh"])
                    )
        if found != expected:
            raise OperationError(
                f"{found:,} of {expected:,} forecasts came in time, by {wanted[0]} "
                "and from a full history"
            )

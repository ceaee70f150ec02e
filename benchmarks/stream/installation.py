"""A Shapecast installation under measurement: its topics, its seeded state and its worker."""

import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import orjson
from confluent_kafka import Consumer, ConsumerGroupTopicPartitions, IsolationLevel, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec

from benchmarks.stream import load
from benchmarks.stream.fleets import FIRST_DAY, PARTITIONS, Fleet
from benchmarks.stream.measure import Contender, Round
from benchmarks.stream.seeding import SEEDED_DAYS, master_data, seeded_state
from benchmarks.stream.traffic import Batch
from core.errors import OperationError
from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.meters.clock import day_date
from core.meters.master_data import ALL
from stream_app.jobs.inputs import publish_master_data, publish_weather
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.partitioning import partitions_of
from stream_app.kafka.topics import TopicSettings, ensure_topics
from stream_app.local.simulated_inputs import simulated_weather
from stream_app.local.worker_process import WorkerProcess


@dataclass(frozen=True)
class Bench:
    """What every scenario is given."""

    broker: str
    folder: Path
    model: Model
    rounds: int
    groups: int | None = None
    """How many groups the homes are in, with weather; 0 for neither. None: one to 50 homes."""
    flags: Sequence[str] = ()
    """For the worker."""


class Site:
    """Its own topics, on which `homes` homes hold a full history."""

    def __init__(self, bench: Bench, fleet: Fleet, homes: int) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="site-", dir=bench.folder))
        self.kafka = Kafka(bench.broker, prefix=self.folder.name.replace("_", "-"))
        self.topics = topics = self.kafka.topics
        self.homes, self.state_bytes, self.state_records = homes, 0, 0
        self._admin = AdminClient({"bootstrap.servers": bench.broker, "log_level": 2})
        self.fleet, self._model, self._flags = fleet, bench.model, bench.flags
        self.groups = homes // 50 if bench.groups is None else bench.groups
        self._groups_offset = 0
        self._model.save(self.folder / "model")
        names = [topics.readings, topics.forecasts, topics.changelog]
        ensure_topics(self.kafka, names, TopicSettings(PARTITIONS))
        self._seed(homes)
        if self.groups:
            publish_master_data(self.kafka, master_data(homes, self.groups))
            publish_weather(self.kafka, simulated_weather(range(SEEDED_DAYS[0], FIRST_DAY + 60)))
        self.gate = load.Gate(bench.broker, topics.readings, fleet.partitioner)

    def _seed(self, homes: int) -> None:
        producer = load.make_producer(self.kafka.broker, {"queue.buffering.max.kbytes": 200_000})
        for partition, records in seeded_state(self.fleet, homes, self._model):
            messages = list(records), list(records.values())
            load.send(producer, self.topics.changelog, messages, partition)
            self.state_records += len(records)
            self.state_bytes += sum(len(key) + len(value) for key, value in records.items())
        producer.flush()

    @contextmanager
    def settled_worker(self) -> Iterator[Contender]:
        """One that has also counted the seeded homes in their groups."""
        with self.worker() as worker:
            self.wait_for_groups(worker, str(day_date(FIRST_DAY)), self.homes)
            yield worker

    @contextmanager
    def worker(self) -> Iterator[Contender]:
        """`shapecast worker` with its defaults and an empty disk, once it is ready."""
        data = self.folder / "worker"
        flags = [f"--broker={self.kafka.broker}", f"--prefix={self.kafka.prefix}"]
        running = WorkerProcess([*flags, *self._flags, f"--model={self.folder / 'model'}"], data)
        self._get, self._metric = running.get, running.metric
        with Contender(running.process) as worker:
            self.contender = worker
            worker.wait_until(lambda: running.get("/readyz")[0] == 200)
            yield worker
        shutil.rmtree(data)

    def time_backlog(self, worker: Contender, batches: Iterable[Batch], days: float) -> Round:
        """Until the last reading is committed. CPU is counted until groups have followed."""
        counted = self.readings_counted()
        readings = self.gate.fill(batches)
        ends, before = self.ends(self.topics.readings), self.ends(self.topics.forecasts)
        members, cpu_before = self._members(), worker.cpu_seconds()

        def is_done() -> bool:
            if not self._has_committed(ends):
                return False
            # Forwarded readings lie past `ends`, as may a marker from each partition.
            ends[:] = [end - PARTITIONS for end in self.ends(self.topics.readings)]
            # Asking the worker costs it time, so comes last.
            return self._has_committed(ends) and self.readings_counted() >= counted + readings

        result = worker.time_backlog(self.gate, readings, is_done)
        homes_by_date = self._check_forecasts(before, days)
        if self._members() != members:
            raise OperationError("the backlog cost the worker its place in the consumer group")
        if homes_by_date:
            self.wait_for_groups(worker, *max(homes_by_date.items()))
        return replace(result, cpu_seconds=worker.cpu_seconds() - cpu_before)

    def wait_for_groups(self, worker: Contender, date: str, homes: int) -> None:
        """Until the whole fleet's forecast for a date counts that many homes, and all is quiet."""
        topic, [owner] = self.topics.group_forecasts, partitions_of([ALL], PARTITIONS).tolist()
        with self.reading(topic, {owner: self._groups_offset}) as consumer:

            def has_come() -> bool:
                for message in consumer.consume(1000, 0.02):
                    if message.key() == ALL.encode():
                        self._groups_offset, total = message.offset(), orjson.loads(message.value())
                        if total["date"] == date and total["forecast_homes"] >= homes:
                            return True
                return False

            worker.wait_until(has_come)
        worker.wait_until(worker.is_idle)

    def readings_counted(self) -> float:
        return self._metric("shapecast_readings_total")

    def page_is_complete(self) -> bool:
        """Ask as the operator's page does, which makes the worker build its sums."""
        time.sleep(1)
        status, body = self._get("/api/fleet")
        return status == 200 and orjson.loads(body)["coverage"]["complete"]

    def ends(self, topic: str) -> list[int]:
        """Each partition's end, open transactions included."""
        wanted = {TopicPartition(topic, n): OffsetSpec.latest() for n in range(PARTITIONS)}
        found = self._admin.list_offsets(wanted, isolation_level=IsolationLevel.READ_UNCOMMITTED)
        return [found[partition].result().offset for partition in wanted]

    @contextmanager
    def reading(self, topic: str, offsets: dict[int, int]) -> Iterator[Consumer]:
        consumer = Consumer(
            {
                "bootstrap.servers": self.kafka.broker,
                "group.id": "benchmark",
                "enable.auto.commit": False,
                "enable.partition.eof": True,
                "isolation.level": "read_committed",
                "fetch.wait.max.ms": 20,
                "fetch.queue.backoff.ms": 10,
            }
        )
        try:
            consumer.assign([TopicPartition(topic, *at) for at in offsets.items()])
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

    def _check_forecasts(self, starts: list[int], days: float) -> Counter[str]:
        """The work was all done, from full histories, with PLD. Counts homes for each date."""
        wanted, homes = (EngineSettings().method, self._model.model_id), Counter[str]()
        if not days:
            return homes
        behind = set(range(PARTITIONS))
        with self.reading(self.topics.forecasts, dict(enumerate(starts))) as consumer:
            while behind:
                for message in consumer.consume(1000, 0.02):
                    if message.error():  # The end of its partition.
                        behind.discard(message.partition())
                        continue
                    forecast = orjson.loads(message.value())
                    homes[forecast["date"]] += (
                        forecast["revision"] == 0
                        and (forecast["method"], forecast["model_id"]) == wanted
                        and "short_history" not in forecast["warnings"]
                        and bool(forecast["pld"]["kwh"])
                    )
        # A day that lacks a late reading is still open when the round ends.
        if homes.total() < (days - 6 * self.fleet.irregular) * self.homes:
            raise OperationError(
                f"{homes.total():,} of {days * self.homes:,.0f} forecasts came in time, "
                f"by {wanted[0]} and from a full history"
            )
        return homes

"""A site for streaming tests: its own topics on a real broker, and workers on them.

To see a test fail on another release, name its checkout in TESTED_TREE: workers and `Site.run`
then come from there.
"""

import json
import os
import subprocess
import sys
import time
import uuid

import confluent_kafka
import pytest

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.pld.decomposer import Decomposer
from stream_app.jobs.offline import forecast_messages
from stream_app.jobs.replay import replay_readings
from stream_app.kafka.client import publish_addressed, read_topic
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.lag import total_lag
from stream_app.kafka.topics import TopicSettings, ensure_topics
from stream_app.local.worker_process import WorkerProcess
from stream_app.messages.readings.parser import encode_readings

TREE = {"PYTHONPATH": tree} if (tree := os.environ.get("TESTED_TREE")) else {}

long_run = pytest.mark.skipif(not os.environ.get("LONG_RUN"), reason="slow: set LONG_RUN=1")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return result


def last_forecasts(messages):
    """The message that stands for each meter and date."""
    return {(each["meter_id"], each["date"]): each for each in map(json.loads, messages)}


def offline(*batches, model=None, master=None, weather=None, **settings):
    """The messages that `shapecast forecast` would write."""
    engine = Engine(EngineSettings(**settings), model, master=master, weather=weather)
    return list(forecast_messages(engine, Decomposer(), batches, print))


class Site:
    def __init__(self, broker, folder, partitions=3, prefix=None):
        self.kafka = Kafka(broker.address, prefix or f"test-{uuid.uuid4().hex[:8]}")
        self.topics, self.folder = self.kafka.topics, folder
        self.flags = ["--broker", self.kafka.broker, "--prefix", self.kafka.prefix]
        self.workers = []
        ensure_topics(self.kafka, [self.topics.readings], TopicSettings(partitions))

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for worker in self.workers:
            worker.stop(grace_seconds=0)
        for log in self.folder.glob("*/worker.log") if failure else ():
            print(f"--- {log}\n{log.read_text()[-4000:]}")

    def worker(self, *flags, name="worker", wait=True, environment=None):
        flags = [*self.flags, "--session-timeout", "3s", *map(str, flags)]
        worker = WorkerProcess(flags, self.folder / name, environment=TREE | (environment or {}))
        self.workers.append(worker)
        if wait:
            worker.wait_until_ready()
        return worker

    def run(self, *arguments, environment=None):
        """A command in a process of its own. Flags given here outrank the site's."""
        words = [*map(str, arguments)]
        flags = next((n for n, word in enumerate(words) if word.startswith("--")), len(words))
        command = [sys.executable, "-P", "-m", "stream_app", *words[:flags], *self.flags]
        environment = os.environ | TREE | (environment or {})
        return subprocess.run(
            [*command, *words[flags:]], env=environment, capture_output=True, text=True
        )

    def replay(self, *batches):
        return replay_readings(self.kafka, batches)

    def replay_with_librdkafka(self, readings):
        """Its default partitioner is CRC32, so most readings land where their meter is not."""
        producer = confluent_kafka.Producer(
            {"bootstrap.servers": self.kafka.broker, "enable.idempotence": True, "log_level": 0}
        )
        for meter, value in zip(readings.meters, encode_readings(readings), strict=True):
            while len(producer) > 50_000:
                producer.poll(0.05)
            producer.produce(self.topics.readings, value, meter)
        assert producer.flush(60) == 0

    def send(self, *values, partition=0, topic=None, key=None):
        chunk = {partition: [(key, value) for value in values]}
        publish_addressed(self.kafka, topic or self.topics.readings, [chunk])

    def drain(self, seconds=120):
        """Wait until the committed offsets reach the end of the readings."""
        wait_for(lambda: total_lag(self.kafka) == 0, seconds)

    def values(self, topic):
        return [record.value for record in read_topic(self.kafka, topic)]

    def standing(self, topic):
        """A compacted topic's values by key, as a reader that applies tombstones has them."""
        last = {record.key: record.value for record in read_topic(self.kafka, topic)}
        return {key: value for key, value in last.items() if value is not None}

    def forecasts(self):
        return last_forecasts(self.values(self.topics.forecasts))

    def rejected(self):
        return [json.loads(value) for value in self.values(self.topics.rejected)]


def last_words(worker, seconds=60):
    """Of a worker that must stop by itself."""
    wait_for(lambda: not worker.process.running, seconds)
    assert worker.process.wait() == 1
    log = worker.process.log.read_text()
    assert "Traceback" not in log
    return log.splitlines()[-1]

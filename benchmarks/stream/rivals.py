"""The peers, and how each is run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks.stream import load
from benchmarks.stream.fleets import Fleet
from benchmarks.stream.measure import Contender, Round, Runner
from benchmarks.stream.traffic import batches
from stream_app.local.broker_install import KAFKA_VERSION, LOGGER_ARTIFACT, find_java, resolve_jars
from stream_app.local.child_process import ChildProcess


def python_peer(module: str) -> list[str]:
    return [sys.executable, "-m", f"benchmarks.stream.peers.{module}"]


def _java_peer() -> list[str]:
    artifacts = [f"org.apache.kafka:kafka-streams:{KAFKA_VERSION}", LOGGER_ARTIFACT]
    jars = resolve_jars(f"kafka-streams-{KAFKA_VERSION}", artifacts)
    options = [
        "-Xms1g",
        "-Xmx2g",
        "-XX:+UseParallelGC",
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    ]
    source = Path(__file__).with_name("peers") / "KeepDays.java"
    return [find_java(), *options, "-cp", str(jars / "*"), str(source)]


@dataclass(frozen=True)
class Peer:
    title: str
    command: Callable[[], list[str]]
    steps: int
    """The intervals in a round: at 10,000 homes, some seconds' work."""


PEERS = {
    "faust": Peer("Plain Faust agent", partial(python_peer, "plain_faust"), 2),
    "quix": Peer("Quix Streams", partial(python_peer, "quix"), 24),
    "kafka-streams": Peer("Kafka Streams (Java)", _java_peer, 96),
    "ceiling": Peer("Bare aiokafka, parsing only", partial(python_peer, "ceiling"), 96),
}


@contextmanager
def running_peer(
    name: str, broker: str, folder: Path, fleet: Fleet, homes: int
) -> Iterator[Runner]:
    """A peer's time ends at its last reading, without waiting for its last checkpoint."""
    peer, group = PEERS[name], f"{name}-{fleet.minutes}"
    topic = f"{group}.readings"
    load.create_topic(broker, topic)
    gate, steps = load.Gate(broker, topic, fleet.partitioner), batches(fleet, homes)
    job = [broker, group, topic, str(folder / group)]

    def run() -> Round:
        readings = gate.fill(islice(steps, peer.steps))
        done = partial(contender.said, f"handled {gate.messages}")
        return contender.time_backlog(gate, readings, done)

    with Contender(ChildProcess([*peer.command(), *job], folder / f"{name}.log")) as contender:
        yield run

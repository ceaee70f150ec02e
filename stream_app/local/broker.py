"""A single-node Apache Kafka on loopback, for the demo, the tests and the benchmarks."""

import base64
import random
import socket
import struct
import tempfile
import time
import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from core.progress import Progress, no_progress
from stream_app.folder_lock import locked_folder
from stream_app.local.broker_install import BrokerUnavailable, find_java, find_kafka
from stream_app.local.child_process import ChildProcess

__all__ = ["BrokerUnavailable", "LocalBroker", "free_port", "new_cluster_id"]

HOST = "127.0.0.1"
_START_SECONDS = 180

# The quick compiler and the serial collector leave the cores to the worker.
_JAVA_OPTIONS = (
    "-Xms128m",
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dlog4j2.level=WARN",
)
_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "2",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "2",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "1000",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "500",
    # A broker reports ready, and finishes stopping, only on a heartbeat.
    "broker.heartbeat.interval.ms": "250",
    "num.network.threads": "2",
    "num.io.threads": "4",
    "background.threads": "2",
    "log.cleaner.dedupe.buffer.size": str(32 << 20),
}


class LocalBroker:
    """Real Apache Kafka in KRaft mode. It can be stopped and started again on the same data.

    Port 0 picks a free one. With no `data_dir`, the data lasts until the `with` block ends.
    `properties` replace Kafka's settings, except that `listeners`, `advertised.listeners` and
    `listener.security.protocol.map` add to the broker's own. `scram_users` maps names to
    passwords, and takes effect when the data is first made. Nodes of one cluster are each given
    its `cluster_id`, and their own `node.id` and all `controller.quorum.voters` as properties.
    """

    def __init__(
        self,
        port: int = 0,
        data_dir: Path | None = None,
        properties: Mapping[str, object] | None = None,
        *,
        scram_users: Mapping[str, str] | None = None,
        cluster_id: str | None = None,
        progress: Progress = no_progress,
    ) -> None:
        self._cluster_id = cluster_id or new_cluster_id()
        self.port = port or free_port()
        self._properties = {key: str(value) for key, value in (properties or {}).items()}
        self._scram_users = scram_users or {}
        self._progress = progress
        self._temporary = None
        if data_dir is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="shapecast-broker-")
            data_dir = Path(self._temporary.name)
        # A folder of its own, so that a worker can be given the same --data-dir.
        self._folder = Path(data_dir).absolute() / "kafka"
        self._kafka: ChildProcess | None = None
        self._held = ExitStack()

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    @property
    def pid(self) -> int | None:
        """Leads the process group of a broker that has been started."""
        return self._kafka.pid if self._kafka else None

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(kill=self._temporary is not None)
        if self._temporary:
            self._temporary.cleanup()

    def start(self) -> None:
        """Return once the broker answers clients."""
        if self._kafka is not None:
            return
        if problem := _bind_problem(self.port):
            raise BrokerUnavailable(f"cannot listen on {self.address}: {problem}; try another port")
        java = [find_java(), *_JAVA_OPTIONS, "-cp", str(find_kafka(self._progress) / "*")]
        self._progress("Starting Apache Kafka", 0, 0)
        try:
            self._lock_folder()
            config = self._write_config()
            if not (self._folder / "data" / "meta.properties").exists():
                self._format(java, config)
            self._kafka = self._run([*java, "kafka.Kafka", str(config)])
            self._await_ready(self._kafka)
        except BaseException:
            self.stop(kill=True)
            raise
        self._progress("Starting Apache Kafka", 1, 1)

    def stop(self, *, kill: bool = False) -> None:
        """Shut down and keep the data. `kill` makes it a crash."""
        if self._kafka is not None:
            self._kafka.stop(grace_seconds=0 if kill else 30)
            self._kafka = None
        self._held.close()

    def check(self) -> None:
        """Raise if the broker has died since it was started."""
        if self._kafka is not None and not self._kafka.running:
            raise BrokerUnavailable(f"Apache Kafka stopped:\n{self._kafka.last_words()}".strip())

    def _run(self, command: list[str]) -> ChildProcess:
        scratch = self._folder.parent if self._temporary else None
        return ChildProcess(command, self._folder / "kafka.log", scratch=scratch)

    def _lock_folder(self) -> None:
        in_use = BrokerUnavailable(f"another broker is using {self._folder.parent}")
        self._held.enter_context(locked_folder(self._folder, in_use))

    def _write_config(self) -> Path:
        voters = self._properties.get(
            "controller.quorum.voters", f"1@{HOST}:{free_port(self.port)}"
        )
        node = self._properties.get("node.id", "1")
        controller = dict(voter.split("@") for voter in voters.split(","))[node]
        given = {"advertised.listeners": self._properties.get("listeners", "")} | self._properties
        extended = {
            "listeners": f"PLAINTEXT://{self.address},CONTROLLER://{controller}",
            "advertised.listeners": f"PLAINTEXT://{self.address}",
            "listener.security.protocol.map": ",".join(
                ["CONTROLLER:PLAINTEXT"]
                + [f"{name}:{name}" for name in ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")]
            ),
        }
        properties = {
            **_PROPERTIES,
            "controller.quorum.voters": voters,
            "log.dirs": str(self._folder / "data"),
            **given,
            **{key: f"{own},{given.get(key, '')}".rstrip(",") for key, own in extended.items()},
        }
        config = self._folder / "server.properties"
        config.write_text("".join(f"{key}={_escape(text)}\n" for key, text in properties.items()))
        return config

    def _format(self, java: list[str], config: Path) -> None:
        command = [*java, "kafka.tools.StorageTool", "format", f"--cluster-id={self._cluster_id}"]
        command += [f"--config={config}"] + [
            f"--add-scram=SCRAM-SHA-{bits}=[name={name},password={password}]"
            for name, password in self._scram_users.items()
            for bits in (256, 512)
        ]
        formatting = self._run(command)
        if formatting.wait() != 0:
            raise BrokerUnavailable(f"Apache Kafka could not start:\n{formatting.last_words()}")

    def _await_ready(self, kafka: ChildProcess) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not _lists_a_broker(self.port):
            self.check()
            if time.monotonic() > deadline:
                raise BrokerUnavailable(
                    f"Apache Kafka did not answer in {_START_SECONDS} s:\n{kafka.last_words()}"
                )
            time.sleep(0.05)


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def free_port(*taken: int) -> int:
    """A free port, below those of outgoing connections, which could take it during a restart."""
    for port in random.SystemRandom().sample(range(20_000, 32_000), 100):
        if port not in taken and not _bind_problem(port):
            return port
    raise BrokerUnavailable(f"cannot listen on any port of {HOST}")


def _bind_problem(port: int) -> str | None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            return str(error.strerror).lower()
    return None


def _lists_a_broker(port: int) -> bool:
    """Ask for the cluster's metadata: the port opens a moment before clients can use it."""
    metadata_key, version, correlation, no_client_id, no_topics = 3, 1, 1, -1, 0
    request = struct.pack(">hhihi", metadata_key, version, correlation, no_client_id, no_topics)
    try:
        with socket.create_connection((HOST, port), timeout=2) as link:
            link.sendall(struct.pack(">i", len(request)) + request)
            with link.makefile("rb") as answer:
                _size, _correlation, brokers = struct.unpack(">iii", answer.read(12))
    except (OSError, struct.error):
        return False
    return bool(brokers > 0)


def _escape(text: str) -> str:
    """Java reads a properties file as Latin-1, with UTF-16 escapes."""
    units = struct.iter_unpack(">H", text.encode("utf-16-be"))
    plain = set(range(ord(" "), ord("~") + 1)) - {ord("\\")}
    return "".join(chr(unit) if unit in plain else f"\\u{unit:04x}" for (unit,) in units)

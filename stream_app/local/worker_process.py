"""A worker in a child process, for the demo."""

import os
import sys
import time
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from core.errors import OperationError
from stream_app.local.broker import HOST, free_port
from stream_app.local.child_process import ChildProcess

START_SECONDS = 300
"""Long enough for a first start, when numba compiles."""


class WorkerProcess:
    """`shapecast worker` with these flags, on loopback. It ends with its parent."""

    def __init__(
        self,
        flags: Sequence[str],
        folder: Path,
        port: int | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        # Settings meant for the user's own cluster must not reach this worker. Empty means unset.
        unset = {name: "" for name in os.environ if name.startswith("SHAPECAST_")}
        self.port = port or free_port()
        folder.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-P", "-m", "stream_app", "worker", *flags]
        command += ["--data-dir", str(folder), "--web-port", str(self.port)]
        self.process = ChildProcess(
            command, folder / "worker.log", environment=unset | dict(environment or {})
        )

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}"

    def get(self, route: str, headers: Mapping[str, str] | None = None) -> tuple[int, bytes]:
        """The status and the body; status 0 if the worker is not listening yet."""
        self.check()
        connection = HTTPConnection(HOST, self.port, timeout=60)
        try:
            connection.request("GET", route, headers=dict(headers or {}))
            response = connection.getresponse()
            return response.status, response.read()
        except (OSError, HTTPException):
            return 0, b""
        finally:
            connection.close()

    def metric(self, name: str, **labels: str) -> float:
        """The sum over the series that have these labels."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1].decode())
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while self.get("/readyz")[0] != 200:
            if time.monotonic() > deadline:
                raise OperationError(f"the worker did not get ready:\n{self.process.last_words()}")
            time.sleep(0.1)

    def check(self) -> None:
        if not self.process.running:
            raise OperationError(f"the worker stopped:\n{self.process.last_words()}")

    def stop(self, grace_seconds: float = 30) -> None:
        self.process.stop(grace_seconds)

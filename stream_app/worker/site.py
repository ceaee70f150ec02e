"""What the parts of one worker share."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.response.events import Called
from stream_app.kafka.cluster import Kafka
from stream_app.worker.metrics import Metrics
from stream_app.worker.processor import Wiring

Result = TypeVar("Result")


@dataclass
class Site:
    kafka: Kafka
    wiring: Wiring
    settings: EngineSettings
    folder: Path
    metrics: Metrics
    model: Model | None
    called: Called = field(default_factory=dict)
    engine_thread: ThreadPoolExecutor = field(
        default_factory=lambda: ThreadPoolExecutor(1, "engine")
    )

    async def run(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """Run a job on the one thread that touches engines and tables.

        Jobs run whole and in order, so they need no locks, and the event loop stays free for
        Kafka and HTTP however many homes close at once.
        """
        return await asyncio.get_running_loop().run_in_executor(self.engine_thread, job, *arguments)

"""What the parts of one worker share."""

from dataclasses import dataclass, field
from pathlib import Path

from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.response.events import Event, EventDays
from stream_app.kafka.cluster import Kafka
from stream_app.worker.changelog import STALE_SECONDS
from stream_app.worker.metrics import Metrics
from stream_app.worker.pace import CommitPace
from stream_app.worker.processor import ProcessorConfig


@dataclass
class WorkerContext:
    kafka: Kafka
    config: ProcessorConfig
    settings: EngineSettings
    folder: Path
    metrics: Metrics
    model: Model | None
    called: EventDays = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    batch_bytes: dict[str, int] = field(default_factory=dict)
    """By topic: the largest batch that it is known to take."""
    stale_seconds: float = STALE_SECONDS
    pace: CommitPace = field(init=False)

    def __post_init__(self) -> None:
        self.pace = CommitPace(self.settings.horizon_days)

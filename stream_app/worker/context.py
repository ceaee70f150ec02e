"""What the parts of one worker share."""

from dataclasses import dataclass, field
from pathlib import Path

from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.response.events import Called
from stream_app.kafka.cluster import Kafka
from stream_app.worker.metrics import Metrics
from stream_app.worker.processor import Wiring


@dataclass
class Site:
    kafka: Kafka
    wiring: Wiring
    settings: EngineSettings
    folder: Path
    metrics: Metrics
    model: Model | None
    called: Called = field(default_factory=dict)

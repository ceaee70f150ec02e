"""What a partition has made since its last commit."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from core.meters.results import Scores
from stream_app.kafka.outgoing import Outgoing, OutgoingColumns


@dataclass
class Outbox:
    """Records for the next transaction, and the tallies that count once it commits."""

    records: dict[tuple[str, int], list[Outgoing]] = field(
        default_factory=lambda: defaultdict(list)
    )
    """By topic and partition."""
    forwards: dict[int, list[OutgoingColumns]] = field(default_factory=lambda: defaultdict(list))
    """For other partitions of the readings."""
    size: int = 0
    readings: int = 0
    forwarded: int = 0
    days: int = 0
    forgotten: int = 0
    outliers: int = 0
    expired: int = 0
    retired: int = 0
    forecasts: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    scores: list[Scores] = field(default_factory=list)

    def add(self, topic: str, partition: int, key: bytes | None, value: bytes) -> None:
        self.records[topic, partition].append((key, value))
        self.size += len(value)

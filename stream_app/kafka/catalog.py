"""Every topic, how it is set up, and who uses it. Creation, checks and `doctor` all read this."""

from dataclasses import astuple, dataclass, fields
from datetime import timedelta
from typing import Literal, Self

TOMBSTONE_RETENTION = timedelta(days=1)
MAX_COMPACTION_LAG = timedelta(days=7)
"""How long an erased record may outlive its tombstone on the broker's disk."""


@dataclass(frozen=True)
class TopicSettings:
    partitions: int = 8
    replication: int | None = None
    """By default three, or as many brokers as there are."""
    retention: timedelta = timedelta(days=14)
    days_retention: timedelta = timedelta(days=180)


@dataclass(frozen=True)
class TopicSpec:
    suffix: str
    """What follows the prefix. One that starts with a dash is for the workers alone."""
    policy: Literal["delete", "compact", "compact,delete"]
    """A `compact` topic is a table, which must never expire."""
    is_single: bool = False
    """Whether it has one partition, or as many as the readings."""
    may_compact: bool = True
    """Whether Shapecast still works if only each key's last record is kept."""
    is_history: bool = False
    """Whether it lasts as long as the days, or only as long as the readings."""

    @property
    def is_internal(self) -> bool:
        return self.suffix.startswith("-")

    def config(self, settings: TopicSettings, replication: int) -> dict[str, str]:
        # With three replicas, an acknowledged write must be on two of them.
        config = {"cleanup.policy": self.policy, "min.insync.replicas": max(1, replication - 1)}
        if "compact" in self.policy:
            config["delete.retention.ms"] = milliseconds(TOMBSTONE_RETENTION)
            config["max.compaction.lag.ms"] = milliseconds(MAX_COMPACTION_LAG)
            config["segment.bytes"] = (32 if self.is_single else 256) << 20
        if "delete" in self.policy:
            kept = settings.days_retention if self.is_history else settings.retention
            config["retention.ms"] = milliseconds(kept)
        return {name: str(value) for name, value in config.items()}


TOPICS = {
    "readings": TopicSpec(".readings", "delete", may_compact=False),
    "forecasts": TopicSpec(".forecasts", "delete"),
    "days": TopicSpec(".days", "compact,delete", is_history=True),
    "models": TopicSpec(".models", "compact", is_single=True),
    "events": TopicSpec(".events", "compact", is_single=True),
    "rejected": TopicSpec(".rejected", "delete", may_compact=False),
    "layout": TopicSpec(".layout", "compact", is_single=True),
    "changelog": TopicSpec("-state-changelog", "compact"),
    "master_data": TopicSpec(".master-data", "compact", is_single=True),
    "weather": TopicSpec(".weather", "delete", is_single=True, may_compact=False, is_history=True),
    "group_forecasts": TopicSpec(".group-forecasts", "delete"),
    "group_sums": TopicSpec("-group-sums", "delete", may_compact=False),
}


@dataclass(frozen=True)
class Topics:
    """The names of `TOPICS` under one prefix."""

    readings: str
    forecasts: str
    days: str
    models: str
    events: str
    rejected: str
    layout: str
    changelog: str
    master_data: str
    weather: str
    group_forecasts: str
    group_sums: str

    @classmethod
    def under(cls, prefix: str) -> Self:
        return cls(**{role: prefix + spec.suffix for role, spec in TOPICS.items()})

    def specs(self) -> dict[str, TopicSpec]:
        """By topic name."""
        return dict(zip(astuple(self), (TOPICS[each.name] for each in fields(self)), strict=True))


@dataclass(frozen=True)
class Usage:
    """What a command does on Kafka. Topics are named by their keys in `TOPICS`."""

    reads: str = ""
    writes: str = ""
    group: Literal["Read", "Describe"] | None = None
    has_transactions: bool = False


USAGE = {
    "worker": Usage(
        reads="readings models events layout changelog master_data weather group_sums",
        writes="readings forecasts days rejected layout changelog group_forecasts group_sums",
        group="Read",
        has_transactions=True,
    ),
    "operator-page": Usage(reads="forecasts days events group_forecasts", writes="events"),
    "replay": Usage(writes="readings"),
    "recluster": Usage(reads="days events models", writes="models"),
    "models": Usage(reads="models", writes="models"),
    "target": Usage(reads="forecasts events master_data group_forecasts"),
    "events": Usage(reads="forecasts days events master_data", writes="events"),
    "weather": Usage(writes="weather"),
    "master-data": Usage(reads="master_data", writes="master_data"),
    "forget": Usage(
        reads="days events layout master_data",
        writes="readings days events master_data",
        group="Describe",
    ),
}
"""`operator-page` is what a worker with an operator's token needs besides."""


def milliseconds(duration: timedelta) -> int:
    return duration // timedelta(milliseconds=1)

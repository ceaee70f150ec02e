"""Produces readings to Kafka, one a message, as a head-end would."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from core.meters.readings import Readings
from stream_app.kafka.client import Addressed, publish_addressed
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.partitioning import partitions_of
from stream_app.kafka.topics import TopicSettings, ensure_topics
from stream_app.messages.readings.parser import encode_readings


def replay_readings(
    kafka: Kafka, batches: Iterable[Readings], settings: TopicSettings | None = None
) -> int:
    """Returns how many were sent; Kafka has acknowledged every one."""
    topic, sent = kafka.topics.readings, 0
    partitions = ensure_topics(kafka, [topic], settings)[topic]

    def chunks() -> Iterator[Addressed]:
        nonlocal sent
        for batch in batches:
            addressed: Addressed = defaultdict(list)
            owners = partitions_of(batch.meters, partitions).tolist()
            for owner, meter, value in zip(
                owners, batch.meters, encode_readings(batch), strict=True
            ):
                addressed[owner].append((meter.encode(), value))
            yield addressed
            sent += len(batch)

    publish_addressed(kafka, topic, chunks())
    return sent

"""Puts weather and master data on their topics, and reads the master data back."""

from contextlib import suppress

from core.errors import InputError
from core.meters.master_data import MasterData
from core.meters.weather import WeatherRows
from core.progress import Progress, no_progress
from stream_app.kafka.client import publish, read_topic
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import ensure_topics
from stream_app.messages.master_data import apply_master_data, master_data_updates
from stream_app.messages.weather import encode_weather


def publish_weather(kafka: Kafka, rows: WeatherRows) -> None:
    topic = kafka.topics.weather
    publish(kafka, topic, encode_weather(rows), ensure_topics(kafka, [topic])[topic])


def fetch_master_data(kafka: Kafka, progress: Progress = no_progress) -> MasterData:
    """What the topic holds now. As in a worker, a message that cannot be read is passed over."""
    master = MasterData()
    for record in read_topic(kafka, kafka.topics.master_data, progress):
        with suppress(InputError):
            apply_master_data(master, record.key, record.value)
    return master


def publish_master_data(
    kafka: Kafka,
    wanted: MasterData,
    *,
    erase_meters: bool = False,
    erase_limits: bool = False,
    progress: Progress = no_progress,
) -> tuple[MasterData, int, int]:
    """Send only what differs. Returns what the topic now holds, and the counts set and erased."""
    topic = kafka.topics.master_data
    partitions = ensure_topics(kafka, [topic])[topic]
    held = fetch_master_data(kafka, progress)
    updates = list(
        master_data_updates(held, wanted, erase_meters=erase_meters, erase_limits=erase_limits)
    )
    publish(kafka, topic, updates, partitions)
    for update in updates:
        apply_master_data(held, *update)
    erased = sum(value is None for _, value in updates)
    return held, len(updates) - erased, erased

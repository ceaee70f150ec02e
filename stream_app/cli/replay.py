"""`shapecast replay`."""

from pathlib import Path

from stream_app.cli.console import progress_bars, say
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.kafka import kafka_options, topic_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import files_argument
from stream_app.files.hours import read_hours
from stream_app.jobs.replay import replay_readings
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import TopicSettings


@command("replay")
@files_argument
@file_options
@kafka_options
@topic_options
def replay(
    files: tuple[Path, ...], reading: FileOptions, kafka: Kafka, topic_settings: TopicSettings
) -> None:
    """Produce the files' hourly readings to the readings topic, in time order."""
    with progress_bars() as progress:
        hours = read_hours(files, reading, say=say, progress=progress)
        sent = replay_readings(kafka, hours, topic_settings)
    say(f"Sent {sent:,} readings to {kafka.topics.readings}.")

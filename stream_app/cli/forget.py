"""`shapecast forget`."""

from datetime import timedelta

import click

from stream_app.cli.console import progress_bars, say
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import Duration
from stream_app.jobs.forget import forget_meters
from stream_app.kafka.cluster import Kafka
from stream_app.messages.readings.fields import check_meter_id


@command("forget")
@click.argument("meters", metavar="METER...", nargs=-1, required=True)
@click.option(
    "--wait", type=Duration(), default="2m", help="How long to wait for the workers to erase."
)
@kafka_options
def forget(meters: tuple[str, ...], wait: timedelta, kafka: Kafka) -> None:
    """Erase homes from the workers' state, the stored days, the master data and the events.

    A worker must be running. Stop the meter's feed first: a new reading starts the home afresh.
    """
    with progress_bars() as progress:
        erased = forget_meters(kafka, [check_meter_id(each) for each in meters], wait, progress)
    topics = kafka.topics
    say(
        f"Erased the workers' state and {erased:,} stored days. {topics.readings}, "
        f"{topics.forecasts} and {topics.rejected} keep their messages until retention ends."
    )

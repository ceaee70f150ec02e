"""`shapecast master-data`."""

from pathlib import Path

import click

from core.errors import InputError
from core.meters.master_data import MasterData
from stream_app.cli.console import progress_bars, say
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.master_data import limits_option
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import existing_file
from stream_app.files.auxiliary.master_data import read_limits, read_master_data, report_idle_limits
from stream_app.jobs.inputs import publish_master_data
from stream_app.kafka.cluster import Kafka


@command("load")
@click.argument("file", required=False, type=existing_file)
@limits_option
@click.option(
    "--replace",
    is_flag=True,
    help="Erase the master data of meters that FILE lacks, and the limits that --limits lacks.",
)
@kafka_options
def load(file: Path | None, limits: Path | None, replace: bool, kafka: Kafka) -> None:
    """Put a CSV file of master data, and one of limits, on the master-data topic.

    FILE has meter_id, and optionally location, max_kw and enrolled. Any other column is a
    grouping: F7 under feeder puts the meter in the group feeder/F7. Only changes are sent.
    """
    if not file and not limits:
        raise click.UsageError("name a FILE of master data, --limits, or both")
    wanted = read_master_data(file, say) if file else MasterData()
    if file and not wanted:
        raise InputError(f"{file} holds no meters")
    wanted.limits = read_limits(limits) if limits else {}
    with progress_bars() as progress:
        held, changed, erased = publish_master_data(
            kafka,
            wanted,
            erase_meters=replace and bool(file),
            erase_limits=replace and bool(limits),
            progress=progress,
        )
    report_idle_limits(held, say)
    say(
        f"Set {changed:,} records and erased {erased:,}. {kafka.topics.master_data} has "
        f"{len(held):,} meters in {len(held.group_sizes()):,} groups, "
        f"and {len(held.limits):,} limits."
    )


master_data = click.Group(
    "master-data", [load], help="Load meters' groups, locations and ratings, and groups' limits."
)

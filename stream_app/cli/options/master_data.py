"""The options that give commands on files the master data that a worker reads from Kafka."""

from pathlib import Path

import click

from core.meters.master_data import MasterData
from stream_app.cli.console import say
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import existing_file


def _master_data(master_data: Path | None, limits: Path | None = None) -> MasterData:
    if master_data is None and limits is None:
        return MasterData()
    from stream_app.files.auxiliary.master_data import read_master_tables  # Late: it loads polars.

    return read_master_tables(master_data, limits, say)


_file_option = click.option(
    "--master-data",
    type=existing_file,
    help="A CSV file with meter_id, and optionally location, max_kw, enrolled and groupings "
    "such as feeder.",
)
limits_option = click.option(
    "--limits", type=existing_file, help="A CSV file of groups' limits, with group and limit_kw."
)

master_data_options = option_group("master_data", _master_data, _file_option, limits_option)
"""Passes `master_data`, with its limits. It is empty without the options."""
master_data_option = option_group("master_data", _master_data, _file_option)
"""The same, for a command that has no use for limits."""

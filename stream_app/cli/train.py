"""shapecast train"""

import sys
from dataclasses import replace
from pathlib import Path

import click

from core.forecast.train_settings import TrainSettings
from core.meters.master_data import MasterData
from core.response.events import EventDays, drop_called
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.engine import max_kw_option
from stream_app.cli.options.events import event_options
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.master_data import master_data_option
from stream_app.cli.options.settings import command
from stream_app.cli.options.training import train_options
from stream_app.cli.options.types import files_argument, holidays_option


@command("train")
@files_argument
@out_option
@train_options
@holidays_option
@event_options
@master_data_option
@max_kw_option
@file_options
def train(
    files: tuple[Path, ...],
    out: Path | None,
    training: TrainSettings,
    holidays: str | None,
    called: EventDays,
    master_data: MasterData,
    max_kw: float | None,
    reading: FileOptions,
) -> None:
    """Train a model from files of readings.

    The model holds the prototype shapes and the weights of the blend, and serves any home, in
    these files or not. A year of a few dozen homes is plenty; a few weeks will do.
    """
    from core.fleet.tabulate import tabulate_days
    from core.forecast.training import train as train_model
    from stream_app.files.hours import read_hours

    if out is None and sys.stdout.isatty():
        raise click.UsageError("a model is a binary file: name one with --out")
    with open_output(out) as output, progress_bars() as progress:
        hours = read_hours(files, reading, say=say, progress=progress)
        hours = drop_called(hours, called, reading.timezone)
        days = tabulate_days(hours, reading.timezone, master=master_data, max_kw=max_kw)
        model = train_model(days, replace(training, holidays=holidays), progress)
        output.write(model.to_bytes())
    periods, clusters, _ = model.codebook.prototypes.shape
    homes, span, _ = days.load.shape
    say(
        f"Model {model.model_id}: {periods} periods of {clusters} prototypes, "
        f"from {homes:,} homes over {span:,} days."
    )

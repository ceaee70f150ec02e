"""shapecast decompose"""

from dataclasses import replace
from pathlib import Path

import click

from core.errors import InputError
from core.forecast.train_settings import TrainSettings
from core.pld.decomposer import Decomposer
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.pld import pld_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.training import train_options
from stream_app.cli.options.types import files_argument, holidays_option


@command("decompose")
@files_argument
@out_option
@pld_options
@click.option(
    "--next-day",
    is_flag=True,
    help="Predict the day after each home's last, by clustering and predicting each device's "
    "column. It takes --clusters, --periods, --seed, --smoothing and --holidays.",
)
@click.option(
    "--fit",
    is_flag=True,
    help="Write a file for --devices, fitted to hourly CSV with the columns timestamp, total_kwh "
    "and NAME_kwh for each appliance. --meter-id picks one home.",
)
@click.option(
    "--submeter",
    multiple=True,
    metavar="NAME",
    help="With --fit, an appliance to use; repeat it for each. By default, every one but pv, "
    "solar, grid_import and grid_export.",
)
@train_options
@holidays_option
@file_options
def decompose(
    files: tuple[Path, ...],
    out: Path | None,
    decomposer: Decomposer,
    next_day: bool,
    fit: bool,
    submeter: tuple[str, ...],
    training: TrainSettings,
    holidays: str | None,
    reading: FileOptions,
) -> None:
    """Split observed days among devices, as JSON Lines: one for each home and day.

    The split is an estimate from the home's total. It does not show that a device ran, or even
    that the home has one.
    """
    if fit and next_day:
        raise click.UsageError("use --fit or --next-day, not both")
    if fit:
        _fit(files, out, submeter, reading)
        return
    from core.meters.days import MIN_HOURS
    from stream_app.files.hours import read_hours
    from stream_app.jobs.decomposing import write_next_day, write_observed

    with open_output(out) as output, progress_bars() as progress:
        hours = read_hours(files, reading, say=say, progress=progress)
        if next_day:
            training = replace(training, holidays=holidays)
            homes = write_next_day(hours, reading.timezone, decomposer, training, output, progress)
            summary = f"Predicted the next day of {homes:,} homes."
        else:
            split, short = write_observed(hours, reading.timezone, decomposer, output)
            if not split:
                raise InputError(f"no day has {MIN_HOURS} or more hours of readings")
            summary = f"Split {split:,} days; left out {short:,} with under {MIN_HOURS} hours."
    say(summary)


def _fit(
    files: tuple[Path, ...], out: Path | None, names: tuple[str, ...], reading: FileOptions
) -> None:
    from core.pld.device_text import devices_to_toml
    from core.pld.fitting import fit_devices
    from stream_app.files.auxiliary.submeters import read_submeters

    submeters = read_submeters(files, reading.timezone, names, reading.meter_id)
    with open_output(out) as output:
        output.write(devices_to_toml(fit_devices(submeters)).encode())
    say(
        f"Fitted {', '.join(submeters.names)} to {len(submeters.total):,} days. "
        "Use them with --estimator habits --devices FILE."
    )

"""`shapecast simulate`."""

import gzip
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, cast

import click

from core.arrays import HOURS
from core.meters.readings import Readings
from core.progress import Progress
from stream_app.cli.console import open_output, out_option, progress_bars
from stream_app.cli.options.events import read_events
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import existing_file, seed_option, timezone_option
from stream_app.local import simulator
from stream_app.local.simulated_inputs import (
    SHED,
    responding,
    simulated_master_data,
    simulated_weather,
    write_feeders,
    write_limits,
)


@command("simulate")
@click.option(
    "--homes",
    required=True,
    type=click.IntRange(1, simulator.MAX_HOMES),
    help="How many homes to simulate.",
)
@click.option(
    "--days", required=True, type=click.IntRange(min=1), help="How many days to simulate."
)
@click.option(
    "--first-day",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help=f"The first simulated day. Without it the last is {simulator.LAST_DAY}.",
)
@seed_option
@timezone_option
@out_option
@click.option(
    "--inputs-out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for the simulated fleet's weather.csv, master-data.csv and limits.csv.",
)
@click.option(
    "--respond-to",
    type=existing_file,
    help=f"Events as JSON Lines. The simulated homes that they call move {SHED:.0%} of their load.",
)
def simulate(
    homes: int,
    days: int,
    first_day: datetime | None,
    seed: int,
    timezone: str,
    out: Path | None,
    inputs_out: Path | None,
    respond_to: Path | None,
) -> None:
    """Write a simulated fleet's hourly readings as CSV, gzipped if --out ends in .gz.

    Each home has its own appliance habits, which shift from day to day and at weekends; some have
    solar panels, a heat pump or an electric car. Meter ids start with SIM. Use the data to try
    Shapecast out or to load it, and real readings to judge its accuracy.
    """
    first = first_day.date() if first_day else None
    batches = simulator.simulate(homes, days, seed, first, timezone)
    if respond_to:
        batches = responding(batches, read_events(respond_to), timezone)
    with ExitStack() as stack:
        file = stack.enter_context(open_output(out))
        if out and out.suffix.lower() == ".gz":
            # With no name or time in the header, a seed still gives the same bytes.
            file = cast(BinaryIO, stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0)))
        progress = stack.enter_context(progress_bars())
        simulator.write_csv(_reported(batches, homes * days * HOURS, progress), file)
        if inputs_out:
            _write_inputs(inputs_out, homes, simulator.simulated_days(days, first), seed, timezone)


def _write_inputs(folder: Path, homes: int, days: range, seed: int, timezone: str) -> None:
    from stream_app.files.auxiliary.weather import write_weather  # Late: it loads polars.

    folder.mkdir(parents=True, exist_ok=True)
    master = simulated_master_data(homes, days, seed)
    with open_output(folder / "weather.csv") as file:
        write_weather(simulated_weather(days, seed, timezone), file)
    with open_output(folder / "master-data.csv") as file:
        write_feeders(master, file)
    with open_output(folder / "limits.csv") as file:
        write_limits(master, file)


def _reported(batches: Iterator[Readings], rows: int, progress: Progress) -> Iterator[Readings]:
    done = 0
    for batch in batches:
        yield batch
        done += len(batch)
        progress("Simulating", done, rows)

"""`shapecast forecast`."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import click

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.groups.engine import GroupForecasts
from core.meters.master_data import ALL, MasterData
from core.meters.results import Forecasts
from core.meters.weather import Weather
from core.pld.decomposer import Decomposer
from core.response.events import EventDays
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.engine import describe_method, engine_options, model_option
from stream_app.cli.options.events import event_options
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.master_data import master_data_options
from stream_app.cli.options.pld import pld_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import files_argument
from stream_app.cli.options.weather import weather_options
from stream_app.files.hours import read_hours
from stream_app.jobs.offline import forecast_batches, latest_forecasts
from stream_app.messages.forecasts import encode_forecasts
from stream_app.messages.groups import encode_group_forecasts

FORMATS = {"jsonl": "JSON Lines", "csv": "CSV", "parquet": "Parquet"}
SUFFIXES = {".json": "jsonl", ".ndjson": "jsonl", ".pq": "parquet"} | {f".{f}": f for f in FORMATS}


@command("forecast")
@files_argument
@out_option
@click.option(
    "--format",
    "form",
    type=click.Choice([*FORMATS, "json"]),
    default="jsonl",
    metavar="[jsonl|csv|parquet]",
    callback=lambda _, __, form: "jsonl" if form == "json" else form,
    help="JSON Lines of whole messages, or a table with a row for each home and hour.",
)
@click.option(
    "--latest", is_flag=True, help="Write only each home's forecasts for after its last closed day."
)
@click.option(
    "--groups-out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write groups' forecasts here, as JSON Lines.",
)
@model_option
@engine_options
@pld_options
@event_options
@master_data_options
@weather_options
@file_options
def forecast(
    files: tuple[Path, ...],
    out: Path | None,
    form: str,
    latest: bool,
    groups_out: Path | None,
    model: Model | None,
    settings: EngineSettings,
    decomposer: Decomposer,
    called: EventDays,
    master_data: MasterData,
    weather: Weather,
    reading: FileOptions,
) -> None:
    """Write the forecasts that a worker would publish for these readings.

    Each day that closes gives a forecast for the next. For one meter and date, the last stands,
    and a table holds only that one.
    """
    engine = Engine(
        settings, model, master=master_data, weather=weather, sum_groups=bool(groups_out)
    )
    engine.set_called(called)
    say(describe_method(settings, model))
    named = SUFFIXES.get(out.suffix.lower(), form) if out else form
    if named != form:
        say(
            f"Warning: {out} will hold {FORMATS[form]}. For {FORMATS[named]}, add --format {named}."
        )
    if form == "parquet" and out is None and sys.stdout.isatty():
        raise click.UsageError("Parquet is a binary format: name a file with --out")
    groups = set()
    with ExitStack() as stack:
        output = stack.enter_context(open_output(out))
        groups_output = stack.enter_context(open_output(groups_out)) if groups_out else output

        def write_groups(batch: GroupForecasts) -> None:
            groups.update(batch.groups)
            groups_output.writelines(line + b"\n" for _, line in encode_group_forecasts(batch))

        hours = read_hours(files, reading, say=say, progress=stack.enter_context(progress_bars()))
        batches = forecast_batches(engine, hours, say, write_groups)
        if latest:
            batches = latest_forecasts(engine, batches)
        if form == "jsonl":
            written = _write_messages(batches, decomposer, output)
        else:
            written = _write_table(batches, form, settings.timezone, output)
    say(f"Wrote {written:,} forecasts for {len(engine):,} homes.")
    if groups_out:
        say(f"Wrote groups' forecasts to {groups_out}, for `all` and {len(groups - {ALL}):,} more.")
        if unused := master_data.limits.keys() - groups:
            say(f"{len(unused):,} limits are for groups with no forecast, such as {min(unused)}.")
    if not written:
        say(f"No home has a closed day of 20 hours or more in {settings.timezone}.")


def _write_messages(batches: Iterable[Forecasts], decomposer: Decomposer, file: BinaryIO) -> int:
    written = 0
    for batch in batches:
        messages = encode_forecasts(batch, decomposer)
        file.writelines(message + b"\n" for message in messages)
        written += len(messages)
    return written


def _write_table(batches: Iterable[Forecasts], form: str, timezone: str, file: BinaryIO) -> int:
    from stream_app.files import forecast_table as table  # Late: it loads polars.

    written = 0

    def counted() -> Iterator[table.DayCurves]:
        nonlocal written
        for day in table.last_curves(batches):
            written += len(day.names)
            yield day

    write = table.write_csv if form == "csv" else table.write_parquet
    write(table.curve_frames(counted(), timezone), file)
    return written

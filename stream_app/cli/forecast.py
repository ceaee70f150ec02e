"""`shapecast forecast`."""

from contextlib import ExitStack
from pathlib import Path

import click

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.groups.engine import GroupForecasts
from core.meters.master_data import ALL, MasterData
from core.meters.weather import Weather
from core.pld.decomposer import Decomposer
from core.response.events import EventDays
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.engine import engine_options, model_option
from stream_app.cli.options.events import event_options
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.master_data import master_data_options
from stream_app.cli.options.pld import pld_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import files_argument
from stream_app.cli.options.weather import weather_options
from stream_app.files.hours import read_hours
from stream_app.jobs.offline import forecast_messages
from stream_app.messages.groups import encode_group_forecasts


@command("forecast")
@files_argument
@out_option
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
    groups_out: Path | None,
    model: Model | None,
    settings: EngineSettings,
    decomposer: Decomposer,
    called: EventDays,
    master_data: MasterData,
    weather: Weather,
    reading: FileOptions,
) -> None:
    """Write, as JSON Lines, the forecasts that a worker would publish for these readings.

    Each day that closes gives a forecast for the next. For one meter and date, the last stands.
    """
    engine = Engine(
        settings, model, master=master_data, weather=weather, sum_groups=bool(groups_out)
    )
    engine.set_called(called)
    written, groups = 0, set()
    with ExitStack() as stack:
        output = stack.enter_context(open_output(out))
        groups_output = stack.enter_context(open_output(groups_out)) if groups_out else output

        def write_groups(batch: GroupForecasts) -> None:
            groups.update(batch.groups)
            groups_output.writelines(line + b"\n" for _, line in encode_group_forecasts(batch))

        hours = read_hours(files, reading, say=say, progress=stack.enter_context(progress_bars()))
        for message in forecast_messages(engine, decomposer, hours, say, write_groups):
            output.write(message + b"\n")
            written += 1
    say(f"Wrote {written:,} forecasts for {len(engine):,} homes.")
    if groups_out:
        say(f"Wrote groups' forecasts to {groups_out}, for `all` and {len(groups - {ALL}):,} more.")
        if unused := master_data.limits.keys() - groups:
            say(f"{len(unused):,} limits are for groups with no forecast, such as {min(unused)}.")
    if not written:
        say(f"No home has a closed day of 20 hours or more in {settings.timezone}.")

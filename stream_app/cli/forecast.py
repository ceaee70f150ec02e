"""`shapecast forecast`."""

from pathlib import Path

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.pld.decomposer import Decomposer
from core.response.events import EventDays
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.engine import engine_options, model_option
from stream_app.cli.options.events import event_options
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.pld import pld_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import files_argument
from stream_app.files.hours import read_hours
from stream_app.jobs.offline import forecast_messages


@command("forecast")
@files_argument
@out_option
@model_option
@engine_options
@pld_options
@event_options
@file_options
def forecast(
    files: tuple[Path, ...],
    out: Path | None,
    model: Model | None,
    settings: EngineSettings,
    decomposer: Decomposer,
    called: EventDays,
    reading: FileOptions,
) -> None:
    """Write, as JSON Lines, the forecasts that a worker would publish for these readings.

    Each day that closes gives a forecast for the next. For one meter and date, the last stands.
    """
    engine, written = Engine(settings, model), 0
    engine.set_called(called)
    with open_output(out) as output, progress_bars() as progress:
        hours = read_hours(files, reading, say=say, progress=progress)
        for message in forecast_messages(engine, decomposer, hours, say):
            output.write(message + b"\n")
            written += 1
    say(f"Wrote {written:,} forecasts for {len(engine):,} homes.")
    if not written:
        say(f"No home has a closed day of 20 hours or more in {settings.timezone}.")

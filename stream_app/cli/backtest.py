"""`shapecast backtest`."""

from dataclasses import replace
from pathlib import Path

import click

from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.forecast.train_settings import TrainSettings
from core.meters.master_data import MasterData
from core.meters.weather import Weather
from core.response.events import EventDays, drop_called
from stream_app.cli.console import open_output, progress_bars, report_folder_option, say
from stream_app.cli.options.engine import engine_options, model_option
from stream_app.cli.options.events import event_options
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.master_data import master_data_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.training import train_options
from stream_app.cli.options.types import files_argument
from stream_app.cli.options.weather import weather_options


@command("backtest")
@files_argument
@report_folder_option
@model_option
@engine_options
@train_options
@event_options
@master_data_options
@weather_options
@file_options
def backtest(
    files: tuple[Path, ...],
    out: Path,
    model: Model | None,
    settings: EngineSettings,
    training: TrainSettings,
    called: EventDays,
    master_data: MasterData,
    weather: Weather,
    reading: FileOptions,
) -> None:
    """Compare forecast methods on past readings.

    The serving engine forecasts each day from earlier ones. blend and paper are scored beside
    yesterday, last week and the seven-day mean; --method picks the one for the verdict and for
    groups' totals. Without --model, one is trained on the first third of the readings and the rest
    are scored.
    """
    from core.evaluation.backtest import run_backtest
    from stream_app.files.hours import read_hours
    from stream_app.reports.backtest import backtest_page, backtest_text
    from stream_app.reports.plots import INSTALL_MATPLOTLIB, has_matplotlib

    out.mkdir(parents=True, exist_ok=True)
    report_path, results_path = out / "report.html", out / "results.json"
    with open_output(report_path) as report, open_output(results_path) as results:
        with progress_bars() as progress:
            read = read_hours(files, reading, say=say, progress=progress)
            hours = list(drop_called(read, called, reading.timezone))
            source = model or replace(training, holidays=settings.holidays)
            found = run_backtest(
                hours, settings, source, progress, master=master_data, weather=weather
            )
        results.write(found.to_json())
        report.write(backtest_page(found))
    click.echo(backtest_text(found))
    say(f"Wrote {report_path} and {results_path}.")
    if not has_matplotlib():
        say(f"The report has no plots. For those: {INSTALL_MATPLOTLIB}")

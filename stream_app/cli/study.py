"""shapecast study"""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from core.evaluation.study.settings import StudySettings
from core.pld.decomposer import Decomposer
from stream_app.cli.console import open_output, progress_bars, report_folder_option, say
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.pld import pld_options
from stream_app.cli.options.settings import command, option_group
from stream_app.cli.options.types import existing_file, files_argument, holidays_option, seed_option

_DEFAULTS = StudySettings()


def _settings(paper_start: datetime | None, **others: Any) -> StudySettings:
    return replace(_DEFAULTS, paper_start=paper_start.date() if paper_start else None, **others)


study_options = option_group(
    "settings",
    _settings,
    click.option(
        "--paper-smoothing",
        default=_DEFAULTS.paper_smoothing,
        help="Strength of the spline that smooths each day under the paper's conditions.",
    ),
    click.option(
        "--paper-start",
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="DATE",
        help="The first of the paper's 22 days. If not given: near 19 July, as in the paper, "
        "among the dates when most homes have readings.",
    ),
    click.option(
        "--max-clusters",
        default=_DEFAULTS.max_clusters,
        help="The study tries each even number of clusters up to this.",
    ),
    click.option(
        "--max-curves",
        default=_DEFAULTS.max_curves,
        help="The study clusters a sample of at most this many days.",
    ),
    click.option(
        "--max-forecasts",
        default=_DEFAULTS.max_forecasts,
        help="The study tests each model on at most this many home-days.",
    ),
    holidays_option,
    seed_option,
)


@command("study")
@files_argument
@report_folder_option
@click.option(
    "--temperature",
    type=existing_file,
    help="A CSV file with columns timestamp and temperature, in any one unit, for the rival "
    "models. Without it they drop those terms.",
)
@study_options
@pld_options
@file_options
def study(
    files: tuple[Path, ...],
    out: Path,
    temperature: Path | None,
    settings: StudySettings,
    decomposer: Decomposer,
    reading: FileOptions,
) -> None:
    """Run the paper's experiments on your readings.

    Cluster quality, entropy, model selection, four rival models and PLD, both on the readings as
    they are and under the paper's conditions: smoothed curves, low-variability homes, 22 days.
    It needs two homes and 14 days; dozens of homes and 50 days give figures worth reading.
    """
    from core.evaluation.study.run import require_study_extra, run_study
    from core.fleet.tabulate import tabulate_days
    from stream_app.files.auxiliary.weather import read_temperatures
    from stream_app.files.hours import read_hours
    from stream_app.reports.plots import require_matplotlib
    from stream_app.reports.study import study_page

    require_study_extra()
    require_matplotlib()
    out.mkdir(parents=True, exist_ok=True)
    report_path, results_path = out / "report.html", out / "results.json"
    with open_output(report_path) as report:
        with open_output(results_path) as results, progress_bars() as progress:
            hours = read_hours(files, reading, say=say, progress=progress)
            days = tabulate_days(hours, reading.timezone)
            span, weather = (days.first_day, days.load.shape[1]), None
            if temperature:
                weather = read_temperatures(temperature, reading.timezone, *span, say)
            found = run_study(
                days, settings, temperature=weather, decomposer=decomposer, progress=progress
            )
            results.write(found.to_json())
        report.write(study_page(found))
    say(f"Wrote {report_path} and {results_path}.")

"""shapecast target"""

from datetime import date
from pathlib import Path

import click

from core.errors import InputError
from core.response.events import Window
from core.response.targeting import (
    DEFAULT_CONFIDENCE,
    DEFAULT_CORRELATION,
    DEFAULT_SHED,
    Need,
    choose_homes,
)
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.response import date_option, format_option, hours_option
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import existing_file
from stream_app.jobs.response_sources import candidates_in_file, candidates_on_topic
from stream_app.kafka.cluster import Kafka
from stream_app.reports import response as reports


@command("target")
@click.argument("forecasts", required=False, type=existing_file)
@date_option(required=True)
@hours_option(required=True)
@click.option(
    "--need-kwh", type=float, required=True, help="The reduction needed over the whole window."
)
@click.option(
    "--confidence",
    default=DEFAULT_CONFIDENCE,
    help="The probability with which the chosen homes must reach the need.",
)
@click.option(
    "--shed",
    default=DEFAULT_SHED,
    help="The share of its load that you assume a called home gives up.",
)
@click.option(
    "--correlation",
    default=DEFAULT_CORRELATION,
    help="Between two homes' forecast errors on one day. Raise it where the weather drives load.",
)
@format_option
@out_option
@kafka_options
def target(
    forecasts: Path | None,
    day: date,
    hours: str,
    need_kwh: float,
    confidence: float,
    shed: float,
    correlation: float,
    form: str,
    out: Path | None,
    kafka: Kafka,
) -> None:
    """Choose as few homes as reach a need, from a file of FORECASTS or else from the topic.

    If the need cannot be met, `met` is false and the homes are those that assure the most.
    """
    need, window = Need(need_kwh, confidence, shed, correlation), Window.parse(hours)
    with open_output(out) as output:
        if forecasts:
            candidates = candidates_in_file(forecasts, day, window)
        else:
            with progress_bars() as progress:
                candidates = candidates_on_topic(kafka, day, window, say, progress)
            if not len(candidates):
                raise InputError(f"{kafka.topics.forecasts} has no forecast for {day}")
        choice = choose_homes(candidates, need)
        if form == "csv":
            output.write(reports.choice_csv(choice))
        else:
            output.write(reports.as_json(reports.choice_document(choice, day, window)))
    say(f"{reports.choice_summary(choice)}\n{reports.shed_assumption(choice)}")

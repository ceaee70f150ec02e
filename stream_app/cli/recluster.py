"""`shapecast recluster`."""

import signal
import sys
import time
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import click

from core.errors import InputError, OperationError
from core.forecast.model import Model
from core.forecast.train_settings import TrainSettings
from stream_app.cli.console import progress_bars, say
from stream_app.cli.options.engine import method_option, model_option
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.settings import command, option_group
from stream_app.cli.options.training import train_options
from stream_app.cli.options.types import Duration, holidays_option
from stream_app.jobs.model_registry import record_run
from stream_app.jobs.recluster import Outcome, ReclusterSettings, recluster_once
from stream_app.kafka.cluster import Kafka

RETRY = timedelta(hours=1)

recluster_options = option_group(
    "settings",
    ReclusterSettings,
    method_option,
    click.option(
        "--sample-homes",
        type=click.IntRange(1, 20_000),
        default=ReclusterSettings.sample_homes,
        help="Train on at most this many homes.",
    ),
    click.option(
        "--sample-days",
        type=click.IntRange(14, 730),
        default=ReclusterSettings.sample_days,
        help="Use this many of the newest days.",
    ),
    click.option(
        "--held-out-days",
        type=click.IntRange(1, 180),
        default=ReclusterSettings.held_out_days,
        help="Keep this many of the newest days, at most a quarter, to compare the models on.",
    ),
)


@command("recluster")
@click.option("--every", type=Duration(), help="Repeat this often, such as 7d, until interrupted.")
@recluster_options
@train_options
@holidays_option
@model_option
@kafka_options
def recluster(
    every: timedelta | None,
    settings: ReclusterSettings,
    training: TrainSettings,
    holidays: str | None,
    model: Model | None,
    kafka: Kafka,
) -> None:
    """Train on recent days from Kafka, and publish the model if it is no worse.

    The candidate is compared with the active model, or else with --model, on later days that it
    was not trained on. A site with neither takes it. Workers switch without a restart.
    """

    def attempt() -> Outcome:
        try:
            with progress_bars() as progress:
                chosen = replace(training, holidays=holidays)
                outcome = recluster_once(kafka, settings, chosen, model, progress)
        except Exception:
            with suppress(InputError, OperationError):
                record_run(kafka, "failed")
            raise
        record_run(kafka, outcome.code)
        return outcome

    if every is None:
        outcome = attempt()
        if outcome.code == "waiting":
            raise OperationError(outcome.message)
        say(outcome.message)
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    while True:
        try:
            outcome = attempt()
        except (InputError, OperationError) as error:
            outcome = Outcome("failed", f"Reclustering failed: {error}")
        say(outcome.message)
        is_done = outcome.code in ("published", "kept")
        time.sleep((every if is_done else min(every, RETRY)).total_seconds())

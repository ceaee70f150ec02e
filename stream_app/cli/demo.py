"""`shapecast demo`."""

import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import click
from click.core import ParameterSource
from rich.console import Console

from core.errors import OperationError
from core.fleet.settings import EngineSettings
from core.meters.readings import Readings
from stream_app.cli.console import progress_bars, say
from stream_app.cli.options.engine import engine_options
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import existing_file, web_port_option
from stream_app.files.hours import read_hours
from stream_app.local.demo import DemoRun, run_demo
from stream_app.local.simulator import simulate
from stream_app.reports.demo import showcase_table

SIMULATED_HOMES, SIMULATED_DAYS = 100, 63


@command("demo")
@click.argument("file", required=False, type=existing_file)
@click.option("--serve", is_flag=True, help="Keep the operator's page up until interrupted.")
@web_port_option
@engine_options
@file_options
def demo(
    file: Path | None, serve: bool, web_port: int, settings: EngineSettings, reading: FileOptions
) -> None:
    """Train, start Kafka and a worker, replay readings, and show a forecast beside what happened.

    The readings are FILE's, or a simulated fleet's. The model is trained on their first two
    thirds. Kafka needs Java 17 and, once, Maven; without it the same engine runs in this process.
    """
    said: set[str] = set()

    def say_once(message: str) -> None:
        if message not in said:
            said.add(message)
            say(message)

    def hours() -> Iterator[Readings]:
        if file:
            return read_hours([file], reading, say=say_once)
        return simulate(SIMULATED_HOMES, SIMULATED_DAYS, timezone=reading.timezone)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    source = click.get_current_context().get_parameter_source("web_port")
    port = None if source is ParameterSource.DEFAULT else web_port
    with ExitStack() as stack:
        with progress_bars() as progress:
            run = stack.enter_context(run_demo(hours, settings, port, say, progress))
        Console().print(showcase_table(run.showcase))
        path = "through Apache Kafka and a worker" if run.worker else "through the engine"
        click.echo(
            f"{run.readings:,} {'readings' if file else 'simulated readings'} went {path}: "
            f"{run.showcase.forecast_count:,} forecasts, {run.rejected:,} rejected."
        )
        if serve:
            _serve(run)


def _serve(run: DemoRun) -> None:
    if not (run.worker and run.kafka):
        raise OperationError("the operator's page is served by a worker, which needs the broker")
    click.echo(f"The operator's page is at {run.worker.url}/ and Kafka at {run.kafka.broker}")
    say("Press Ctrl-C to stop.")
    with suppress(KeyboardInterrupt):
        while True:
            run.worker.check()
            time.sleep(0.5)

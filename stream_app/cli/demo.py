"""`shapecast demo`."""

import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click
from click.core import ParameterSource
from rich.console import Console

from core.errors import OperationError
from core.fleet.settings import EngineSettings
from core.meters.master_data import MasterData
from core.meters.weather import Weather, WeatherRows
from stream_app.cli.console import progress_bars, say
from stream_app.cli.options.engine import engine_options
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.master_data import master_data_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import existing_file, web_port_option
from stream_app.cli.options.weather import weather_rows_options
from stream_app.files.hours import read_hours
from stream_app.local.demo import DemoInputs, DemoRun, run_demo, simulated_inputs
from stream_app.reports.demo import risk_table, showcase_table


@command("demo")
@click.argument("file", required=False, type=existing_file)
@click.option("--serve", is_flag=True, help="Keep the operator's page up until interrupted.")
@web_port_option
@engine_options
@master_data_options
@weather_rows_options
@file_options
def demo(
    file: Path | None,
    serve: bool,
    web_port: int,
    settings: EngineSettings,
    master_data: MasterData,
    weather: WeatherRows | None,
    reading: FileOptions,
) -> None:
    """Train, start Kafka and a worker, replay readings, and show a forecast beside what happened.

    The readings are FILE's, or those of a simulated fleet with feeders, weather and a past event.
    The model is trained on their first two thirds.
    Kafka needs Java 17 and, once, Maven; without it the same engine runs in this process.
    """
    said: set[str] = set()

    def say_once(message: str) -> None:
        if message not in said:
            said.add(message)
            say(message)

    if file:
        inputs = DemoInputs(lambda: read_hours([file], reading, say=say_once), master_data, weather)
    else:
        inputs = simulated_inputs(reading.timezone)
        if master_data or master_data.limits or weather:
            say("Without FILE the simulated fleet has its own weather, master data and limits.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    source = click.get_current_context().get_parameter_source("web_port")
    port = None if source is ParameterSource.DEFAULT else web_port
    with ExitStack() as stack:
        with progress_bars() as progress:
            run = stack.enter_context(run_demo(inputs, settings, port, say, progress))
        Console().print(showcase_table(run.showcase))
        if run.groups:
            Console().print("", risk_table(run.groups, Weather(inputs.weather)), "")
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
    click.echo(f"To announce events there, use the operator's token {run.operator_token}")
    say("Press Ctrl-C to stop.")
    with suppress(KeyboardInterrupt):
        while True:
            run.worker.check()
            time.sleep(0.5)

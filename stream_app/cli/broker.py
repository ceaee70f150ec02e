"""`shapecast broker`."""

import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from stream_app.cli.console import progress_bars, say
from stream_app.cli.options.settings import command
from stream_app.local.broker import LocalBroker


@command("broker")
@click.option(
    "--port",
    default=9092,
    type=click.IntRange(0, 65_535),
    help="The local broker's port on 127.0.0.1; 0 picks a free one.",
)
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the topics in this folder. Without it they are deleted when the broker stops.",
)
def broker(port: int, data_dir: Path | None) -> None:
    """Run a single-node Apache Kafka on loopback, until interrupted.

    Prints `ready 127.0.0.1:PORT` once clients can connect. It needs Java 17 or later. Kafka comes
    from KAFKA_HOME if that is set, and otherwise Maven downloads it once into ~/.cache/shapecast.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        with progress_bars() as progress:
            kafka = stack.enter_context(LocalBroker(port, data_dir, progress=progress))
        if data_dir is None:
            say("Topics last until the broker stops; --data-dir keeps them.")
        click.echo(f"ready {kafka.address}")
        while True:
            time.sleep(0.5)
            kafka.check()

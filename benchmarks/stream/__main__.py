"""Runs the scenarios, each on a fresh broker, and prints their tables."""

import os
import platform
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import psutil

from benchmarks.stream.installation import Bench
from benchmarks.stream.latency import latency
from benchmarks.stream.restore import restore
from benchmarks.stream.rivals import PEERS
from benchmarks.stream.seeding import train_model
from benchmarks.stream.throughput import compare, one_day, scale
from core.errors import OperationError
from stream_app.cli.console import say
from stream_app.local.broker import LocalBroker

HOMES = {
    "compare": 10_000,
    "scale": 10_000,
    "latency": 10_000,
    "restore": 100_000,
    "million": 1_000_000,
}


@click.command()
@click.argument("scenarios", nargs=-1, type=click.Choice(list(HOMES)))
@click.option(
    "--homes", type=click.IntRange(min=100), help="Instead of each scenario's own number."
)
@click.option("--rounds", default=3, type=click.IntRange(min=1), show_default=True)
@click.option("--peer", "peers", multiple=True, type=click.Choice(list(PEERS)), default=list(PEERS))
def main(scenarios: list[str], homes: int | None, rounds: int, peers: list[str]) -> None:
    """Measure the worker on simulated homes that hold a full history. Needs Linux and a JDK.

    \b
    compare  against the peers, at 10,000 homes; and with a whole day in each message
    scale    the cost of a reading at 10,000 homes and at ten times as many; state a home
    latency  from last reading to forecast at a half and a third of top rate; the midnight burst
    restore  100,000 homes from the changelog, against Faust's own recovery
    million  one day of 1,000,000 homes, with peak memory: only when named, and 30 GB of TMPDIR

    A figure is the median of the rounds, with the least and the most in brackets.
    """
    runs: dict[str, Callable[[Bench, int], str]] = {
        "compare": partial(compare, peers=peers),
        "scale": scale,
        "latency": latency,
        "restore": restore,
        "million": one_day,
    }
    memory = psutil.virtual_memory().total / 2**30
    click.echo(f"{os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}\n")
    model = train_model()
    for name in scenarios or [name for name in HOMES if name != "million"]:
        say(f"{name}...")
        started = time.perf_counter()
        try:
            with LocalBroker() as kafka, tempfile.TemporaryDirectory(prefix="shapecast-") as folder:
                bench = Bench(kafka.address, Path(folder), model, rounds)
                click.echo(runs[name](bench, homes or HOMES[name]))
        except OperationError as error:
            raise click.ClickException(str(error)) from None
        say(f"{name} took {time.perf_counter() - started:.0f} s")


main()

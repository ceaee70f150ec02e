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

from benchmarks.stream import throughput
from benchmarks.stream.fleets import DISTINCT_HOMES, FLEETS
from benchmarks.stream.installation import Bench
from benchmarks.stream.latency import latency
from benchmarks.stream.restore import restore
from benchmarks.stream.rivals import PEERS
from benchmarks.stream.seeding import train_model
from benchmarks.stream.sizes import sizes
from core.errors import OperationError
from stream_app.cli.console import say
from stream_app.local.broker import LocalBroker

HOMES = {
    "compare": 10_000,
    "forms": 10_000,
    "scale": 10_000,
    "groups": 100_000,
    "latency": 10_000,
    "restore": 100_000,
    "million": 1_000_000,
}
COMPARED = ("realistic", "quarter-hours", "hourly")
"""The fleets whose messages the peers can read."""


@click.command()
@click.argument("scenarios", nargs=-1, type=click.Choice(["sizes", *HOMES]))
@click.option("--homes", type=click.IntRange(min=1), help="Rounded up to a multiple of 2,000.")
@click.option("--fleet", type=click.Choice(list(FLEETS)), help="Instead of the realistic one.")
@click.option("--groups", type=click.IntRange(min=0), help="0 for no master data or weather.")
@click.option("--rounds", default=3, type=click.IntRange(min=1), show_default=True)
@click.option("--peer", "peers", multiple=True, type=click.Choice(list(PEERS)), default=list(PEERS))
@click.option("--worker-flag", "flags", multiple=True, help="Such as --compression=none.")
def main(
    scenarios: list[str],
    homes: int | None,
    fleet: str | None,
    groups: int | None,
    rounds: int,
    peers: list[str],
    flags: list[str],
) -> None:
    """Measure the worker on simulated homes that hold a full history. Needs Linux and a JDK.

    \b
    sizes    bytes of state and of Kafka's traffic, for each kind of meter
    compare  against the peers, on half hours, quarter hours and hours, at 10,000 homes
    forms    CRC32 keys, registers, IEC messages and a day a message, against plain half hours
    scale    10,000 homes against ten times as many
    groups   100,000 homes with a group for each 50 and with weather, against none
    latency  from a day's last reading to its forecast, at a third of the top rate
    restore  100,000 homes from the changelog, against Faust's own recovery
    million  one day of 1,000,000 homes, with peak memory: only when named, and 50 GB of TMPDIR

    A figure is the median of the rounds, with the least and the most in brackets.
    """
    scenarios = scenarios or ["sizes", *(name for name in HOMES if name != "million")]
    if "compare" in scenarios and fleet not in (None, *COMPARED):
        raise click.UsageError(f"the peers read only these fleets: {', '.join(COMPARED)}")
    homes = homes and -(-homes // DISTINCT_HOMES) * DISTINCT_HOMES
    chosen, compared = FLEETS[fleet or "realistic"], [fleet] if fleet else COMPARED
    runs: dict[str, Callable[[Bench, int], str]] = {
        "compare": partial(throughput.compare, fleets=[FLEETS[f] for f in compared], peers=peers),
        "forms": throughput.forms,
        "scale": partial(throughput.scale, fleet=chosen),
        "groups": partial(throughput.groups, fleet=chosen),
        "latency": partial(latency, fleet=chosen),
        "restore": restore,
        "million": partial(throughput.one_day, fleet=chosen),
    }
    memory = psutil.virtual_memory().total / 2**30
    click.echo(f"{os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}\n")
    model = train_model()
    for name in scenarios:
        if name == "sizes":
            click.echo(sizes(model))
            continue
        say(f"{name}...")
        started = time.perf_counter()
        try:
            with LocalBroker() as kafka, tempfile.TemporaryDirectory(prefix="shapecast-") as folder:
                bench = Bench(kafka.address, Path(folder), model, rounds, groups, flags)
                click.echo(runs[name](bench, homes or HOMES[name]))
        except OperationError as error:
            raise click.ClickException(str(error)) from None
        say(f"{name} took {time.perf_counter() - started:.0f} s")


main()

"""Restoring onto an empty disk: the worker, and Faust's own recovery of the same records."""

import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.stream import load
from benchmarks.stream.fleets import REALISTIC
from benchmarks.stream.installation import Bench, Site
from benchmarks.stream.measure import Contender, spread, table
from benchmarks.stream.rivals import python_peer
from stream_app.local.child_process import ChildProcess

Cost = tuple[float, float]
"""Seconds, and seconds of CPU."""


def restore(bench: Bench, homes: int) -> str:
    """Start-up is each one's time to be ready on an empty changelog, and is taken off."""
    bench = replace(bench, groups=0)
    empty, full = Site(bench, REALISTIC, 0), Site(bench, REALISTIC, homes)
    rows, medians = [], []
    # Faust goes first, while the changelog holds nothing but what was seeded.
    for title, start in (("Faust's own recovery", _faust), ("Shapecast", _shapecast)):
        start_up = np.median([start(empty) for _ in range(bench.rounds)], axis=0)
        costs = [start(full) for _ in range(bench.rounds)]
        wall, cpu = ([cost[kind] - start_up[kind] for cost in costs] for kind in range(2))
        medians.append(median(wall))
        multiple = f"{medians[0] / medians[-1]:.2f}"
        rows.append(
            [title, spread(wall, ".1f"), spread(cpu, ".1f"), f"{start_up[0]:.1f}", multiple]
        )
    title = (
        f"Restoring {homes:,} homes ({full.state_records:,} records, "
        f"{full.state_bytes / 1e6:,.0f} MB):"
    )
    return table(
        title, ["", "Seconds", "Of CPU", "Start-up, not counted", "Times Faust's speed"], rows
    )


def _shapecast(site: Site) -> Cost:
    started = time.perf_counter()
    with site.worker() as worker:
        return time.perf_counter() - started, worker.cpu_seconds()


def _faust(site: Site) -> Cost:
    folder = Path(tempfile.mkdtemp(prefix="faust-", dir=site.folder))
    group = folder.name.replace("_", "-")
    load.create_topic(site.kafka.broker, f"{group}.readings")
    job = [site.kafka.broker, group, site.topics.changelog, str(folder)]
    started = time.perf_counter()
    with Contender(
        ChildProcess([*python_peer("faust_recovery"), *job], folder / "faust.log")
    ) as faust:
        faust.wait_until(lambda: faust.said("restored"))
        cost = time.perf_counter() - started, faust.cpu_seconds()
        faust.wait_until(lambda: faust.said(f"records {site.state_records}"))
    shutil.rmtree(folder)
    return cost

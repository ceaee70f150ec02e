"""How fast a backlog clears: against the peers, as the fleet grows, and for a million homes."""

import time
from collections.abc import Sequence
from itertools import islice
from statistics import median

from benchmarks.stream import load
from benchmarks.stream.installation import Bench, Site
from benchmarks.stream.measure import Round, spread, table
from benchmarks.stream.rivals import PEERS, run_peer
from core.arrays import HOURS

ROUND_DAYS = 4


def worker_rounds(
    bench: Bench, site: Site, homes: int, days: int, *, whole_days: bool = False
) -> list[Round]:
    messages = load.daily_messages(homes) if whole_days else load.hourly_messages(homes)
    batches = 1 if whole_days else HOURS
    with site.worker() as worker:
        results = [
            site.time_backlog(worker, islice(messages, n * batches), n * HOURS * homes, n * homes)
            for n in [1] + [days] * bench.rounds
        ]
    return results[1:]  # The first day warms up, as the peers' first round does.


def compare(bench: Bench, homes: int, peers: Sequence[str]) -> str:
    ours = worker_rounds(bench, Site(bench, homes), homes, ROUND_DAYS)
    results = {"Shapecast": ours}
    for name in peers:
        results[PEERS[name].title] = run_peer(name, bench.broker, bench.folder, homes, bench.rounds)
    rows = [
        [
            title,
            *_rates(rounds),
            f"{median(r.rate for r in ours) / median(r.rate for r in rounds):.2f}",
            f"{median(r.cpu_rate for r in ours) / median(r.cpu_rate for r in rounds):.2f}",
        ]
        for title, rounds in results.items()
    ]
    daily = worker_rounds(bench, Site(bench, homes), homes, ROUND_DAYS, whole_days=True)
    rows.append(["Shapecast, a whole day a message", *_rates(daily), "", ""])
    header = ["Consumer", "Readings a second", "A CPU-second", "Shapecast's multiple", "By CPU"]
    return table(f"One reading a message, hour by hour across {homes:,} homes:", header, rows)


def scale(bench: Bench, homes: int) -> str:
    rows, costs = [], []
    for size, days in ((homes, 10), (10 * homes, 1)):  # The same number of readings in a round.
        site = Site(bench, size)
        rounds = worker_rounds(bench, site, size, days)
        wall, cpu = [1e6 / r.rate for r in rounds], [1e6 / r.cpu_rate for r in rounds]
        costs.append((median(wall), median(cpu)))
        state = f"{site.state_bytes / size:,.0f}"
        rows.append([f"{size:,}", spread(wall, ".2f"), spread(cpu, ".2f"), state])
    growth = [f"{large / small - 1:+.0%}" for small, large in zip(*costs, strict=True)]
    header = ["Homes", "Microseconds a reading", "Of CPU", "Bytes of state a home"]
    return table(
        "The cost of a reading as the fleet grows:", header, [*rows, ["Growth", *growth, ""]]
    )


def one_day(bench: Bench, homes: int) -> str:
    """A restore and then one day, whose last hour is timed apart: it closes every home's day."""
    site, hours = Site(bench, homes), load.hourly_messages(homes)
    started = time.perf_counter()
    with site.worker() as worker:
        ready = time.perf_counter() - started
        early = site.time_backlog(worker, islice(hours, HOURS - 1), (HOURS - 1) * homes, 0)
        burst = site.time_backlog(worker, islice(hours, 1), homes, homes)
        peak, opened = worker.peak_bytes(), time.perf_counter()
        worker.wait_until(site.page_is_complete)
        page = f"{time.perf_counter() - opened:,.0f} s, {worker.peak_bytes() / 1e9:.2f} GB"
    day = Round(HOURS * homes, early.seconds + burst.seconds, early.cpu_seconds + burst.cpu_seconds)
    rows = [
        ["Start and restore from the changelog", f"{ready:,.1f} s"],
        ["The first 23 hours", f"{early.seconds:,.1f} s"],
        ["The midnight burst", f"{burst.seconds:,.1f} s"],
        ["Readings a second", f"{day.rate:,.0f}"],
        ["Readings a CPU-second", f"{day.cpu_rate:,.0f}"],
        ["Peak resident memory", f"{peak / 1e9:.2f} GB"],
        ["Then opening the operator's page, and the peak with it", page],
        ["State a home", f"{site.state_bytes / homes:,.0f} bytes"],
    ]
    return table(f"One day of {homes:,} homes on one worker, in one run:", ["", "Measured"], rows)


def _rates(rounds: Sequence[Round]) -> list[str]:
    return [spread([r.rate for r in rounds]), spread([r.cpu_rate for r in rounds])]

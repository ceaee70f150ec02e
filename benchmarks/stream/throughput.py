"""How fast a backlog clears: against the peers, as the fleet grows, and for a million homes."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from benchmarks.stream import load
from benchmarks.stream.installation import Bench, Site
from benchmarks.stream.measure import Round, Runner, spread, table, take_turns
from benchmarks.stream.rivals import PEERS, running_peer
from core.arrays import HOURS

ROUND_DAYS = 4


@contextmanager
def running_worker(site: Site, days: int, *, whole_days: bool = False) -> Iterator[Runner]:
    homes = site.homes
    messages = load.daily_messages(homes) if whole_days else load.hourly_messages(homes)
    batches = days if whole_days else days * HOURS
    with site.worker() as worker:
        yield lambda: site.time_backlog(
            worker, islice(messages, batches), days * HOURS * homes, days * homes
        )


def compare(bench: Bench, homes: int, peers: Sequence[str]) -> str:
    entries = [
        running_worker(Site(bench, homes), ROUND_DAYS),
        *(running_peer(name, bench.broker, bench.folder, homes) for name in peers),
        running_worker(Site(bench, homes), ROUND_DAYS, whole_days=True),
    ]
    ours, *theirs, daily = take_turns(entries, bench.rounds)
    rows = [
        ["Shapecast", *_rates(ours), "", ""],
        *(
            [PEERS[name].title, *_rates(rounds), *(spread(r, ".3g") for r in _ratios(ours, rounds))]
            for name, rounds in zip(peers, theirs, strict=True)
        ),
        ["Shapecast, a whole day a message", *_rates(daily), "", ""],
    ]
    header = ["Consumer", "Readings a second", "A CPU-second", "Shapecast's multiple", "By CPU"]
    return table(f"One reading a message, hour by hour across {homes:,} homes:", header, rows)


def scale(bench: Bench, homes: int) -> str:
    sites = Site(bench, homes), Site(bench, 10 * homes)
    # The same number of readings in a round.
    entries = [running_worker(site, days) for site, days in zip(sites, (10, 1), strict=True)]
    results = take_turns(entries, bench.rounds)
    rows = [
        [
            f"{site.homes:,}",
            spread([1e6 / each.rate for each in rounds], ".2f"),
            spread([1e6 / each.cpu_rate for each in rounds], ".2f"),
            f"{site.state_bytes / site.homes:,.0f}",
        ]
        for site, rounds in zip(sites, results, strict=True)
    ]
    growth = [spread([ratio - 1 for ratio in ratios], "+.0%") for ratios in _ratios(*results)]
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


def _ratios(ours: Sequence[Round], theirs: Sequence[Round]) -> tuple[list[float], list[float]]:
    """Our rate over theirs in each round: by the clock, and by CPU."""
    pairs = list(zip(ours, theirs, strict=True))
    return [a.rate / b.rate for a, b in pairs], [a.cpu_rate / b.cpu_rate for a, b in pairs]

"""How fast a backlog clears: against the peers, by kind of fleet, and for a million homes."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, replace
from itertools import islice

from benchmarks.stream.fleets import FIRST_DAY, FLEETS, REALISTIC, Fleet
from benchmarks.stream.installation import Bench, Site
from benchmarks.stream.measure import Round, Runner, spread, table, take_turns
from benchmarks.stream.rivals import PEERS, running_peer
from benchmarks.stream.traffic import batches
from core.meters.clock import day_date

ROUND_STEPS = 96
"""The intervals in a round: two days of half hours."""
_RATES = "Readings a second", "A CPU-second"


@contextmanager
def running_worker(site: Site, steps: int = ROUND_STEPS) -> Iterator[Runner]:
    traffic = batches(site.fleet, site.homes)
    with site.settled_worker() as worker:
        yield lambda: site.time_backlog(worker, islice(traffic, steps), steps / site.fleet.steps)


def compare(bench: Bench, homes: int, fleets: Sequence[Fleet], peers: Sequence[str]) -> str:
    rows = []
    for fleet in fleets:
        entries = [running_peer(name, bench.broker, bench.folder, fleet, homes) for name in peers]
        ours, *theirs = take_turns(
            [running_worker(Site(bench, fleet, homes)), *entries], bench.rounds
        )
        rows.append([fleet.title, "Shapecast", *_rates(ours), "", ""])
        for name, rounds in zip(peers, theirs, strict=True):
            rows.append(["", PEERS[name].title, *_rates(rounds), *_ratios(ours, rounds)])
    header = ["Fleet", "Consumer", *_RATES, "Shapecast's multiple", "By CPU"]
    return table(f"One reading a message, from {homes:,} homes:", header, rows)


def forms(bench: Bench, homes: int) -> str:
    fleets = [FLEETS[name] for name in ("realistic", "crc32", "registers", "iec", "days")]
    sites = [Site(bench, fleet, homes) for fleet in fleets]
    results = take_turns([running_worker(site, site.fleet.steps) for site in sites], bench.rounds)
    titles = [fleet.title for fleet in fleets]
    return _against_first(f"The worker, on {homes:,} homes:", titles, results)


def scale(bench: Bench, homes: int, fleet: Fleet) -> str:
    sites = Site(bench, fleet, homes), Site(bench, fleet, 10 * homes)
    # The same number of readings in a round.
    entries = [running_worker(site, 10 * fleet.steps * homes // site.homes) for site in sites]
    titles = [f"{site.homes:,} homes" for site in sites]
    return _against_first("As the fleet grows:", titles, take_turns(entries, bench.rounds))


def groups(bench: Bench, homes: int, fleet: Fleet) -> str:
    sites = Site(replace(bench, groups=0), fleet, homes), Site(bench, fleet, homes)
    peaks = {}

    @contextmanager
    def noting_peak(site: Site) -> Iterator[Runner]:
        with running_worker(site, fleet.steps) as run:
            yield run
            peaks[site] = site.contender.peak_bytes()

    results = take_turns([noting_peak(site) for site in sites], bench.rounds)
    titles = [f"{site.groups:,} groups, peak {peaks[site] / 1e9:.2f} GB" for site in sites]
    return _against_first(f"{fleet.title}, {homes:,} homes:", titles, results)


def one_day(bench: Bench, homes: int, fleet: Fleet = REALISTIC) -> str:
    """A restore and then one day, whose last interval is timed apart: it closes homes' days."""
    site, traffic = Site(bench, fleet, homes), batches(fleet, homes)
    started = time.perf_counter()
    with site.worker() as worker:
        ready = time.perf_counter() - started
        site.wait_for_groups(worker, str(day_date(FIRST_DAY)), homes)
        early = site.time_backlog(worker, islice(traffic, fleet.steps - 1), 0)
        burst = site.time_backlog(worker, islice(traffic, 1), 1)
        peak, opened = worker.peak_bytes(), time.perf_counter()
        worker.wait_until(site.page_is_complete)
        page = f"{time.perf_counter() - opened:,.0f} s, {worker.peak_bytes() / 1e9:.2f} GB"
    day = Round(*map(sum, zip(astuple(early), astuple(burst), strict=True)))
    rows = [
        ["Start and restore from the changelog", f"{ready:,.1f} s"],
        ["All but the last interval", f"{early.seconds:,.1f} s"],
        ["The midnight burst", f"{burst.seconds:,.1f} s"],
        ["Readings a second", f"{day.rate:,.0f}"],
        ["Readings a CPU-second", f"{day.cpu_rate:,.0f}"],
        ["Seconds of CPU", f"{day.cpu_seconds:,.0f}"],
        ["Peak resident memory", f"{peak / 1e9:.2f} GB"],
        ["Then opening the operator's page, and the peak with it", page],
        ["State a home", f"{site.state_bytes / homes:,.0f} bytes"],
    ]
    title = f"{fleet.title}: one day of {homes:,} homes in {site.groups:,} groups, in one run:"
    return table(title, ["", "Measured"], rows)


def _rates(rounds: Sequence[Round]) -> list[str]:
    return [spread([r.rate for r in rounds]), spread([r.cpu_rate for r in rounds])]


def _ratios(ours: Sequence[Round], theirs: Sequence[Round]) -> list[str]:
    """Our rate over theirs in each round: by the clock, and by CPU."""
    pairs = list(zip(ours, theirs, strict=True))
    ratios = [a.rate / b.rate for a, b in pairs], [a.cpu_rate / b.cpu_rate for a, b in pairs]
    return [spread(each, ".3g") for each in ratios]


def _against_first(title: str, names: Sequence[str], results: Sequence[Sequence[Round]]) -> str:
    rows = [
        [name, *_rates(rounds), *_ratios(rounds, results[0])]
        for name, rounds in zip(names, results, strict=True)
    ]
    return table(title, ["", *_RATES, "Of the first row's", "By CPU"], rows)

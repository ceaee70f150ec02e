"""A simulated season: do the homes that `target` picks deliver? See docs/response.md.

    python -m benchmarks.response_season DATA [YEAR]

The loads and their forecasts are real, and the response is simulated. Each home has its own mean
shed, three in ten never respond, and every call varies about that mean. The first events are
planned on the assumed shed. For the rest, one programme learns from what it has seen so far and
another goes on assuming.
"""

import sys
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.response_assessment import MIN_FLEET, ZONES, Fleet, calling, read, trained
from core.meters.clock import day_date
from core.meters.master_data import MasterData, MeterRecord
from core.response.estimate import DURING, estimate_effect
from core.response.events import Event, Window
from core.response.planning import Request, plan_event
from core.response.rules import Rules
from core.response.season import Outcome
from core.response.shed import learn_shed
from core.response.targeting import Need
from core.response.timing import LocalHours

WINDOW = Window(17, 20)
RULES = Rules("feeder/A", rest_days=2, max_calls_per_month=6, hold_back=0.1)
WARM_UP_DAYS, FIRST_EVENTS = 21, 10
NEED = 0.02
"""As a share of the fleet's forecast load."""
SEASONS = {"scotland": 8, "london": 2}


class Season(NamedTuple):
    """Counts over the events after the first."""

    events: int = 0
    promised: int = 0
    """Those of which `target` said that the need would be met."""
    delivered: int = 0
    learnt: int = 0
    homes: int = 0
    broken_rules: int = 0


def season(fleet: Fleet, seed: int, *, learns: bool, in_kw: bool = False) -> Season:
    table, rng = fleet.table(), np.random.default_rng(seed)
    homes = len(table.meters)
    shed = rng.beta(2, 6, homes) * (rng.random(homes) > 0.3)
    enrolled, on_feeder = rng.random((2, homes)) < 0.9
    master = MasterData(
        (
            meter,
            MeterRecord(
                ("feeder/A" if on else "feeder/B",), enrolled=bool(is_in), enrolment_stated=True
            ),
        )
        for meter, on, is_in in zip(table.meters, on_feeder, enrolled, strict=True)
    )
    outcomes: list[Outcome] = []
    counts = []
    for day in range(fleet.days[0].day + WARM_UP_DAYS, fleet.days[-1].day, 2):
        when = LocalHours(day_date(day), WINDOW)
        # Drawn for every home, so that both programmes meet the same luck.
        response = shed * rng.gamma(4, 1 / 4, homes) * rng.gamma(100, 1 / 100)
        readings = table.kwh[:, day - table.first_day, WINDOW.start : WINDOW.end]
        candidates = fleet.candidates(when)
        is_metered = ~np.isnan(readings[table.rows(candidates.meters)]).any(axis=1)
        candidates = candidates.take(np.flatnonzero(is_metered))
        if len(candidates) < MIN_FLEET:
            continue
        amount = NEED * candidates.load_kwh.sum() / (readings.shape[1] if in_kw else 1)
        is_scored = len(outcomes) >= FIRST_EVENTS
        plan = plan_event(
            candidates,
            Request(when, Need(amount, each_hour=in_kw), rules=RULES),
            master,
            [outcome.event for outcome in outcomes],
            learn_shed(outcomes) if learns and is_scored else None,
            fleet.zone,
        )
        if not len(plan.choice.homes):
            continue
        event = Event.at(str(day), when, plan.choice.homes.meters, controls=plan.controls.meters)
        rows = table.rows(event.meters)
        given = readings[rows] * np.minimum(response[rows, None], 1)
        readings[rows] -= given
        table = calling(table, event, fleet.zone)
        effect = estimate_effect(table, event) if learns else None
        outcomes.append(Outcome(event, {DURING: effect}, []))
        if is_scored:
            delivered = given.sum(axis=0).min() if in_kw else given.sum()
            met = plan.choice.met
            counts.append(Season(1, met, met and delivered >= amount, bool(plan.learnt), len(rows)))
    broken = broken_rules([outcome.event for outcome in outcomes], master)
    return Season(*np.sum(counts, axis=0).tolist())._replace(broken_rules=broken)


def broken_rules(events: list[Event], master: MasterData) -> int:
    """Counted from the events alone, with none of the code that keeps the rules."""
    calls: dict[str, list] = {}
    broken = 0
    for event in events:
        for meter in event.meters:
            calls.setdefault(meter, []).append(event.date)
        records = map(master.get, (*event.meters, *event.controls))
        broken += sum(not record.enrolled or RULES.group not in record.groups for record in records)
    for dates in calls.values():
        broken += sum((later - first).days <= RULES.rest_days for first, later in pairwise(dates))
        months = Counter((date.year, date.month) for date in dates)
        broken += sum(count > RULES.max_calls_per_month for count in months.values())
    return broken


def seasons(fleet: Fleet, count: int, **options: bool) -> Season:
    return Season(*np.sum([season(fleet, seed, **options) for seed in range(count)], 0).tolist())


def print_seasons(place: str, fleet: Fleet, count: int, learns: bool, in_kw: bool) -> None:
    total = seasons(fleet, count, learns=learns, in_kw=in_kw)
    print(
        f"| {place} | {'kW' if in_kw else 'kWh'} | {'learnt' if learns else 'assumed'} "
        f"| {total.promised} of {total.events} | {total.delivered / total.promised:.1%} "
        f"| {total.homes / total.events:.1f} | {total.broken_rules} |",
        flush=True,
    )


def main(data: Path, year: int = 2013) -> None:
    model = trained(data, "london")
    for place, count in SEASONS.items():
        fleet = Fleet.forecast(read(data, place, year), ZONES[place], model)
        for in_kw in (False, True):
            for learns in (False, True):
                print_seasons(place, fleet, count, learns, in_kw)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))

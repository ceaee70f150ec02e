"""The estimate and its interval, on placebo events and on a real price trial: docs/response.md.

    python benchmarks/response_assessment.py DATA [YEAR]

YEAR is 2013 for the figures, and 2012 for choosing settings. The model is trained on 2012, and
Scotland is forecast with London's.
"""

import csv
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from core.errors import InputError
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import real_days, tabulate_days
from core.forecast.model import Model
from core.forecast.training import TrainSettings, train
from core.meters.clock import day_date, day_number
from core.meters.readings import Readings
from core.meters.results import ClosedDays, Forecasts
from core.response.baseline import BaselineRule
from core.response.candidates import Candidates
from core.response.estimate import DURING, estimate_effect
from core.response.events import INCREASE, REDUCE, Event
from core.response.load_table import LoadTable, load_table
from core.response.planning import Request, plan_event
from core.response.rules import Rules
from core.response.season import Outcome, pool
from core.response.targeting import Need
from core.response.timing import (
    HOUR_SECONDS,
    LocalHours,
    Span,
    When,
    Window,
    daily_windows,
    hours_of,
)
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions
from stream_app.jobs import programme
from stream_app.jobs.response_sources import Sources

ZONES = {"london": "Europe/London", "nsw": "Australia/Sydney", "scotland": "Europe/London"}
CUT = 0.2
SHARES = (0.05, 0.1, 0.25, 0.5)
"""The groups' sizes, as shares of the fleet's forecast load or of its homes."""
WINDOWS = ((17, 3), (7, 2), (17, 3), (12, 6), (23, 3), (17, 3), (17, 30))
"""Each a first hour and a number of hours."""
WARM_UP_DAYS = 21
MIN_FLEET = 30
DRAWS = 100


@dataclass(frozen=True)
class Fleet:
    zone: str
    days: list[ClosedDays]
    forecasts: dict[tuple[int, int], list[Forecasts]]
    """By day, and by how many days ahead they were made."""

    @classmethod
    def forecast(cls, hours: list[Readings], zone: str, model: Model) -> Self:
        engine, made = (
            Engine(EngineSettings(timezone=zone, horizon_days=2), model),
            defaultdict(list),
        )
        for step in (step for batch in hours for step in engine.ingest(batch)):
            for batch in step.forecasts:
                made[batch.day, batch.days_ahead].append(batch)
        return cls(zone, list(real_days(hours, zone)), made)

    def candidates(self, when: When) -> Candidates:
        """As they were forecast before the event's first day."""
        days = []
        for ahead, day in enumerate(daily_windows(when, self.zone), 1):
            made = self.forecasts.get((day_number(day.date), ahead), ())
            days.append(Candidates.join([Candidates.from_forecasts(b, day.window) for b in made]))
        return Candidates.across(days)

    def table(self) -> LoadTable:
        """Every home and day, with no home called."""
        ends = [
            Event("edge", day_date(batch.day), Window(0, 1), ("none",))
            for batch in (self.days[0], self.days[-1])
        ]
        return load_table(self.days, ends, (), BaselineRule.lookback_days)


def calling(table: LoadTable, event: Event, zone: str) -> LoadTable:
    called = table.called.copy()
    for day in event.days(zone):
        called[table.rows(event.meters), day - table.first_day] = True
    return replace(table, called=called)


def placebo_events(fleet: Fleet, per_day: int) -> Iterator[tuple[str, Event, float]]:
    """How each group was chosen, its event, and the effect that `target` said was detectable."""
    rng = np.random.default_rng(0)
    for day in np.repeat(range(fleet.days[0].day + WARM_UP_DAYS, fleet.days[-1].day - 1), per_day):
        first, hours = WINDOWS[rng.integers(len(WINDOWS))]
        start = hours_of(LocalHours(day_date(day), Window(first, 24)), fleet.zone)[0].start
        when, share = Span(start, start + hours * HOUR_SECONDS, fleet.zone), rng.choice(SHARES)
        try:
            homes = fleet.candidates(when)
        except InputError:  # It ends between the two hours that share a name when clocks go back.
            continue
        if len(homes) < MIN_FLEET:
            continue
        need = Need(CUT * share * homes.load_kwh.sum())
        for name, hold_back in (("target", 0), ("target, 20% held back", 0.2)):
            plan = plan_event(homes, Request(when, need, rules=Rules(hold_back=hold_back)))
            called, controls = plan.choice.homes.meters, plan.controls.meters
            yield name, Event.at("placebo", when, called, controls=controls), plan.detectable_kwh
        drawn = rng.choice(homes.meters, round(share * len(homes)), replace=False).tolist()
        yield "at random", Event.at("placebo", when, drawn), np.nan


class Placebos(NamedTuple):
    events: int
    holds_zero: float
    holds_cut: float
    estimate_over_cut: float
    detected: float
    """How often an effect of the size that `target` called detectable was told from nothing."""
    error: float
    """The root mean square of the error, as a share of the load."""


def placebos(fleet: Fleet, per_day: int = 1) -> dict[str, Placebos]:
    """Each event is assessed twice: as nothing happened, and with its homes' readings cut."""
    untouched, found = fleet.table(), defaultdict(list)
    for name, event, detectable in placebo_events(fleet, per_day):
        table = calling(untouched, event, fleet.zone)
        if not (placebo := estimate_effect(table, event)):
            continue
        rows, kwh = table.rows(event.meters), table.kwh.copy()
        for hour in placebo.hours:
            kwh[rows, hour.day - table.first_day, hour.slot] *= 1 - CUT
        nothing, cut = placebo.estimate, estimate_effect(replace(table, kwh=kwh), event).estimate
        truth, (low, high) = CUT * nothing.actual_kwh, cut.interval
        is_detected = nothing.interval[0] + detectable > 0 if detectable >= 0 else np.nan
        error = nothing.reduction_kwh / nothing.scale_kwh
        found[name].append(
            (
                not nothing.sign,
                low <= truth <= high,
                cut.reduction_kwh,
                truth,
                is_detected,
                error**2,
            )
        )
    return {
        name: Placebos(len(rows), zero, held, estimate / truth, detected, error**0.5)
        for name, rows in found.items()
        for zero, held, estimate, truth, detected, error in [np.mean(rows, axis=0)]
    }


def trial_events(data: Path, meters: Sequence[str], days_earlier: int = 0) -> list[Event]:
    with (data / "london-price-events.csv").open() as file:
        rows = list(csv.DictReader(file))
    shift = days_earlier * 24 * HOUR_SECONDS
    return [
        Event.at(
            row["start"],
            Span(span.start - shift, span.end - shift),
            meters,
            REDUCE if row["band"] == "High" else INCREASE,
        )
        for row in rows
        for span in [Span.parse(row["start"], row["end"])]
    ]


def tariffs(data: Path) -> tuple[list[str], list[str]]:
    """The homes on the dynamic tariff, and the others."""
    with (data / "london-tariffs.csv").open() as file:
        rows = list(csv.DictReader(file))
    dynamic = [row["meter_id"] for row in rows if row["tariff"] == "ToU"]
    return dynamic, [row["meter_id"] for row in rows if row["meter_id"] not in dynamic]


def reported(days: Iterable[ClosedDays], events: list[Event]) -> list[dict]:
    """The totals of `events report`: High hours, then Low."""
    sources = Sources(None, print, timezone=ZONES["london"], events=events, days=days)
    return programme.report(sources)["totals"]


def nothing_found(data: Path, fleet: Fleet, draws: int, days_earlier: int = 0) -> np.ndarray:
    """Draws x directions: whether the report's total shows nothing for 16 of the other homes.

    The trial's own homes stay among those that they are compared with, as for an unwitting user.
    """
    others, rng, found = tariffs(data)[1], np.random.default_rng(0), []
    for _ in range(draws):
        events = trial_events(data, rng.choice(others, 16, replace=False).tolist(), days_earlier)
        table = load_table(fleet.days, events, (), BaselineRule.lookback_days)
        outcomes = [Outcome(event, {DURING: estimate_effect(table, event)}, []) for event in events]
        bands = ([o for o in outcomes if o.event.direction == way] for way in (REDUCE, INCREASE))
        found.append([not pool(band).sign for band in bands])
    return np.array(found)


def read(data: Path, place: str, year: int) -> list[Readings]:
    name = place if place == "scotland" else f"{place}-{year}"
    return list(read_hours([data / f"{name}.csv.gz"], FileOptions(timezone=ZONES[place])))


def trained(data: Path, place: str) -> Model:
    return train(tabulate_days(read(data, place, 2012), ZONES[place]), TrainSettings())


def print_placebos(place: str, fleet: Fleet) -> None:
    for name, found in placebos(fleet, 6 if place == "scotland" else 2).items():
        print(
            f"| {place} | {name} | {found.events} | {found.holds_zero:.1%} | {found.holds_cut:.1%} "
            f"| {found.estimate_over_cut:.2f} | {found.error:.1%} | {found.detected:.0%} |",
            flush=True,
        )


def print_trial(data: Path, london: Fleet, days_earlier: int) -> None:
    for total in reported(london.days, trial_events(data, tariffs(data)[0], days_earlier)):
        print(total["summary"], flush=True)
    nothing = nothing_found(data, london, DRAWS, days_earlier)
    print(
        f"Other homes show nothing in High hours in {nothing[:, 0].mean():.0%} of {DRAWS} draws, "
        f"in Low in {nothing[:, 1].mean():.0%}, and in both in {nothing.all(axis=1).mean():.0%}"
    )


def main(data: Path, year: int = 2013) -> None:
    models = {place: trained(data, place) for place in ("london", "nsw")}
    for place, zone in ZONES.items():
        fleet = Fleet.forecast(read(data, place, year), zone, models.get(place, models["london"]))
        print_placebos(place, fleet)
        if place == "london":
            print_trial(data, fleet, 364 * (2013 - year))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))

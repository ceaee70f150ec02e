"""Targeting and assessment, backtested on real weekday evenings: docs/response.md.

    python benchmarks/response_accuracy.py DATA [YEAR]

The model is trained on 2012. YEAR is 2013 for the figures, and 2012 for choosing settings.
"""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from core.arrays import Doubles
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import real_days, tabulate_days
from core.forecast.model import Model
from core.forecast.training import TrainSettings, train
from core.meters.calendar import rest_days
from core.meters.clock import day_date, locate
from core.meters.days import FleetDays
from core.meters.readings import Readings
from core.response.assessment import assess_event
from core.response.baseline import BaselineRule
from core.response.candidates import Candidates
from core.response.events import Event, Window, event_days_of
from core.response.targeting import Need, choose_homes
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions

ZONES = {"london": "Europe/London", "nsw": "Australia/Sydney"}
WINDOW = Window(17, 20)
SHARES = (0.1, 0.25, 0.5)
"""Needs, as shares of the fleet's seven-day mean load in the window."""
CUT = 0.2
RULES = {
    "10-of-10": BaselineRule(10, 10),
    "9-of-10": BaselineRule(9, 10),
    "5-of-10": BaselineRule(5, 10),
    "5-of-10, no adjustment": BaselineRule(5, 10, adjustment="none"),
}


@dataclass(frozen=True)
class Evening:
    """The homes that have a forecast, a week behind them, and a reading to be judged by."""

    candidates: Candidates
    actual: Doubles
    week_mean: Doubles


def forecast_windows(
    hours: Iterable[Readings], zone: str, model: Model, events: Iterable[Event] = ()
) -> dict[int, Candidates]:
    engine = Engine(EngineSettings(timezone=zone), model)
    engine.set_called(event_days_of(events))
    parts: dict[int, list[Candidates]] = {}
    for batch in hours:
        for step in engine.ingest(batch):
            for made in step.forecasts:
                parts.setdefault(made.day, []).append(Candidates.from_forecasts(made, WINDOW))
    return {day: Candidates.join(found) for day, found in parts.items()}


def weekday_evenings(days: FleetDays, forecasts: dict[int, Candidates]) -> Iterator[Evening]:
    load = days.load[:, :, WINDOW.start : WINDOW.end].sum(axis=2, dtype=np.float64)
    row_of = {meter: row for row, meter in enumerate(days.meters)}
    for at in np.flatnonzero(~rest_days(days.first_day, load.shape[1])).tolist():
        if at >= 7 and (made := forecasts.get(days.first_day + at)):
            week = load[[row_of[meter] for meter in made.meters], at - 7 : at + 1]
            known = np.flatnonzero(~np.isnan(week[:, -1]) & (np.isnan(week).sum(axis=1) < 4))
            if len(known) >= 20:
                yield Evening(made.take(known), week[known, -1], np.nanmean(week[known, :-1], 1))


class Targeted(NamedTuple):
    """Means over the evenings on which the need could be met."""

    homes: float
    hit_rate: float
    stated_probability: float
    forecast_over_actual: float
    unmet: int


def targeted(evenings: list[Evening], share: float) -> Targeted:
    outcomes = []
    for evening in evenings:
        need = Need(share * evening.week_mean.sum(), shed=1)
        choice = choose_homes(evening.candidates, need)
        if choice.met:
            actual = evening.actual[np.isin(evening.candidates.meters, choice.homes.meters)].sum()
            stated = choice.probability, choice.expected_kwh
            outcomes.append((len(choice.homes), actual >= need.kwh, *stated, actual))
    homes, hits, probability, expected, actual = np.mean(outcomes, axis=0)
    return Targeted(homes, hits, probability, expected / actual, len(evenings) - len(outcomes))


def ranked(evenings: list[Evening], share: float, margin: float) -> tuple[float, float]:
    """Mean size and hit rate of the homes of largest seven-day mean, to `margin` x the need."""
    outcomes = []
    for evening in evenings:
        need, order = share * evening.week_mean.sum(), np.argsort(-evening.week_mean)
        chosen = order[: np.searchsorted(np.cumsum(evening.week_mean[order]), margin * need) + 1]
        outcomes.append((len(chosen), evening.actual[chosen].sum() >= need))
    size, hits = np.mean(outcomes, axis=0)
    return size, hits


def recovered(
    hours: list[Readings], zone: str, model: Model, rules: dict[str, BaselineRule]
) -> dict[str, float]:
    """Estimated over true reduction: every other home cut on every sixth day, if a weekday."""
    days = tabulate_days(hours, zone)
    group, span = tuple(days.meters[::2]), days.load.shape[1]
    weekdays = np.flatnonzero(~rest_days(days.first_day, span))
    dates = days.first_day + weekdays[(weekdays >= 28) & (weekdays % 6 == 0)]
    events = [Event(str(day), day_date(day), WINDOW, group) for day in dates]
    cut = []
    for batch in hours:
        day, slot, _ = locate(zone, batch.start).T
        hit = np.isin(batch.meters, group) & np.isin(day, dates)
        hit &= (slot >= WINDOW.start) & (slot < WINDOW.end)
        cut.append(replace(batch, kwh=batch.kwh * (1 - CUT * hit)))
    forecasts, closed = forecast_windows(cut, zone, model, events), list(real_days(cut, zone))
    pairs: dict[str, list[Doubles]] = {}
    for event in events:
        made = forecasts.get(event.days()[0], Candidates.join([]))
        expected = dict(zip(made.meters, made.load_kwh.tolist(), strict=True))
        for name, rule in rules.items():
            result = assess_event(event, closed, expected, rule, other_events=events)
            pairs.setdefault(name, []).append(np.c_[result.baselines.kwh, result.actual_kwh])
        pairs.setdefault("forecast", []).append(np.c_[result.forecast_kwh, result.actual_kwh])
    ratios = {"events": float(len(events))}
    for name, rows in pairs.items():
        table = np.concatenate(rows)
        reference, actual = table[~np.isnan(table).any(axis=1)].sum(axis=0)
        ratios[name] = (reference - actual) / (actual * CUT / (1 - CUT))
    return ratios


def read_year(data: Path, place: str, year: int) -> list[Readings]:
    return list(read_hours([data / f"{place}-{year}.csv.gz"], FileOptions(timezone=ZONES[place])))


def main(data: Path, year: int = 2013) -> None:
    for place, zone in ZONES.items():
        model = train(tabulate_days(read_year(data, place, 2012), zone), TrainSettings())
        hours = read_year(data, place, year)
        forecasts = forecast_windows(hours, zone, model)
        evenings = list(weekday_evenings(tabulate_days(hours, zone), forecasts))
        print(f"{place} {year}: {len(evenings)} evenings")
        for share in SHARES:
            ours = targeted(evenings, share)
            by_margin = [ranked(evenings, share, margin) for margin in np.arange(1, 3, 0.01)]
            matched = next((pair for pair in by_margin if pair[1] >= ours.hit_rate), by_margin[-1])
            cells = (f"{n:.1f}, {rate:.1%}" for n, rate in (ours[:2], by_margin[0], matched))
            print(
                f"| {place} | {share:.0%} | {' | '.join(cells)} | {ours.stated_probability:.1%} | "
                f"{ours.forecast_over_actual:.3f} | unmet on {ours.unmet}"
            )
        ratios = recovered(hours, zone, model, RULES)
        print(", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items()), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))

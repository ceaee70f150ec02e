"""The whole fleet in one document: its outlook, its shapes and its health."""

import time
from collections import Counter
from typing import Any

import numpy as np

from core.forecast.model import Model
from core.forecast.train_settings import MAX_CLUSTERS
from core.meters.clock import day_at, day_date, find_zone
from core.meters.master_data import ALL
from core.meters.results import WARNINGS
from stream_app.web.groups import Groups
from stream_app.web.outlook import choose_day, outlook
from stream_app.web.query import Query, optional_day
from stream_app.web.scatter_gather import SAMPLE_METERS, Part, ScatterGather, coverage
from stream_app.worker.aggregates.running_sums import Cohort, Kind
from stream_app.worker.context import WorkerContext

SCHEMA = 1


async def fleet_document(
    parts: ScatterGather, groups: Groups, context: WorkerContext, asked: Query
) -> dict[str, Any]:
    day = optional_day(asked)
    zone = find_zone(asked["timezone"]).key if "timezone" in asked else None
    states = await parts.gather("state", {}, parts.numbers)
    zones, dates = _zones(states), Counter[int]()
    for its_zone, its_day, _, homes in dates_in(states):
        if zone in (None, its_zone):
            dates[its_day] += homes
    clock = zone or commonest_zone(states, context.settings.timezone)
    today = day_at(clock, time.time())
    if day is None:
        day = choose_day(dates, zones[zone] if zone else zones.total(), today)

    sums = states if day is None else await parts.gather("sums", on(day), states)
    cohorts = [
        Cohort(Kind(*kind), homes, {name: np.asarray(each) for name, each in totals.items()})
        for part in sums.values()
        for kind, homes, totals in part.get("cohorts", ())
        if zone in (None, kind[0])
    ]
    forecasts = [cohort for cohort in cohorts if cohort.kind.days_ahead and cohort.kind.day == day]
    whole = await groups.find(ALL) if zone is None or zones.keys() == {zone} else None
    learnt = whole["coming"] if whole else []
    meters = sorted(meter for state in states.values() for meter in state["meters"])
    return {
        "schema": SCHEMA,
        "coverage": coverage(parts.numbers, sums),
        "homes": sum(states[number]["homes"] for number in sums),
        "timezone": clock,
        "timezones": dict(zones.most_common()),
        "today": day_date(today),
        "dates": {str(day_date(each)): dates[each] for each in sorted(dates)},
        "outlook": outlook(cohorts, day, clock, learnt) if day is not None and forecasts else None,
        "shapes": _shapes(forecasts, context.model) if context.model else None,
        "warnings": {
            code: sum(int(cohort.sums["warnings"][bit]) for cohort in forecasts)
            for bit, code in enumerate(WARNINGS)
        },
        "workers": workers_of(states),
        "some_meters": meters[:SAMPLE_METERS],
    }


def newest_day(states: dict[int, Part], timezone: str) -> int:
    """The day after the newest that most homes have closed. With no forecasts, today."""
    homes: Counter[int] = Counter()
    for _, day, ahead, count in dates_in(states):
        if ahead == 1:
            homes[day] += count
    today = day_at(timezone, time.time())
    return choose_day(homes, homes.total(), today) or today


def commonest_zone(states: dict[int, Part], default: str) -> str:
    zones = _zones(states)
    return max(sorted(zones), key=zones.__getitem__, default=default)


def _zones(states: dict[int, Part]) -> Counter[str]:
    zones: Counter[str] = Counter()
    for zone, _, ahead, homes in dates_in(states):
        if ahead == 1:
            zones[zone] += homes
    return zones


def dates_in(states: dict[int, Part]) -> list[tuple[str, int, int, int]]:
    """Zone, day, days ahead, and the homes that have such a forecast."""
    return [each for state in states.values() for each in state["dates"]]


def on(day: int) -> Query:
    return {"date": str(day_date(day))}


def _shapes(forecasts: list[Cohort], model: Model) -> dict[str, Any]:
    """Another model's cluster numbers mean other shapes, so its forecasts are not counted."""
    codebook = model.codebook
    ours = [cohort for cohort in forecasts if cohort.kind.model_id == model.model_id]
    homes = np.zeros((codebook.periods, MAX_CLUSTERS), np.int64)
    for cohort in ours:
        homes += cohort.sums["clusters"].reshape(homes.shape)
    return {
        "model_id": model.model_id,
        "homes": sum(cohort.homes for cohort in ours),
        "prototypes": codebook.prototypes.round(4),
        "predicted": homes[:, : codebook.clusters].tolist(),
    }


def workers_of(states: dict[int, Part]) -> list[dict[str, Any]]:
    workers: dict[str, dict[str, Any]] = {}
    for number, state in states.items():
        blank = {"partitions": [], "homes": 0, "lag": 0}
        worker = workers.setdefault(state["worker"]["url"], state["worker"] | blank)
        worker["partitions"].append(number)
        worker["homes"] += state["homes"]
        worker["lag"] += state["lag"]
    return [workers[url] for url in sorted(workers)]

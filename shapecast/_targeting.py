"""Choosing homes for a demand-response event, from a table of forecasts."""

import datetime
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from core.errors import InputError
from core.meters.master_data import ALL
from core.response.events import REDUCE
from core.response.planning import Request, plan_event
from core.response.rules import Rules
from core.response.targeting import DEFAULT_CONFIDENCE, DEFAULT_CORRELATION, DEFAULT_SHED, Need
from core.response.timing import when_from_fields
from shapecast._frames import UserFrame, meter_id
from shapecast._inputs import events_of, master_data_of, reporting
from stream_app.files.auxiliary.master_data import group_name
from stream_app.messages.window_forecasts import EventForecasts


@dataclass(frozen=True)
class Plan:
    """If the need cannot be met, `met` is false and the homes are those that assure the most."""

    met: bool
    expected_kwh: float
    assured_kwh: float
    """The reduction that is reached with the confidence asked for."""
    probability: float
    """That the reduction reaches the need."""
    homes: Any = field(repr=False)
    """A frame of those to call: `meter_id`, `load_kwh` in the window, and `reduction_kwh`."""
    controls: Any = field(repr=False)
    """A frame of those held back for comparison."""

    def __repr__(self) -> str:
        return (
            f"Plan({len(self.homes):,} homes, met={self.met}, "
            f"expected_kwh={self.expected_kwh:,.1f}, assured_kwh={self.assured_kwh:,.1f})"
        )


def target(
    forecasts: Any,
    *,
    hours: str,
    need_kwh: float,
    date: datetime.date | str | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    shed: float = DEFAULT_SHED,
    correlation: float = DEFAULT_CORRELATION,
    direction: str = REDUCE,
    master_data: Any = None,
    group: str = ALL,
    events: Any = None,
    rest_days: int = 0,
    hold_back: float = 0.0,
    seed: int = 0,
) -> Plan:
    """Choose as few homes as reach a need in `hours` like "17-20", from what `forecast` gave.

    `date` is by default the table's last. `shed` is the share of its load that a called home is
    assumed to give up. A group's measured `error_correlation` is a better `correlation`.
    """
    given = UserFrame(forecasts, "forecasts")
    table, zone = given.polars, given.timezone
    if not zone or not {"meter_id", "timestamp", "kwh", "q10", "q90"} <= set(table.columns):
        raise InputError("forecasts must be a table from `forecast`, with a zone on its stamps")
    rules = Rules(group_name(group), rest_days, hold_back=hold_back, seed=seed)
    if rules.needs_events and events is None:
        raise InputError("rest_days needs the past events: give events")
    dates = table["timestamp"].dt.date().cast(pl.String)
    day = str(date or dates.max())[:10]
    when = when_from_fields({"date": day, "hours": hours})
    if day not in dates:
        raise InputError(f"there is no forecast for {day}, only {dates.min()!s} to {dates.max()!s}")

    chosen = EventForecasts(when)
    curves = (
        table.filter(dates == day).sort("timestamp").group_by("meter_id").agg("kwh", "q10", "q90")
    )
    for meter, kwh, low, high in curves.iter_rows():
        message = {"meter_id": meter_id(meter), "date": day, "timezone": zone, "kwh": kwh}
        chosen.add(message | {"quantiles": {"0.1": low, "0.9": high}})
    request = Request(when, Need(need_kwh, confidence, shed, correlation), direction, rules)
    with reporting() as doubts:
        master = master_data_of(master_data, None, doubts)
        plan = plan_event(chosen.candidates(), request, master, events_of(events), timezone=zone)
        doubts += [notice.message for notice in plan.notices]
    choice = plan.choice
    homes, controls = (
        pl.DataFrame(
            {"meter_id": each.meters, "load_kwh": each.load_kwh},
            {"meter_id": pl.String, "load_kwh": pl.Float64},
        )
        for each in (choice.homes, plan.controls)
    )
    homes = homes.with_columns(reduction_kwh=choice.homes.load_kwh * choice.sheds)
    figures = map(float, (choice.expected_kwh, choice.assured_kwh, choice.probability))
    expected, assured, probability = figures
    return Plan(
        bool(choice.met), expected, assured, probability, given.like(homes), given.like(controls)
    )

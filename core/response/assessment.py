"""What an event achieved: the estimate, and each home against its forecast and its baseline."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Doubles, Floats, Ints
from core.meters.calendar import rest_days
from core.meters.results import ClosedDays
from core.response.baseline import BaselineRule, Baselines, high_x_of_y
from core.response.estimate import DURING, PHASES, Effect, estimate_effect
from core.response.events import Event, Window
from core.response.load_table import LoadTable, load_table
from core.response.notices import Notice, adjacent_events, caveats
from core.response.timing import Hour, hours_of


@dataclass(frozen=True)
class Assessment:
    """A row for each of the event's meters: kWh in its window, or NaN where that is not known."""

    event: Event
    rule: BaselineRule
    actual_kwh: Doubles
    forecast_kwh: Doubles
    baselines: Baselines
    first_days: Ints
    """The day with which each home's `baselines.days_used` starts."""
    effects: dict[str, Effect | None]
    """By phase: before, during and after."""
    notices: list[Notice]


def assess_event(
    event: Event,
    days: Iterable[ClosedDays] | LoadTable,
    forecast_kwh: Mapping[str, float],
    rule: BaselineRule | None = None,
    *,
    other_events: Sequence[Event] = (),
    holidays: str | None = None,
) -> Assessment:
    """`days` may hold any homes and dates. `forecast_kwh` is each home's, for the window."""
    rule = rule or BaselineRule()
    others = [other for other in other_events if other.id != event.id]
    table = (
        days
        if isinstance(days, LoadTable)
        else load_table(days, [event], others, rule.lookback_days)
    )
    rows = table.rows(event.meters)
    actual, kwh, adjustment = np.full((3, len(rows)), np.nan)
    used = np.zeros((len(rows), table.lookback_days), np.bool_)
    first_days = np.zeros(len(rows), np.int64)
    for zone, homes in table.by_zone(rows):
        if hours := hours_of(event.when, zone):
            window = np.stack([table.daily(rows[homes], hour) for hour in hours], axis=2)
            actual[homes] = window[:, -1].sum(axis=1, dtype=np.float64)
            lead = _lead_load(table, rows[homes], zone, hours[0], rule, others)
            window[table.calls(rows[homes], hours)] = np.nan
            middle = hours[len(hours) // 2].day
            rest = rest_days(middle - table.lookback_days, table.lookback_days + 1, holidays)
            window[:, rest != rest[-1]] = np.nan
            found = high_x_of_y(window[:, :-1], lead, rule)
            kwh[homes], adjustment[homes] = found.kwh, found.adjustment_kwh
            used[homes], first_days[homes] = found.days_used, hours[0].day - table.lookback_days
    forecast = np.array([forecast_kwh.get(meter, np.nan) for meter in event.meters], np.float64)
    effects = {phase: estimate_effect(table, event, phase, holidays) for phase in PHASES}
    notices = [*caveats(table, event, effects[DURING], others)]
    if during := effects[DURING]:
        notices += adjacent_events(event, during.zone, others)
    baselines = Baselines(kwh, adjustment, used)
    return Assessment(event, rule, actual, forecast, baselines, first_days, effects, notices)


def _lead_load(
    table: LoadTable, rows: Ints, zone: str, first: Hour, rule: BaselineRule, others: list[Event]
) -> Floats:
    """Homes x days x the hours that adjust the baseline, without any that another event took."""
    clock_hours = rule.lead_hours(Window(first.clock_hour, first.clock_hour + 1))
    lead = np.empty((len(rows), table.lookback_days + 1, len(clock_hours)), np.float32)
    for at, clock_hour in enumerate(clock_hours):
        lead[:, :, at] = table.daily(rows, first._replace(clock_hour=clock_hour, slot=clock_hour))
    for other in others:
        if first.day in other.when.days(zone):
            taken = [
                hour.clock_hour for hour in hours_of(other.when, zone) if hour.day == first.day
            ]
            homes = np.isin(rows, table.rows(other.meters))
            lead[:, -1][np.ix_(homes, np.isin(clock_hours, taken))] = np.nan
    return lead

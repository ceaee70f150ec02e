"""What an event achieved: each called home's load against what it would have used."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, Doubles, Floats
from core.errors import InputError
from core.meters.calendar import rest_days
from core.meters.clock import local_day
from core.meters.results import ClosedDays
from core.response.baseline import BaselineRule, Baselines, high_x_of_y
from core.response.events import Event
from core.response.timing import LocalHours, daily_windows


@dataclass(frozen=True)
class Assessment:
    """A row for each of the event's meters: kWh in its window, or NaN where that is not known."""

    event: Event
    rule: BaselineRule
    actual_kwh: Doubles
    forecast_kwh: Doubles
    baselines: Baselines
    """Its days are the rule's lookback, ending on the day before the event."""

    @property
    def first_day(self) -> int:
        return self.event.days()[0] - self.rule.lookback_days


def assess_event(
    event: Event,
    days: Iterable[ClosedDays],
    forecast_kwh: Mapping[str, float],
    rule: BaselineRule | None = None,
    *,
    other_events: Sequence[Event] = (),
    holidays: str | None = None,
) -> Assessment:
    """`days` may hold any homes and dates; where one is given twice, the later stands.

    `forecast_kwh` is each home's forecast for the window. Estimated readings count as missing:
    an estimate knows nothing of the event.
    """
    rule = rule or BaselineRule()
    first_day = event.days()[0] - rule.lookback_days
    row_of = {meter: row for row, meter in enumerate(event.meters)}
    load, actual, repeats = _tabulate(event, days, row_of, first_day)
    for other in other_events:
        if other.id != event.id and first_day <= other.days()[0] <= event.days()[0]:
            rows = [row_of[meter] for meter in other.meters if meter in row_of]
            part = daily_windows(other.when, other.zone())[0].window
            hours = (part.start, part.end) if other.days()[0] == event.days()[0] else (0, HOURS)
            load[rows, other.days()[0] - first_day, slice(*hours)] = np.nan
    rest = rest_days(first_day, rule.lookback_days + 1, holidays)
    load[:, rest != rest[-1]] = np.nan

    window, lead = (
        slice(local_hours(event).window.start, local_hours(event).window.end),
        rule.lead_hours(local_hours(event).window),
    )
    baselines = high_x_of_y(load[:, :-1, window], repeats[:, window], load[:, :, lead], rule)
    forecast = np.array([forecast_kwh.get(meter, np.nan) for meter in event.meters], np.float64)
    return Assessment(event, rule, actual, forecast, baselines)


def _tabulate(
    event: Event, days: Iterable[ClosedDays], row_of: dict[str, int], first_day: int
) -> tuple[Floats, Doubles, Floats]:
    """Homes x days x clock hours; the window's real load; how often each hour came that day."""
    load = np.full(
        (len(row_of), event.days()[0] - first_day + 1, local_hours(event).window.end),
        np.nan,
        np.float32,
    )
    actual, repeats = np.full(len(row_of), np.nan), np.ones((len(row_of), HOURS), np.float32)
    for batch in days:
        if not first_day <= batch.day <= event.days()[0]:
            continue
        called = [at for at, meter in enumerate(batch.meters) if meter in row_of]
        rows = np.array([row_of[batch.meters[at]] for at in called], np.int64)
        kwh = np.where(batch.estimated[called], np.nan, batch.kwh[called])
        clock_hours = np.array(local_day(batch.timezone, batch.day).clock_hours, np.int64)
        early = clock_hours < local_hours(event).window.end
        load[rows[:, None], batch.day - first_day, clock_hours[early]] = kwh[:, early]
        if batch.day == event.days()[0]:
            actual[rows] = kwh[:, local_hours(event).window.positions(clock_hours)].sum(
                axis=1, dtype=np.float64
            )
            repeats[rows] = np.bincount(clock_hours, minlength=HOURS)
    return load, actual, repeats


def local_hours(event: Event) -> LocalHours:
    if not isinstance(event.when, LocalHours):
        raise InputError(f"event {event.id} has no date and hours to be assessed by")
    return event.when

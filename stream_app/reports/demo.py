"""For the terminal: one home's forecast beside what happened, and the groups at risk."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import orjson
from rich.table import Table
from rich.text import Text

from core.arrays import HOURS, Floats
from core.errors import InputError
from core.meters.clock import day_number, local_day
from core.meters.days import FleetDays
from core.meters.weather import TEMPERATURE, Weather

_BAR_WIDTH = 32
_GROUPS_SHOWN = 8

Message = dict[str, Any]


@dataclass(frozen=True)
class Showcase:
    forecast_count: int
    forecast: dict[str, Any]
    actual: Floats
    homes: int
    """How many homes it was picked from."""


def pick_showcase(messages: Iterable[bytes], days: FleetDays, first_day: int) -> Showcase:
    """Each home's last forecast that can be checked; of those, the median by relative error."""
    row_of = {meter: row for row, meter in enumerate(days.meters)}
    latest: dict[str, tuple[dict[str, Any], Floats]] = {}
    count = 0
    for forecast in map(orjson.loads, messages):
        count += 1
        day, meter = day_number(date.fromisoformat(forecast["date"])), forecast["meter_id"]
        if first_day <= day < days.first_day + days.load.shape[1] and len(forecast["kwh"]) == HOURS:
            actual = days.load[row_of[meter], day - days.first_day]
            if np.abs(actual).sum() > 0:
                latest[meter] = forecast, actual
    if not latest:
        raise InputError("no home has whole days both before and in the last third of the readings")
    ranked = sorted(latest.values(), key=lambda pair: (_error(*pair), pair[0]["meter_id"]))
    return Showcase(count, *ranked[len(ranked) // 2], len(ranked))


def showcase_table(showcase: Showcase) -> Table:
    forecast, actual = showcase.forecast, showcase.actual
    low, high = forecast["quantiles"]["0.1"], forecast["quantiles"]["0.9"]
    least, most = min(0, *low, actual.min()), max(*high, *forecast["kwh"], actual.max(), 1e-6)
    table = Table(
        title=Text(f"{forecast['meter_id']} on {forecast['date']}, forecast the day before (kWh)"),
        caption=f"Of {showcase.homes:,} homes, the one with the median error.",
        box=None,
    )
    for heading in ("hour", "forecast", "10% to 90%", "actual"):
        table.add_column(heading, justify="right")
    table.add_column("- range  | forecast  * actual", no_wrap=True)
    for hour, values in enumerate(zip(forecast["kwh"], low, high, actual, strict=True)):
        places = (np.array(values) - least) / (most - least) * (_BAR_WIDTH - 1)
        expected, start, end, seen = np.clip(places, 0, _BAR_WIDTH - 1).round().astype(int)
        bar = [" "] * start + ["-"] * (end - start + 1) + [" "] * (_BAR_WIDTH - end - 1)
        bar[expected], bar[seen] = "|", "*"
        cells = "{:.2f}\t{:.2f} to {:.2f}\t{:.2f}".format(*values).split("\t")
        table.add_row(f"{hour:02d}", *cells, "".join(bar))
    table.add_row("day", f"{sum(forecast['kwh']):.2f}", "", f"{actual.sum():.2f}", style="bold")
    return table


def last_with_limits(messages: Iterable[bytes]) -> list[Message]:
    """Of groups' forecasts, those that stand for the last date and have a limit, riskiest first."""
    standing = {(each["date"], each["group"]): each for each in map(orjson.loads, messages)}
    last = max(standing, default=[""])[0]
    limited = [
        each for key, each in sorted(standing.items()) if key[0] == last and each["limit_kw"]
    ]
    return sorted(limited, key=lambda each: -max(each["over_limit_probability"]))


def risk_table(groups: list[Message], weather: Weather) -> Table:
    """Each group's riskiest hour."""
    day, zone = day_number(date.fromisoformat(groups[0]["date"])), groups[0]["timezone"]
    table = Table(title=f"Risk of overload on {groups[0]['date']} (kW)", box=None)
    means = weather.days("", zone, day - 7, 8)[:, TEMPERATURE].mean(1)
    if np.isfinite(means).all():
        table.caption = (
            f"Forecast to be {means[-1]:.1f} °C, after a week of {means[:-1].mean():.1f} °C."
        )
    table.add_column("group")
    for heading in ("homes", "hour", "forecast", "10% to 90%", "limit", "chance over"):
        table.add_column(heading, justify="right")
    for group in groups[:_GROUPS_SHOWN]:
        chances, kwh, band = group["over_limit_probability"], group["kwh"], group["quantiles"]
        at = max(range(len(kwh)), key=lambda hour: (round(chances[hour], 2), abs(kwh[hour])))
        table.add_row(
            Text(group["group"]),
            f"{group['homes']:,}",
            f"{local_day(group['timezone'], day).clock_hours[at]:02d}",
            f"{kwh[at]:.1f}",
            f"{band['0.1'][at]:.1f} to {band['0.9'][at]:.1f}",
            f"{group['limit_kw']:g}",
            f"{chances[at]:.0%}",
            style="bold" if chances[at] >= 0.5 else None,
        )
    return table


def _error(forecast: dict[str, Any], actual: Floats) -> float:
    return float(np.linalg.norm(forecast["kwh"] - actual) / np.linalg.norm(actual))

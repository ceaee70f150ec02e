"""The fleet's forecast for a date, with its band and the metered days that lead up to it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from core.arrays import Doubles
from core.forecast.interface import QUANTILE_LEVELS
from core.meters.clock import day_date, local_day
from core.response.targeting import DEFAULT_CORRELATION
from stream_app.worker.aggregates.running_sums import Group

DECIMALS = 3

_BAND_DEVIATIONS = NormalDist().inv_cdf(QUANTILE_LEVELS[-1])


def choose_day(homes_by_day: Mapping[int, int], homes: int, today: int) -> int | None:
    """Tomorrow if most homes have it; else the newest day that most have; else the commonest."""
    most_have = [day for day, count in homes_by_day.items() if 2 * count > homes]
    if most_have:
        return today + 1 if today + 1 in most_have else max(most_have)
    return max(homes_by_day, key=lambda day: (homes_by_day[day], day), default=None)


def outlook(groups: Sequence[Group], day: int, clock: str) -> dict[str, Any]:
    """`clock` is the zone whose 23 to 25 hours each day is given in."""
    forecasts = [group for group in groups if group.kind.days_ahead and group.kind.day == day]
    homes = sum(group.homes for group in forecasts)
    methods: Counter[str] = Counter()
    for group in forecasts:
        methods[group.kind.method] += group.homes
    days = []
    for each in range(min(group.kind.day for group in groups), day + 1):
        hours = local_day(clock, each).clock_hours
        of_day = [g for g in groups if g.kind.day == each and len(g.sums["kwh"]) and hours]
        metered = [group for group in of_day if not group.kind.days_ahead]
        expected = [group for group in of_day if group.kind.days_ahead]
        days.append(
            {
                "date": day_date(each),
                "clock_hours": hours,
                "metered": _metered(metered, hours, homes) if metered else None,
                "forecast": _forecast(expected, hours, homes) if expected else None,
            }
        )
    return {
        "date": day_date(day),
        "homes": homes,
        "total_kwh": round(sum(float(group.sums["kwh"].sum()) for group in forecasts), DECIMALS),
        "methods": dict(methods.most_common()),
        "correlation": DEFAULT_CORRELATION,
        "days": days,
    }


def _forecast(groups: Sequence[Group], hours: Sequence[int], scaled_to: int) -> dict[str, Any]:
    kwh, spread, variance = (_total(groups, name, hours) for name in ("kwh", "spread", "variance"))
    # As in targeting: homes' own errors average out, and the one that they share does not.
    variance = (1 - DEFAULT_CORRELATION) * variance + DEFAULT_CORRELATION * spread**2
    reach = _BAND_DEVIATIONS * np.sqrt(np.maximum(variance, 0))
    homes = sum(group.homes for group in groups)
    curves = {"kwh": kwh, "low": kwh - reach, "high": kwh + reach}
    scaled = {name: (each * scaled_to / homes).round(DECIMALS) for name, each in curves.items()}
    return {"homes": homes, **scaled}


def _metered(groups: Sequence[Group], hours: Sequence[int], scaled_to: int) -> dict[str, Any]:
    """A plain sum would dip wherever readings are missing, and look like a fall in load."""
    kwh, reporting = _total(groups, "kwh", hours), _total(groups, "reporting", hours)
    mean = np.divide(kwh, reporting, out=np.full(len(kwh), np.nan), where=reporting > 0)
    return {
        "homes": sum(group.homes for group in groups),
        "kwh": (mean * scaled_to).round(DECIMALS),
        "reporting": reporting.astype(np.int64),
        "estimated_hours": sum(int(group.sums["estimated"]) for group in groups),
    }


def _total(groups: Sequence[Group], name: str, hours: Sequence[int]) -> Doubles:
    """Adds by clock hour. Where zones change their clocks on different days, the nearest serves."""
    total = np.zeros(len(hours))
    for group in groups:
        own = local_day(group.kind.timezone, group.kind.day).clock_hours
        nearest = np.abs(np.subtract.outer(hours, own)).argmin(axis=1)
        total += group.sums[name] if own == hours else group.sums[name][nearest]
    return total

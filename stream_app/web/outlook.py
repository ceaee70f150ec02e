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
from stream_app.worker.aggregates.running_sums import Cohort

DECIMALS = 3

_BAND_DEVIATIONS = NormalDist().inv_cdf(QUANTILE_LEVELS[-1])


def choose_day(homes_by_day: Mapping[int, int], homes: int, today: int) -> int | None:
    """Tomorrow if most homes have it; else the newest day that most have; else the commonest."""
    most_have = [day for day, count in homes_by_day.items() if 2 * count > homes]
    if most_have:
        return today + 1 if today + 1 in most_have else max(most_have)
    return max(homes_by_day, key=lambda day: (homes_by_day[day], day), default=None)


def outlook(
    cohorts: Sequence[Cohort], day: int, clock: str, learnt: Sequence[Mapping[str, Any]] = ()
) -> dict[str, Any]:
    """`clock` is the zone whose 23 to 25 hours each day is given in.

    `learnt` holds the coming days of the group `all`, which outrank the homes' plain sum.
    """
    of_group = {each["date"]: each for each in learnt if each["timezone"] == clock}
    forecasts = [cohort for cohort in cohorts if cohort.kind.days_ahead and cohort.kind.day == day]
    homes = sum(cohort.homes for cohort in forecasts)
    methods: Counter[str] = Counter()
    for cohort in forecasts:
        methods[cohort.kind.method] += cohort.homes
    days = []
    for each in range(min(cohort.kind.day for cohort in cohorts), day + 1):
        hours = local_day(clock, each).clock_hours
        of_day = [g for g in cohorts if g.kind.day == each and len(g.sums["kwh"]) and hours]
        metered = [cohort for cohort in of_day if not cohort.kind.days_ahead]
        expected = [cohort for cohort in of_day if cohort.kind.days_ahead]
        forecast = _forecast(expected, hours, homes) if expected else None
        if forecast and (group := of_group.get(str(day_date(each)))):
            scale = homes / group["homes"]
            for name in ("kwh", "low", "high"):
                forecast[name] = (np.array(group[name], np.float64) * scale).round(DECIMALS)
        days.append(
            {
                "date": day_date(each),
                "clock_hours": hours,
                "metered": _metered(metered, hours, homes) if metered else None,
                "forecast": forecast,
            }
        )
    total = sum(float(cohort.sums["kwh"].sum()) for cohort in forecasts)
    if (is_learnt := str(day_date(day)) in of_group) and forecast:
        total += float((forecast["kwh"] - forecast["sum_kwh"]).sum())
    return {
        "date": day_date(day),
        "homes": homes,
        "source": "group" if is_learnt else "sum",
        "total_kwh": round(total, DECIMALS),
        "methods": dict(methods.most_common()),
        "correlation": DEFAULT_CORRELATION,
        "days": days,
    }


def _forecast(cohorts: Sequence[Cohort], hours: Sequence[int], scaled_to: int) -> dict[str, Any]:
    kwh, spread, variance = (_total(cohorts, name, hours) for name in ("kwh", "spread", "variance"))
    # As in targeting: homes' own errors average out, and the one that they share does not.
    variance = (1 - DEFAULT_CORRELATION) * variance + DEFAULT_CORRELATION * spread**2
    reach = _BAND_DEVIATIONS * np.sqrt(np.maximum(variance, 0))
    homes = sum(cohort.homes for cohort in cohorts)
    curves = {"kwh": kwh, "low": kwh - reach, "high": kwh + reach, "sum_kwh": kwh}
    scaled = {name: (each * scaled_to / homes).round(DECIMALS) for name, each in curves.items()}
    return {"homes": homes, **scaled}


def _metered(cohorts: Sequence[Cohort], hours: Sequence[int], scaled_to: int) -> dict[str, Any]:
    """A plain sum would dip wherever readings are missing, and look like a fall in load."""
    kwh, reporting = _total(cohorts, "kwh", hours), _total(cohorts, "reporting", hours)
    mean = np.divide(kwh, reporting, out=np.full(len(kwh), np.nan), where=reporting > 0)
    return {
        "homes": sum(cohort.homes for cohort in cohorts),
        "kwh": (mean * scaled_to).round(DECIMALS),
        "reporting": reporting.astype(np.int64),
        "estimated_hours": sum(int(cohort.sums["estimated"]) for cohort in cohorts),
    }


def _total(cohorts: Sequence[Cohort], name: str, hours: Sequence[int]) -> Doubles:
    """Adds by clock hour. Where zones change their clocks on different days, the nearest serves."""
    total = np.zeros(len(hours))
    for cohort in cohorts:
        own = local_day(cohort.kind.timezone, cohort.kind.day).clock_hours
        nearest = np.abs(np.subtract.outer(hours, own)).argmin(axis=1)
        total += cohort.sums[name] if own == hours else cohort.sums[name][nearest]
    return total

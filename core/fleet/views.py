"""Reads results out of histories, mapping stored slots back to each day's real hours."""

from collections import defaultdict

import numpy as np

from core.arrays import Mask
from core.fleet.histories import Histories
from core.meters.clock import local_day
from core.meters.outliers import marked
from core.meters.results import ClosedDays, Forecasts


def standing_forecasts(homes: Histories) -> list[Forecasts]:
    alike = defaultdict(list)
    traits = (
        homes[name].tolist() for name in ("issued_days", "issued_periods", "method", "model_id")
    )
    for home, key in enumerate(zip(homes.zones, homes.last_day.tolist(), *traits, strict=True)):
        alike[key].append(home)
    batches = []
    for (zone, last_day, issued, periods, method, model_id), members in alike.items():
        rows = np.array(members)
        for ahead in range(issued):
            day = last_day + 1 + ahead
            hours = local_day(zone, day).clock_hours
            batches.append(
                Forecasts(
                    meters=[homes.meters[home] for home in members],
                    timezone=zone,
                    day=day,
                    days_ahead=ahead + 1,
                    method=method.decode(),
                    model_id=model_id.decode() or None,
                    data_through=homes["data_through"][rows].astype(np.int64),
                    revision=homes["revision"][rows, ahead].astype(np.int64),
                    warnings=homes["warnings"][rows],
                    kwh=homes["expected"][rows, ahead].take(hours, -1),
                    quantiles=homes["quantiles"][rows, ahead].take(hours, -1),
                    shape_kwh=homes["shape"][rows, ahead].take(hours, -1),
                    clusters=homes["clusters"][rows, ahead, :periods],
                    probabilities=homes["probabilities"][rows, ahead, :periods],
                    recent_error=homes["recent_error"][rows],
                )
            )
    return batches


def closed_days(homes: Histories, chosen: Mask) -> list[ClosedDays]:
    """The days marked in `chosen`, homes x days."""
    alike = defaultdict(list)
    first_day = homes.first_day
    rows, columns = np.nonzero(chosen)
    for home, day in zip(rows.tolist(), (first_day[rows] + columns).tolist(), strict=True):
        alike[homes.zones[home], day].append(home)
    batches = []
    for (zone, day), members in alike.items():
        slots = np.array(local_day(zone, day).slots, np.int64)
        cells = members, day - first_day[members]
        batches.append(
            ClosedDays(
                meters=[homes.meters[home] for home in members],
                timezone=zone,
                day=day,
                kwh=homes["kwh"][cells].take(slots, -1),
                estimated=marked(homes["estimated"][cells]).take(slots, -1),
                outliers=marked(homes["outliers"][cells]).take(slots, -1),
            )
        )
    return batches

"""A group's forecast, as the topic, the route and `forecast --groups-out` give it."""

from collections import defaultdict

import numpy as np

from core.forecast.interface import QUANTILE_LEVELS
from core.groups.engine import GroupForecasts
from core.groups.records import WARNINGS
from core.meters.clock import day_date, format_instant, local_day
from core.meters.results import warning_codes
from stream_app.messages.json_writer import Decimals, Texts, fill

SCHEMA = 1


def encode_group_forecasts(batch: GroupForecasts) -> list[tuple[str, bytes]]:
    """Each forecast's group and JSON message."""
    alike = defaultdict(list)
    has_limit = (~np.isnan(batch.records["limit_kw"])).tolist()
    for row, (zone, day) in enumerate(batch.records[["timezone", "day"]].tolist()):
        alike[day, zone.decode(), has_limit[row]].append(row)
    messages: list[tuple[str, bytes]] = []
    for (day, zone, is_limited), rows in sorted(alike.items()):
        hours, records = local_day(zone, day), batch.records[rows]
        if not hours.starts:  # A zone that crosses the date line skips a day.
            continue
        groups = [batch.groups[row] for row in rows]
        kwh, quantiles, chances = (
            records[name].take(hours.clock_hours, -1)
            for name in ("kwh", "quantiles", "over_limit_probability")
        )
        form = {
            "schema": SCHEMA,
            "group": Texts.of_strings(groups),
            "date": day_date(day),
            "timezone": zone,
            "start": format_instant(hours.starts[0]),
            "data_through": Texts.of_few(records["data_through"], day_date),
            "revision": Texts.of_rows(records["revision"]),
            "homes": Texts.of_rows(records["homes"]),
            "forecast_homes": Texts.of_rows(records["forecast_homes"]),
            "kwh": Decimals(kwh),
            "quantiles": {
                str(level): Decimals(quantiles[:, at]) for at, level in enumerate(QUANTILE_LEVELS)
            },
            "limit_kw": Decimals(records["limit_kw"]),
            "over_limit_probability": Decimals(chances) if is_limited else None,
            "error_correlation": Decimals(records["error_correlation"]),
            "warnings": Texts.of_few(records["warnings"], lambda b: warning_codes(b, WARNINGS)),
        }
        messages += zip(groups, fill(form, len(rows)), strict=True)
    return messages

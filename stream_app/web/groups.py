"""Groups ranked by risk of overload, and one group's coming and past days."""

import math
from typing import Any

import numpy as np
from aiohttp import web

from core.fleet.windowing import Records
from core.groups.engine import GroupForecasts
from core.groups.records import PAST_DAYS, WARNINGS
from core.meters.clock import day_date, local_day
from core.meters.master_data import ALL
from core.meters.results import warning_codes
from core.meters.weather import IRRADIANCE, TEMPERATURE
from stream_app.kafka.partitioning import partitions_of
from stream_app.web import query
from stream_app.web.access import json_response, refuse
from stream_app.web.query import Query, taking
from stream_app.web.routing import Router, try_later
from stream_app.web.scatter_gather import Part, ScatterGather, coverage
from stream_app.worker.processor import Processor

SCHEMA = 1
LISTED, MOST_LISTED = 100, 10_000
RISK_LEVEL = 0.1
"""An hour is at risk from here on, which is where its 80% band reaches the limit."""
DECIMALS = 4


class Groups:
    def __init__(self, router: Router, parts: ScatterGather) -> None:
        self._router, self._parts = router, parts
        parts.offer("ranking", self._ranking_part)
        parts.offer("group", self._group_part)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/groups", taking("contains", "limit")(self._ranking)),
            web.get("/api/group", taking("group")(self._group)),
        ]

    async def find(self, group: str) -> Part | None:
        """Its `coming` and `past` days, or None while its partition cannot be reached."""
        number = partitions_of([group.replace("\0", "")], len(self._parts.numbers))[0]
        return await self._parts.fetch("group", {"group": group}, int(number))

    async def _group(self, request: web.Request) -> web.Response:
        group = query.text(request.query, "group")
        if (found := await self.find(group)) is None:
            raise try_later()
        if not found["coming"]:
            raise refuse(web.HTTPNotFound, "no group of that name has a forecast")
        return json_response({"schema": SCHEMA, "group": group, "risk_level": RISK_LEVEL, **found})

    async def _group_part(self, number: int, asked: Query) -> Part:
        group = query.text(asked, "group")
        records = await self._router.read(number, lambda each: each.groups.engine.recent(group))
        days = [day for day in map(_day, records) if day["clock_hours"]]
        horizon = self._router.context.settings.horizon_days
        newest = {name: days[-1][name] for name in ("timezone", "limit_kw")} if days else {}
        return {**newest, "coming": days[-horizon:], "past": days[:-horizon][-PAST_DAYS:]}

    async def _ranking(self, request: web.Request) -> web.Response:
        parts, asked = self._parts, dict(request.query)
        limit = query.count(asked, "limit", LISTED, MOST_LISTED)
        fleet = await self.find(ALL)
        asked["date"] = fleet["coming"][0]["date"] if fleet and fleet["coming"] else "1971-01-01"
        found = await parts.gather("ranking", asked, parts.numbers)
        rows = sorted((row for part in found.values() for row in part["groups"]), key=_rank)
        counts = "matching", "limited", "at_risk"
        return json_response(
            {
                "schema": SCHEMA,
                "coverage": coverage(parts.numbers, found),
                "risk_level": RISK_LEVEL,
                **{name: sum(part[name] for part in found.values()) for name in counts},
                "groups": rows[:limit],
            }
        )

    async def _ranking_part(self, number: int, asked: Query) -> Part:
        limit, day = query.count(asked, "limit", LISTED, MOST_LISTED), query.day(asked)

        def read(processor: Processor) -> Part:
            standing = processor.groups.engine.standing()
            return ranking(standing, asked.get("contains", ""), day, limit)

        return await self._router.read(number, read)


def ranking(standing: GroupForecasts, contains: str, fleet_day: int, limit: int) -> Part:
    """Each group's worst hour. A forecast that the fleet's has left behind warns of nothing."""
    records, wanted = standing.records, contains.strip().casefold()
    risks, sizes = records["over_limit_probability"], np.abs(records["kwh"])
    # Many hours tie at a risk of 0 or 1, and the largest load is then the worst.
    ranks = np.nan_to_num(risks).round(DECIMALS)
    hours = np.where(ranks == ranks.max(axis=1, keepdims=True), sizes, -1).argmax(axis=1)
    at = np.arange(len(records)), hours
    columns = (
        *(records[name].tolist() for name in ("day", "homes")),
        hours.tolist(),
        *map(_numbers, (records["kwh"][at], records["limit_kw"], risks[at])),
    )
    worst: dict[str, Part] = {}
    for group, day, homes, hour, kw, limit_kw, risk in zip(standing.groups, *columns, strict=True):
        if wanted in group.casefold():
            row = {
                "group": group,
                "date": str(day_date(day)),
                "is_current": day >= fleet_day - 1,  # Zones are up to a day apart.
                "hour": hour,
                "probability": risk,
                "kw": kw,
                "limit_kw": limit_kw,
                "homes": homes,
            }
            worst[group] = min(worst.get(group, row), row, key=_rank)
    limited = [row for row in worst.values() if row["probability"] is not None]
    return {
        "matching": len(worst),
        "limited": len(limited),
        "at_risk": sum(row["is_current"] and row["probability"] >= RISK_LEVEL for row in limited),
        "groups": sorted(worst.values(), key=_rank)[:limit],
    }


def _rank(row: Part) -> tuple[bool, bool, float, float, str]:
    load = abs(row["kw"] or 0) / (row["limit_kw"] or 1)
    risk = row["probability"]
    return not row["is_current"], risk is None, -(risk or 0), -load, row["group"]


def _day(record: np.void) -> dict[str, Any]:
    zone, day = record["timezone"].decode(), int(record["day"])
    hours = local_day(zone, day).clock_hours
    curves = {
        "kwh": record["kwh"],
        "low": record["quantiles"][0],
        "high": record["quantiles"][-1],
        "over_limit_probability": record["over_limit_probability"],
        "metered": record["actual_kwh"],
        "temperature_c": record["weather"][TEMPERATURE],
        "irradiance_wm2": record["weather"][IRRADIANCE],
    }
    limit, correlation = _numbers(np.array([record["limit_kw"], record["error_correlation"]]))
    return {
        "date": str(day_date(day)),
        "timezone": zone,
        "clock_hours": hours,
        "homes": int(record["homes"]),
        "limit_kw": limit,
        "error_correlation": correlation,
        "warnings": warning_codes(int(record["warnings"]), WARNINGS),
        **{name: _numbers(curve[list(hours)]) for name, curve in curves.items()},
    }


def _numbers(values: Records) -> list[Any]:
    """None for NaN, as it comes back from another worker."""
    rounded = values.astype(np.float64).round(DECIMALS).tolist()
    return [None if math.isnan(value) else value for value in rounded]

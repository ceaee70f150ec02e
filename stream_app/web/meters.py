"""Counts of data problems, and lists of meters: those behind a count, in a group or by name."""

import heapq
from collections import Counter
from typing import Any

from aiohttp import web

from core.meters.clock import day_date, local_day
from core.meters.master_data import ALL
from stream_app.web import query
from stream_app.web.access import json_response
from stream_app.web.fleet import newest_day, on, workers_of
from stream_app.web.query import Query, taking
from stream_app.web.routing import Router
from stream_app.web.scatter_gather import Part, ScatterGather, coverage
from stream_app.worker.aggregates.health import STATUSES
from stream_app.worker.processor import Processor

SCHEMA = 1
LISTED, MOST_LISTED = 100, 10_000


class Meters:
    def __init__(self, router: Router, parts: ScatterGather) -> None:
        self._router, self._parts, self._context = router, parts, router.context
        parts.offer("health", self._health_part)
        parts.offer("meters", self._meters_part)

    def routes(self) -> list[web.RouteDef]:
        filters = "contains", "group", "status", "date", "after", "limit"
        return [
            web.get("/api/health", taking()(self._health)),
            web.get("/api/meters", taking(*filters)(self._meters)),
        ]

    async def _health(self, _: web.Request) -> web.Response:
        parts, zone = self._parts, self._context.settings.timezone
        states = await parts.gather("state", {}, parts.numbers)
        day = newest_day(states, zone)
        found = await parts.gather("health", on(day), states)
        counts, hours = (_added(found, name) for name in ("counts", "hours"))
        # A home that sent nothing owed its hours too.
        hours["due"] += counts["no_readings"] * len(local_day(zone, day - 1).starts)
        return json_response(
            {
                "schema": SCHEMA,
                "coverage": coverage(parts.numbers, found),
                "homes": sum(part["homes"] for part in found.values()),
                "date": day_date(day),
                "readings_date": day_date(day - 1),
                "counts": {status: counts[status] for status in STATUSES},
                "hours": {name: hours[name] for name in ("due", "received", "estimated")},
                "workers": workers_of(states),
            }
        )

    async def _health_part(self, number: int, asked: Query) -> Part:
        day = query.day(asked)

        def read(processor: Processor) -> Part:
            health = processor.summary.health(day, self._context.called)
            homes, hours = len(processor.engine), health.hours
            return {
                "unread": processor.summary.unread,
                "homes": homes,
                "counts": health.counts(homes),
                "hours": {
                    "due": int(hours.due[hours.received > 0].sum()),
                    "received": int(hours.received.sum()),
                    "estimated": int(hours.estimated.sum()),
                },
            }

        return await self._router.read(number, read)

    async def _meters(self, request: web.Request) -> web.Response:
        parts, asked = self._parts, dict(request.query)
        limit = query.count(asked, "limit", LISTED, MOST_LISTED)
        if "status" in asked:
            query.choice(asked, "status", *STATUSES)
            if query.optional_day(asked) is None:
                states = await parts.gather("state", {}, parts.numbers)
                asked |= on(newest_day(states, self._context.settings.timezone))
        found = await parts.gather("meters", asked, parts.numbers)
        meters = sorted(meter for part in found.values() for meter in part["meters"])
        return json_response(
            {
                "schema": SCHEMA,
                "coverage": coverage(parts.numbers, found),
                "matching": sum(part["matching"] for part in found.values()),
                "meters": meters[:limit],
                "more": len(meters) > limit,
            }
        )

    async def _meters_part(self, number: int, asked: Query) -> Part:
        limit = query.count(asked, "limit", LISTED, MOST_LISTED)
        status = query.choice(asked, "status", *STATUSES) if "status" in asked else None
        wanted, after = asked.get("contains", "").strip().casefold(), asked.get("after", "")
        group, master = asked.get("group", ALL), self._context.config.master

        def read(processor: Processor) -> Part:
            meters, unread = processor.engine.meters(), 0
            if status:
                health = processor.summary.health(query.day(asked), self._context.called)
                meters, unread = health.having(status, meters), processor.summary.unread
            if wanted:
                meters = [meter for meter in meters if wanted in meter.casefold()]
            if group != ALL:
                meters = [meter for meter in meters if group in master.get(meter).groups]
            first = heapq.nsmallest(limit + 1, filter(after.__lt__, meters))
            return {"unread": unread, "matching": len(meters), "meters": first}

        if status:
            await self._parts.fill_a_while()
        return await self._router.read(number, read)


def _added(parts: dict[int, Part], name: str) -> Counter[Any]:
    return sum((Counter(part[name]) for part in parts.values()), Counter())

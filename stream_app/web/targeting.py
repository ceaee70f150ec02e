"""The choice of homes for an event, over every worker's homes."""

import asyncio
from dataclasses import replace
from functools import partial
from typing import Any

from aiohttp import web

from core.errors import InputError
from core.meters.clock import day_date, find_zone
from core.meters.master_data import ALL
from core.response.candidates import Candidates
from core.response.events import DIRECTIONS, Window
from core.response.planning import Request
from core.response.rules import Rules
from core.response.targeting import Need
from core.response.timing import WHEN_FIELDS, LocalHours, Span, When, daily_windows
from stream_app.jobs import programme
from stream_app.reports.response.plan import plan_csv
from stream_app.reports.response.season import shed_in
from stream_app.web import query
from stream_app.web.access import csv_response, json_response, refuse
from stream_app.web.fleet import commonest_zone
from stream_app.web.groups import Groups
from stream_app.web.query import Query, taking
from stream_app.web.routing import Router, try_later
from stream_app.web.scatter_gather import Part, ScatterGather, coverage
from stream_app.web.sources import check_topic_is_small, sources_of
from stream_app.worker.processor import Processor

LISTED_HOMES = 100
"""How many of the chosen homes the JSON describes. It names them all, and the CSV describes all."""
SLICE_HOMES = 16_384
SMALL_FLEET = 50_000
"""In a larger one, a plan for a group fetches that group's homes alone."""

_PARAMETERS = (
    *WHEN_FIELDS, "need_kwh", "need_kw", "direction", "confidence", "shed", "learn_shed",
    "correlation", "group", "rest_days", "max_calls_per_month", "hold_back", "seed", "format",
    "partial",
)  # fmt: skip


class Targeting:
    def __init__(self, router: Router, parts: ScatterGather, groups: Groups) -> None:
        self._router, self._parts, self._groups = router, parts, groups
        parts.offer("candidates", self._candidates_part)
        # Each request can hold a row for every home in the fleet.
        self._one_at_a_time = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/target", taking(*_PARAMETERS)(self._answer))]

    async def _answer(self, request: web.Request) -> web.Response:
        asked, context = request.query, self._router.context
        as_csv = query.choice(asked, "format", "json", "csv") == "csv"
        # Asking all at once first starts every summary, and waits only once for a lost worker.
        states = await self._parts.gather("state", {}, self._parts.numbers)
        zone = commonest_zone(states, context.settings.timezone)
        wanted, homes = _request(asked, zone), sum(state["homes"] for state in states.values())
        sources = replace(sources_of(context), timezone=zone)
        correlation: float | None = wanted.need.correlation
        source = "given"
        if "correlation" not in asked:
            correlation, source = await self._measured_correlation(wanted.rules.group)
        if learns := query.flag(asked, "learn_shed"):
            check_topic_is_small(homes, "events report` and `target --shed-from")
        takes_part = query.flag(asked, "partial")

        def plan(days: list[list[Candidates]]) -> dict[str, Any]:
            candidates = Candidates.across([Candidates.join(found) for found in days])
            season = programme.report(replace(sources, kafka=context.kafka)) if learns else None
            return programme.plan(
                sources,
                wanted,
                candidates,
                correlation=correlation,
                correlation_source=source,
                learnt=shed_in(season, wanted.direction) if season else None,
                listed=None if as_csv else LISTED_HOMES,
            )

        async with self._one_at_a_time:
            group = wanted.rules.group if homes > SMALL_FLEET else ALL
            days, reached = await self._candidates(wanted, group, states)
            covered = coverage(self._parts.numbers, reached)
            if not (covered["complete"] or takes_part):
                message = "some homes cannot be reached yet: try again, or ask with partial=true"
                raise refuse(web.HTTPServiceUnavailable, message, **{"Retry-After": "2"})
            windows = daily_windows(wanted.when, zone)
            for hours, found in zip(windows, days, strict=True):
                if not any(map(len, found)):
                    whose = "" if group == ALL else " of that group"
                    message = f"no home{whose} has a standing forecast for {hours.date}"
                    raise refuse(web.HTTPNotFound, message)
            document = await asyncio.to_thread(plan, days)
            if as_csv:
                name = f"homes-{windows[0].date}-{windows[0].window}.csv"
                return csv_response(await asyncio.to_thread(plan_csv, document), name)
        first_day = wanted.when.days(zone)[0]
        recent = range(first_day - context.settings.horizon_days, first_day)
        listed = [home["meter_id"] for home in document["homes"]]
        called = {m for day in recent for m in listed if m in context.called.get(day, ())}
        return json_response(document | {"just_called": sorted(called), "coverage": covered})

    async def _measured_correlation(self, group: str) -> tuple[float | None, str]:
        for name in dict.fromkeys((group, ALL)):
            found = await self._groups.find(name)
            for day in found["coming"] if found else ():
                if day["error_correlation"] is not None:
                    return min(max(day["error_correlation"], 0.0), 1.0), "measured"
        return None, "default"

    async def _candidates(
        self, wanted: Request, group: str, states: dict[int, Part]
    ) -> tuple[list[list[Candidates]], dict[int, Part]]:
        """By day. A partition at a time: as parsed JSON, a part is many times its size."""
        when = wanted.when
        zone = when.timezone if isinstance(when, Span) else None
        hourly = "true" if zone or wanted.need.each_hour else "false"
        filters = {"group": group, "hourly": hourly} | ({"timezone": zone} if zone else {})
        days: list[list[Candidates]] = []
        reached = dict(states)
        for hours in daily_windows(when, zone or "UTC"):
            days.append([])
            asked = hours.fields() | filters
            for number in list(reached):
                if part := await self._parts.fetch("candidates", asked, number):
                    days[-1] += map(Candidates.from_columns, part.pop("candidates"))
                    reached[number] = part
                else:
                    del reached[number]
        return days, reached

    async def _candidates_part(self, number: int, asked: Query) -> Part:
        day, window = query.day(asked), Window.parse(query.text(asked, "hours"))
        group, master = asked.get("group", ALL), self._router.context.config.master
        hourly = query.flag(asked, "hourly")
        found: list[dict[str, Any]] = []
        states = set()

        def read(first: int, processor: Processor) -> bool:
            summary, rows = processor.summary, slice(first, first + SLICE_HOMES)
            states.add((summary, summary.unread))
            keeps = None if group == ALL else lambda meter: group in master.get(meter).groups
            parts = summary.candidates(day, window, rows, asked.get("timezone"), keeps)
            found.extend(each.columns(hourly=hourly) for each in parts if len(each))
            return rows.stop < summary.rows

        await self._parts.fill_a_while()
        first = 0
        while await self._router.read(number, partial(read, first)):
            first += SLICE_HOMES
        if len({summary for summary, _ in states}) > 1:  # The partition was restored meanwhile.
            raise try_later()
        return {"unread": max(unread for _, unread in states), "candidates": found}


def _request(asked: Query, zone: str) -> Request:
    when: When
    if "start" in asked and "hours" not in asked:
        zone = find_zone(asked.get("timezone", zone)).key
        when = Span.parse(asked["start"], query.text(asked, "end"), zone)
    else:
        when = LocalHours(day_date(query.day(asked)), Window.parse(query.text(asked, "hours")))
    cap = "max_calls_per_month"
    rules = Rules(
        asked.get("group", ALL),
        query.count(asked, "rest_days", 0, 366),
        query.count(asked, cap, 0, 1000) if cap in asked else None,
        query.number(asked, "hold_back", 0.0),
        query.count(asked, "seed", 0, 999_999_999),
    )
    return Request(when, _need(asked), query.choice(asked, "direction", *DIRECTIONS), rules)


def _need(asked: Query) -> Need:
    if (each_hour := "need_kw" in asked) and "need_kwh" in asked:
        raise InputError("give one of need_kwh and need_kw")
    optional = ("confidence", "shed", "correlation")
    return Need(
        query.number(asked, "need_kw" if each_hour else "need_kwh"),
        *(query.number(asked, name, getattr(Need, name)) for name in optional),
        each_hour=each_hour,
    )

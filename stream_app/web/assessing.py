"""An event's result, from the days that workers hold or, for an older event, from their topic."""

import asyncio
import heapq
from base64 import b64decode, b64encode
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from aiohttp import web

from core.errors import InputError
from core.fleet.engine import STEP_HOMES
from core.meters.results import ClosedDays
from core.response.baseline import BaselineRule
from core.response.events import Event
from core.response.load_table import MAX_OTHER_HOMES, LoadCollector, lot
from stream_app.jobs import programme
from stream_app.reports.response.assessment import assessment_csv
from stream_app.web import query
from stream_app.web.access import csv_response, json_response, refuse
from stream_app.web.events import find_event
from stream_app.web.fleet import dates_in, newest_day
from stream_app.web.query import Query, taking
from stream_app.web.routing import Router, try_later
from stream_app.web.scatter_gather import Part, ScatterGather
from stream_app.web.sources import check_topic_is_small, left_to_command, sources_of
from stream_app.worker.processor import Processor

MAX_HOMES = 20_000
"""Called and held back. Their days are all held in memory at once."""
LISTED_HOMES = 100
_LOTS = 1 << 32


class Assessing:
    def __init__(self, router: Router, parts: ScatterGather) -> None:
        self._router, self._parts, self._context = router, parts, router.context
        parts.offer("lots", self._lots_part)
        parts.offer("days", self._days_part)
        self._one_at_a_time = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/assessment", taking("event_id", "format")(self._answer))]

    async def _answer(self, request: web.Request) -> web.Response:
        context, settings = self._context, self._context.settings
        as_csv = query.choice(request.query, "format", "json", "csv") == "csv"
        event, sources = find_event(context, request.query), sources_of(context)
        if len(event.meters) + len(event.controls) > MAX_HOMES:
            raise left_to_command(f"the event has over {MAX_HOMES:,} homes", "events assess")
        states = await self._from_all("state", {})
        if any(state["unread"] for state in states.values()):
            raise try_later()
        days = event.days(settings.timezone)
        if not any(day - ahead >= days[-1] for _, day, ahead, _ in dates_in(states)):
            raise refuse(web.HTTPNotFound, "there is no result until the event's day has closed")
        async with self._one_at_a_time:
            oldest_kept = newest_day(states, settings.timezone) - settings.history_days + 1
            if oldest_kept < days[0] - BaselineRule.lookback_days:
                sources = replace(sources, days=_decoded(await self._gather_days(event)))
            else:
                homes = sum(state["homes"] for state in states.values())
                check_topic_is_small(homes, "events assess")
                sources = replace(sources, kafka=context.kafka)
            assess = partial(programme.assess, sources, event.id, with_forecasts=False)
            try:
                document = await asyncio.to_thread(assess, listed=None if as_csv else LISTED_HOMES)
            except InputError as error:
                raise refuse(web.HTTPNotFound, str(error)) from None
        if as_csv:
            return csv_response(await asyncio.to_thread(assessment_csv, document), "assessment.csv")
        return json_response(document)

    async def _from_all(self, name: str, asked: Query) -> dict[int, Part]:
        """A figure from some of the homes would be quoted as that of all."""
        found = await self._parts.gather(name, asked, self._parts.numbers)
        if len(found) < len(self._parts.numbers):
            raise try_later()
        return found

    async def _gather_days(self, event: Event) -> list[Part]:
        """Those of the event's homes, and of the others that the command would draw."""
        asked = {"event_id": event.id, "homes": str(len(event.meters) + len(event.controls))}
        drawn = await self._from_all("lots", asked)
        lots = sorted(each for part in drawn.values() for each in part["lots"])
        last_lot = lots[MAX_OTHER_HOMES - 1] if len(lots) > MAX_OTHER_HOMES else _LOTS
        found = await self._from_all("days", asked | {"last_lot": str(last_lot)})
        return [batch for part in found.values() for batch in part["days"]]

    def _same_event(self, asked: Query) -> tuple[Event, set[str]]:
        """Another worker may hear of a change a moment before this one."""
        for event in self._context.events:
            if event.id == asked.get("event_id"):
                named = {*event.meters, *event.controls}
                if len(named) == query.number(asked, "homes"):
                    return event, named
        raise try_later()

    async def _lots_part(self, number: int, asked: Query) -> Part:
        _, named = self._same_event(asked)

        def read(processor: Processor) -> Part:
            others = (meter for meter in processor.engine.meters() if meter not in named)
            return {"lots": heapq.nsmallest(MAX_OTHER_HOMES + 1, map(lot, others))}

        return await self._router.read(number, read)

    async def _days_part(self, number: int, asked: Query) -> Part:
        (event, named), last_lot = self._same_event(asked), query.number(asked, "last_lot")
        span = LoadCollector([event], BaselineRule.lookback_days).days

        def choose(processor: Processor) -> list[str]:
            return [m for m in processor.engine.meters() if m in named or lot(m) <= last_lot]

        def read(meters: list[str], processor: Processor) -> list[Part]:
            kept = processor.engine.recent_days(meters, processor.engine.settings.history_days)
            return [_encoded(days) for days in kept if days.day in span]

        meters, batches = await self._router.read(number, choose), []
        for first in range(0, len(meters), STEP_HOMES):
            some = meters[first : first + STEP_HOMES]
            batches += await self._router.read(number, partial(read, some))
        return {"days": batches}


def _encoded(days: ClosedDays) -> Part:
    """An assessment takes estimates and outliers as holes, so they travel as holes."""
    kwh = np.where(days.estimated, np.nan, days.plausible_kwh).astype("<f4")
    packed = b64encode(kwh.tobytes()).decode()
    return {"meters": days.meters, "timezone": days.timezone, "day": days.day, "kwh": packed}


def _decoded(batches: list[Part]) -> Iterator[ClosedDays]:
    for batch in batches:
        kwh = np.frombuffer(b64decode(batch["kwh"]), "<f4").reshape(len(batch["meters"]), -1)
        none = np.zeros(kwh.shape, np.bool_)
        yield ClosedDays(batch["meters"], batch["timezone"], batch["day"], kwh, none)

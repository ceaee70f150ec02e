"""The choice of homes for an event, over every worker's homes."""

import asyncio
from dataclasses import replace
from typing import Any

import numpy as np
from aiohttp import web

from core.meters.clock import day_date
from core.response.candidates import Candidates
from core.response.events import Window
from core.response.targeting import Choice, Need, choose_homes
from stream_app.reports.response import choice_csv, choice_document, choice_summary
from stream_app.web import query
from stream_app.web.access import json_response, refuse
from stream_app.web.scatter_gather import Part, ScatterGather, coverage

LISTED_HOMES = 100
"""How many of the chosen homes the JSON describes. It names them all, and the CSV describes all."""


class Targeting:
    def __init__(self, parts: ScatterGather) -> None:
        self._parts = parts
        # Each request holds a row for every home in the fleet.
        self._one_at_a_time = asyncio.Lock()

    async def answer(self, request: web.Request) -> web.Response:
        asked = request.query
        date, window = day_date(query.day(asked)), Window.parse(query.text(asked, "hours"))
        optional = ("confidence", "shed", "correlation")
        need = Need(
            query.number(asked, "need_kwh"),
            *(query.number(asked, name, getattr(Need, name)) for name in optional),
        )
        form = query.choice(asked, "format", "json", "csv")
        takes_part = query.choice(asked, "partial", "false", "true") == "true"
        async with self._one_at_a_time:
            found, covered = await self._candidates({"date": str(date), "hours": str(window)})
            if not (covered["complete"] or takes_part):
                message = "some homes cannot be reached yet: try again, or ask with partial=true"
                raise refuse(web.HTTPServiceUnavailable, message, **{"Retry-After": "2"})
            if not any(map(len, found)):
                raise refuse(web.HTTPNotFound, f"no home has a standing forecast for {date}")
            choice = await asyncio.to_thread(_choose, found, need)
            if form == "csv":
                saved_as = f'attachment; filename="homes-{date}-{window}.csv"'
                return web.Response(
                    body=await asyncio.to_thread(choice_csv, choice),
                    content_type="text/csv",
                    charset="utf-8",
                    headers={"Content-Disposition": saved_as},
                )
        listed = choice.homes.take(np.arange(min(len(choice.homes), LISTED_HOMES)))
        document = choice_document(replace(choice, homes=listed), date, window)
        whole = {"summary": choice_summary(choice), "meters": choice.homes.meters}
        return json_response(document | whole | {"coverage": covered})

    async def _candidates(self, asked: query.Query) -> tuple[list[Candidates], dict[str, Any]]:
        """A partition at a time: as parsed JSON, a part is many times its size in columns."""
        found: list[Candidates] = []
        # Asking all at once first starts every summary, and waits only once for a lost worker.
        reached: dict[int, Part] = {}
        for number in await self._parts.gather("state", {}, self._parts.numbers):
            if part := await self._parts.fetch("candidates", asked, number):
                found += map(Candidates.from_columns, part.pop("candidates"))
                reached[number] = part
        return found, coverage(self._parts.numbers, reached)


def _choose(found: list[Candidates], need: Need) -> Choice:
    return choose_homes(Candidates.join(found), need)

"""Each partition's part of an answer about the whole fleet, from whichever worker holds it.

Parts are asked for by partition, never by worker. Two workers that both believe they hold a
partition, as in a rebalance, therefore cannot have its homes counted twice.
"""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import Any

import orjson
from aiohttp import web
from yarl import URL

from stream_app.web import query
from stream_app.web.access import json_response
from stream_app.web.query import Query
from stream_app.web.routing import Router
from stream_app.worker.aggregates.partition_summary import RECENT_DAYS
from stream_app.worker.processor import Processor
from stream_app.worker.store import StoreDamaged

PART_SECONDS = 10
"""How long a partition may take before its part counts as missing."""
FILL_WAIT_SECONDS = 1.0
"""A request waits this long for summaries to fill, so a small fleet's first answer is whole."""
SAMPLE_METERS = 3

Part = dict[str, Any]
Maker = Callable[[int, Query], Awaitable[Part]]
log = logging.getLogger(__name__)


class ScatterGather:
    def __init__(self, router: Router) -> None:
        self._router = router
        self.numbers = range(router.context.config.state_partitions)
        self._makers: dict[str, Maker] = {"state": self._state, "sums": self._sums}
        self._filling: asyncio.Task[None] | None = None

    def offer(self, name: str, make: Maker) -> None:
        """Say how a partition that is held here makes its part of that name."""
        self._makers[name] = make

    async def gather(self, name: str, asked: Query, numbers: Iterable[int]) -> dict[int, Part]:
        """The parts of those partitions that answer."""
        asking = {number: self.fetch(name, asked, number) for number in numbers}
        parts = zip(asking, await asyncio.gather(*asking.values()), strict=True)
        return {number: part for number, part in parts if part is not None}

    async def fetch(self, name: str, asked: Query, number: int) -> Part | None:
        router = self._router
        with suppress(web.HTTPServiceUnavailable, TimeoutError, orjson.JSONDecodeError):
            async with asyncio.timeout(PART_SECONDS):
                if number in router.assignment.held:
                    return await self._makers[name](number, asked)
                if (worker := router.urls().get(number)) is None:
                    return None
                route = URL(f"/api/partitions/{number}/{name}").with_query(asked)
                answer = await router.relay(worker, route)
            if answer.status == web.HTTPOk.status_code and isinstance(answer.body, bytes):
                return orjson.loads(answer.body)
        return None

    async def answer(self, request: web.Request) -> web.Response:
        """Give another worker a part, if its partition is held here."""
        make = self._makers.get(request.match_info["part"])
        if make is None:
            raise web.HTTPNotFound
        return json_response(await make(int(request.match_info["number"]), request.query))

    def stop(self) -> None:
        if self._filling:
            self._filling.cancel()

    async def _state(self, number: int, _: Query) -> Part:
        def read(processor: Processor) -> Part:
            return {
                "homes": len(processor.engine),
                "unread": processor.summary.unread,
                "dates": processor.summary.dates(),
                "meters": processor.summary.some_meters(SAMPLE_METERS),
            }

        await self.fill_a_while()
        return await self._router.read(number, read) | self._measurements(number)

    async def _sums(self, number: int, asked: Query) -> Part:
        day = query.day(asked)

        def read(processor: Processor) -> Part:
            first_day = day - RECENT_DAYS - processor.engine.settings.horizon_days + 1
            cohorts = processor.summary.cohorts(first_day, day)
            return {
                "unread": processor.summary.unread,
                "cohorts": [(tuple(cohort.kind), cohort.homes, cohort.sums) for cohort in cohorts],
            }

        return await self._router.read(number, read)

    async def fill_a_while(self) -> None:
        if self._filling is None or self._filling.done():
            self._filling = asyncio.create_task(self._fill())
        await asyncio.wait([self._filling], timeout=FILL_WAIT_SECONDS)

    async def _fill(self) -> None:
        """One slice at a time, so that readings never wait behind more than one."""

        def fill(processor: Processor) -> int:
            if processor.summary.unread:
                processor.summary.fill()
            return processor.summary.unread

        for partition in list(self._router.assignment.held.values()):
            try:
                while partition.task:
                    if await partition.task.work(fill) == 0:
                        break
            except StoreDamaged:
                continue  # The partition restores itself, and says so.
            except Exception:
                log.exception("partition %d cannot be read for the page", partition.number)

    def _measurements(self, number: int) -> Part:
        """What /metrics says of this partition and its worker."""
        values: dict[str, float] = {}
        rejected: Counter[str] = Counter()
        for family in self._router.context.metrics.registry.collect():
            for sample in family.samples:
                name = sample.name.removeprefix("shapecast_")
                if name == "rejected_total" and sample.value:
                    rejected[sample.labels["reason"]] = int(sample.value)
                elif sample.labels.get("partition", str(number)) == str(number):
                    values[name] = sample.value
        worker = {
            "url": self._router.settings.url,
            "readings": int(values["readings_total"]),
            "rejected": dict(rejected),
            **{name: values.get(f"forecast_{name}", math.nan) for name in ("skill", "coverage")},
        }
        return {"lag": int(values.get("consumer_lag", 0)), "worker": worker}


def coverage(numbers: range, parts: dict[int, Part]) -> dict[str, Any]:
    """How much of the fleet an answer made of these parts covers."""
    missing = [number for number in numbers if number not in parts]
    unread = sum(part.get("unread", 0) for part in parts.values())
    return {
        "complete": not missing and not unread,
        "partitions": len(numbers),
        "missing_partitions": missing,
        "unread_homes": unread,
    }

"""Answers for any meter on any worker, by asking the worker that holds it."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import aiohttp
from aiohttp import web
from yarl import URL

from stream_app.jobs.openadr import Vtn
from stream_app.kafka.partitioning import partitions_of
from stream_app.messages.readings.fields import check_meter_id
from stream_app.web.access import JSON, refuse
from stream_app.worker.assignment import Assignment
from stream_app.worker.context import WorkerContext
from stream_app.worker.processor import Processor
from stream_app.worker.settings import WorkerSettings
from stream_app.worker.store import StoreDamaged

RELAYED = "Shapecast-Relayed"
"""Marks a request from another worker, which is never passed on again."""

Result = TypeVar("Result")


def try_later() -> web.HTTPError:
    message = "the partition that holds this is being restored or moved; try again"
    return refuse(web.HTTPServiceUnavailable, message, **{"Retry-After": "2"})


class Router:
    def __init__(
        self,
        context: WorkerContext,
        settings: WorkerSettings,
        assignment: Assignment,
        urls: Callable[[], Mapping[int, str]],
        session: aiohttp.ClientSession,
        vtn: Vtn | None = None,
    ) -> None:
        self.context, self.settings, self.vtn = context, settings, vtn
        self.assignment, self.urls = assignment, urls
        self._session = session

    async def answer(
        self, request: web.Request, meter: str, job: Callable[[Processor, str], bytes]
    ) -> web.Response:
        """Respond with the JSON that `job` makes for a meter, wherever that is held."""
        meter = check_meter_id(meter)
        number = int(partitions_of([meter], self.context.config.state_partitions)[0])
        if number in self.assignment.held:
            body = await self.read(number, lambda processor: job(processor, meter))
            return web.Response(body=body, content_type=JSON)
        url = self.urls().get(number)
        if url is None or RELAYED in request.headers:
            raise try_later()
        return await self.relay(url, request.rel_url)

    async def read(self, number: int, job: Callable[[Processor], Result]) -> Result:
        """Run a job that changes nothing on a partition that this worker holds."""
        partition = self.assignment.held.get(number)
        if partition is None or partition.task is None:
            raise try_later()
        try:
            return await partition.task.work(job)
        except StoreDamaged:
            raise try_later() from None

    async def relay(self, worker: str, route: URL) -> web.Response:
        headers = {RELAYED: "1"}
        if self.settings.api_token:
            headers["Authorization"] = f"Bearer {self.settings.api_token}"
        url = URL(worker.rstrip("/") + route.raw_path_qs, encoded=True)
        try:
            async with self._session.get(url, headers=headers, allow_redirects=False) as answer:
                body, kind = await answer.read(), answer.content_type
                return web.Response(status=answer.status, body=body, content_type=kind)
        except (aiohttp.ClientError, TimeoutError):
            raise try_later() from None

"""The routes, and the server that answers them."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import date

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from core.errors import OperationError
from core.fleet.clock import day_number
from stream_app.worker.processor import Processor
from stream_app.worker.web.access import guard, refuse
from stream_app.worker.web.owners import Owners


@asynccontextmanager
async def serving(owners: Owners, is_ready: Callable[[], bool]) -> AsyncIterator[None]:
    settings = owners.settings
    app = web.Application(middlewares=[guard(settings)], client_max_size=1 << 16)
    app.add_routes(_routes(owners, is_ready))
    # An access log would hold meter ids.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.web_host, settings.web_port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if (error.errno or 0) > 0 else error.strerror
            raise OperationError(
                f"cannot listen on {settings.web_host}:{settings.web_port}: {cause}; "
                "check --web-host and --web-port"
            ) from None
        yield
    finally:
        await runner.cleanup()


def _routes(owners: Owners, is_ready: Callable[[], bool]) -> web.RouteTableDef:
    routes = web.RouteTableDef()

    @routes.get("/healthz")
    async def health(_: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    @routes.get("/readyz")
    async def readiness(_: web.Request) -> web.Response:
        ready = is_ready()
        return web.json_response({"ready": ready}, status=200 if ready else 503)

    @routes.get("/metrics")
    async def metrics(_: web.Request) -> web.Response:
        body = generate_latest(owners.site.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    @routes.get("/api/meters/{meter:.+}/forecast")
    async def forecast(request: web.Request) -> web.Response:
        try:
            asked = request.query.get("date")
            day = None if asked is None else day_number(date.fromisoformat(asked))
        except ValueError:
            raise refuse(web.HTTPBadRequest, "write the date as YYYY-MM-DD") from None

        def standing(processor: Processor, meter: str) -> bytes:
            messages = processor.forecast_messages(meter)
            if message := messages.get(min(messages, default=0) if day is None else day):
                return message
            which = "yet" if day is None else "for that date"
            raise refuse(web.HTTPNotFound, f"this meter has no forecast {which}")

        return await owners.answer(request, standing)

    return routes

"""The routes, and the server that answers them."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.resources import files

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from core.errors import OperationError
from stream_app.web.access import add_headers, guard, json_response, refuse
from stream_app.web.assessing import Assessing
from stream_app.web.events import Events
from stream_app.web.fleet import fleet_document
from stream_app.web.groups import Groups
from stream_app.web.home import home_document
from stream_app.web.meters import Meters
from stream_app.web.query import optional_day, taking, text
from stream_app.web.routing import Router
from stream_app.web.scatter_gather import ScatterGather
from stream_app.web.targeting import Targeting
from stream_app.worker.processor import Processor

_STATIC = files(__package__) / "static"
# Not left to the system's table of types, which can be wrong for modules.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@asynccontextmanager
async def serving(router: Router, is_ready: Callable[[], bool]) -> AsyncIterator[None]:
    settings = router.settings
    app = web.Application(middlewares=[guard(settings)], client_max_size=1 << 16)
    app.on_response_prepare.append(add_headers)
    parts = ScatterGather(router)
    app.add_routes(all_routes(router, parts, is_ready))
    # An access log would hold meter ids.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.web_host, settings.web_port).start()
        except OSError as error:
            cause = os.strerror(code) if (code := error.errno or 0) > 0 else error.strerror
            raise OperationError(
                f"cannot listen on {settings.web_host}:{settings.web_port}: {cause}; "
                "check --web-host and --web-port"
            ) from None
        yield
    finally:
        await runner.cleanup()
        parts.stop()


def all_routes(
    router: Router, parts: ScatterGather, is_ready: Callable[[], bool]
) -> list[web.AbstractRouteDef]:
    groups = Groups(router, parts)
    return [
        *_probes(router, is_ready),
        *_page(),
        *_api(router, parts, groups),
        *groups.routes(),
        *Meters(router, parts).routes(),
        *Targeting(router, parts, groups).routes(),
        *Events(router, parts).routes(),
        *Assessing(router, parts).routes(),
    ]


def _probes(router: Router, is_ready: Callable[[], bool]) -> web.RouteTableDef:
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
        body = generate_latest(router.context.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    return routes


def _page() -> web.RouteTableDef:
    routes = web.RouteTableDef()
    contents = {file.name: file.read_bytes() for file in _STATIC.iterdir()}

    @routes.get("/")
    @routes.get("/static/{name}")
    async def file(request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        kind = _TYPES.get(name.rpartition(".")[2])
        if name not in contents or kind is None:
            raise web.HTTPNotFound
        return web.Response(body=contents[name], content_type=kind, charset="utf-8")

    return routes


def _api(router: Router, parts: ScatterGather, groups: Groups) -> web.RouteTableDef:
    routes = web.RouteTableDef()
    routes.get("/api/partitions/{number:[0-9]{1,6}}/{part}")(parts.answer)

    @routes.get("/api/fleet")
    @taking("date", "timezone")
    async def fleet(request: web.Request) -> web.Response:
        return json_response(await fleet_document(parts, groups, router.context, request.query))

    # The id is not in the path, where a browser would take `..` for a step up.
    @routes.get("/api/home")
    @taking("meter_id")
    async def home(request: web.Request) -> web.Response:
        return await router.answer(
            request,
            text(request.query, "meter_id"),
            lambda processor, meter: home_document(processor, meter, router.context),
        )

    @routes.get("/api/meters/{meter:.+}/forecast")
    @taking("date")
    async def forecast(request: web.Request) -> web.Response:
        day = optional_day(request.query)

        def standing(processor: Processor, meter: str) -> bytes:
            messages = processor.forecast_messages(meter)
            if message := messages.get(min(messages, default=0) if day is None else day):
                return message
            which = "yet" if day is None else "for that date"
            raise refuse(web.HTTPNotFound, f"this meter has no forecast {which}")

        return await router.answer(request, request.match_info["meter"], standing)

    return routes

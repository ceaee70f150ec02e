"""Listing events, and the two actions that change them: announcing and cancelling."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import orjson
from aiohttp import web

from core.errors import InputError
from core.response.events import Event
from stream_app.jobs import programme
from stream_app.jobs.response_sources import Sources
from stream_app.messages.events import event_from_document
from stream_app.web import query
from stream_app.web.access import JSON, as_json, audit, json_response, refuse
from stream_app.web.fleet import commonest_zone
from stream_app.web.query import Query, taking
from stream_app.web.routing import Router
from stream_app.web.scatter_gather import ScatterGather
from stream_app.web.sources import left_to_command, sources_of
from stream_app.worker.context import WorkerContext

SCHEMA = 1
LISTED_METERS = 100
MAX_BODY_BYTES = 32 << 20
"""About a million meter ids. Only the operator's body is ever read."""
HEAR_SECONDS = 10
"""An action waits this long for the worker to read it back, so that the next view shows it."""

Document = dict[str, Any]


def _with_id(context: WorkerContext, event_id: str) -> Event | None:
    return next((event for event in context.events if event.id == event_id), None)


def _terms(event: Event) -> tuple[object, ...]:
    return event.when, event.direction, event.meters, event.controls


def find_event(context: WorkerContext, asked: Query) -> Event:
    if event := _with_id(context, query.text(asked, "event_id")):
        return event
    raise refuse(web.HTTPNotFound, "there is no event with that id: it may have been cancelled")


class Events:
    def __init__(self, router: Router, parts: ScatterGather) -> None:
        self._context, self._settings = router.context, router.settings
        self._vtn, self._parts = router.vtn, parts
        self._one_at_a_time = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/events", taking()(self._list)),
            web.get("/api/event", taking("event_id")(self._one)),
            web.post("/api/events", taking()(self._announce)),
            web.post("/api/events/cancel", taking()(self._cancel)),
        ]

    async def _list(self, _: web.Request) -> web.Response:
        events = [self._entry(event) for event in reversed(self._context.events)]
        return json_response(self._abilities() | {"events": events})

    async def _one(self, request: web.Request) -> web.Response:
        event = find_event(self._context, request.query)
        named = {"meters": event.meters[:LISTED_METERS], "controls": event.controls[:LISTED_METERS]}
        return json_response(self._abilities() | self._entry(event) | named)

    def _abilities(self) -> Document:
        acts = bool(self._settings.operator_token)
        return {"schema": SCHEMA, "takes_actions": acts, "has_vtn": self._vtn is not None}

    def _entry(self, event: Event) -> Document:
        (entry,) = programme.list_events(replace(sources_of(self._context), events=[event]))
        start, end = event.when.instants(zone := event.zone(self._context.settings.timezone))
        status = "upcoming" if time.time() < start else "running" if time.time() < end else "ended"
        return entry | {"timezone": zone, "status": status}

    async def _announce(self, request: web.Request) -> web.Response:
        body = await _body(request)
        event = await asyncio.to_thread(event_from_document, body)
        if not isinstance(accepted := body.get("accept_warnings", []), list):
            raise InputError("accept_warnings must be a list of warnings' codes")
        counts = f"{len(event.meters)} homes called and {len(event.controls)} held back"
        action = f"announce {event.id!r} ({event.when}; {event.direction}; {counts})"
        async with self._one_at_a_time:
            found = await asyncio.to_thread(programme.check, sources_of(self._context), event, ())
            if codes := sorted({each["code"] for each in found if each["code"] not in accepted}):
                audit.info("%s from %s: held for %s", action, request.remote, ", ".join(codes))
                message = "nothing was announced: list these warnings' codes in accept_warnings"
                answer = as_json({"error": message, "warnings": found})
                raise web.HTTPConflict(text=answer.decode(), content_type=JSON)
            return await self._act(
                request,
                action,
                event.id,
                lambda sources: programme.announce(sources, event, self._vtn, ()),
                lambda heard: heard is not None and _terms(heard) == _terms(event),
            )

    async def _cancel(self, request: web.Request) -> web.Response:
        if not isinstance(event_id := (await _body(request)).get("event_id"), str):
            raise InputError("the body needs event_id, as text")
        async with self._one_at_a_time:
            return await self._act(
                request,
                f"cancel {event_id[:130]!r}",
                event_id,
                lambda sources: programme.cancel(sources, event_id, self._vtn),
                lambda heard: heard is None,
            )

    async def _act(
        self,
        request: web.Request,
        action: str,
        event_id: str,
        job: Callable[[Sources], Document],
        is_heard: Callable[[Event | None], bool],
    ) -> web.Response:
        context = self._context
        try:
            if (old := _with_id(context, event_id)) and old.on_vtn and not self._vtn:
                cause = "its homes were called through a VTN, and this worker has no --vtn-url"
                raise left_to_command(cause, "events")
            # A VTN takes instants, so an event's hours must be read on the homes' own clock.
            states = await self._parts.gather("state", {}, self._parts.numbers if self._vtn else ())
            zone = commonest_zone(states, context.settings.timezone)
            sources = replace(sources_of(context), kafka=context.kafka, timezone=zone)
            done = await asyncio.to_thread(job, sources)
        except Exception as error:
            audit.warning("%s from %s: failed (%s)", action, request.remote, type(error).__name__)
            raise
        audit.info("%s from %s: done", action, request.remote)
        deadline = time.monotonic() + HEAR_SECONDS
        while not is_heard(_with_id(context, event_id)) and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
        return json_response(done)


async def _body(request: web.Request) -> Document:
    try:
        body = orjson.loads(await request.clone(client_max_size=MAX_BODY_BYTES).read())
    except web.HTTPRequestEntityTooLarge:
        limit = f"{MAX_BODY_BYTES >> 20} MB"
        raise InputError(f"the body is over {limit}: use `shapecast events announce`") from None
    except orjson.JSONDecodeError as error:
        raise InputError(f"the body must be JSON: {error}") from None
    if not isinstance(body, dict):
        raise InputError("the body must be a JSON object")
    return body

"""Who may see meter data: everything under /api."""

import hmac
from urllib.parse import urlsplit

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from stream_app.worker.settings import WorkerSettings, is_loopback

JSON = "application/json"


def refuse(kind: type[web.HTTPError], message: str, **headers: str) -> web.HTTPError:
    return kind(text=orjson.dumps({"error": message}).decode(), content_type=JSON, headers=headers)


def guard(settings: WorkerSettings) -> Middleware:
    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path.startswith("/api"):
            _check(request, settings)
        response = await handler(request)
        response.headers.setdefault("Cache-Control", "no-store")
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    return guarded


def _check(request: web.Request, settings: WorkerSettings) -> None:
    challenge = {"WWW-Authenticate": "Bearer"}
    if settings.api_token:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        given = token.strip().encode(errors="replace")
        if scheme.lower() != "bearer" or not hmac.compare_digest(
            given, settings.api_token.encode()
        ):
            raise refuse(web.HTTPUnauthorized, "send the worker's bearer token", **challenge)
    elif not is_loopback(settings.web_host):
        message = "off loopback, meter routes stay closed until SHAPECAST_API_TOKEN is set"
        raise refuse(web.HTTPUnauthorized, message, **challenge)
    # A page elsewhere can point its own host name at loopback, and so reach us from a browser.
    elif not is_loopback(_host_name(request.host)):
        raise refuse(web.HTTPForbidden, "without a token, address this worker as localhost")


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""

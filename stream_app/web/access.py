"""Who may see meter data: everything under /api."""

import hmac
from urllib.parse import urlsplit

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from core.errors import InputError
from stream_app.worker.settings import WorkerSettings, is_loopback

JSON = "application/json"

_HEADERS = {
    "Cache-Control": "no-store",
    # Trusted types make the browser refuse any string that a script tries to use as markup.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def as_json(document: object) -> bytes:
    """NaN becomes null."""
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def json_response(document: object) -> web.Response:
    return web.Response(body=as_json(document), content_type=JSON)


def refuse(kind: type[web.HTTPError], message: str, **headers: str) -> web.HTTPError:
    return kind(text=orjson.dumps({"error": message}).decode(), content_type=JSON, headers=headers)


def guard(settings: WorkerSettings) -> Middleware:
    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path.startswith("/api"):
            _check(request, settings)
        try:
            return await handler(request)
        except InputError as error:
            raise refuse(web.HTTPBadRequest, str(error)) from None

    return guarded


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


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

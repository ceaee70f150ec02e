"""Who may see meter data, which is everything under /api, and who may change events."""

import hmac
import logging
from urllib.parse import urlsplit

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from core.errors import InputError, OperationError
from stream_app.worker.settings import WorkerSettings, is_loopback

JSON = "application/json"

audit = logging.getLogger("stream_app.audit")
"""Has a line for each action, done or refused. It never holds a meter id or a token."""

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


def csv_response(body: bytes, name: str) -> web.Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)


def refuse(kind: type[web.HTTPError], message: str, **headers: str) -> web.HTTPError:
    return kind(text=orjson.dumps({"error": message}).decode(), content_type=JSON, headers=headers)


def guard(settings: WorkerSettings) -> Middleware:
    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        is_api = request.path.startswith("/api")
        is_action = is_api and request.method == "POST"
        try:
            if is_api:
                _check_reader(request, settings)
            if is_action:
                _check_operator(request, settings)
        except web.HTTPError as refusal:
            if is_action:
                audit.warning("refused an action from %s: %s", request.remote, refusal.text)
            raise
        try:
            return await handler(request)
        except InputError as error:
            raise refuse(web.HTTPBadRequest, str(error)) from None
        except OperationError as error:
            raise refuse(web.HTTPServiceUnavailable, str(error)) from None

    return guarded


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _bears(request: web.Request, token: str | None) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    if not token or scheme.lower() != "bearer":
        return False
    return hmac.compare_digest(given.strip().encode(errors="replace"), token.encode())


def _check_reader(request: web.Request, settings: WorkerSettings) -> None:
    challenge = {"WWW-Authenticate": "Bearer"}
    if settings.api_token:
        if not (_bears(request, settings.api_token) or _bears(request, settings.operator_token)):
            raise refuse(web.HTTPUnauthorized, "send the worker's bearer token", **challenge)
    elif not is_loopback(settings.web_host):
        message = "off loopback, all of /api stays closed until SHAPECAST_API_TOKEN is set"
        raise refuse(web.HTTPUnauthorized, message, **challenge)
    # A page elsewhere can point its own host name at loopback, and so reach us from a browser.
    elif not is_loopback(_host_name(request.host)):
        raise refuse(web.HTTPForbidden, "without a token, address this worker as localhost")


def _check_operator(request: web.Request, settings: WorkerSettings) -> None:
    if _is_from_another_site(request):
        raise refuse(web.HTTPForbidden, "another site's page may change nothing here")
    if not settings.operator_token:
        raise refuse(web.HTTPForbidden, "this worker only reads: set SHAPECAST_OPERATOR_TOKEN")
    if not _bears(request, settings.operator_token):
        raise refuse(web.HTTPForbidden, "that takes the operator's token; the API token only reads")
    # A browser sends this type to another site only with that site's leave, which we never give.
    if request.content_type != JSON:
        raise refuse(web.HTTPUnsupportedMediaType, f"send the body as {JSON}")


def _is_from_another_site(request: web.Request) -> bool:
    """A browser says so in one of two headers that no script can set. Programs send neither."""
    if (site := request.headers.get("Sec-Fetch-Site")) is not None:
        return site != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""

"""The values of a request's query. A bad one raises InputError, which is answered with 400."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from urllib.parse import quote

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from core.errors import InputError
from core.meters.clock import day_number
from core.response.events import YEARS
from stream_app.web.access import JSON, as_json
from stream_app.web.routing import RELAYED

Query = Mapping[str, str]

IGNORED = "Shapecast-Ignored-Parameters"
_MOST_IGNORED, _LONGEST_NAME = 20, 40


def taking(*names: str) -> Callable[[Handler], Handler]:
    """Has a route list any other parameters, so that a misspelt one never passes in silence."""

    def decorate(handler: Handler) -> Handler:
        async def listing_ignored(request: web.Request) -> web.StreamResponse:
            response = await handler(request)
            others = sorted({name[:_LONGEST_NAME] for name in request.query if name not in names})
            if (ignored := others[:_MOST_IGNORED]) and RELAYED not in request.headers:
                response.headers[IGNORED] = ",".join(quote(name, safe="") for name in ignored)
                if isinstance(response, web.Response) and response.content_type == JSON:
                    document = orjson.loads(response.text or "{}")
                    response.body = as_json(document | {"ignored_parameters": ignored})
            return response

        return listing_ignored

    return decorate


def text(query: Query, name: str) -> str:
    if name not in query:
        raise InputError(f"the query needs {name}")
    return query[name]


def number(query: Query, name: str, default: float | None = None) -> float:
    if default is not None and name not in query:
        return default
    try:
        return float(text(query, name))
    except ValueError:
        raise InputError(f"the query needs {name}, as a number") from None


def count(query: Query, name: str, default: int, most: int) -> int:
    given = query.get(name, str(default))
    if not (given.isascii() and given.isdigit() and len(given) < 10 and int(given) <= most):
        raise InputError(f"{name} must be a whole number, from 0 to {most:,}")
    return int(given)


def choice(query: Query, name: str, *choices: str) -> str:
    """The first of the choices is the default."""
    chosen = query.get(name, choices[0])
    if chosen not in choices:
        raise InputError(f"{name} must be {' or '.join(choices)}")
    return chosen


def flag(query: Query, name: str) -> bool:
    return choice(query, name, "false", "true") == "true"


def day(query: Query) -> int:
    with suppress(ValueError):
        asked = date.fromisoformat(query.get("date", ""))
        if YEARS[0] - 1 <= asked.year <= YEARS[-1]:
            return day_number(asked)
    raise InputError(f"write the date as YYYY-MM-DD, from {YEARS[0] - 1} to {YEARS[-1]}")


def optional_day(query: Query) -> int | None:
    return day(query) if "date" in query else None

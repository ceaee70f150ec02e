"""Calls homes through an OpenADR 3.1 VTN, the server that their own devices (VENs) listen to.

OpenADR has no key that makes a request safe to repeat. So each attempt lists the program's events
that bear the event's name, and brings them into line with what is wanted.
"""

import ipaddress
import math
import re
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass, field
from http import HTTPStatus
from http.client import HTTPException
from itertools import zip_longest
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import orjson

from core.errors import InputError, OperationError
from core.meters.clock import format_instant
from core.response.events import REDUCE, Event

TIMEOUT_SECONDS = 30
RETRY_SECONDS = (0.5, 2, 5)
MAX_TARGET_BYTES = 900_000
"""More homes than this holds are called by several events of one name."""
MAX_REPLY_BYTES = 1 << 26
_PAGE, _MAX_PAGES = 50, 2000
_SIGNAL = re.compile(r"([A-Za-z][\w-]{0,127})=(-?[0-9]{1,9}(?:\.[0-9]{1,9})?)", re.ASCII)


@dataclass(frozen=True)
class Vtn:
    url: str
    program: str
    """Its name or its id."""
    client_id: str
    client_secret: str = field(repr=False)
    token_url: str | None = None
    """By default the one that the VTN names."""
    reduce_signal: str = "SIMPLE=1"
    increase_signal: str | None = None

    def __post_init__(self) -> None:
        for url in filter(None, (self.url, self.token_url)):
            _check_url(url)
        for signal in filter(None, (self.reduce_signal, self.increase_signal)):
            _payload(signal)

    def announce(self, event: Event, timezone: str) -> None:
        """Create the event, or change the one that has its id as its name."""
        signal = self.reduce_signal if event.direction == REDUCE else self.increase_signal
        if not signal:
            raise InputError("OpenADR has no usual signal to raise load: set --vtn-increase-signal")
        start, end = event.when.instants(timezone)
        if start == end:
            raise InputError(f"the clocks skip all of {event.when} in {timezone}")
        period = {"start": format_instant(start), "duration": f"PT{end - start}S"}
        payload = _payload(signal)
        body = {
            "eventName": event.id,
            "payloadDescriptors": [
                {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": payload["type"]}
            ],
            "intervalPeriod": period,
            "intervals": [{"id": 0, "intervalPeriod": period, "payloads": [payload]}],
        }
        # Never an empty list, which would call every home of the program.
        parts = math.ceil(len(orjson.dumps(event.meters)) / MAX_TARGET_BYTES)
        self._set(event.id, [body | {"targets": event.meters[n::parts]} for n in range(parts)])

    def cancel(self, event_id: str) -> bool:
        """Deleting an event is how OpenADR 3 cancels it. Returns whether there was one."""
        return self._set(event_id, [])

    def _set(self, name: str, bodies: list[dict[str, Any]]) -> bool:
        had_one = False
        for pause in (*RETRY_SECONDS, 0):
            try:
                session = _Session(self)
                standing = session.events(name)
                had_one |= bool(standing)
                for body, old in zip_longest(bodies, standing):
                    session.write(old, body)
                # A request that was given up for lost may have arrived after all.
                if len(session.events(name)) == len(bodies):
                    return had_one
                cause = "its events changed meanwhile"
            except _Passing as error:
                cause = str(error)
            time.sleep(pause)
        raise OperationError(f"the VTN at {self.url} failed: {cause}. It is safe to try again")


class _Passing(Exception):
    """A failure that another attempt may not meet."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would take the credentials to wherever it points."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class _Session:
    """Signed in with OAuth client credentials, and bound to the program."""

    def __init__(self, vtn: Vtn) -> None:
        self._base, self._headers = vtn.url.rstrip("/"), dict[str, str]()
        token_url = vtn.token_url or _text(
            self._ask("GET", f"{self._base}/auth/server"), "tokenURL"
        )
        _check_url(token_url)
        form = {
            "grant_type": "client_credentials",
            "client_id": vtn.client_id,
            "client_secret": vtn.client_secret,
        }
        token = _text(self._ask("POST", token_url, urlencode(form).encode()), "access_token")
        if not (token.isascii() and token.isprintable()):
            raise OperationError("the VTN's access token is not one line of ASCII")
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        names = {_text(p, "id"): _text(p, "programName") for p in self._list("programs")}
        found = [id for id, name in names.items() if vtn.program in (id, name)]
        if not found:
            held = ", ".join(map(repr, sorted(names.values())[:8])) or "none"
            raise InputError(f"the VTN has no program {vtn.program[:130]!r}: it has {held}")
        self._program = found[0]

    def events(self, name: str) -> list[str]:
        """The ids of the program's events of that name, oldest first."""
        found = {
            (_text(event, "createdDateTime"), _text(event, "id"))
            for event in self._list("events", programID=self._program)
            if event.get("eventName") == name and event.get("programID") == self._program
        }
        return [id for _, id in sorted(found)]

    def write(self, id: str | None, body: dict[str, Any] | None) -> None:
        url = f"{self._base}/events" + (f"/{quote(id, safe='')}" if id else "")
        if body is None:
            self._ask("DELETE", url)
        else:
            self._ask(
                "PUT" if id else "POST", url, orjson.dumps(body | {"programID": self._program})
            )

    def _list(self, path: str, **query: str) -> Iterator[dict[str, Any]]:
        for number in range(_MAX_PAGES):
            paging = urlencode({**query, "skip": number * _PAGE, "limit": _PAGE})
            page = self._ask("GET", f"{self._base}/{path}?{paging}")
            if not isinstance(page, list) or not all(isinstance(item, dict) for item in page):
                raise OperationError(f"the VTN's {path} are not a list of objects")
            yield from page
            if len(page) < _PAGE:
                return
        raise OperationError(f"the VTN lists over {_PAGE * _MAX_PAGES:,} {path}")

    def _ask(self, method: str, url: str, body: bytes | None = None) -> Any:
        doing = f"{method} {urlsplit(url).path}"
        # Plain HTTP is for this machine alone, so it must not go to a proxy.
        proxies = urllib.request.ProxyHandler(None if urlsplit(url).scheme == "https" else {})
        request = urllib.request.Request(url, body, self._headers, method=method)
        try:
            with urllib.request.build_opener(proxies, _NoRedirects).open(
                request, timeout=TIMEOUT_SECONDS
            ) as reply:
                content = reply.read(MAX_REPLY_BYTES + 1)
        except urllib.error.HTTPError as error:
            with error:
                refusal = f"{doing} gave {error.code} {_detail(error)}".rstrip()
            has_expired = error.code == HTTPStatus.UNAUTHORIZED and self._headers
            has_gone = error.code == HTTPStatus.NOT_FOUND and method in ("PUT", "DELETE")
            if error.code >= 500 or error.code in (408, 429) or has_expired or has_gone:
                raise _Passing(refusal) from None
            raise OperationError(f"the VTN refused: {refusal}") from None
        except (OSError, HTTPException) as error:
            raise _Passing(f"{doing}: {getattr(error, 'reason', error)}") from None
        if len(content) > MAX_REPLY_BYTES:
            raise OperationError(f"the VTN's reply to {doing} is over {MAX_REPLY_BYTES:,} bytes")
        try:
            return orjson.loads(content) if content else None
        except orjson.JSONDecodeError:
            raise OperationError(f"the reply to {doing} is not JSON: check --vtn-url") from None


def _text(document: Any, name: str) -> str:
    if not isinstance(document, dict) or not isinstance(document.get(name), str):
        raise OperationError(f"the VTN's reply lacks {name}: it must speak OpenADR 3.1")
    return document[name]


def _detail(error: urllib.error.HTTPError) -> str:
    """The cause that an OpenADR or OAuth error gives, made safe for a terminal."""
    try:
        problem = orjson.loads(error.read(1 << 16))
        causes = (problem.get(name) for name in ("detail", "error_description", "title", "error"))
        return repr(str(next(filter(None, causes)))[:300])
    except (ValueError, AttributeError, StopIteration, OSError, HTTPException):
        return ""


def _payload(signal: str) -> dict[str, Any]:
    if not (match := _SIGNAL.fullmatch(signal)):
        raise InputError(f"cannot read the signal {signal[:40]!r}: write it as SIMPLE=1")
    return {"type": match[1], "values": [float(match[2]) if "." in match[2] else int(match[2])]}


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        host, is_plain = parts.hostname or "", parts.scheme == "http"
        is_sound = host and parts.port != 0 and not parts.username and not parts.fragment
        is_local = is_plain and (host == "localhost" or ipaddress.ip_address(host).is_loopback)
    except ValueError:
        is_sound = False
    if not (is_sound and re.fullmatch("[!-~]+", url) and (parts.scheme == "https" or is_local)):
        raise InputError(
            "a VTN's URL and its token URL must be https://HOST/PATH, with no password in them. "
            "Plain http is for this machine alone"
        )

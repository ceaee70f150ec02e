"""Failures that a real VTN will not show on demand, from a stand-in on loopback."""

import json
import threading
from dataclasses import replace
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from core.errors import InputError, OperationError
from core.response.events import Event, Window
from stream_app.jobs import openadr
from stream_app.jobs.openadr import Vtn

EVENT = Event("peak", date(2013, 7, 1), Window(17, 20), ("a", "b"))


class StandIn(BaseHTTPRequestHandler):
    def handle_any(self):
        server, url = self.server, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.paths.append(url.path)
        fault = (
            server.faults.pop()
            if server.faults and self.command == "POST" and url.path == "/events"
            else None
        )
        id, reply = url.path.removeprefix("/events/"), {}
        if url.path == "/auth/server":
            reply = {"tokenURL": f"http://127.0.0.1:{server.server_port}/token"}
        elif url.path == "/token":
            reply = {"access_token": "token"}
        elif url.path == "/programs":
            reply = [{"id": "p", "programName": "saver"}]
        elif self.command == "GET":
            reply = [*server.events.values()][int(parse_qs(url.query)["skip"][0]) :][:50]
        elif self.command == "DELETE":
            del server.events[id]
        elif not isinstance(fault, int):
            id = id if self.command == "PUT" else f"{len(server.paths):04}"
            for each in (id, f"{id}-again")[: 1 + (fault == "arrives twice")]:
                server.events[each] = json.loads(body) | {"id": each, "createdDateTime": each}
        if fault != "reply lost":
            self.send_response(fault if isinstance(fault, int) else 200)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(json.dumps(reply).encode())

    do_GET = do_POST = do_PUT = do_DELETE = handle_any

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(openadr, "RETRY_SECONDS", (0, 0))
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.paths, server.faults = [], []
        server.events = {str(n): {"eventName": "other", "programID": "p"} for n in range(60)}
        server.vtn = Vtn(f"http://127.0.0.1:{server.server_port}", "saver", "me", "secret")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("fault", ["reply lost", "arrives twice", 503, 401, None])
def test_a_retry_makes_no_second_event(server, fault):
    server.faults = [fault]
    for _ in range(2):
        server.vtn.announce(EVENT, "Europe/London")
        (sent,) = [event for event in server.events.values() if event["eventName"] == "peak"]
    assert sent["targets"] == ["a", "b"]
    assert sent["intervalPeriod"] == {"start": "2013-07-01T16:00:00Z", "duration": "PT10800S"}
    assert (server.vtn.cancel("peak"), server.vtn.cancel("peak")) == (True, False)
    assert len(server.events) == 60


@pytest.mark.parametrize(("status", "cause"), [(503, "safe to try again"), (302, "refused")])
def test_a_lasting_failure_is_reported_and_no_redirect_is_followed(server, status, cause):
    server.faults = [status] * 9
    with pytest.raises(OperationError, match=cause):
        server.vtn.announce(EVENT, "UTC")
    assert "/elsewhere" not in server.paths


def test_what_cannot_be_sent_as_meant_is_refused(server):
    with pytest.raises(InputError, match="vtn-increase-signal"):
        server.vtn.announce(replace(EVENT, direction="increase"), "UTC")
    with pytest.raises(InputError, match="it has 'saver'"):
        replace(server.vtn, program="other").announce(EVENT, "UTC")
    assert "secret" not in repr(server.vtn)


@pytest.mark.parametrize(
    "url", ["http://vtn.invalid", "ftp://localhost", "https://me:pw@localhost", "https://", "x"]
)
def test_a_url_that_could_expose_the_secret_is_refused_before_any_request(url):
    with pytest.raises(InputError, match="https"):
        Vtn(url, "saver", "me", "secret")

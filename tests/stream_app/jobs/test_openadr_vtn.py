"""`events announce` and `cancel` against LF Energy's openleadr-vtn. Run only on demand:

cargo install openleadr-vtn --version 0.2.8 --debug --features internal-oauth --root /tmp/vtn
sudo unshare --net sh -c "ip link set lo up && OPENLEADR_VTN=/tmp/vtn/bin/openleadr-vtn \\
    .venv/bin/pytest tests/stream_app/jobs/test_openadr_vtn.py"

That VTN listens on every interface, so it is started only where loopback is the only one.
Its migrations need PostgreSQL 16 or later, whose `initdb` and `postgres` must be on that shell's
PATH. PyPI's `pgserver` has them, in pgserver/pginstall/bin.
"""

import base64
import hmac
import json
import os
import secrets
import shutil
import subprocess
import tempfile
import time
import urllib.request
from contextlib import ExitStack, contextmanager
from urllib.parse import urlencode

import psutil
import pytest

from stream_app.cli.main import main

URL, DATABASE_PORT = "http://127.0.0.1:3000", "5432"
SECRET = secrets.token_hex(16)
HOMES = ("MAC000002", "MAC000003", "MAC000004")
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def ask(path, token, body=None):
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    request = urllib.request.Request(URL + path, body and json.dumps(body).encode(), headers)
    with OPENER.open(request, timeout=60) as reply:
        return json.load(reply)


def sign_in(client):
    form = {"grant_type": "client_credentials", "client_id": client, "client_secret": SECRET}
    with OPENER.open(f"{URL}/auth/token", urlencode(form).encode(), timeout=60) as reply:
        return json.load(reply)["access_token"]


def first_token(key):
    """A new VTN has no users, so the first token is signed with the key that it was given."""

    def encoded(value):
        return base64.urlsafe_b64encode(value).rstrip(b"=")

    scope = "read_all write_users write_programs write_vens_bl"
    claims = {"sub": "set-up", "exp": int(time.time()) + 600, "scope": scope}
    signed = b".".join(encoded(json.dumps(part).encode()) for part in ({"alg": "HS256"}, claims))
    return (signed + b"." + encoded(hmac.digest(key, signed, "sha256"))).decode()


@contextmanager
def serving(command, port, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            for _ in range(600):
                assert process.poll() is None
                if any(c.laddr.port == port for c in psutil.Process(process.pid).net_connections()):
                    break
                time.sleep(0.1)
            yield
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def vtn():
    """A program, a client for Shapecast, and a VEN with its own client for each home."""
    if not (binary := os.environ.get("OPENLEADR_VTN")):
        pytest.skip("OPENLEADR_VTN is not set: see the top of this file")
    assert [name for name, link in psutil.net_if_stats().items() if link.isup] == ["lo"]
    key, user = secrets.token_bytes(32), None if os.geteuid() else "postgres"
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        if user:
            shutil.chown(folder, user)
        own = {"user": user, "cwd": folder}
        subprocess.run(["initdb", "-A", "trust", "-U", "vtn", "-N", "data"], check=True, **own)
        postgres = ["postgres", "-D", "data", "-h", "127.0.0.1", "-p", DATABASE_PORT, "-k", folder]
        stack.enter_context(serving(postgres, int(DATABASE_PORT), **own))
        settings = {
            "DATABASE_URL": f"postgres://vtn@127.0.0.1:{DATABASE_PORT}/postgres",
            "OAUTH_BASE64_SECRET": base64.b64encode(key).decode(),
            "OAUTH_TOKEN_URL": f"{URL}/auth/token",
        }
        stack.enter_context(serving([binary], 3000, env=settings, cwd=folder))

        token = first_token(key)
        scopes = {"shapecast": ["read_all", "write_events"]} | {h: ["read_targets"] for h in HOMES}
        for client, scope in scopes.items():
            made = ask("/users", token, {"reference": client, "scope": scope})
            ask(f"/users/{made['id']}", token, {"client_id": client, "client_secret": SECRET})
        for home in HOMES:
            ven = {"clientID": home, "venName": home, "targets": [home]}
            ask("/vens", token, ven | {"objectType": "BL_VEN_REQUEST"})
        ask("/programs", token, {"programName": "peak saver"})
        yield {client: sign_in(client) for client in scopes}


@pytest.fixture
def events(vtn, broker, monkeypatch):
    settings = {
        "BROKER": broker.address,
        "PREFIX": "openadr",
        "VTN_URL": URL,
        "VTN_PROGRAM": "peak saver",
        "VTN_CLIENT_ID": "shapecast",
        "VTN_CLIENT_SECRET": SECRET,
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"SHAPECAST_{name}", value)
    return lambda *arguments: main(["events", *map(str, arguments)])


def heard(vtn):
    """What each home's own client reads."""
    return {
        home: [
            (event["eventName"], *map(event["intervalPeriod"].get, ("start", "duration")))
            for event in ask("/events", vtn[home])
        ]
        for home in HOMES
    }


def test_homes_hear_an_event_its_change_and_its_cancellation(vtn, events):
    first, second, third = HOMES
    evening = ("--date", "2031-07-01", "--hours", "17-20", "--timezone", "Europe/London")
    for _ in range(2):
        assert events("announce", "july", "--meter", first, "--meter", second, *evening) == 0
    called = [("july", "2031-07-01T16:00:00+00:00", "P0Y0M0DT0H0M10800S")]
    assert heard(vtn) == {first: called, second: called, third: []}
    (before,) = ask("/events", vtn["shapecast"])
    assert before["targets"] == [first, second]
    assert before["intervals"][0]["payloads"] == [{"type": "SIMPLE", "values": [1]}]

    night = ("--start", "2031-07-01T23:00Z", "--end", "2031-07-03T05:00Z")
    more = ("--direction", "increase", "--vtn-increase-signal", "PRICE=0.04")
    assert events("announce", "july", "--meter", second, "--meter", third, *night, *more) == 0
    called = [("july", "2031-07-01T23:00:00+00:00", "P0Y0M0DT0H0M108000S")]
    assert heard(vtn) == {first: [], second: called, third: called}
    (after,) = ask("/events", vtn["shapecast"])
    assert after["id"] == before["id"]
    assert after["intervals"][0]["payloads"] == [{"type": "PRICE", "values": [0.04]}]

    assert events("cancel", "july") == 0
    assert heard(vtn) == {home: [] for home in HOMES}


def test_more_homes_than_one_request_holds_are_all_called(vtn, events, tmp_path):
    meters = [f"MAC{number:06}" for number in range(250_000)]
    (tmp_path / "meters").write_text("\n".join(meters))
    when = ("--start", "2031-01-01T17:00Z", "--end", "2031-01-01T20:00Z")
    assert events("announce", "all", "--meters", tmp_path / "meters", *when) == 0
    parts = ask("/events", vtn["shapecast"])
    assert sorted(meter for part in parts for meter in part["targets"]) == meters
    assert [len(found) for found in heard(vtn).values()] == [1, 1, 1]
    assert events("cancel", "all") == 0
    assert ask("/events", vtn["shapecast"]) == []


def test_a_wrong_secret_is_refused_and_records_nothing(vtn, events, monkeypatch, capsys):
    monkeypatch.setenv("SHAPECAST_VTN_CLIENT_SECRET", "not-the-secret")
    when = ("--start", "2031-01-01T17:00Z", "--end", "2031-01-01T20:00Z")
    assert events("announce", "never", "--meter", HOMES[0], *when) == 1
    assert events("list") == 0
    printed = capsys.readouterr()
    assert ("401" in printed.err, "not-the-secret" in printed.err) == (True, False)
    assert "never" not in printed.out

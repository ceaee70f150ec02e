"""Against a broker that has ACLs, and takes passwords and OAuth tokens."""

import asyncio
import base64
import hashlib
import hmac
import json
import os
import shlex
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from urllib.parse import parse_qs, parse_qsl, quote, urlencode, urlsplit

import pytest

from stream_app.cli.main import main
from stream_app.kafka.catalog import USAGE
from stream_app.kafka.cluster import Kafka
from stream_app.local.broker import LocalBroker, free_port
from stream_app.local.simulator import simulate, write_csv
from tests.core.fleet.homes import MONDAY, day_of
from tests.stream_app.admin import Admin
from tests.stream_app.site import Site, last_words, long_run, wait_for

SECRET = "correct horse:&"
MODULES = "org.apache.kafka.common.security"
TOKEN_SECONDS = 4


def base64url(document):
    return base64.urlsafe_b64encode(json.dumps(document).encode()).decode().rstrip("=")


class TokenEndpoint(BaseHTTPRequestHandler):
    """Gives any client with the secret an unsigned JWT, which Kafka's default validator reads."""

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        pair = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        [(client, secret)] = parse_qsl(pair.replace(":", "="))
        is_known = secret == SECRET and form["grant_type"] == ["client_credentials"]
        self.server.clients.append(client)
        now = time.time()
        claims = {"sub": client, "iat": now - 1, "exp": now + TOKEN_SECONDS}
        token = f"{base64url({'alg': 'none'})}.{base64url(claims | {'scope': form['scope']})}."
        self.send_response({"/moved": 302, "/token": 200 if is_known else 401}.get(self.path, 200))
        self.send_header("Location", "/token")
        self.end_headers()
        answer = {"access_token": token, "expires_in": TOKEN_SECONDS}
        self.wfile.write(json.dumps(answer).encode() if self.path == "/token" else b"<html>")

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def endpoint():
    with ThreadingHTTPServer(("127.0.0.1", 0), TokenEndpoint) as server:
        server.clients, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def guarded(kafka_installed):
    """Its plain listener is the administrator's. Each command has a user of its name."""
    port, listener = free_port(), "listener.name.sasl_plaintext"
    users = " ".join(f'user_{name}="{SECRET}"' for name in USAGE)
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "listeners": f"SASL_PLAINTEXT://127.0.0.1:{port}",
        "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
        f"{listener}.plain.sasl.jaas.config": f"{MODULES}.plain.PlainLoginModule required {users};",
        f"{listener}.oauthbearer.sasl.jaas.config": (
            f"{MODULES}.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";'
        ),
        # The broker then closes each connection when its token expires.
        f"{listener}.oauthbearer.connections.max.reauth.ms": 3_600_000,
    }
    with LocalBroker(properties=properties) as broker:
        broker.signed_in = [
            "--broker",
            f"127.0.0.1:{port}",
            "--security-protocol",
            "SASL_PLAINTEXT",
        ]
        yield broker


class GuardedSite(Site):
    """Set up by carrying out what `doctor --print-setup` prints."""

    environment = {"SHAPECAST_SASL_PASSWORD": SECRET}  # noqa: RUF012

    def __init__(self, broker, folder, capsys):
        super().__init__(broker, folder, partitions=2)
        self.admin, self._broker, self._capsys = Admin(broker), broker, capsys

    def set_up(self, *commands, leaving_out=()):
        for command in commands:
            flags = "--command", command, "--replication", "1", "--partitions", "2"
            assert main(["doctor", "--print-setup", *self.as_user(command), *flags]) == 0
            for line in self._capsys.readouterr().out.splitlines():
                if line[0] != "#" and not any(name in line for name in leaving_out):
                    self._carry_out(shlex.split(line))

    def as_user(self, name):
        return [*self.flags, *self._broker.signed_in, "--sasl-username", name]

    def _carry_out(self, words):
        def values(flag):
            return [words[at + 1] for at, word in enumerate(words) if word == flag]

        if words[0] == "kafka-acls.sh":
            [kind] = [
                kind for kind in ("topic", "group", "transactional-id") if values(f"--{kind}")
            ]
            [who], [name] = values("--allow-principal"), values(f"--{kind}")
            for operation in values("--operation"):
                self.admin.set_acl(who, kind, name, operation, *values("--resource-pattern-type"))
        elif values("--topic")[0] not in self.admin.topics():
            config = dict(pair.split("=") for pair in values("--config"))
            self.admin.create(*values("--topic"), int(*values("--partitions")), config=config)


@pytest.fixture
def site(guarded, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("SHAPECAST_SASL_PASSWORD", SECRET)
    with GuardedSite(guarded, tmp_path, capsys) as made:
        yield made


def oauth(endpoint, path="/token", scope="kafka"):
    url = endpoint.url + path
    return ["--sasl-mechanism", "OAUTHBEARER", "--oauth-token-url", url, "--oauth-scope", scope]


def test_each_command_works_with_the_printed_rights_alone(site, tmp_path, endpoint, capsys):
    site.set_up(*USAGE)
    with (tmp_path / "readings.csv").open("wb") as file:
        write_csv(simulate(6, 21), file)
    (tmp_path / "master.csv").write_text("meter_id,feeder\nSIM0000001,F1\n")
    (tmp_path / "weather.csv").write_text("timestamp,temperature_c\n2024-10-01T00:00:00Z,9\n")
    flags = *site.as_user("worker"), *oauth(endpoint), "--oauth-extension", "cluster=a"
    worker = site.worker(*flags, environment=site.environment)
    window = "--hours", "17-20", "--date"
    for words in (
        ["replay", tmp_path / "readings.csv"],
        ["master-data", "load", tmp_path / "master.csv"],
        ["weather", "load", tmp_path / "weather.csv"],
        ["events", "announce", "e", "--meter", "SIM0000001", *window, "2024-09-29"],
        ["events", "assess", "e"],
        ["target", "--need-kwh", 0.1, *window, "2024-10-01"],
        ["recluster", "--clusters", 2],
        ["models", "rollback"],
        ["forget", "SIM0000001"],
    ):
        user = site.as_user(words[0])
        assert main(["doctor", "--command", words[0], *user]) == 0, capsys.readouterr()
        assert main([*map(str, words), *user]) == 0, capsys.readouterr()
        site.drain()
    assert main(["doctor", "--command", "worker", *site.as_user("worker")]) == 0
    assert main(["doctor", "--command", "worker", *site.as_user("replay")]) == 1

    wait_for(lambda: endpoint.clients.count("worker") > 2)  # Its first tokens have expired.
    site.replay(day_of(MONDAY))
    site.drain()
    assert ("a", "2024-01-02") in site.forecasts()
    assert SECRET not in worker.process.log.read_text()


def test_a_hidden_topic_never_passes_for_an_empty_one(site):
    site.set_up("worker")
    site.set_up("forget", "events", leaving_out=[site.topics.days, site.topics.events])
    site.admin.set_acl("User:forget", "group", site.kafka.prefix, "Read")
    site.replay(*simulate(2, 2))
    site.worker(*site.as_user("worker"), environment=site.environment)
    site.drain()
    for words, hidden in ((["forget", "SIM0000001"], "days"), (["events", "list"], "events")):
        done = site.run(*words, *site.as_user(words[0]))
        assert done.returncode == 1
        assert f"{site.kafka.prefix}.{hidden}" in done.stderr
        assert "doctor --print-setup" in done.stderr


def test_a_worker_names_the_rights_that_it_lacks(site):
    """As on a site whose ACLs were written before the newest topics."""
    site.set_up("worker", leaving_out=["--group", "--transactional-id", "weather", "group-sums"])
    words = last_words(
        site.worker(*site.as_user("worker"), environment=site.environment, wait=False)
    )
    topics, prefix = site.topics, site.kafka.prefix
    for right in (f"Read on topic {topics.weather}", f"Write on topic {topics.group_sums}"):
        assert right in words
    assert f"Read on group {prefix}, Write on transactional-id {prefix}-partition-*" in words
    assert words.count(" on ") == 5


@pytest.mark.parametrize("when", ["before", pytest.param("after", marks=long_run)])
def test_a_denied_group_stops_the_worker_with_a_message(site, when):
    site.set_up("worker")
    flags = site.as_user("worker")
    worker = site.worker(*flags, environment=site.environment) if when == "after" else None
    site.admin.set_acl("User:worker", "group", site.kafka.prefix, "all", permission="deny")
    worker = worker or site.worker(*flags, environment=site.environment, wait=False)
    assert f"group {site.kafka.prefix}" in last_words(worker)


@pytest.mark.parametrize(
    ("secret", "changes", "cause"),
    [
        ("wrong horse", {}, "refused client 'events' with status 401"),
        (SECRET, {"scope": "other"}, "refused the token of user 'events'"),
        (SECRET, {"path": "/moved"}, "status 302"),
        (SECRET, {"path": "/page"}, "no usable access_token"),
    ],
)
def test_a_failed_oauth_sign_in_says_why(
    site, endpoint, monkeypatch, capsys, secret, changes, cause
):
    monkeypatch.setenv("SHAPECAST_SASL_PASSWORD", secret)
    assert main(["events", "list", *site.as_user("events"), *oauth(endpoint, **changes)]) == 2
    words = capsys.readouterr().err
    assert (cause in words, "horse" in words) == (True, False)


def test_a_client_secret_is_never_sent_in_the_clear(capsys):
    flags = ["--print-setup", "--oauth-token-url"]
    assert main(["doctor", *flags, "http://login.example/token"]) == 2
    assert "must be https" in capsys.readouterr().err


def test_an_msk_token_is_a_url_signed_as_aws_specifies(monkeypatch, tmp_path, lacking):
    """No MSK cluster is at hand, so this checks the token by Signature Version 4 itself."""
    if not find_spec("aws_msk_iam_sasl_signer"):
        lacking("the msk extra is not installed")
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "ACCESS_KEY_ID": "AKIDEXAMPLE",
        "SECRET_ACCESS_KEY": "made-up",
        "EC2_METADATA_DISABLED": "true",
        "CONFIG_FILE": str(tmp_path / "none"),
        "SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    kafka = Kafka(
        security_protocol="SASL_SSL", sasl_mechanism="AWS_MSK_IAM", aws_region="eu-west-2"
    )
    assert kafka.security["sasl_mechanism"] == "OAUTHBEARER"
    token = asyncio.run(kafka.security["sasl_oauth_token_provider"].token())

    url = urlsplit(base64.urlsafe_b64decode(token + "==").decode())
    query = dict(parse_qsl(url.query))
    signature, _ = query.pop("X-Amz-Signature"), query.pop("User-Agent")
    assert (url.hostname, query["Action"]) == (
        "kafka.eu-west-2.amazonaws.com",
        "kafka-cluster:Connect",
    )
    scope = f"{query['X-Amz-Date'][:8]}/eu-west-2/kafka-cluster/aws4_request"
    canonical = urlencode(sorted(query.items()), quote_via=quote)
    request = f"GET\n/\n{canonical}\nhost:{url.hostname}\n\nhost\n{hashlib.sha256().hexdigest()}"
    digest = hashlib.sha256(request.encode()).hexdigest()
    key = b"AWS4made-up"
    for part in (*scope.split("/"), f"AWS4-HMAC-SHA256\n{query['X-Amz-Date']}\n{scope}\n{digest}"):
        key = hmac.digest(key, part.encode(), "sha256")
    assert signature == key.hex()

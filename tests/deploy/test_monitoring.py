import json
import math
import re
import shutil
import subprocess
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from stream_app.local.broker import free_port
from stream_app.local.child_process import ChildProcess
from stream_app.local.simulator import simulate
from tests.stream_app.site import Site, wait_for

ROOT = Path(__file__).parents[2]
PROMETHEUS = ROOT / "deploy" / "prometheus"
RULES = [
    rule
    for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
]
RULE_TESTS = sorted(PROMETHEUS.glob("*_test.yml"))
PANELS = json.loads((ROOT / "deploy" / "grafana" / "shapecast.json").read_text())["panels"]
HOMES, DAYS = 20, 10


@pytest.fixture(scope="module")
def promtool(lacking):
    if not (shutil.which("promtool") and shutil.which("prometheus")):
        lacking("Prometheus is not installed")

    def run(*arguments, text=None):
        done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def ask(port, expression):
    """The values of an instant query; none while Prometheus is starting."""
    connection = HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request("GET", f"/api/v1/query?{urlencode({'query': expression})}")
        response = connection.getresponse()
        body = response.read()
    except ConnectionError:
        return []
    finally:
        connection.close()
    if response.status == 503:
        return []
    assert response.status == 200, body
    return [float(series["value"][1]) for series in json.loads(body)["data"]["result"]]


@pytest.fixture(scope="module")
def scraped(promtool, broker, tmp_path_factory):
    """A worker that has forecast some days, and a way to query the Prometheus that watched it."""
    folder, port = tmp_path_factory.mktemp("monitoring"), free_port()
    with Site(broker, folder, partitions=2) as site:
        worker = site.worker()
        config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
        config["global"]["scrape_interval"] = "500ms"
        config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{worker.port}"]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        shutil.copy(PROMETHEUS / "alerts.yml", folder)
        flags = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/tsdb"]
        command = ["prometheus", *flags, f"--web.listen-address=127.0.0.1:{port}"]
        prometheus = ChildProcess(command, folder / "prometheus.log")
        try:
            wait_for(lambda: ask(port, "shapecast_ready") == [1])
            site.replay(*simulate(HOMES, DAYS))
            wait_for(lambda: ask(port, "shapecast_readings_total") == [HOMES * DAYS * 24])
            wait_for(lambda: ask(port, "shapecast_homes") == [HOMES])
            yield worker, lambda expression: ask(port, expression)
        finally:
            prometheus.stop(grace_seconds=0)


def test_promtool_passes_the_configuration_and_the_alerts_own_tests(promtool):
    promtool("check", "config", PROMETHEUS / "prometheus.yml")
    promtool("test", "rules", *RULE_TESTS)


def test_every_alert_is_seen_to_fire_and_has_its_advice():
    tests = [test for file in RULE_TESTS for test in yaml.safe_load(file.read_text())["tests"]]
    firing = {
        case["alertname"]
        for test in tests
        for case in test["alert_rule_test"]
        if case.get("exp_alerts")
    }
    advised = re.findall(r"^\| `(Shapecast\w+)`", (ROOT / "docs/operations.md").read_text(), re.M)
    assert {rule["alert"] for rule in RULES} == firing == set(advised)


def test_promtool_passes_a_workers_metrics(promtool, scraped):
    worker, _ = scraped
    promtool("check", "metrics", text=worker.get("/metrics")[1].decode())


def test_every_dashboard_query_returns_numbers(scraped):
    _, query = scraped
    for expression in [target["expr"] for panel in PANELS for target in panel["targets"]]:
        values = query(expression.replace("$__rate_interval", "5m"))
        assert values, expression
        assert all(map(math.isfinite, values)), expression


def test_alerts_watch_series_that_a_worker_has(scraped):
    _, query = scraped
    for rule in RULES:
        for name in re.findall(r"shapecast_\w+|up\{.*?\}", rule["expr"]):
            assert query(name), f"{rule['alert']} watches {name}"

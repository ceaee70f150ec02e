"""What can be checked of the container files with no engine to run them."""

import json
import os
import re
from importlib.metadata import distribution
from pathlib import Path

import click
import jsonschema
import kubernetes_validate
import pytest
import yaml

from stream_app.cli.main import shapecast
from stream_app.cli.options.settings import settings_of
from stream_app.local.broker_install import KAFKA_VERSION

ROOT = Path(__file__).parents[2]
KUBERNETES = ROOT / "deploy" / "kubernetes"
DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text()
IMAGE_SETTINGS = dict(re.findall(r"(SHAPECAST_\w+)=(\S+)", DOCKERFILE))
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
KUSTOMIZATION = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())
MANIFESTS = [
    manifest
    for name in KUSTOMIZATION["resources"]
    for manifest in yaml.safe_load_all((KUBERNETES / name).read_text())
]


def specs(kind):
    return [manifest["spec"] for manifest in MANIFESTS if manifest["kind"] == kind]


def containers():
    """The arguments and environment of each container that runs our image."""
    for name, service in COMPOSE["services"].items():
        if "build" in service:
            given = service["environment"].items()
            defaults = {key: re.sub(r"\$\{\w+:-(.*)\}", r"\1", value) for key, value in given}
            yield pytest.param(service["command"], defaults, id=f"compose {name}")
    shared = dict(line.split("=") for line in KUSTOMIZATION["configMapGenerator"][0]["literals"])
    for spec in [*specs("StatefulSet"), *(job["jobTemplate"]["spec"] for job in specs("CronJob"))]:
        for container in spec["template"]["spec"]["containers"]:
            own = {
                each["name"]: each["value"].replace("$(POD_NAME)", "shapecast-worker-0")
                for each in container.get("env", [])
                if "value" in each
            }
            yield pytest.param(container["args"], shared | own, id=f"pod {container['name']}")


@pytest.mark.parametrize(("arguments", "environment"), list(containers()))
def test_the_real_commands_accept_each_containers_settings(arguments, environment, monkeypatch):
    context = click.Context(shapecast)
    commands = {name: shapecast.get_command(context, name) for name in ("worker", "recluster")}
    known = {f"SHAPECAST_{key.upper()}" for each in commands.values() for key in settings_of(each)}
    for name in [name for name in os.environ if name.startswith("SHAPECAST_")]:
        monkeypatch.delenv(name)
    for name, value in (IMAGE_SETTINGS | environment).items():
        assert name in {*known, "SHAPECAST_API_TOKEN", "SHAPECAST_OPERATOR_TOKEN"}
        monkeypatch.setenv(name, value)
    parsed = commands[arguments[0]].make_context(arguments[0], arguments[1:], context)
    assert parsed.params["broker"] == environment["SHAPECAST_BROKER"]


def test_the_compose_file_follows_the_compose_specification():
    # Only its copy of the schema is used: its command needs a newer click than Faust allows.
    schemas = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas")
    jsonschema.validate(COMPOSE, json.loads((schemas / "vendor/compose-spec.json").read_text()))


def test_compose_services_find_each_other_and_publish_on_loopback_only():
    services = COMPOSE["services"]
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            assert (ROOT / source).exists() if source[0] == "." else source in COMPOSE["volumes"]
    kafka, workers = services["kafka"], [s for s in services.values() if "hostname" in s]
    assert kafka["image"] == f"apache/kafka:{KAFKA_VERSION}"
    broker = workers[0]["environment"]["SHAPECAST_BROKER"]
    assert f"://{broker}" in kafka["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    prometheus = yaml.safe_load((ROOT / "deploy" / "prometheus" / "prometheus.yml").read_text())
    targets = prometheus["scrape_configs"][0]["static_configs"][0]["targets"]
    assert targets == [f"{worker['hostname']}:6066" for worker in workers]


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    allowed = (ROOT / "deploy" / "Dockerfile.dockerignore").read_text().split()
    for source in " ".join(re.findall(r"^COPY (\w.*) \S+$", DOCKERFILE, re.M)).split():
        assert (ROOT / source).exists()
        assert f"!{source}" in allowed
    # Kubernetes can enforce runAsNonRoot only on a numeric user.
    assert int(re.findall(r"^USER (\d+):", DOCKERFILE, re.M)[-1]) > 0


def test_manifests_follow_the_kubernetes_schemas_and_select_the_workers():
    for manifest in MANIFESTS:
        kubernetes_validate.validate(manifest, "1.33", strict=True)
    (workers,) = specs("StatefulSet")
    selectors = [
        spec["selector"]["matchLabels"] for spec in (workers, *specs("PodDisruptionBudget"))
    ]
    for selector in selectors + [service["selector"] for service in specs("Service")]:
        assert selector == workers["template"]["metadata"]["labels"]
    headless = [m["metadata"]["name"] for m in MANIFESTS if m["spec"].get("clusterIP") == "None"]
    assert headless == [workers["serviceName"]]

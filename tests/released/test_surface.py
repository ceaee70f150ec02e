"""What programs were written against keeps working: each line of `surface.txt` must still hold.

Lines are only ever added. At a release: `python -m tests.released.test_surface`.
"""

import dataclasses
import inspect
import json
from pathlib import Path
from unittest.mock import Mock

import click
import pytest

import core
import shapecast as api
from stream_app.cli.main import shapecast
from stream_app.kafka.cluster import Kafka
from stream_app.web.server import all_routes
from stream_app.worker.metrics import Metrics

PINNED = Path(__file__).with_name("surface.txt")
SCHEMAS = Path(__file__).parents[2] / "docs" / "schemas"


def commands(command=shapecast, path="shapecast"):
    yield f"command {path}"
    for option in command.params:
        if isinstance(option, click.Option):
            yield from (f"command {path} {flag}" for flag in option.opts + option.secondary_opts)
            if option.envvar:
                yield f"command {path} ${option.envvar}"
            for choice in getattr(option.type, "choices", ()):
                yield f"command {path} {max(option.opts, key=len)}={choice}"
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from commands(command.get_command(None, name), f"{path} {name}")


def routes():
    return (f"route {route.method} {route.path}" for route in all_routes(Mock(), Mock(), Mock()))


def metrics():
    for family in Metrics().registry.collect():
        if family.name.startswith("shapecast"):
            yield f"metric {family.name} {family.type}"
            for sample in family.samples:
                yield from (f"metric {family.name} {k}={v}" for k, v in sample.labels.items())
    for metric in vars(Metrics()).values():
        yield from (f"metric {metric._name} {name}" for name in getattr(metric, "_labelnames", ()))


def fields(schema, path):
    if isinstance(schema, list):
        for each in schema:
            yield from fields(each, path)
    elif isinstance(schema, dict):
        for keyword, inner in schema.items():
            if keyword == "properties":
                for name, field in inner.items():
                    yield f"{path}.{name}"
                    yield from fields(field, f"{path}.{name}")
            elif keyword == "enum":
                yield from (f"{path}={value}" for value in inner)
            elif keyword != "examples":
                yield from fields(inner, path)


def messages():
    yield from (f"topic {topic}" for topic in dataclasses.astuple(Kafka().topics))
    for path in SCHEMAS.glob("*.json"):
        yield from fields(json.loads(path.read_text()), f"message {path.name.split('.')[0]}")


def arguments(function, path):
    yield path
    if not (inspect.isclass(function) and issubclass(function, Exception)):
        for position, each in enumerate(inspect.signature(function).parameters.values()):
            place = "" if each.kind is each.KEYWORD_ONLY else f"{position}:"
            yield f"{path}({place}{each.name})"
            if each.default is not each.empty:
                yield f"{path}({each.name} is optional)"


def python():
    for name in api.__all__:
        if name.islower():
            yield from arguments(getattr(api, name), f"python shapecast.{name}")
    for name in core.__all__:
        exported = getattr(core, name)
        yield from arguments(exported, f"python {name}")
        for member in vars(exported) if inspect.isclass(exported) else ():
            if not member.startswith("_"):
                value, path = getattr(exported, member), f"python {name}.{member}"
                yield from arguments(value, path) if callable(value) else [path]


KINDS = {"command": commands, "route": routes, "metric": metrics, "python": python}
KINDS |= {"topic": messages, "message": messages}


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_that_was_released_is_gone(kind):
    pinned = {line for line in PINNED.read_text().splitlines() if line.split()[0] == kind}
    assert pinned
    assert pinned - set(KINDS[kind]()) == set()


if __name__ == "__main__":
    lines = {line for listing in KINDS.values() for line in listing()}
    lines |= set(PINNED.read_text().splitlines())
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)))

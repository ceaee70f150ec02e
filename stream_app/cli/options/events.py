"""The option that gives commands on files the events that a worker reads from Kafka."""

from pathlib import Path
from typing import Any

import click

from core.errors import InputError
from core.response.events import Event, EventDays, event_days_of
from stream_app.cli.console import say
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import existing_file
from stream_app.files.auxiliary.json_lines import read_json_lines
from stream_app.messages.events import EventLog

MAX_EVENT_LINE = 1 << 28
_METERS_SHOWN = 3


def read_events(path: Path) -> list[Event]:
    """The events of a JSON Lines file. As on the topic, the last with an id stands."""
    log = EventLog()
    for _ in read_json_lines(path, log.add, MAX_EVENT_LINE):
        pass
    if log.incomplete():
        raise InputError(f"{path} lacks some parts of event {log.incomplete()[0]}")
    return log.events()


def say_warnings(warnings: list[dict[str, Any]]) -> None:
    for warning in warnings:
        named = warning.get("meters", ())[:_METERS_SHOWN]
        more = ", ..." * (warning.get("count", 0) > len(named))
        example = f" ({', '.join(map(repr, named))}{more})" if named else ""
        say(f"Warning: {warning['message']}{example}")


def _called(events: Path | None) -> EventDays:
    timezone = click.get_current_context().params.get("timezone") or "UTC"
    return event_days_of(read_events(events), timezone) if events else {}


events_option = click.option(
    "--events",
    type=existing_file,
    help="Demand-response events as JSON Lines, as `events list` writes them. A called home's "
    "event day is not taken as a usual day.",
)

event_options = option_group("called", _called, events_option)
"""Passes `called`: for `Engine.set_called`, or for `core.response.events.drop_called`."""

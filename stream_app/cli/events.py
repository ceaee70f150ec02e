"""shapecast events"""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click
import numpy as np
import orjson

from core.errors import InputError
from core.fleet.tabulate import real_days
from core.response.assessment import assess_event, local_hours
from core.response.baseline import BaselineRule
from core.response.candidates import Candidates
from core.response.events import Event
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.events import events_option, read_events
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.response import (
    baseline_options,
    date_option,
    format_option,
    hours_option,
)
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import existing_file, holidays_option
from stream_app.files.auxiliary.meter_lists import read_meter_list
from stream_app.jobs import response_sources as sources
from stream_app.kafka.client import publish
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import ensure_topics
from stream_app.messages.events import Records, event_document, event_from_document
from stream_app.reports import response as reports

_event_id = click.argument("event_id", metavar="ID")


@command("announce")
@_event_id
@click.option(
    "--meters",
    type=existing_file,
    help="The homes to call: what `target` wrote, or one id a line. Its JSON also gives the date "
    "and hours.",
)
@click.option("--meter", multiple=True, metavar="ID", help="A home to call. Repeat it for each.")
@date_option(required=False)
@hours_option(required=False)
@click.option(
    "--print-event",
    is_flag=True,
    help="Print the event as a line for an --events file, instead of publishing it.",
)
@kafka_options
def announce(
    event_id: str,
    meters: Path | None,
    meter: tuple[str, ...],
    day: date | None,
    hours: str | None,
    print_event: bool,
    kafka: Kafka,
) -> None:
    """Record an event, before or after it happens. It replaces any with the same ID."""
    document = read_meter_list(meters) if meters else {"meters": []}
    document["meters"] += meter
    document |= {key: str(value) for key, value in (("date", day), ("hours", hours)) if value}
    if missing := {"date", "hours"} - document.keys():
        raise click.UsageError(f"the event needs --{min(missing)}")
    event = event_from_document(document | {"event_id": event_id})
    if print_event:
        _write_events([event], None)
        return
    _publish(kafka, sources.event_log(kafka, say).announcing(event))
    say(f"Announced {event.id}: {len(event.meters):,} homes on {event.date}, {event.window}.")


@command("cancel")
@_event_id
@kafka_options
def cancel(event_id: str, kafka: Kafka) -> None:
    """Withdraw an event. Its homes' days count as usual days again."""
    _find(event_id, sources.events_on_topic(kafka, say), kafka.topics.events)
    _publish(kafka, sources.event_log(kafka, say).cancelling(event_id))
    say(f"Cancelled {event_id}.")


@command("list")
@out_option
@kafka_options
def list_events(out: Path | None, kafka: Kafka) -> None:
    """Write the standing events as JSON Lines, which --events reads."""
    _write_events(sources.events_on_topic(kafka, say), out)


@command("assess")
@_event_id
@click.argument("files", nargs=-1, type=existing_file)
@events_option
@click.option("--forecasts", type=existing_file, help="Forecasts as JSON Lines, from `forecast`.")
@baseline_options
@holidays_option
@format_option
@out_option
@kafka_options
@file_options
def assess(
    event_id: str,
    files: tuple[Path, ...],
    events: Path | None,
    forecasts: Path | None,
    rule: BaselineRule,
    holidays: str | None,
    form: str,
    out: Path | None,
    kafka: Kafka,
    reading: FileOptions,
) -> None:
    """Measure each home's reduction and the total, against the forecast and against a baseline.

    Readings come from FILES, events from --events and forecasts from --forecasts; what is not
    given comes from Kafka. With FILES and --events, Kafka is never used.
    """
    known = read_events(events) if events else sources.events_on_topic(kafka, say)
    event = _find(event_id, known, events or kafka.topics.events)
    when = local_hours(event)
    with open_output(out) as output, progress_bars() as progress:
        if forecasts:
            expected = sources.candidates_in_file(forecasts, when.date, when.window)
        elif files and events:
            expected = Candidates.join([])
        else:
            expected = sources.candidates_on_topic(
                kafka, when.date, when.window, say, progress, timely=True
            )
        if files:
            from stream_app.files.hours import read_hours

            hours = read_hours(files, reading, say=say, progress=progress)
            days = real_days(hours, reading.timezone)
        else:
            span = range(event.days()[0] - rule.lookback_days, event.days()[0] + 1)
            days = sources.days_on_topic(kafka, event.meters, span, say, progress)
        forecast_kwh = dict(zip(expected.meters, expected.load_kwh.tolist(), strict=True))
        result = assess_event(
            event, days, forecast_kwh, rule, other_events=known, holidays=holidays
        )
        if np.isnan(result.actual_kwh).all():
            raise InputError(
                f"no called home has actual readings for all of {event.window} on {event.date}"
                + ("" if files else f": a day reaches {kafka.topics.days} when it closes")
            )
        document = reports.assessment_document(result)
        output.write(reports.assessment_csv(result) if form == "csv" else reports.as_json(document))
    for name in ("forecast", "baseline"):
        total = document[f"against_{name}"]
        amount = f"{total['reduction_kwh']:,.2f} kWh" if total["homes"] else "unknown"
        homes = f"{total['homes']:,} of {len(event.meters):,} homes"
        say(f"Reduction against the {name}: {amount} ({homes}).")


def _find(event_id: str, known: Sequence[Event], source: object) -> Event:
    for event in known:
        if event.id == event_id:
            return event
    latest = ", ".join(event.id for event in known[-5:])
    held = f"the latest are {latest}" if known else "it has none"
    raise InputError(f"{source} has no event {event_id[:130]!r}: {held}")


def _publish(kafka: Kafka, records: Records) -> None:
    topic = kafka.topics.events
    publish(kafka, topic, records, ensure_topics(kafka, [topic])[topic])


def _write_events(listed: Sequence[Event], out: Path | None) -> None:
    with open_output(out) as output:
        output.writelines(orjson.dumps(event_document(event)) + b"\n" for event in listed)


events = click.Group(
    "events",
    [announce, cancel, list_events, assess],
    help="Announce, cancel, list and assess demand-response events.\n\nA called home's event day "
    "is kept out of its later forecasts and out of training, however late the event is announced.",
)

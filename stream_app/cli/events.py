"""shapecast events"""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

import click

from core.meters.master_data import MasterData
from core.meters.results import ClosedDays
from core.progress import Progress
from core.response.baseline import BaselineRule
from core.response.events import Event
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.events import events_option, read_events, say_warnings
from stream_app.cli.options.files import FileOptions, file_options
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.master_data import master_data_option
from stream_app.cli.options.openadr import vtn_options
from stream_app.cli.options.response import (
    baseline_options,
    date_option,
    direction_option,
    format_option,
    lookback_option,
    require_when,
    when_options,
)
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import existing_file, holidays_option
from stream_app.files.auxiliary.meter_lists import read_meter_list
from stream_app.jobs import programme
from stream_app.jobs.openadr import Vtn
from stream_app.jobs.response_sources import Sources, events_on_topic
from stream_app.kafka.cluster import Kafka
from stream_app.messages.events import encode_event, event_from_document
from stream_app.reports.plots import require_matplotlib
from stream_app.reports.response.assessment import assessment_csv
from stream_app.reports.response.season import season_csv, season_table
from stream_app.reports.response.season_page import season_page
from stream_app.reports.response.writing import as_json

_REPORTS = {"table": season_table, "csv": season_csv, "json": as_json, "html": season_page}
_event_id = click.argument("event_id", metavar="ID")
_files = click.argument("files", nargs=-1, type=existing_file)
_forecasts = click.option(
    "--forecasts", type=existing_file, help="Forecasts as JSON Lines, from `forecast`."
)


@command("announce")
@_event_id
@click.option(
    "--meters",
    type=existing_file,
    help="The homes to call: one id a line, or what `target` wrote, which gives the whole event.",
)
@click.option("--meter", multiple=True, metavar="ID", help="A home to call. Repeat it for each.")
@when_options
@direction_option
@click.option(
    "--print-event",
    is_flag=True,
    help="Print the event as a line for an --events file, instead of publishing it.",
)
@events_option
@_forecasts
@master_data_option
@vtn_options
@kafka_options
def announce(
    event_id: str,
    meters: Path | None,
    meter: tuple[str, ...],
    when: dict[str, str],
    direction: str | None,
    print_event: bool,
    events: Path | None,
    forecasts: Path | None,
    master_data: MasterData,
    vtn: Vtn | None,
    kafka: Kafka,
) -> None:
    """Record an event, before or after it happens. It replaces any with the same ID.

    It warns of unknown meters, double bookings and a replaced ID. With --print-event, neither Kafka
    nor a VTN is used, and it checks against --events, --forecasts and --master-data.
    """
    document = read_meter_list(meters) if meters else {"meters": []}
    document["meters"] += meter
    for flags, outranked in (
        (("date", "hours"), ("start", "end")),
        (("start", "end"), ("date", "hours")),
    ):
        if when.keys() & flags:
            document = {name: value for name, value in document.items() if name not in outranked}
    document |= when | ({"direction": direction} if direction else {})
    require_when(document)
    event = event_from_document(document | {"event_id": event_id})
    sources = Sources(
        None if print_event else kafka,
        say,
        timezone=document.get("timezone", "UTC"),
        events=read_events(events) if events else None,
        master_data=master_data or None,
        forecasts=forecasts,
    )
    if print_event:
        found = programme.check(sources, event)
        _write_events([event], None)
    else:
        if vtn and event.date and "timezone" not in document:
            raise click.UsageError("a VTN takes instants: give the homes' --timezone")
        done = programme.announce(sources, event, vtn)
        found = done["warnings"]
        say(done["summary"])
    say_warnings(found)


@command("cancel")
@_event_id
@vtn_options
@kafka_options
def cancel(event_id: str, vtn: Vtn | None, kafka: Kafka) -> None:
    """Withdraw an event. Its homes' days count as usual days again."""
    done = programme.cancel(Sources(kafka, say), event_id, vtn)
    say(done["summary"])
    say_warnings(done["warnings"])


@command("list")
@out_option
@kafka_options
def list_events(out: Path | None, kafka: Kafka) -> None:
    """Write the standing events as JSON Lines, which --events reads."""
    _write_events(events_on_topic(kafka, say), out)


@command("assess")
@_event_id
@_files
@events_option
@_forecasts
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
    """Estimate an event's effect, with a 90% interval.

    Readings come from FILES, events from --events and forecasts from --forecasts; what is not
    given comes from Kafka. With FILES and --events, Kafka is never used.
    """
    with open_output(out) as output, progress_bars() as progress:
        sources = _sources(kafka, files, reading, events, holidays, progress, forecasts)
        document = programme.assess(sources, event_id, rule)
        output.write(assessment_csv(document) if form == "csv" else as_json(document))
    say(document["summary"])
    say_warnings(document["warnings"])


@command("report")
@_files
@events_option
@date_option("--first-date", help="Leave out events that start before this date.")
@date_option("--last-date", help="Leave out events that start after this date.")
@lookback_option
@holidays_option
@click.option(
    "--format",
    "form",
    type=click.Choice(list(_REPORTS)),
    default="table",
    help="JSON also has each home's learnt shed, for `target --shed-from`.",
)
@out_option
@kafka_options
@file_options
def report(
    files: tuple[Path, ...],
    events: Path | None,
    first_date: date | None,
    last_date: date | None,
    lookback_days: int,
    holidays: str | None,
    form: str,
    out: Path | None,
    kafka: Kafka,
    reading: FileOptions,
) -> None:
    """Pool a season's events: each one's effect, and the total in each direction.

    Readings come from FILES and events from --events; what is not given comes from Kafka.
    """
    if form == "html":
        require_matplotlib()
    with open_output(out) as output, progress_bars() as progress:
        sources = _sources(kafka, files, reading, events, holidays, progress)
        document = programme.report(sources, first_date, last_date, lookback_days)
        output.write(_REPORTS[form](document))
    if out or form != "table":
        say("\n".join(total["summary"] for total in document["totals"]))
    say_warnings(document["warnings"])


def _sources(
    kafka: Kafka,
    files: Sequence[Path],
    reading: FileOptions,
    events: Path | None,
    holidays: str | None,
    progress: Progress,
    forecasts: Path | None = None,
) -> Sources:
    days: Iterable[ClosedDays] | None = None
    if files:
        from core.fleet.tabulate import real_days
        from stream_app.files.hours import read_hours

        days = real_days(read_hours(files, reading, say=say, progress=progress), reading.timezone)
    return Sources(
        None if files and events else kafka,
        say,
        progress,
        reading.timezone,
        holidays,
        events=read_events(events) if events else None,
        days=days,
        forecasts=forecasts,
    )


def _write_events(listed: Sequence[Event], out: Path | None) -> None:
    with open_output(out) as output:
        output.writelines(encode_event(event) + b"\n" for event in listed)


events = click.Group(
    "events",
    [announce, cancel, list_events, assess, report],
    help="Announce, cancel, list, assess and report demand-response events.\n\nA called home's "
    "event days are kept out of its later forecasts and out of training, however late the event "
    "is announced.",
)

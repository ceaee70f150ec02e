"""Each step of a demand-response programme, for the commands and the operator's page alike.

Each gives a document that is ready for JSON, with its warnings as data.
"""

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from core.errors import InputError, OperationError
from core.meters.clock import day_number
from core.response.assessment import assess_event
from core.response.baseline import BaselineRule
from core.response.candidates import Candidates
from core.response.events import Event, in_time_order
from core.response.notices import Notice, about, clashes, homes
from core.response.planning import Request, plan_event
from core.response.season import assess_season
from core.response.shed import LearntShed
from core.response.targeting import DEFAULT_CORRELATION
from core.response.timing import Span, is_whole_hours
from stream_app.jobs.openadr import Vtn
from stream_app.jobs.response_sources import Sources, event_log
from stream_app.kafka.client import publish
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import ensure_topics
from stream_app.messages.events import EventLog, Records
from stream_app.reports.response.assessment import assessment_document
from stream_app.reports.response.plan import plan_document
from stream_app.reports.response.season import season_document
from stream_app.reports.response.writing import Document, warnings


def plan(
    sources: Sources,
    request: Request,
    candidates: Candidates | None = None,
    *,
    correlation: float | None = None,
    correlation_source: str = "given",
    learnt: LearntShed | None = None,
    listed: int | None = None,
) -> Document:
    """Choose homes. With no `correlation`, that measured for the group is used if there is one."""
    when, zone, homes_zone = request.when, sources.timezone, {}
    if request.rules.needs_events and sources.events is None and not sources.kafka:
        raise InputError("rest days and a cap on calls need the past events: give --events")
    if candidates is None:
        candidates, zones = _candidates(sources, request)
        if len(zones) == 1:
            zone = homes_zone["timezone"] = zones.pop()
    if correlation is None:
        correlation = sources.measured_correlation(request.rules.group, when.days(zone)[0])
        correlation_source = "default" if correlation is None else "measured"
    need = replace(
        request.need, correlation=DEFAULT_CORRELATION if correlation is None else correlation
    )
    master, events = sources.read_master_data(), sources.read_events()
    made = plan_event(candidates, replace(request, need=need), master, events, learnt, zone)
    return plan_document(made, correlation_source, listed) | homes_zone


def _candidates(sources: Sources, request: Request) -> tuple[Candidates, set[str]]:
    forecasts = sources.read_forecasts(request.when)
    candidates = forecasts.candidates()
    if len(candidates):
        return candidates, forecasts.zones
    source = sources.forecasts or (sources.kafka.topics.forecasts if sources.kafka else "the input")
    dates = forecasts.dates
    held = f": its dates run from {min(dates)} to {max(dates)}" if dates else ": it is empty"
    if isinstance(request.when, Span):
        raise InputError(
            f"{source} has no forecast for all of {request.when}{held * bool(sources.forecasts)}. "
            "An event past tomorrow's midnight needs a longer --horizon-days"
        )
    raise InputError(
        f"{source} has no forecast for {request.when.date}{held * bool(sources.forecasts)}"
    )


def check(sources: Sources, event: Event, unknown: Collection[str] | None = None) -> list[Document]:
    """What to warn of before announcing. If not given, the `unknown` meters are looked for."""
    events, master = sources.read_events(), sources.read_master_data()
    notices = [
        Notice("replaced_id", f"It replaces {old.id}: {homes(len(old.meters))}, {old.when}.")
        for old in events
        if old.id == event.id and replace(old, on_vtn=event.on_vtn) != event
    ]
    notices += clashes(event, events, sources.timezone)
    named = (*event.meters, *event.controls)
    if unknown is None:
        unknown = {meter for meter in named if meter not in master}
        never_forecast = sources.without_forecasts(unknown) if unknown else None
        unknown = never_forecast if never_forecast is not None else unknown if master else ()
    strangers = set(unknown)
    words = "Unknown to the master data and the forecasts"
    notices += about("unknown_meters", words, filter(strangers.__contains__, named))
    barred = (m for m in event.meters if m not in strangers and not master.may_call(m))
    notices += about("not_enrolled", "Not enrolled", barred)
    return warnings(notices)


def announce(
    sources: Sources, event: Event, vtn: Vtn | None = None, unknown: Collection[str] | None = None
) -> Document:
    """Publish an event, in place of any with its id. With a VTN, its homes are called first."""
    kafka = _kafka(sources)
    log = event_log(kafka, sources.say)
    untold = _untold(event.id, log, vtn)
    event = replace(event, on_vtn=bool(vtn or untold))
    found = check(replace(sources, events=log.events()), event, unknown)
    if vtn:
        vtn.announce(event, sources.timezone)
    _publish(kafka, log.announcing(event), vtn)
    summary = f"Announced {event.id}{' on the VTN' * bool(vtn)}: {homes(len(event.meters))}"
    return _entry(event) | {"summary": f"{summary}, {event.when}.", "warnings": found + untold}


def cancel(sources: Sources, event_id: str, vtn: Vtn | None = None) -> Document:
    kafka = _kafka(sources)
    log = event_log(kafka, sources.say)
    records, was_on_vtn = log.cancelling(event_id), bool(vtn and vtn.cancel(event_id))
    if records:
        _publish(kafka, records, vtn)
    elif not was_on_vtn:
        _find(event_id, log.events())
    summary = f"Cancelled {event_id}{', on the VTN too' * was_on_vtn}."
    return {"event_id": event_id, "summary": summary, "warnings": _untold(event_id, log, vtn)}


def _untold(event_id: str, log: EventLog, vtn: Vtn | None) -> list[Document]:
    if vtn or not any(event.id == event_id and event.on_vtn for event in log.events()):
        return []
    words = "The homes have not been told, and are still called as before: repeat with --vtn-url."
    return warnings([Notice("vtn_not_told", words)])


def list_events(sources: Sources) -> list[Document]:
    """Earliest first, with their homes counted and not named."""
    return [_entry(event) for event in in_time_order(sources.read_events(), sources.timezone)]


def find(sources: Sources, event_id: str) -> Event:
    return _find(event_id, sources.read_events())


def assess(
    sources: Sources,
    event_id: str,
    rule: BaselineRule | None = None,
    *,
    listed: int | None = None,
    with_forecasts: bool = True,
) -> Document:
    """The forecasts are only shown beside the estimate, which does not use them."""
    rule, known = rule or BaselineRule(), sources.read_events()
    event = _find(event_id, known)
    table = sources.read_loads([event], known, rule.lookback_days)
    expected: dict[str, float] = {}
    if with_forecasts and all(is_whole_hours(event.when, zone) for zone in table.zones):
        made = sources.read_forecasts(event.when, timely=True).candidates()
        if sources.forecasts and not len(made):
            raise InputError(f"{sources.forecasts} has no forecast for {event.when}")
        expected = dict(zip(made.meters, made.load_kwh.tolist(), strict=True))
    result = assess_event(
        event, table, expected, rule, other_events=known, holidays=sources.holidays
    )
    if np.isnan(result.actual_kwh).all():
        raise InputError(
            f"no called home has actual readings for all of {event.when}"
            + ": a day can be assessed once it has closed" * (sources.days is None)
        )
    return assessment_document(result, listed)


def report(
    sources: Sources,
    first: date | None = None,
    last: date | None = None,
    lookback_days: int = BaselineRule.lookback_days,
) -> Document:
    """Pool the events that start from one date to another, and have ended."""
    known, zone = sources.read_events(), sources.timezone
    days = range(day_number(first or date.min), day_number(last or date.max) + 1)
    events = [
        event
        for event in known
        if event.days(zone)[0] in days and event.when.instants(zone)[1] <= time.time()
    ]
    if not events:
        raise InputError(f"none of the {len(known):,} events is within those dates and has ended")
    table = sources.read_loads(events, known, lookback_days)
    outcomes = assess_season(table, events, sources.holidays, sources.progress)
    return season_document(outcomes)


def _entry(event: Event) -> Document:
    return {
        "event_id": event.id,
        **event.when.fields(),
        "direction": event.direction,
        "called": len(event.meters),
        "held_back": len(event.controls),
        "on_vtn": event.on_vtn,
    }


def _find(event_id: str, known: Sequence[Event]) -> Event:
    for event in known:
        if event.id == event_id:
            return event
    latest = ", ".join(event.id for event in known[-5:])
    held = f"the latest are {latest}" if known else "there are none"
    raise InputError(f"there is no event {event_id[:130]!r}: {held}")


def _kafka(sources: Sources) -> Kafka:
    if sources.kafka is None:
        raise InputError("events are announced and cancelled on Kafka")
    return sources.kafka


def _publish(kafka: Kafka, records: Records, vtn: Vtn | None) -> None:
    topic = kafka.topics.events
    try:
        publish(kafka, topic, records, ensure_topics(kafka, [topic])[topic])
    except OperationError as error:
        if vtn:
            raise OperationError(f"the VTN has been told, but {error}. Try again") from None
        raise

"""The two actions: bad bodies, and homes that are called through a VTN."""

import asyncio
from dataclasses import replace
from unittest.mock import Mock

import pytest

from benchmarks.page_routes import ask, lone_worker
from core.errors import OperationError
from core.fleet.settings import EngineSettings
from stream_app.jobs.openadr import Vtn
from stream_app.jobs.response_sources import events_on_topic
from stream_app.web import events
from tests.stream_app.site import Site

EVENT = {"event_id": "peak", "date": "2024-10-01", "hours": "17-20", "meters": ["SIM0000001"]}


@pytest.fixture
def worker(monkeypatch):
    """Its homes are in Sydney, though its own zone is UTC. It does not follow the events topic."""
    monkeypatch.setattr(events, "HEAR_SECONDS", 0)
    router = lone_worker(2, EngineSettings("Australia/Sydney"))
    router.context.settings = replace(router.context.settings, timezone="UTC")
    return router


def post(worker, route, body):
    return asyncio.run(ask(worker, route, body))


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("events", [EVENT], "JSON object"),
        ("events", EVENT | {"meters": []}, "no homes"),
        ("events", EVENT | {"event_id": "two\nlines"}, "printable"),
        ("events", EVENT | {"accept_warnings": "replaced_id"}, "list"),
        ("events", EVENT | {"meters": ["x" * 100] * 100}, "body is over"),
        ("events/cancel", {"event_id": 7}, "event_id"),
    ],
)
def test_a_bad_body_is_told_why(worker, monkeypatch, route, body, cause):
    monkeypatch.setattr(events, "MAX_BODY_BYTES", 1000)
    status, answer = post(worker, route, body)
    assert (status, cause in answer["error"]) == (400, True)


def test_an_event_on_a_vtn_changes_there_or_not_at_all(worker, broker, tmp_path):
    kafka = worker.context.kafka = Site(broker, tmp_path).kafka
    vtn = worker.vtn = Mock(Vtn)
    vtn.announce.side_effect = [OperationError("the VTN does not answer"), None]
    assert post(worker, "events", EVENT) == (503, {"error": "the VTN does not answer"})
    assert events_on_topic(kafka, print) == []
    assert post(worker, "events", EVENT)[0] == 200
    (event,) = worker.context.events = events_on_topic(kafka, print)
    vtn.announce.assert_called_with(event, "Australia/Sydney")

    worker.vtn = None
    assert post(worker, "events/cancel", EVENT)[0] == 422
    assert events_on_topic(kafka, print) == [event]
    worker.vtn = vtn
    assert post(worker, "events/cancel", EVENT)[0] == 200
    vtn.cancel.assert_called_once_with("peak")
    assert events_on_topic(kafka, print) == []

"""The short cuts that routes take in a large fleet, with their thresholds brought down."""

import asyncio
from dataclasses import replace

import pytest

from benchmarks.page_routes import DAY, ask, lone_worker
from core.fleet.settings import EngineSettings
from core.meters.clock import day_date
from core.response import estimate, load_table
from core.response.events import Event, Window
from stream_app.jobs import programme
from stream_app.local.simulator import meter_ids
from stream_app.web import assessing, sources, targeting

HOMES = 120
METERS = meter_ids(HOMES)
EVENT = Event(
    "peak", day_date(DAY - 9), Window(17, 20), (*METERS[:20],), controls=(*METERS[20:25],)
)
OLDER = replace(EVENT, id="older", date=day_date(DAY - 10))


@pytest.fixture(scope="module")
def worker():
    return lone_worker(HOMES, EngineSettings(horizon_days=2), [OLDER, EVENT])


def get(worker, route, **query):
    return asyncio.run(ask(worker, route, **query))


def test_partitions_draw_the_comparison_homes_that_the_command_would(worker, monkeypatch):
    for module in (assessing, estimate, load_table):
        monkeypatch.setattr(module, "MAX_OTHER_HOMES", 30)
    days = [
        batch
        for partition in worker.assignment.held.values()
        for batch in partition.task.processor.engine.recent_days(METERS, 56)
    ]
    given = replace(sources.sources_of(worker.context), days=days)
    expected = programme.assess(given, EVENT.id, with_forecasts=False)
    _, found = get(worker, "assessment", event_id=EVENT.id)
    assert 0 < found["comparison"]["matched"]["homes"] <= 30
    for name in ("estimate", "comparison", "hourly"):
        assert found[name] == expected[name]


def test_what_is_too_much_for_a_worker_is_left_to_the_commands(worker, monkeypatch):
    monkeypatch.setattr(sources, "MAX_TOPIC_HOMES", HOMES - 1)
    plan = {"date": day_date(DAY), "hours": "17-20", "need_kwh": 1, "learn_shed": "true"}
    refusals = [get(worker, "assessment", event_id=OLDER.id), get(worker, "target", **plan)]
    monkeypatch.setattr(assessing, "MAX_HOMES", 24)
    refusals.append(get(worker, "assessment", event_id=EVENT.id))
    for status, answer in refusals:
        assert (status, "use `shapecast events" in answer["error"]) == (422, True)


def test_a_groups_homes_alone_give_the_same_choice_across_midnight(worker, monkeypatch):
    plan = {"start": f"{day_date(DAY)}T22:00", "end": f"{day_date(DAY + 1)}T02:00"}
    plan |= {"need_kw": 1, "group": "feeder/F1", "hold_back": 0.2}
    _, whole = get(worker, "target", **plan)
    monkeypatch.setattr(targeting, "SMALL_FLEET", HOMES - 1)
    _, alone = get(worker, "target", **plan)
    assert (whole["met"], whole["need_kwh"], whole["considered"]) == (True, 4, HOMES)
    assert (alone["considered"], alone["homes"]) == (50, whole["homes"])
    assert set(alone["meters"]) < set(METERS[50:100])

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.meters.readings import ESTIMATED, MAX_KWH, Readings
from core.pld.decomposer import Decomposer
from core.response.candidates import Candidates
from core.response.events import Window
from stream_app.kafka.cluster import Kafka
from stream_app.messages.readings.parser import ReadingParser
from stream_app.worker.aggregates.partition_summary import RECENT_DAYS
from stream_app.worker.aggregates.running_sums import pack, unpack
from stream_app.worker.processor import Processor, ProcessorConfig
from tests.core.fleet.homes import MONDAY, day_of, days_of, small_model

METERS = ["a", "b", "c", "d"]
ZONES = ["Europe/London", "America/New_York"]
FIRST = MONDAY + 293  # London's clocks go back seven days later, and New York's fourteen.


def new_processor(model=None, **settings):
    topics = Kafka("127.0.0.1:1", "ami").topics
    config = ProcessorConfig(topics, defaultdict(lambda: 1), 1, ReadingParser(), Decomposer())
    return Processor(0, Engine(EngineSettings(ZONES[0], **settings), model), config)


def ingest(processor, readings):
    processor.publish(processor.engine.ingest(readings))


def fill(summary):
    while summary.unread:
        summary.fill(3)


def assert_matches_the_engine(processor):
    engine, summary = processor.engine, processor.summary
    fill(summary)
    batches, expected = engine.forecasts(engine.meters()), defaultdict(list)
    for batch in batches:
        key = batch.timezone, batch.day, batch.days_ahead, batch.method, batch.model_id
        expected[key].append(batch)
    cohorts = summary.cohorts(0, 99_999)
    held = {cohort.kind[:5]: cohort for cohort in cohorts if cohort.kind.days_ahead}
    assert held.keys() == expected.keys()
    for key, cohort in held.items():
        kwh, quantiles, clusters = (
            np.concatenate([getattr(batch, name) for batch in expected[key]])
            for name in ("kwh", "quantiles", "clusters")
        )
        spread = (quantiles[:, 2] - quantiles[:, 0]) / 2.563
        assert cohort.homes == len(kwh)
        assert cohort.sums["kwh"] == pytest.approx(kwh.sum(0), abs=1e-3)
        assert cohort.sums["spread"] == pytest.approx(spread.sum(0), abs=1e-3)
        assert cohort.sums["variance"] == pytest.approx((spread**2).sum(0), abs=1e-3)
        for period, codes in enumerate(clusters.T):
            counts = cohort.sums["clusters"].reshape(clusters.shape[1], -1)[period]
            assert np.repeat(np.arange(len(counts)), counts).tolist() == sorted(codes)

    # Only the days that every home still keeps: the page shows no others.
    newest = max((engine.history(meter).closed_through for meter in engine.meters()), default=0)
    metered = {cohort.kind[:2]: cohort for cohort in cohorts if not cohort.kind.days_ahead}
    recent = {(d.timezone, d.day): d for d in engine.recent_days(engine.meters(), RECENT_DAYS)}
    for key in metered.keys() | recent.keys():
        if key[1] > newest - RECENT_DAYS:
            days, sums = recent[key], metered[key].sums
            assert sums["kwh"] == pytest.approx(np.nansum(days.kwh, axis=0), abs=1e-3)
            assert sums["reporting"].tolist() == (~np.isnan(days.kwh)).sum(0).tolist()
            assert sums["estimated"] == days.estimated.sum()


actions = st.tuples(
    st.sampled_from(["day", "day", "holes", "correct", "move", "forget", "model", "call", "fill"]),
    st.sampled_from(METERS),
    st.integers(0, 9),
)


@given(st.lists(actions, max_size=25), st.integers(1, 2), st.sampled_from([4, 2, 1]))
def test_sums_match_the_engine_whatever_happens_while_they_fill(script, horizon, first_slice):
    processor = new_processor(horizon_days=horizon)
    engine, zone_of = processor.engine, dict.fromkeys(METERS, ZONES[0])
    ingest(processor, Readings.join([days_of(FIRST, 6, meter=m, zone=ZONES[0]) for m in METERS]))
    next_day, summary = dict.fromkeys(METERS, FIRST + 6), processor.summary
    summary.fill(first_slice)
    for turn, (action, meter, size) in enumerate(script):
        if action == "move":
            zone_of[meter] = ZONES[size % 2]
        if action in ("day", "holes", "move", "correct"):
            day = next_day[meter] - (size + 1 if action == "correct" else 0)
            next_day[meter] += action != "correct"
            holes, flags = (range(size), ESTIMATED) if action == "holes" else ((), 0)
            readings = day_of(day, None, meter, zone_of[meter], holes, flags=flags)
            readings.kwh[:] = np.random.default_rng(turn).uniform(-0.5, 2, len(readings))
            readings.zones[:] = [zone_of[meter]] * len(readings)
            ingest(processor, readings)
        elif action == "forget":
            processor.forget(meter)
        elif action == "model":
            engine.set_model(small_model(periods=(2, 3)[size % 2]))
        elif action == "call":
            engine.set_called({FIRST + 5: {meter}})
            processor.publish(engine.work_backlog())
        else:
            summary.fill(1)
    assert_matches_the_engine(processor)


def test_a_late_reading_for_an_old_day_displaces_no_recent_one():
    processor = new_processor()
    fill(processor.summary)
    ingest(processor, days_of(FIRST, 9, zone=ZONES[0]))
    ingest(processor, day_of(FIRST, 5.0, zone=ZONES[0]))
    assert_matches_the_engine(processor)


def test_a_day_that_a_change_of_zone_empties_is_taken_out():
    processor = new_processor()
    fill(processor.summary)
    small_hours = day_of(FIRST + 1, zone=ZONES[0], without=range(2, 24))
    whole = [day_of(FIRST + day, zone=ZONES[0]) for day in (0, 3)]
    ingest(processor, Readings.join([whole[0], small_hours, whole[1]]))
    ingest(processor, day_of(FIRST + 4, zone=ZONES[1], zones=[ZONES[1]] * 24))
    assert_matches_the_engine(processor)


def test_candidates_match_those_from_the_forecasts_on_a_day_of_25_hours():
    processor, window = new_processor(small_model()), Window(1, 20)
    for shift, meter in enumerate(METERS):
        ingest(processor, days_of(FIRST + shift, 7 - shift, meter=meter, zone=ZONES[0]))
    fill(processor.summary)
    processor.forget("b")
    (batch,) = processor.engine.forecasts(METERS)
    assert batch.kwh.shape == (3, 25)
    parts = [processor.summary.candidates(batch.day, window, slice(at, at + 2)) for at in (0, 2)]
    found = Candidates.join([each for part in parts for each in part]).columns(hourly=True)
    for name, column in Candidates.from_forecasts(batch, window).columns(hourly=True).items():
        assert found[name] == (column if name == "meters" else pytest.approx(column, abs=2e-4))


def test_health_tells_silent_gappy_called_and_early_homes_apart():
    processor, day = new_processor(), FIRST + 3
    for meter in ("whole", "early", "gappy", "guessed", "called", "silent"):
        ingest(processor, days_of(FIRST, 2, meter=meter, zone=ZONES[0]))
    processor.engine.set_called(called := {day - 1: {"called"}})
    for meter, holes, flags in (
        ("whole", (), 0), ("early", (), 0), ("called", (), 0), ("guessed", (), ESTIMATED),
        ("gappy", range(2), 0),
    ):  # fmt: skip
        ingest(processor, day_of(day - 1, None, meter, ZONES[0], holes, flags=flags))
    ingest(processor, day_of(day, None, "early", ZONES[0]))
    for meter in ("gappy", "new"):
        ingest(processor, day_of(day, None, meter, ZONES[0], range(8, 24)))
    fill(processor.summary)
    health, known = processor.summary.health(day, called), processor.engine.meters()
    for status, meters in {
        "no_forecast": ["new", "silent"],
        "no_readings": ["new", "silent"],
        "missing_hours": ["gappy"],
        "estimated_hours": ["guessed"],
        "called": ["called"],
        "stale_data": [],
    }.items():
        assert sorted(health.having(status, known)) == meters
        assert health.counts(len(known))[status] == len(meters)
    assert health.hours.received.sum() == 5 * 24 - 2


def test_a_filled_summary_never_reads_the_table_again(monkeypatch):
    processor = new_processor()
    ingest(processor, days_of(FIRST, 2, zone=ZONES[0]))
    fill(processor.summary)
    for reader in ("forecasts", "recent_days", "meters"):
        monkeypatch.setattr(processor.engine, reader, None)
    ingest(processor, day_of(FIRST + 2, zone=ZONES[0]))
    assert processor.summary.dates() == [(ZONES[0], FIRST + 3, 1, 1)]


def test_packing_keeps_holes_zeros_and_the_largest_loads():
    kwh = np.array([[0, 0, 0], [np.nan] * 3, [24 * MAX_KWH, -MAX_KWH, np.nan]], np.float32)
    assert unpack(pack(kwh), 3) == pytest.approx(kwh, rel=1e-3, nan_ok=True)

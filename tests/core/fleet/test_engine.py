"""The engine's rules, one at a time."""

import json
from datetime import date

import numpy as np
import pytest

from core.errors import InputError, OperationError
from core.fleet.engine import Engine
from core.fleet.histories import history_key
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.meters.clock import day_date, day_number
from core.meters.readings import ESTIMATED, Readings
from core.meters.results import warning_codes
from core.pld.decomposer import Decomposer
from stream_app.messages.forecasts import encode_forecasts
from tests.core.fleet.homes import (
    MONDAY,
    day_of,
    days_of,
    forecasts,
    hour_of,
    reasons,
    run,
    small_model,
)


def messages(batches):
    return [json.loads(each) for batch in batches for each in encode_forecasts(batch, Decomposer())]


def stored_day(engine, day, meter="a"):
    history = engine.history(meter)
    return history.kwh[day - history.first_day, :24]


def test_the_last_missing_hour_closes_the_day():
    engine = Engine()
    assert not forecasts(run(engine, day_of(MONDAY, 0.5, without=[7])))
    [forecast] = messages(forecasts(run(engine, hour_of(MONDAY, 7, 0.5))))
    assert (forecast["date"], forecast["data_through"]) == ("2024-01-02", "2024-01-01")
    assert (forecast["method"], forecast["model_id"], forecast["shape"]) == ("profile", None, None)
    assert forecast["kwh"] == [0.5] * 24
    assert forecast["warnings"] == ["short_history", "flat_meter"]


def test_a_day_with_holes_waits_for_its_own_meters_grace_time():
    engine = Engine(EngineSettings(grace_hours=3))
    run(engine, days_of(MONDAY, 8), day_of(MONDAY + 8, without=[5, 6]))
    assert not forecasts(run(engine, hour_of(MONDAY + 9, 2, 1), hour_of(MONDAY + 20, 9, 1, "b")))
    steps = run(engine, hour_of(MONDAY + 9, 3, 1))
    [forecast] = messages(forecasts(steps))
    assert (forecast["date"], forecast["warnings"]) == ("2024-01-10", ["filled_hours"])
    assert np.flatnonzero(np.isnan(steps[0].days[0].kwh[0])).tolist() == [5, 6]


@pytest.mark.parametrize(
    ("holes", "data_through", "warning"),
    [(4, "2024-01-09", "filled_hours"), (5, "2024-01-08", "stale_data")],
)
def test_a_day_needs_twenty_hours_to_be_learnt(holes, data_through, warning):
    engine = Engine()
    run(engine, days_of(MONDAY, 8), day_of(MONDAY + 8, without=range(holes)))
    [forecast] = messages(forecasts(run(engine, hour_of(MONDAY + 9, 12, 1))))
    assert (forecast["data_through"], forecast["warnings"]) == (data_through, [warning])


def test_holes_are_filled_from_the_homes_earlier_days():
    usual = np.arange(24) / 8
    readings = days_of(MONDAY, 3, kwh=usual), day_of(MONDAY + 3, usual, without=[0, 23])
    last = forecasts(run(Engine(), *readings, hour_of(MONDAY + 4, 12, 1)))[-1]
    np.testing.assert_allclose(last.kwh[0], usual, atol=1e-6)


def test_repeats_corrections_and_estimates():
    engine = Engine()
    estimates = day_of(MONDAY, 0.5, flags=ESTIMATED)
    assert forecasts(run(engine, estimates))[0].revision == [0]
    assert not any(step.forecasts or step.days for step in run(engine, estimates))
    assert forecasts(run(engine, hour_of(MONDAY, 18, 1.0)))[0].revision == [1]
    assert not forecasts(run(engine, estimates, hour_of(MONDAY, 18, np.nan)))
    assert stored_day(engine, MONDAY).sum() == 12.5
    assert forecasts(run(engine, hour_of(MONDAY, 18, 2.0)))[0].revision == [2]
    assert stored_day(engine, MONDAY).sum() == 13.5


def test_a_late_day_gives_what_a_timely_one_would():
    timely, late = (Engine(model=small_model()) for _ in range(2))
    run(timely, days_of(MONDAY, 12))
    run(late, days_of(MONDAY, 5), days_of(MONDAY + 6, 6), day_of(MONDAY + 5))
    [expected], [got] = (messages(engine.forecasts(["a"])) for engine in (timely, late))
    assert got["revision"] > 0
    assert got | {"revision": 0} == expected


@pytest.mark.parametrize("periods", [1, 2, 3, 24])
def test_a_new_model_gives_what_a_fresh_start_would(periods):
    switched, fresh = Engine(model=small_model()), Engine(model=small_model(1, periods))
    run(switched, days_of(MONDAY, 70))
    published = messages(switched.forecasts(["a"]))
    switched.set_model(small_model(1, periods))
    assert messages(switched.forecasts(["a"])) == published
    run(switched, day_of(MONDAY + 70))
    run(fresh, days_of(MONDAY + 15, 56))
    assert messages(switched.forecasts(["a"])) == messages(fresh.forecasts(["a"]))
    np.testing.assert_array_equal(switched.history("a").codes, fresh.history("a").codes)


@pytest.mark.parametrize(
    ("zone", "when", "hours", "start"),
    [
        ("Europe/London", date(2024, 3, 31), 23, "2024-03-31T00:00:00Z"),
        ("Europe/London", date(2024, 10, 27), 25, "2024-10-26T23:00:00Z"),
        ("Australia/Adelaide", date(2024, 4, 7), 25, "2024-04-06T13:30:00Z"),
        ("America/Santiago", date(2024, 9, 8), 23, "2024-09-08T04:00:00Z"),
        ("America/Santiago", date(2024, 4, 6), 25, "2024-04-06T03:00:00Z"),
    ],
)
def test_clock_change_days_have_their_real_hours(zone, when, hours, start):
    steps = run(Engine(EngineSettings(zone)), days_of(day_number(when) - 1, 2, kwh=0.25, zone=zone))
    on_the_day, after = messages(forecasts(steps))
    assert on_the_day["start"] == start
    assert on_the_day["kwh"] == [0.25] * hours
    assert len(on_the_day["pld"]["kwh"]) == len(on_the_day["quantiles"]["0.9"]) == hours
    assert steps[-1].days[0].kwh.tolist() == [[0.25] * hours]
    assert after["kwh"] == [0.25] * 24
    assert "filled_hours" not in after["warnings"]


def test_a_forecast_made_again_from_nearer_has_a_higher_revision():
    made = messages(forecasts(run(Engine(EngineSettings(horizon_days=3)), days_of(MONDAY, 3))))
    thursday = [each for each in made if each["date"] == "2024-01-04"]
    assert [each["revision"] for each in thursday] == [0, 1, 2]
    assert [each["data_through"][-1] for each in thursday] == ["1", "2", "3"]


def test_a_holiday_is_forecast_as_a_weekend_day():
    easter_monday = day_number(date(2024, 4, 1))
    weekday, weekend = (small_model().codebook.prototypes[:, k].ravel() for k in (0, 1))
    month = [
        day_of(day, weekend if day_date(day).weekday() > 4 else weekday)
        for day in range(easter_monday - 28, easter_monday)
    ]
    plain, english = (
        forecasts(run(Engine(EngineSettings(method="paper", holidays=h), small_model()), *month))
        for h in (None, "GB-ENG")
    )
    assert plain[-1].clusters.tolist() == [[0, 0]]
    assert english[-1].clusters.tolist() == [[1, 1]]


def test_readings_with_no_place_are_refused_and_the_rest_kept():
    engine = Engine()
    run(engine, days_of(MONDAY, 60))
    off_the_hour = Readings.of(["a"], (MONDAY + 60) * 86_400 + 1800, 1)
    mixed = Readings.join([hour_of(MONDAY + 3, 0, 9), off_the_hour, hour_of(MONDAY + 4, 0, 9)])
    assert reasons(run(engine, mixed)) == ["too_old", "misaligned"]
    assert stored_day(engine, MONDAY + 4)[0] == 9


def test_one_stray_stamp_does_not_empty_a_home():
    engine = Engine()
    steps = run(engine, days_of(MONDAY, 3), hour_of(MONDAY + 900, 5, 1), day_of(MONDAY + 3))
    assert reasons(steps) == ["stray_timestamp"]
    assert [each.day - MONDAY for each in forecasts(steps)] == [1, 2, 3, 4]


def test_a_meter_back_after_years_loses_no_hour():
    engine, back = Engine(), day_of(MONDAY + 900)
    steps = run(engine, days_of(MONDAY, 3), back.take(slice(1)), back.take(slice(1, None)))
    assert not reasons(steps)
    assert forecasts(steps)[-1].day == MONDAY + 901
    np.testing.assert_allclose(stored_day(engine, MONDAY + 900), back.kwh, rtol=1e-6)


def test_a_meter_keeps_the_zone_it_named():
    tokyo = day_of(MONDAY, zone="Asia/Tokyo", zones=["Asia/Tokyo"] + [None] * 23)
    made = forecasts(run(Engine(), tokyo, day_of(MONDAY + 1, zone="Asia/Tokyo")))
    assert [(each.timezone, each.day - MONDAY) for each in made] == [
        ("Asia/Tokyo", 1),
        ("Asia/Tokyo", 2),
    ]


def test_a_changed_default_zone_moves_the_stored_hours():
    store, berlin = MemoryStore(), "Europe/Berlin"
    before, after = days_of(MONDAY, 10), days_of(MONDAY + 10, 2)
    first = Engine(store=store)
    run(first, before)
    first.flush()
    moved, fresh = Engine(EngineSettings(berlin), store=store), Engine(EngineSettings(berlin))
    run(moved, after)
    run(fresh, before, after)
    np.testing.assert_array_equal(moved.history("a").kwh, fresh.history("a").kwh)


class TestSilentMeters:
    @staticmethod
    def tick(engine, day, hour):
        engine.find_silent(day * 86_400 + hour * 3600)
        return messages(forecasts(engine.work_backlog()))

    @pytest.fixture
    def engine(self):
        engine = Engine()
        run(engine, days_of(MONDAY, 8), day_of(MONDAY + 8, without=[23]))
        assert not self.tick(engine, MONDAY + 9, 4), "it has only just been heard"
        return engine

    def test_the_day_closes_after_the_grace_time_and_once(self, engine):
        assert not self.tick(engine, MONDAY + 9, 2.9)
        assert [each["date"] for each in self.tick(engine, MONDAY + 9, 3)] == ["2024-01-10"]
        assert not self.tick(engine, MONDAY + 9, 4)

    def test_later_days_are_forecast_from_older_data(self, engine):
        last = self.tick(engine, MONDAY + 12, 4)[-1]
        assert (last["date"], last["data_through"]) == ("2024-01-13", "2024-01-09")
        assert "stale_data" in last["warnings"]

    def test_old_data_triggers_nothing(self, engine):
        assert not self.tick(engine, MONDAY + 400, 4)
        assert engine.count_silent((MONDAY + 400) * 86_400) == 1
        assert engine.count_silent((MONDAY + 9) * 86_400) == 0


def test_an_event_announced_late_revises_the_forecast_and_a_cancellation_restores_it():
    engine, gapped = (Engine(model=small_model()) for _ in range(2))
    run(engine, days_of(MONDAY, 12))
    run(gapped, days_of(MONDAY, 9), days_of(MONDAY + 10, 2))
    [before], [missing] = (messages(each.forecasts(["a"])) for each in (engine, gapped))
    engine.set_called({MONDAY + 9: {"a", "unknown"}})
    assert messages(forecasts(engine.work_backlog())) == [missing | {"revision": 1}]
    engine.set_called({})
    assert messages(forecasts(engine.work_backlog())) == [before | {"revision": 2}]
    assert not engine.has_backlog


def test_scores_match_plain_arithmetic():
    steps = run(Engine(), days_of(MONDAY, 10))
    forecast, scores = steps[-2].forecasts[0], steps[-1].scores
    days = days_of(MONDAY, 10).kwh.reshape(10, 24)
    low, _, high = forecast.quantiles[0]
    assert scores.squared_error[0] == pytest.approx(((forecast.kwh[0] - days[9]) ** 2).sum(), 1e-5)
    baseline = ((days[2:9].mean(0) - days[9]) ** 2).sum()
    assert scores.baseline_squared_error[0] == pytest.approx(baseline, 1e-5)
    assert scores.hours_inside[0] == ((low <= days[9]) & (days[9] <= high)).sum()


def test_forgetting_leaves_no_trace_in_the_store():
    store = MemoryStore()
    engine = Engine(store=store)
    run(engine, *(days_of(MONDAY, 2, meter=meter) for meter in ("gone", "b", "c")))
    engine.flush()
    run(engine, hour_of(MONDAY + 2, 0, 1, "gone"), hour_of(MONDAY + 2, 1, 1, "gone", minutes=30))
    engine.flush()
    engine.forget("gone")
    engine.flush()
    assert not any(b"gone" in key + value for key, value in store.records.items())
    assert sorted(Engine(store=store).meters()) == ["b", "c"]


@pytest.mark.parametrize("changed", [{"history_days": 70}, {"horizon_days": 4}])
def test_state_outlives_a_change_of_settings(changed):
    store, settings = MemoryStore(), EngineSettings(**changed)
    first = Engine(model=small_model(), store=store)
    run(first, days_of(MONDAY, 20))
    first.flush()
    reopened, fresh = Engine(settings, small_model(), store), Engine(settings, small_model())
    run(reopened, day_of(MONDAY + 20))
    run(fresh, days_of(MONDAY, 21))
    got, expected = (messages(each.forecasts(["a"])) for each in (reopened, fresh))
    assert [m | {"revision": 0} for m in got] == [m | {"revision": 0} for m in expected]


def test_state_from_a_newer_release_is_not_misread():
    store = MemoryStore()
    engine = Engine(store=store)
    run(engine, day_of(MONDAY))
    store.records[history_key("a")] = b"\x09" + store.records[history_key("a")][1:]
    with pytest.raises(OperationError, match="format 9"):
        engine.history("a")


def test_a_home_at_full_history_takes_under_eight_kilobytes():
    store = MemoryStore()
    engine = Engine(model=small_model(), store=store)
    run(engine, days_of(MONDAY, 60), day_of(MONDAY + 60, without=[23]))
    engine.flush()
    assert sum(len(key + value) for key, value in store.records.items()) < 8000


def test_one_day_of_history_does_not_claim_certainty():
    [forecast] = forecasts(run(Engine(), day_of(MONDAY, 0.5)))
    assert forecast.quantiles[0, :, 0].tolist() == pytest.approx([0.3, 0.5, 0.7])


def test_an_infinite_reading_is_refused():
    with pytest.raises(InputError, match="finite"):
        hour_of(MONDAY, 0, np.inf)


def test_warning_bits_name_their_codes():
    assert warning_codes(0b0101) == ["short_history", "stale_data"]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"timezone": "Mars/Base"}, "unknown time zone"),
        ({"history_days": 55}, "56 to 730"),
        ({"holidays": "GB-XX"}, "GB-ENG"),
        ({"method": "magic"}, "blend"),
    ],
)
def test_bad_settings_are_refused_with_the_valid_ones(setting, cause):
    with pytest.raises(InputError, match=cause):
        Engine(EngineSettings(**setting))


def test_long_silent_meters_can_be_retired_and_their_rows_serve_new_ones():
    store, now = MemoryStore(), (MONDAY + 40) * 86_400
    engine = Engine(store=store)
    run(engine, days_of(MONDAY, 3, meter="gone"), days_of(MONDAY, 39, meter="here"))
    assert engine.silent_meters(now, 30) == []  # It may be replaying old readings.
    engine.find_silent(now)
    assert engine.silent_meters(now, 30) == ["gone"]
    engine.forget("gone")
    run(engine, day_of(MONDAY + 39, 2, meter="new"))
    engine.flush()
    reopened = Engine(store=store)
    assert sorted(reopened.meters()) == ["here", "new"]
    assert np.nansum(reopened.history("new").kwh) == 48

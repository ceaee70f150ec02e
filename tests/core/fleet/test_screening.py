"""Outliers in the engine: holes in forecasts, marks on days, and no loss of real change."""

import json

import numpy as np
import pytest

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.meters.master_data import MasterData, MeterRecord
from core.meters.readings import Readings
from core.meters.results import warning_codes
from stream_app.local.simulator import simulate
from stream_app.messages.days import decode_day, encode_days
from tests.core.fleet.homes import MONDAY, day_of, days_of, forecasts, hour_of, run, small_model


def with_hour(day, kwh):
    readings = day_of(day)
    readings.kwh[18] = kwh
    return readings


def warned(steps):
    return [b.day - MONDAY for b in forecasts(steps) if "outlier" in warning_codes(b.warnings[0])]


@pytest.mark.parametrize("day", [0, 1, 20])
@pytest.mark.parametrize("glitch", [65.535, 9999, -500])
def test_an_outlier_is_a_hole_for_as_long_as_it_is_in_the_window(day, glitch):
    def forecast(value):
        days = [with_hour(MONDAY + d, value) if d == day else day_of(MONDAY + d) for d in range(80)]
        return run(Engine(model=small_model()), *days)

    spoilt, holed = forecast(glitch), forecast(np.nan)
    assert len(forecasts(spoilt)) == 80
    for got, expected in zip(forecasts(spoilt), forecasts(holed), strict=True):
        np.testing.assert_array_equal(got.kwh, expected.kwh)
        np.testing.assert_array_equal(got.quantiles, expected.quantiles)
    assert warned(spoilt) == list(range(day + 1, day + 8))
    assert sum(step.outliers for step in spoilt) == 1


def test_a_day_keeps_the_value_as_read_and_readers_get_a_hole():
    [step] = run(Engine(), with_hour(MONDAY, 900))
    [(_, message)] = encode_days(step.days[0])
    assert (json.loads(message)["kwh"][18], json.loads(message)["outliers"]) == (900, [18])
    assert np.flatnonzero(np.isnan(decode_day(message).kwh)).tolist() == [18]


def test_a_late_glitch_is_screened_and_its_correction_undoes_it():
    engine = Engine(model=small_model())
    clean = forecasts(run(engine, days_of(MONDAY, 10)))[-1]
    late = run(engine, hour_of(MONDAY + 8, 18, 900))
    assert (warned(late), late[0].outliers) == ([10], 1)
    assert np.argwhere(engine.history("a").outliers).tolist() == [[54, 18]]
    mended = run(engine, hour_of(MONDAY + 8, 18, day_of(MONDAY + 8).kwh[18]))
    assert not warned(mended)
    np.testing.assert_array_equal(forecasts(mended)[0].kwh, clean.kwh)


def test_a_glitch_stored_before_there_was_a_screen_is_left_out():
    kwh = np.stack([day_of(MONDAY + day).kwh for day in range(20)])[None].astype(np.float32)
    kwh[0, 15, 18] = 9999
    engine = Engine(model=small_model())
    engine.preload(["a"], MONDAY + 19, kwh)
    steps = run(engine, day_of(MONDAY + 20))
    assert warned(steps) == [21]
    assert forecasts(steps)[0].quantiles.max() < 3


def test_a_load_that_proves_real_is_published_again_and_learnt_as_if_never_doubted():
    days = [day_of(MONDAY + day) for day in range(24)]
    for day in days[20:]:
        day.kwh[1:3] += 50
    steps = run(Engine(model=small_model()), *days)
    assert [step.outliers for step in steps[20:]] == [2, 2, 2, 0]
    assert [(each.day - MONDAY, each.outliers.any()) for each in steps[-1].days] == [
        (day, False) for day in range(20, 24)
    ]
    kwh = np.stack([day.kwh for day in days])[None].astype(np.float32)
    afresh = Engine(model=small_model()).preload(["a"], MONDAY + 23, kwh)
    np.testing.assert_array_equal(steps[-1].forecasts[0].kwh, afresh.forecasts[0].kwh)


def test_a_feed_that_switches_to_watt_hours_is_never_believed():
    wrong = [day_of(day, day_of(day).kwh * 1000) for day in range(MONDAY + 20, MONDAY + 60)]
    steps = run(Engine(model=small_model()), days_of(MONDAY, 20), *wrong)
    assert max(batch.kwh.max() for batch in forecasts(steps)) < 3
    assert warned(steps) == list(range(21, 61))


def test_ratings_come_from_the_master_data_and_then_the_setting():
    master = MasterData([("rated", MeterRecord(max_kw=20))])
    engine = Engine(EngineSettings(max_kw=10), master=master)
    kwh = np.where(np.arange(24) == 18, 15, 1)
    [step] = run(engine, Readings.join([day_of(MONDAY, kwh, m) for m in ("rated", "other")]))
    assert step.days[0].outliers.sum(1).tolist() == [0, 1]


def test_a_new_11_kw_charger_is_followed_within_a_week():
    days = tabulate_days(simulate(10, 49, seed=3), "UTC")
    load, engine = days.load.copy(), Engine(model=small_model())
    load[:, 42:, 1:4] += 11
    for day in range(49):
        homes = zip(days.meters, load[:, day], strict=True)
        steps = run(engine, Readings.join([day_of(days.first_day + day, k, m) for m, k in homes]))
        assert not steps[-1].outliers
    assert (forecasts(steps)[-1].kwh[:, 1:4] > 0.8 * 11).all()

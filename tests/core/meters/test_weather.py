from datetime import date

import numpy as np
import pytest

from core.meters.clock import day_number, local_day
from core.meters.weather import STALE_HOURS, UNDATED, Weather, WeatherRows

DAY = day_number(date(2013, 1, 10))
START, HOUR = DAY * 86_400, 3600
HOURS = START + HOUR * np.arange(-48, 96)


def temperatures(weather, zone="UTC", day=DAY):
    return weather.days("", zone, day, 1)[0, 0]


def test_each_date_has_the_newest_rows_issued_before_it_starts():
    weather = Weather()
    for value, issued in [(3, START), (1, START - 24 * HOUR), (2, START - 1), (4, START + HOUR)]:
        weather.add(WeatherRows.of(HOURS, value, issued=issued))
    assert weather.days("", "UTC", DAY - 1, 3)[1:, 0, 12].tolist() == [2, 4]
    assert weather.days("", "UTC", DAY, 2, DAY - 1)[:, 0, 12].tolist() == [2, 2]
    assert weather.days("", "UTC", DAY, 2, DAY, hindsight=True)[:, 0, 12].tolist() == [4, 4]
    assert np.isnan(weather.days("", "UTC", DAY - 1, 1)).all()
    assert np.isnan(weather.days("elsewhere", "UTC", DAY, 1)).all()


@pytest.mark.parametrize(("age", "usable"), [(STALE_HOURS, True), (STALE_HOURS + 1, False)])
def test_an_old_forecast_is_stale(age, usable):
    weather = Weather(WeatherRows.of(HOURS, 5, issued=START - age * HOUR))
    assert np.isfinite(temperatures(weather)).all() == usable
    assert not weather.has_undated_rows


def test_undated_rows_are_never_stale_and_yield_to_dated_ones():
    weather = Weather(WeatherRows.of([START], 9, issued=START - HOUR))
    weather.add(WeatherRows.of(HOURS, 5))
    assert temperatures(weather)[:2].tolist() == [9, 5]
    assert weather.has_undated_rows


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize(("zone", "offset"), [("UTC", 0), ("Asia/Kolkata", -5.5)])
def test_rows_are_interpolated_to_local_hours(zone, offset, step):
    hours = (HOURS[::step] - START) / HOUR
    weather = Weather(WeatherRows.of(HOURS[::step], hours / 2, hours + 100))
    local = np.arange(24) + offset
    np.testing.assert_allclose(weather.days("", zone, DAY, 1)[0], [local / 2, local + 100])


@pytest.mark.parametrize(
    ("when", "expected"),
    [(date(2013, 3, 31), [0, 0.5, 1, 2]), (date(2013, 10, 27), [0, 1.5, 3, 4])],
)
def test_clock_changes_are_mapped_to_24_slots(when, expected):
    starts = local_day("Europe/London", day_number(when)).starts
    weather = Weather(WeatherRows.of(starts, np.arange(len(starts))))
    assert temperatures(weather, "Europe/London", day_number(when))[:4].tolist() == expected


def test_short_runs_of_absurd_values_are_bridged_and_long_ones_are_missing():
    values = np.full(24, 5.0)
    values[2], values[8:20] = -999, 280
    weather = Weather(WeatherRows.of(HOURS[48:72], values))
    assert np.flatnonzero(temperatures(weather) != 5).tolist() == list(range(10, 18))
    assert np.isnan(temperatures(weather)[10:18]).all()
    assert weather.absurd_values == 13


def test_repeats_change_nothing_and_old_days_can_be_dropped():
    rows = WeatherRows.of(HOURS, 5)
    weather = Weather(rows)
    assert weather.add(rows) == weather.add(WeatherRows.of([], [])) == {}
    weather.drop_before(START)
    assert len(weather) == 96
    weather.add(WeatherRows.of(HOURS, np.nan))
    assert not weather


@pytest.mark.parametrize("zone", ["UTC", "Australia/Adelaide", "America/Los_Angeles"])
def test_batches_in_any_order_agree_and_report_every_date_that_they_change(zone):
    rng = np.random.default_rng(0)
    issues = [UNDATED, *(START + HOUR * np.arange(-100, 100, 17))]
    keys = rng.permutation([(instant, issued) for instant in HOURS for issued in issues])[:400]
    values = rng.uniform(0, 30, len(keys))
    weather, before = Weather(), np.full((10, 2, 24), np.nan)
    for part in np.array_split(np.arange(len(keys)), 100):
        changes = weather.add(WeatherRows.of(keys[part, 0], values[part], issued=keys[part, 1]))
        after = weather.days("", zone, DAY - 4, 10)
        moved = ~np.isclose(before, after, equal_nan=True).all(axis=(1, 2))
        assert set(np.flatnonzero(moved) + DAY - 4) <= set(changes[""].days(zone))
        before = after
    whole = Weather(WeatherRows.of(keys[:, 0], values, issued=keys[:, 1]))
    np.testing.assert_array_equal(whole.days("", zone, DAY - 4, 10), before)
    for last in range(DAY - 3, DAY + 4):
        early = keys[:, 1] < local_day(zone, last + 1).starts[0]
        known = Weather(WeatherRows.of(keys[early, 0], values[early], issued=keys[early, 1]))
        for hindsight in (False, True):
            np.testing.assert_array_equal(
                whole.days("", zone, DAY - 4, 10, last, hindsight=hindsight),
                known.days("", zone, DAY - 4, 10, last, hindsight=hindsight),
            )

"""Days laid out for training and baselines are the days that the engine would hold."""

import numpy as np
import pytest
from hypothesis import given

from core.errors import InputError
from core.fleet.engine import Engine
from core.fleet.tabulate import real_days, tabulate_days
from core.meters.readings import ESTIMATED, EXPORT, IMPORT, Readings
from tests.core.fleet.homes import MONDAY, day_of, days_of, hour_of, run
from tests.core.fleet.test_engine_properties import SEEDS, messy_readings


def last_word(batches):
    return {
        (meter, days.day): (str(days.plausible_kwh[row]), str(days.estimated[row]))
        for days in batches
        for row, meter in enumerate(days.meters)
    }


@given(SEEDS)
def test_real_days_are_the_engines(seed):
    random = np.random.default_rng(seed)
    readings = messy_readings(random, wild=False)
    readings.kwh[random.integers(0, len(readings), 3)] = 900
    published = last_word(days for step in run(Engine(), readings) for days in step.days)
    assert len(published) >= 24
    assert published.items() <= last_word(real_days([readings], "UTC")).items()


def test_an_estimate_never_replaces_an_actual():
    batches = day_of(MONDAY, 1), hour_of(MONDAY, 5, 9, flags=ESTIMATED), hour_of(MONDAY, 6, 2)
    assert tabulate_days(batches, "UTC").load[0, 0, 5:7].tolist() == [1, 2]


def test_intervals_and_channels_make_hours_in_any_order():
    starts = np.random.default_rng(0).permutation(MONDAY * 86_400 + 1800 * np.arange(48 * 70))
    batches = [
        Readings.of(["a"] * len(starts), starts, kwh, minutes=30, flags=flags)
        for kwh, flags in ((0.5, IMPORT), (0.125, EXPORT))
    ]
    np.testing.assert_array_equal(tabulate_days(batches, "UTC").load, np.full((1, 70, 24), 0.75))


def test_a_glitch_is_filled_like_a_hole():
    spoilt, holed = days_of(MONDAY, 100), days_of(MONDAY, 100)
    spoilt.kwh[[5, 1500, -1]], holed.kwh[[5, 1500, -1]] = 120, np.nan
    np.testing.assert_array_equal(*(tabulate_days([each], "UTC").load for each in (spoilt, holed)))


def test_a_zone_named_late_moves_the_earlier_hours():
    hours, zone = days_of(MONDAY, 4, zone="Asia/Tokyo"), "Asia/Tokyo"
    named = Readings.of(["a"], hours.start[-1], hours.kwh[-1], zones=[zone])
    got, expected = tabulate_days([hours, named], "UTC"), tabulate_days([hours], zone)
    assert got.first_day == expected.first_day
    np.testing.assert_array_equal(got.load, expected.load)


def test_an_interval_off_the_clock_is_refused():
    with pytest.raises(InputError, match="does not start on a multiple of 30 minutes"):
        tabulate_days([Readings.of(["a"], 600, 1, minutes=30)], "UTC")

from datetime import date

import numpy as np
import pytest

from core.errors import InputError
from core.meters.clock import day_number, local_day
from core.meters.results import ClosedDays
from core.response.assessment import assess_event
from core.response.baseline import BaselineRule
from core.response.events import Event, Window

ZONE = "Europe/London"
EVENT = Event("e", date(2013, 7, 17), Window(17, 20), ("a", "unknown"))
# Flat kWh an hour, by day of July. The 13th and 14th are a weekend.
LEVELS = {8: 9.0, 9: 5.0, 10: 1.0, 11: 4.0, 12: 2.0, 13: 50.0, 14: 50.0, 15: 3.0, 16: 0.5, 17: 4.0}


def flat_day(when, level):
    day = day_number(when)
    kwh = np.full((1, len(local_day(ZONE, day).starts)), level, np.float32)
    return ClosedDays(["a"], ZONE, day, kwh, np.zeros(kwh.shape, np.bool_))


@pytest.fixture
def july():
    days = {day: flat_day(date(2013, 7, day), level) for day, level in LEVELS.items()}
    days[17].kwh[0, 16:20] = 1.0
    return days


def days_used(result):
    return (np.flatnonzero(result.baselines.days_used[0]) - 45 + 17).tolist()


@pytest.mark.parametrize(
    ("settings", "baseline"),
    [
        ({"adjustment": "none"}, 10.5),
        ({"adjustment": "additive"}, 12.0),
        ({"adjustment": "ratio"}, 12.0),
        ({"adjust_cap": 0.1}, 11.55),
        ({"adjust_gap": 0}, 7.5),
    ],
)
def test_a_worked_example(july, settings, baseline):
    result = assess_event(EVENT, july.values(), {"a": 11.0}, BaselineRule(2, 5, **settings))
    assert days_used(result) == [11, 15]
    np.testing.assert_allclose(result.baselines.kwh, [baseline, np.nan])
    np.testing.assert_array_equal(result.actual_kwh, [3, np.nan])
    np.testing.assert_array_equal(result.forecast_kwh, [11, np.nan])


def test_the_two_adjustments_differ_when_the_window_is_not_like_the_hours_before(july):
    july[11].kwh[0, 17:20], july[15].kwh[0, 17:20] = 7, 7
    for adjustment, baseline in (("additive", 22.5), ("ratio", 24)):
        result = assess_event(EVENT, july.values(), {}, BaselineRule(2, 5, adjustment=adjustment))
        assert result.baselines.kwh[0] == pytest.approx(baseline)


def test_event_days_holes_and_estimates_are_not_like_days(july):
    july[11].kwh[0, 18], july[12].estimated[0, 19] = np.nan, True
    others = [
        Event("morning", date(2013, 7, 15), Window(7, 9), ("a",)),
        Event("not this home", date(2013, 7, 16), Window(17, 20), ("b",)),
        EVENT,
    ]
    result = assess_event(EVENT, july.values(), {}, BaselineRule(4, 4), other_events=others)
    assert days_used(result) == [8, 9, 10, 16]


def test_an_earlier_event_that_day_does_not_set_the_adjustment(july):
    earlier = Event("earlier", EVENT.date, Window(13, 16), ("a",))
    result = assess_event(EVENT, july.values(), {}, BaselineRule(2, 5), other_events=[earlier])
    assert (result.baselines.kwh[0], np.isnan(result.baselines.adjustment_kwh[0])) == (10.5, True)


def test_too_few_like_days_give_no_baseline(july):
    result = assess_event(EVENT, july.values(), {}, BaselineRule(8, 10))
    assert (days_used(result), np.isnan(result.baselines.kwh[0])) == ([], True)


@pytest.mark.parametrize(("when", "hours"), [(date(2013, 3, 31), 2), (date(2013, 10, 27), 4)])
def test_a_window_has_its_real_hours_when_the_clocks_change(when, hours):
    days = [flat_day(when.replace(day=when.day - 1), 2), flat_day(when, 1)]
    result = assess_event(Event("e", when, Window(0, 3), ("a",)), days, {}, BaselineRule(1, 1))
    assert (result.actual_kwh[0], result.baselines.kwh[0]) == (hours, 2 * hours)


@pytest.mark.parametrize("wrong", [{"high": 11}, {"lookback_days": 5}, {"adjust_cap": np.nan}])
def test_a_bad_rule_is_refused(wrong):
    with pytest.raises(InputError):
        BaselineRule(**wrong)

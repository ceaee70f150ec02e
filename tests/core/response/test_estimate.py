from dataclasses import replace

import numpy as np
import pytest

from core.meters.clock import day_date
from core.response import load_table as tables
from core.response.assessment import assess_event
from core.response.estimate import estimate_effect
from core.response.events import Event, Window
from core.response.load_table import load_table
from core.response.season import assess_season, pool
from core.response.shed import learn_shed
from core.response.timing import Span
from tests.core.response.fleets import FIRST, closed, loads, meters

DAY = 40
EVENT = Event("e", day_date(FIRST + DAY), Window(17, 20), tuple(meters(20)))


def effect_of(kwh, event=EVENT, known=()):
    return estimate_effect(load_table(closed(kwh), [event], known, 45), event)


@pytest.fixture
def kwh():
    return loads(np.random.default_rng(0), 200, DAY + 3)


def test_nine_intervals_in_ten_hold_zero_when_nothing_happened():
    rng = np.random.default_rng(1)
    signs = [effect_of(loads(rng, 40, DAY + 1)).estimate.sign for _ in range(150)]
    assert 0.84 <= signs.count(0) / len(signs) <= 0.97


def test_preheating_and_rebound_are_shown_and_do_not_move_the_estimate(kwh):
    nothing = effect_of(kwh).estimate
    kwh[:20, DAY, 14:23] += np.repeat([0.2, -0.3, 0.1], 3)
    effects = assess_event(EVENT, closed(kwh), {}).effects
    assert effects["during"].estimate.reduction_kwh == pytest.approx(nothing.reduction_kwh + 18)
    for effect, truth in zip(effects.values(), (-12, 18, -6), strict=True):
        assert effect.estimate.sign == np.sign(truth)
        assert effect.estimate.reduction_kwh == pytest.approx(truth, abs=4)
        by_hour = effect.hourly_expected_kwh - effect.hourly_actual_kwh
        assert by_hour.sum() == pytest.approx(effect.estimate.reduction_kwh, abs=1e-3)


@pytest.mark.parametrize("held_back", [False, True])
def test_a_mild_day_is_not_taken_for_a_reduction(kwh, held_back):
    kwh[:, DAY] *= 0.6 * kwh[:, :DAY].mean() / kwh[:, DAY].mean()
    event = replace(EVENT, controls=tuple(meters(200)[20:]) * held_back)
    compared, alone = effect_of(kwh, event), effect_of(kwh[:20])
    assert (compared.estimate.sign, alone.estimate.sign) == (0, 1)
    assert (compared.held_back_weight if held_back else compared.matched_weight) > 0.85


def test_a_few_noisy_comparison_homes_count_for_little():
    rng = np.random.default_rng(0)
    weights = [effect_of(loads(rng, 22, DAY + 1, weather=0.02)).matched_weight for _ in range(10)]
    assert np.mean(weights) < 0.15


def test_an_event_of_thirty_hours_sums_them_all(kwh):
    start = (FIRST + DAY) * 86_400 + 23 * 3600
    event = Event.at("long", Span(start, start + 30 * 3600), EVENT.meters, "increase")
    hours = kwh.reshape(200, -1)[:20, DAY * 24 + 23 :][:, :30]
    truth = 0.3 * hours.sum()
    hours *= 1.3
    estimate = effect_of(kwh, event).estimate
    assert estimate.actual_kwh == pytest.approx(hours.sum())
    assert -estimate.reduction_kwh == pytest.approx(truth, rel=0.15)


def test_other_events_days_are_as_good_as_missing(kwh):
    earlier = replace(EVENT, id="earlier", date=day_date(FIRST + DAY - 1))
    rival = replace(EVENT, id="rival", meters=tuple(meters(120)[20:]))
    before = effect_of(kwh, known=[earlier, rival]).estimate
    kwh[:20, DAY - 1], kwh[20:120, DAY] = 0, 0
    assert effect_of(kwh, known=[earlier, rival]).estimate == before


def test_a_glitch_in_a_stored_day_is_a_hole(kwh):
    kwh[0, DAY - 1, 18] = np.nan
    with_hole = effect_of(kwh).estimate
    kwh[0, DAY - 1, 18] = 5000
    assert effect_of(kwh).estimate == with_hole


def test_what_cannot_be_estimated_is_said(kwh):
    kwh[3, DAY, 18] = np.nan
    (notice,) = assess_event(EVENT, closed(kwh), {}).notices
    assert (notice.code, notice.meters) == ("homes_left_out", ["home-3"])
    kwh[:, : DAY - 5] = np.nan
    result = assess_event(EVENT, closed(kwh), {})
    assert (result.effects["during"], result.notices[0].code) == (None, "no_estimate")


def test_meters_that_read_zero_or_export_give_finite_figures(kwh):
    for changed in (kwh * 0, kwh - kwh[:, :, 17:20].mean()):
        estimate = effect_of(changed).estimate
        assert np.isfinite(estimate.interval).all()


def test_the_sample_of_other_homes_does_not_depend_on_the_order_of_the_days(kwh, monkeypatch):
    monkeypatch.setattr(tables, "MAX_OTHER_HOMES", 30)
    days = list(closed(kwh))
    backwards = [replace(day, meters=day.meters[::-1], kwh=day.kwh[::-1]) for day in days[::-1]]
    first, second = (load_table(order, [EVENT], (), 45) for order in (days, backwards))
    assert (len(first.meters), first.meters) == (50, second.meters)
    np.testing.assert_array_equal(first.kwh, second.kwh)
    at = FIRST + DAY - first.first_day
    rows = [int(meter[5:]) for meter in first.meters]
    np.testing.assert_allclose(first.kwh[:, at, :24], kwh[rows, DAY], rtol=1e-6)


@pytest.mark.parametrize("strength", [0, 1])
def test_a_season_pools_its_events_and_learns_who_responds(strength):
    kwh, sheds = loads(np.random.default_rng(2), 100, 80), strength * np.tile([0, 0.4], 10)
    days = list(range(20, 80, 4))
    events = [replace(EVENT, id=str(day), date=day_date(FIRST + day)) for day in days]
    truth = sheds @ kwh[:20, days, 17:20].sum(axis=(1, 2))
    kwh[:20, days, 17:20] *= 1 - sheds[:, None, None]
    outcomes = assess_season(load_table(closed(kwh), events, (), 45), events)
    low, high = pool(outcomes).interval
    assert low < truth < high
    assert high - low < sum(np.ptp(o.effects["during"].estimate.interval) for o in outcomes) / 2
    learnt = learn_shed(outcomes)
    assert (learnt.is_shown, learn_shed(outcomes, "increase")) == (bool(strength), None)
    np.testing.assert_allclose(learnt.of(EVENT.meters).share, sheds, atol=0.13)
    assert learnt.of(["new"]).share == pytest.approx(0.2 * strength, abs=0.04)

from collections import Counter
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from core.errors import InputError
from core.meters.master_data import MasterData, MeterRecord
from core.response.candidates import Candidates, window_spread
from core.response.events import Event, Window
from core.response.planning import Request, plan_event
from core.response.rules import Rules
from core.response.shed import HomeShed, LearntShed
from core.response.targeting import Need, choose_homes
from core.response.timing import LocalHours, Span
from tests.core.response.fleets import meters

WHEN = LocalHours(date(2013, 1, 31), Window(17, 20))
EVERYONE = Need(1e6)


def fleet(hourly, band_share=0.5):
    hourly = np.array(hourly, float)
    band = band_share * hourly
    rest = dict.fromkeys(
        ("peak_hour", "cluster", "cluster_probability", "warnings"), [1] * len(band)
    )
    return Candidates.from_columns(
        rest
        | {"meters": meters(len(band)), "hourly_kwh": hourly, "hourly_band_kwh": band}
        | {
            "load_kwh": hourly.sum(1),
            "spread_kwh": window_spread(band.sum(1), np.linalg.norm(band, axis=1)),
        }
    )


def call(when, window=None, **more):
    return Event(str(when), date(2013, *when), window or WHEN.window, ("home-0",), **more)


NIGHT = Event.at("night", Span.parse("2013-01-28T23:00Z", "2013-01-29T02:00Z"), ["home-0"])


@pytest.mark.parametrize(
    ("rules", "events", "reason"),
    [
        ({}, [call((1, 30))], None),
        ({}, [call((1, 31), Window(14, 17))], None),
        ({}, [call((1, 31), Window(19, 22))], "booked"),
        ({}, [replace(call((1, 31)), meters=("x",), controls=("home-0",))], "booked"),
        ({"rest_days": 1}, [call((1, 31), Window(7, 9))], "resting"),
        ({"rest_days": 1}, [call((1, 30))], "resting"),
        ({"rest_days": 1}, [call((1, 29))], None),
        ({"rest_days": 2}, [call((2, 2))], "resting"),
        ({"rest_days": 2}, [call((2, 3))], None),
        ({"rest_days": 2}, [NIGHT], "resting"),
        ({"max_calls_per_month": 2}, [call((1, 1)), NIGHT], "at_monthly_cap"),
        ({"max_calls_per_month": 2}, [call((1, 1)), call((2, 1))], None),
    ],
)
def test_each_rule_about_other_events(rules, events, reason):
    request = Request(WHEN, EVERYONE, rules=Rules(**rules))
    plan = plan_event(fleet(np.ones((2, 3))), request, events=events)
    assert [name for name, count in plan.excluded.items() if count] == [reason] * bool(reason)
    assert ("home-0" in plan.choice.homes.meters) == (not reason)
    again = plan_event(
        fleet(np.ones((2, 3))), replace(request, replaces=events[-1].id), events=events
    )
    assert len(again.choice.homes) == 2


def test_only_enrolled_homes_of_the_group_are_called():
    master = MasterData(
        (meter, MeterRecord((f"feeder/{feeder}",), enrolled=enrolled, enrolment_stated=True))
        for meter, feeder, enrolled in zip(meters(3), "AAB", (True, False, True), strict=True)
    )

    def called(group):
        request = Request(WHEN, EVERYONE, rules=Rules(group))
        return plan_event(fleet(np.ones((4, 3))), request, master).choice.homes.meters

    assert (called("all"), called("feeder/A")) == (["home-0", "home-2"], ["home-0"])
    with pytest.raises(InputError, match="it has feeder/A, feeder/B"):
        called("feeder/C")


def test_homes_held_back_are_like_those_called_and_the_need_is_still_met():
    homes, held = (
        fleet(np.random.default_rng(0).lognormal(0, 0.5, (300, 1)).repeat(3, 1)),
        Counter(),
    )
    ratios = []
    for seed in range(40):
        plan = plan_event(homes, Request(WHEN, Need(60), rules=Rules(hold_back=0.25, seed=seed)))
        called, controls = plan.choice.homes, plan.controls
        assert plan.choice.met
        assert set(controls.meters).isdisjoint(called.meters)
        assert len(controls) / (len(controls) + len(called)) == pytest.approx(0.25, abs=0.02)
        ratios.append(controls.load_kwh.mean() / called.load_kwh.mean())
        held.update(controls.meters)
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)
    assert max(held.values()) < 22


def test_a_need_in_kw_finds_homes_for_the_weak_hour():
    homes = fleet([[9, 9, 0.1]] * 3 + [[1, 1, 2]] * 3)
    assert choose_homes(homes, Need(1.5)).homes.meters == ["home-0"]
    held = choose_homes(homes, Need(0.5, each_hour=True))
    assert held.met
    assert (0.2 * held.homes.hourly_kwh.sum(axis=0) > 0.5).all()
    # Taking the largest first needs five. A ranking cannot split equal homes to reach three.
    assert len(held.homes) < 5


def test_the_probability_of_holding_every_hour_matches_a_simulation():
    rng = np.random.default_rng(0)
    choice = choose_homes(
        fleet(rng.lognormal(0, 0.2, (300, 4)), 1), Need(20, correlation=0, each_hour=True)
    )
    homes, size = choice.homes, (4000, len(choice.homes))
    errors = 0.3**0.5 * rng.normal(size=(*size, 1)) + 0.7**0.5 * rng.normal(size=(*size, 4))
    weakest = 0.2 * (homes.hourly_kwh + errors * homes.hourly_spread_kwh).sum(axis=1).min(axis=1)
    assert np.mean(weakest >= 20) == pytest.approx(choice.probability, abs=0.02)
    assert np.quantile(weakest, 0.1) == pytest.approx(choice.assured_kwh, rel=0.01)


def test_a_learnt_shed_is_used_only_if_it_shows_a_response():
    known = {"home-0": HomeShed(0.0, 0.02, 9), "home-2": HomeShed(0.5, 0.02, 9)}
    learnt = LearntShed("reduce", 9, 0.1, 0.3, HomeShed(0.2, 0.15, 0), 0.02, 0.1, known)
    homes, request = fleet([[3] * 3, [1] * 3, [1] * 3]), Request(WHEN, Need(0.4))
    assert plan_event(homes, request, learnt=learnt).choice.homes.meters == ["home-2"]
    plan = plan_event(homes, request, learnt=replace(learnt, low=-0.01))
    assert (plan.choice.homes.meters, plan.learnt) == (["home-0"], None)
    assert "no_response_shown" in [notice.code for notice in plan.notices]


def test_the_list_depends_neither_on_round_off_nor_on_the_order_of_the_forecasts():
    rng = np.random.default_rng(0)
    hourly, lists = rng.lognormal(0, 0.5, (24, 3)), set()
    for _ in range(30):
        homes = fleet(hourly * (1 + 1e-12 * rng.normal(size=(24, 3)))).take(rng.permutation(24))
        plan = plan_event(homes, Request(WHEN, Need(4), rules=Rules(hold_back=0.2)))
        lists.add((*plan.choice.homes.meters, *plan.controls.meters))
    assert len(lists) == 1

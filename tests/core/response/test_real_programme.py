"""Short runs of the benchmarks of assessment and of the learnt shed, on London's homes."""

from dataclasses import replace

import pytest

from benchmarks import response_assessment as assessment
from benchmarks.response_season import seasons
from tests.real import data


@pytest.fixture(scope="module")
def london(shared):
    hours = [data.readings("london-2013")]
    return assessment.Fleet.forecast(hours, data.ZONES["london"], data.model("london"))


def test_the_interval_holds_zero_and_an_injected_cut_nine_times_in_ten(london):
    for found in assessment.placebos(replace(london, days=london.days[:230])).values():
        assert found.events >= 200
        assert 0.85 <= found.holds_zero <= 0.96
        assert 0.85 <= found.holds_cut <= 0.96
        assert found.estimate_over_cut == pytest.approx(1, abs=0.15)


def test_the_price_trial_shows_its_cut_and_its_rise_and_other_homes_show_nothing(shared, london):
    events = assessment.trial_events(shared / "data", assessment.tariffs(shared / "data")[0])
    totals = assessment.reported(london.days, events)
    assert [total["estimate"]["verdict"] for total in totals] == ["reduction", "rise"]
    assert assessment.nothing_found(shared / "data", london, 5).mean() >= 0.8


def test_the_learnt_shed_delivers_where_the_assumed_one_does_not(london):
    assumed, learnt = (seasons(london, 2, learns=learns) for learns in (False, True))
    assert assumed.delivered / assumed.promised < 0.85 <= learnt.delivered / learnt.promised
    assert (assumed.broken_rules, learnt.broken_rules) == (0, 0)

from datetime import date

import numpy as np
import pytest

from core.errors import InputError
from core.evaluation.study.conditions import conditions
from core.evaluation.study.settings import StudySettings
from core.evaluation.study.trials import (
    GAP,
    earlier_days_only,
    leave_one_day_out,
    split_homes,
    steady_homes,
)
from core.meters.clock import day_date
from core.shapes.normalise import smooth
from tests.core.evaluation.study.fleets import fleet, raw_condition


@pytest.mark.parametrize("span", [14, 22, 23, 49, 366])
def test_the_spans_follow_one_another_and_every_forecast_sees_only_earlier_days(span):
    for condition in conditions(fleet(days=span), None, StudySettings()):
        spans = [*condition.training, *condition.validation, *condition.test]
        assert spans == list(range(condition.load.shape[1]))
        trials = earlier_days_only(condition, np.array([1, 3]), condition.validation, 9999, 0)
        assert len(trials.days) == 2 * len(condition.validation)
        assert set(trials.homes) == {1, 3}
        assert trials.seen.min() >= 0
        assert (trials.seen.max(axis=1) == trials.days - 1).all()


def test_the_papers_conditions_are_22_smoothed_days_from_19_july():
    days = fleet(days=365, first_day=15706)
    _, paper = conditions(days, None, StudySettings(paper_smoothing=3))
    assert (day_date(paper.first_day), len(paper.training)) == (date(2013, 7, 19), 22)
    np.testing.assert_array_equal(paper.load[0], smooth(days.load[0, 199:249], 3))
    _, moved = conditions(days, None, StudySettings(paper_start=date(2013, 2, 1)))
    assert day_date(moved.first_day) == date(2013, 2, 1)


def test_leaving_a_day_out_shows_the_other_21_with_the_earlier_ones_last():
    condition = raw_condition(fleet())
    trials = leave_one_day_out(condition, np.array([2]), 9999, 0)
    assert trials.days.tolist() == list(range(8, 30))
    for day, seen in zip(trials.days, trials.seen, strict=True):
        assert seen.tolist() == [*range(day + 1, 30), GAP, *range(8, day)]
    assert (np.isnan(trials.history(condition)).any(axis=2) == (trials.seen == GAP)).all()


def test_absent_homes_and_days_with_next_to_no_load_are_not_scored():
    days = fleet()
    days.load[0, 40:], days.load[1, 50], days.load[1, 51] = np.nan, 0, np.nan
    days.load[1, 52] /= 20
    days.load[1, 53] /= 3
    condition = raw_condition(days)
    np.testing.assert_array_equal(condition.load, days.load[1:])
    trials = earlier_days_only(condition, np.array([0]), condition.test, 9999, 0)
    assert set(condition.test) - set(trials.days) == {50, 51, 52}


@pytest.mark.parametrize(("homes", "sizes"), [(2, (1, 1)), (41, (21, 20)), (1000, (150, 50))])
def test_no_home_both_validates_and_tests(homes, sizes):
    validating, tested = split_homes(np.arange(homes), 0)
    assert (len(validating), len(tested)) == sizes
    assert not set(validating) & set(tested)


def test_the_low_variability_group_is_the_steadier_half():
    assert steady_homes(np.array([0.9, 0.1, 0.8, 0.3, 0.2, 0.7])).tolist() == [1, 3, 4]


@pytest.mark.parametrize(
    ("days", "temperature", "settings", "cause"),
    [
        (fleet(days=13), None, {}, "needs 14 days"),
        (fleet(homes=1), None, {}, "needs 2 homes"),
        (fleet(), np.zeros((59, 24)), {}, "60 days x 24"),
        (fleet(), None, {"paper_start": date(2024, 2, 1)}, "from 2024-01-01 to 2024-01-11"),
        (fleet(), None, {"max_clusters": 1}, "max_clusters must be from 2 to 50"),
        (fleet(), None, {"paper_smoothing": np.nan}, "paper_smoothing must"),
    ],
)
def test_what_cannot_be_studied_is_refused(days, temperature, settings, cause):
    with pytest.raises(InputError, match=cause):
        conditions(days, temperature, StudySettings(**settings))

"""Targeting and assessment on real homes, with a model trained on the year before."""

from dataclasses import replace

import pytest

from benchmarks import response_accuracy as backtest
from core.fleet.tabulate import tabulate_days
from core.forecast.training import TrainSettings, train
from core.response.baseline import BaselineRule

ZONE = backtest.ZONES["london"]


@pytest.fixture(scope="module")
def london(shared):
    training, hours = (backtest.read_year(shared / "data", "london", y) for y in (2012, 2013))
    days = tabulate_days(training, ZONE)
    few_homes = replace(days, meters=days.meters[::8], load=days.load[::8].copy())
    return hours, train(few_homes, TrainSettings())


def test_groups_chosen_at_nine_in_ten_have_the_load_about_that_often(london):
    hours, model = london
    forecasts = backtest.forecast_windows(hours, ZONE, model)
    evenings = list(backtest.weekday_evenings(tabulate_days(hours, ZONE), forecasts))
    outcome = backtest.targeted(evenings, 0.25)
    assert (len(evenings) > 240, outcome.unmet) == (True, 0)
    assert 0.85 <= outcome.hit_rate <= 0.97


def test_an_injected_cut_is_recovered(london):
    hours, model = london
    ratios = backtest.recovered(hours, ZONE, model, {"baseline": BaselineRule()})
    assert ratios["forecast"] == pytest.approx(1, abs=0.15)
    assert ratios["baseline"] == pytest.approx(1, abs=0.15)

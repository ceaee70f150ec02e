from dataclasses import replace

import numpy as np
import pytest

from core.evaluation.study.contest import forecast_days, tune
from core.evaluation.study.rivals import Rival, rivals
from core.evaluation.study.selection import Choice, DtwMarkov, choose
from core.evaluation.study.settings import StudySettings
from core.evaluation.study.trials import earlier_days_only, leave_one_day_out
from tests.core.evaluation.study.fleets import fleet, raw_condition

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

RIVALS = rivals(with_temperature=True)
SETTINGS = {
    "recency_regression": {"days": 1, "lags": 1},
    "additive_splines": {"penalty": 0.3},
    "support_vectors": {"epsilon": 0.1, "cost": 8},
    "two_networks": {"hidden": 8, "decay": 1},
}
WEATHER = np.random.default_rng(1).uniform(0, 20, (60, 1)).repeat(24, axis=1).astype(np.float32)
WEEK = range(35, 42)


def forecast(name, condition, days=WEEK):
    return forecast_days(RIVALS[name], SETTINGS[name], condition, 0, days)


@pytest.mark.parametrize("name", RIVALS)
def test_a_rival_learns_the_weekly_routine_despite_gaps(name):
    days = fleet()
    days.load[0, [10, 11, 34]] = np.nan
    actual, flat_week = days.load[0, WEEK], np.nanmean(days.load[0, :35], axis=0)
    error = np.square(forecast(name, raw_condition(days)) - actual).mean()
    assert error < 0.9 * np.square(flat_week - actual).mean()


@pytest.mark.parametrize("name", RIVALS)
def test_a_rival_gains_from_the_temperature_that_drives_the_load(name):
    days = fleet()
    days.load[:] += (20 - WEATHER) / 5
    told, untold = (
        np.abs(forecast(name, raw_condition(days, weather)) - days.load[0, WEEK]).mean()
        for weather in (WEATHER, None)
    )
    assert told < untold / 2


@pytest.mark.parametrize("name", RIVALS)
def test_a_rival_never_sees_the_day_it_forecasts(name):
    condition = raw_condition(fleet(), WEATHER)
    changed = replace(condition, load=condition.load.copy())
    changed.load[:, 36:] *= 50
    np.testing.assert_array_equal(forecast(name, changed)[:2], forecast(name, condition)[:2])


@pytest.mark.parametrize("name", RIVALS)
def test_a_flat_home_in_flat_weather_is_forecast_flat(name):
    days = fleet()
    days.load[:] = 0.5
    np.testing.assert_allclose(forecast(name, raw_condition(days, WEATHER * 0)), 0.5, atol=0.1)


def test_the_svr_grid_has_the_papers_165_models():
    assert len(RIVALS["support_vectors"].settings) == 165


@pytest.mark.parametrize("grid", [3, 41])
def test_tuning_picks_the_setting_that_forecasts_best(grid):
    def oracle(case, bias):
        return case.load[case.known :] + bias

    rival = Rival(oracle, [{"bias": bias} for bias in np.linspace(-1, 1, grid)])
    steps = []
    best = tune(rival, raw_condition(fleet()), np.arange(3), lambda *step: steps.append(step))
    assert best == {"bias": 0}
    assert steps[-1] == (len(steps), len(steps))


def test_dtw_markov_repeats_a_fixed_routine_under_both_validations():
    days = fleet(noise=0)
    days.load[:] = days.load[:, :1]
    condition, homes = raw_condition(days), np.arange(4)
    model = DtwMarkov(condition, Choice(4, 2), StudySettings())
    for trials in (
        leave_one_day_out(condition, homes, 999, 0),
        earlier_days_only(condition, homes, condition.test, 999, 0),
    ):
        np.testing.assert_allclose(model.forecast(trials), trials.actual(condition), rtol=1e-4)


def test_dtw_markov_owes_nothing_to_the_day_it_forecasts_or_later_ones():
    condition = raw_condition(fleet(noise=0.5))
    changed = replace(condition, load=condition.load.copy())
    changed.load[:, 30:] = 50 * changed.load[:, 30:, ::-1]
    trials = earlier_days_only(condition, np.arange(4), range(30, 31), 999, 0)
    first, second = (DtwMarkov(c, Choice(6, 2), StudySettings()) for c in (condition, changed))
    np.testing.assert_array_equal(first.forecast(trials), second.forecast(trials))


def test_the_papers_own_table_gives_its_choice_of_12_clusters_and_two_periods():
    table = [
        [0.242, 0.222, 0.212, 0.208, 0.202, 0.200, 0.200, 0.201, 0.200],
        [0.222, 0.198, 0.181, 0.178, 0.176, 0.172, 0.172, 0.169, 0.170],
        [0.210, 0.206, 0.202, 0.201, 0.200, 0.200, 0.200, 0.197, 0.199],
    ]
    assert choose(np.transpose(table), list(range(2, 20, 2))) == (Choice(16, 2), Choice(12, 2))

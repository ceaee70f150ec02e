"""What every forecaster must do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import InputError
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.forecast.methods import METHODS, make_forecaster
from core.meters.calendar import rest_days
from core.meters.readings import Readings
from tests.core.forecast.fleets import EVENING, MIDDAY, MONDAY, homes, model, windows

pytestmark = pytest.mark.parametrize("method", [*METHODS, "profile"])


def model_for(method):
    return None if method == "profile" else model()


def forecast(method, load, **options):
    trained = model_for(method)
    forecaster = make_forecaster(method if trained else METHODS[0], trained)
    assert forecaster.method == method
    return forecaster.forecast(windows(load, trained, **options))


def awkward_homes(days=56):
    """One of each kind of home that has tripped a forecaster up."""
    load = homes(13, days, seed=1)
    load[1] = 0
    load[2] = 0.7
    load[3] -= 3 * (MIDDAY - 0.2)
    load[4] *= -1
    load[5, :-1] = np.nan
    load[6, 1:] = np.nan
    load[7, ::2] = np.nan
    load[8, :, :12] = 0
    load[9] *= 1e-25
    load[10, -1, 5] = 100_000
    load[11, :-1] = 0
    load[12] = np.where(np.arange(24) % 2, 1e5, -1e5)
    return load


@pytest.mark.parametrize("days", [56, 120])
def test_curves_are_finite_and_ordered_for_any_home(method, days):
    curves = forecast(method, awkward_homes(days), horizon=7)
    periods = 0 if method == "profile" else 2
    assert {name: array.shape[2:] for name, array in vars(curves).items()} == {
        "kwh": (24,),
        "quantiles": (3, 24),
        "shape_kwh": (24,),
        "clusters": (periods,),
        "probabilities": (periods,),
    }
    for name, array in vars(curves).items():
        assert array.shape[:2] == (13, 7)
        assert array.dtype == (np.int16 if name == "clusters" else np.float32)
        assert np.isfinite(array).all()
    assert (np.diff(curves.quantiles, axis=2) >= 0).all()
    assert np.isin(curves.clusters, range(4)).all()
    assert ((curves.probabilities >= 0.25) & (curves.probabilities <= 1)).all()


def test_a_forecast_is_the_same_to_the_bit_in_any_batch(method):
    load = np.concatenate([awkward_homes(), homes(70, 56)])
    together = forecast(method, load, horizon=2)
    for home in [*range(13), 63, 64, 82]:
        for name, alone in vars(forecast(method, load[[home]], horizon=2)).items():
            np.testing.assert_array_equal(alone[0], getattr(together, name)[home])


def test_a_longer_horizon_leaves_the_first_day_alone(method):
    short, long = (forecast(method, awkward_homes(), horizon=days) for days in (1, 7))
    for name, first in vars(short).items():
        np.testing.assert_array_equal(first, getattr(long, name)[:, :1])


def test_stale_data_is_a_longer_horizon(method):
    load = homes(4, 56)
    stale = np.concatenate([load, np.full((4, 2, 24), np.nan)], axis=1)
    ahead = forecast(method, load, horizon=3)
    for name, late in vars(forecast(method, stale)).items():
        np.testing.assert_array_equal(late[:, 0], getattr(ahead, name)[:, 2])


def test_an_empty_home_is_forecast_empty(method):
    curves = forecast(method, np.zeros((1, 56, 24)))
    for array in (curves.kwh, curves.quantiles, curves.shape_kwh):
        assert not array.any()


def test_only_a_home_that_exports_is_forecast_to(method):
    curves = forecast(method, awkward_homes()[[0, 5, 8, 11, 4]])
    for array in (curves.kwh, curves.quantiles, curves.shape_kwh):
        assert (array[:-1] >= 0).all()
        assert (array[-1] <= 0).all()
        assert array[-1].sum() < 0


@pytest.mark.parametrize("days", [1, 2, 5, 56])
def test_the_energy_is_about_right_from_the_first_day(method, days):
    load = np.full((1, 56, 24), np.nan)
    load[0, -days:] = 3 * EVENING
    assert forecast(method, load).kwh.sum() == pytest.approx(3 * EVENING.sum(), rel=0.25)


@pytest.mark.parametrize("factor", [0.1, 5])
def test_a_new_level_is_followed_within_two_weeks(method, factor):
    load = homes(20, 56)
    before = forecast(method, load).kwh.sum()
    load[:, -14:] *= factor
    moved = (forecast(method, load).kwh.sum() / before - 1) / (factor - 1)
    assert 0.85 < moved < 1.15


def test_the_band_holds_four_hours_in_five(method):
    load = homes(150, 57, seed=2)
    low, _, high = forecast(method, load[:, :56]).quantiles[:, 0].transpose(1, 0, 2)
    assert np.mean((low <= load[:, 56]) & (load[:, 56] <= high)) == pytest.approx(0.8, abs=0.05)


def test_a_holiday_is_a_weekend_day(method):
    if method == "profile":
        pytest.skip("the profile knows no calendar")
    holiday = rest_days(MONDAY, 57).copy()
    holiday[-1] = True
    monday, bank_holiday = (forecast(method, homes(9, 56), rest=r).kwh for r in (None, holiday))
    assert monday[:, 0, 17:22].sum() > 1.5 * bank_holiday[:, 0, 17:22].sum()
    assert bank_holiday[:, 0, 10:15].sum() > 1.5 * monday[:, 0, 10:15].sum()


def test_an_unknown_method_is_refused_with_the_known_ones(method):
    with pytest.raises(InputError, match="use blend or paper"):
        make_forecaster("prophet", model_for(method))


@settings(max_examples=8)
@given(seed=st.integers(0, 10_000), cut=st.integers(2 * 24, 11 * 24), dropped=st.floats(0, 1))
def test_later_readings_never_change_an_earlier_forecast(method, seed, cut, dropped):
    random = np.random.default_rng(seed)
    kwh = homes(2, 12, seed).reshape(2, -1).T.ravel()
    hour = np.arange(len(kwh)) // 2
    present = random.random(len(kwh)) > 0.02
    altered = np.where(hour < cut, kwh, random.normal(0, 9, len(kwh)))
    kept = present & ((hour < cut) | (random.random(len(kwh)) >= dropped))
    # The last day's readings make sure that the days before the cut close.
    kept |= hour == hour.max()

    def issued(values, rows):
        chosen = EngineSettings(method=method if model_for(method) else METHODS[0], horizon_days=2)
        readings = Readings.of(["a", "b"] * (len(kwh) // 2), (MONDAY * 24 + hour) * 3600, values)
        return {
            (meter, batch.day, batch.days_ahead): [
                array[row].tolist() for array in (batch.kwh, batch.quantiles, batch.shape_kwh)
            ]
            for step in Engine(chosen, model_for(method)).ingest(readings.take(rows))
            for batch in step.forecasts
            for row, meter in enumerate(batch.meters)
        }

    original, changed = issued(kwh, present), issued(altered, kept)
    earlier = [key for key in changed if key[1] - key[2] < MONDAY + cut // 24]
    assert len(earlier) >= 4
    assert [changed[key] for key in earlier] == [original[key] for key in earlier]
    assert changed != original

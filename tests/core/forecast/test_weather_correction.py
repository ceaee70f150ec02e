"""Homes here are simulated, with slopes that are known."""

import numpy as np
import pytest

from core.forecast.interface import Windows
from core.forecast.profile import ProfileForecaster
from core.forecast.weather_correction import correct_for_weather

DAYS = 56
DAYLIGHT = np.maximum(np.sin((np.arange(24) - 6) * np.pi / 12), 0)


def weather_of(rng, mean_c, horizon=1):
    days = DAYS + horizon
    temperature = mean_c + rng.normal(0, 3, (days, 1)) + 2 * DAYLIGHT
    irradiance = rng.uniform(200, 800, (days, 1)) * DAYLIGHT
    return np.stack([temperature, irradiance], axis=1).astype(np.float32)


def loads(rng, weather, homes=20, heating=0.0, cooling=0.0, solar=0.0):
    temperature, irradiance = weather[:, 0], weather[:, 1]
    driven = heating * np.maximum(16 - temperature, 0) + cooling * np.maximum(temperature - 22, 0)
    noise = rng.gamma(2, 0.15, (homes, *temperature.shape))
    return (driven - solar * irradiance / 1000 + noise).astype(np.float32)


def forecasts(load, weather, place_of=None):
    """Blind and corrected, from the first DAYS."""
    homes, span = load.shape[:2]
    codes, rest = np.empty((homes, DAYS, 0), np.int16), np.zeros((homes, span), bool)
    windows = Windows(load[:, :DAYS].copy(), codes, np.full(homes, 20_000), rest)
    blind = ProfileForecaster().forecast(windows)
    if place_of is None:
        weather, place_of = weather[None], np.zeros(homes, np.int64)
    return blind, correct_for_weather(blind, windows, weather, place_of)


@pytest.mark.parametrize(
    ("mean_c", "home", "channel", "coming"),
    [
        pytest.param(8, {"heating": 0.15}, 0, -3, id="cold snap"),
        pytest.param(25, {"cooling": 0.2}, 0, 35, id="heat wave"),
        pytest.param(19, {"solar": 3.0}, 1, 50 * DAYLIGHT, id="dull day"),
    ],
)
def test_a_home_that_weather_moves_sees_it_coming(mean_c, home, channel, coming):
    rng = np.random.default_rng(0)
    weather = weather_of(rng, mean_c, horizon=2)
    weather[-1, channel] = coming
    load = loads(rng, weather, **home)
    blind, corrected = forecasts(load, weather)
    missed, left = ((load[:, -1] - curves.kwh[:, -1]).mean() for curves in (blind, corrected))
    assert missed > 0.3
    assert abs(left) < 0.3 * missed
    assert (np.diff(corrected.quantiles, axis=2) >= 0).all()
    likeliest_moved = (corrected.shape_kwh - blind.shape_kwh)[:, -1].mean()
    assert likeliest_moved == pytest.approx((missed - left) * ("solar" in home), abs=0.03)


def test_nearly_all_other_homes_are_left_exactly_alone():
    rng = np.random.default_rng(1)
    weather = weather_of(rng, 17)
    blind, corrected = forecasts(loads(rng, weather, homes=1000), weather)
    assert (corrected.quantiles == blind.quantiles).all((1, 2, 3)).mean() > 0.98


@pytest.mark.parametrize("unknown", [np.s_[:], np.s_[-1], np.s_[:-5], np.s_[-10:-1]], ids=str)
def test_too_little_weather_changes_nothing(unknown):
    rng = np.random.default_rng(2)
    weather = weather_of(rng, 8)
    load = loads(rng, weather, heating=0.15)
    weather[unknown] = np.nan
    blind, corrected = forecasts(load, weather)
    assert corrected is blind


def test_temperature_serves_without_irradiance_and_across_missing_days():
    rng = np.random.default_rng(3)
    weather = weather_of(rng, 8)
    weather[-1, 0] = -3
    load = loads(rng, weather, heating=0.15)
    weather[:, 1] = weather[5:50:7] = load[:, 3:55:9] = np.nan
    blind, corrected = forecasts(load, weather)
    assert (corrected.kwh - blind.kwh).mean() == pytest.approx(0.15 * 11.6, rel=0.25)


def test_only_a_home_that_has_exported_is_forecast_to():
    rng = np.random.default_rng(4)
    weather = weather_of(rng, 8)
    weather[-1, 0], weather[-1, 1] = 30, 1000 * DAYLIGHT
    heated, solar = loads(rng, weather, heating=0.15), loads(rng, weather, solar=3.0)
    assert forecasts(heated, weather)[1].quantiles.min() == 0
    assert forecasts(solar, weather)[1].kwh.min() < -2


def test_a_home_gets_the_same_bits_in_any_batch():
    rng = np.random.default_rng(5)
    weather = np.stack([weather_of(rng, 8), weather_of(rng, 25)])
    load = np.concatenate([loads(rng, place, 5, 0.1, 0.1, 1.0) for place in weather])
    place_of = np.repeat([0, 1], 5)
    together = forecasts(load, weather, place_of)[1]
    for home, place in enumerate(place_of):
        alone = forecasts(load[home : home + 1], weather[place])[1]
        np.testing.assert_array_equal(alone.quantiles[0], together.quantiles[home])


def test_weather_that_does_not_fit_the_windows_is_refused():
    rng = np.random.default_rng(6)
    weather = weather_of(rng, 8)
    load = loads(rng, weather, homes=1)
    with pytest.raises(ValueError, match="does not span"):
        forecasts(load, weather[1:])
    with pytest.raises(ValueError, match="index of a place"):
        forecasts(load, weather[None], np.array([1]))

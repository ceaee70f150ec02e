import numpy as np
import pytest

from core.forecast.methods import make_forecaster
from core.forecast.scaling import BETA, fitted_scale, naive_scale
from tests.core.forecast.fleets import homes, model, windows


def test_the_fitted_scale_is_weighted_least_squares():
    random = np.random.default_rng(0)
    past, prototypes = random.random((9, 12), np.float32), random.random((3, 12), np.float32)
    predicted = random.integers(0, 3, 9).astype(np.int16)
    past[[0, 4, 8]] = np.nan
    forecast_days = np.array([2, 3, 5, 6, 7])
    root = np.sqrt(BETA ** (8 - forecast_days))[:, None]
    shapes, actual = prototypes[predicted[forecast_days]] * root, past[forecast_days] * root
    expected = np.linalg.lstsq(shapes.reshape(-1, 1), actual.ravel())[0][0]
    assert fitted_scale(past, predicted, prototypes, BETA) == pytest.approx(expected)


def test_the_naive_scale_gives_the_mean_energy_unless_the_prototype_cancels_out():
    past = np.array([[1, 2], [np.nan, np.nan], [-1, 4]], np.float32)
    assert naive_scale(past, np.array([0.25, 0.75], np.float32)) == 3
    assert naive_scale(past, np.array([-0.5, 0.5], np.float32)) == 4


def test_a_first_day_keeps_its_energy_in_each_period():
    load = np.full((1, 56, 24), np.nan)
    load[0, -1] = homes(1, 1)
    kwh = make_forecaster("paper", model()).forecast(windows(load, model())).kwh
    np.testing.assert_allclose(kwh.reshape(2, 12).sum(1), load[0, -1].reshape(2, 12).sum(1), 1e-5)


def test_the_scale_is_fitted_to_the_forecasts_that_were_really_made():
    load, paper = homes(1, 20), make_forecaster("paper", model())
    made = [paper.forecast(windows(load[:, :days], model())) for days in range(1, 21)]
    shapes = np.array([model().codebook.prototypes[[0, 1], c.clusters[0, 0]] for c in made])
    weight = BETA ** np.arange(18, -1, -1)[:, None, None]
    past, actual = shapes[:-1], load[0, 1:].reshape(-1, 2, 12)
    alpha = (weight * past * actual).sum((0, 2)) / (weight * past * past).sum((0, 2))
    np.testing.assert_allclose(made[-1].kwh[0, 0], (alpha[:, None] * shapes[-1]).ravel(), 1e-5)
    np.testing.assert_array_equal(made[-1].shape_kwh, made[-1].kwh)


def test_the_profile_is_the_mean_and_quantiles_of_the_last_usable_days():
    load = homes(2, 56)
    load[:, [50, 55]] = np.nan
    usable = load[:, ~np.isnan(load[0, :, 0])]
    curves = make_forecaster("paper", None).forecast(windows(load))
    np.testing.assert_allclose(curves.kwh[:, 0], usable[:, -7:].mean(1), 1e-6)
    expected = np.quantile(usable[:, -21:], [0.1, 0.5, 0.9], axis=1, method="weibull")
    np.testing.assert_allclose(curves.quantiles[:, 0], expected.transpose(1, 0, 2), 1e-6)

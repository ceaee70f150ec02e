import numpy as np
import pytest
from scipy.linalg import null_space

from core.pld.bounds import ErrorBounds, LargestEigenvalue
from core.pld.decomposer import Decomposer
from core.pld.devices import Device


def largest_eigenvalues(rows, columns):
    gaussian = np.random.default_rng(0).standard_normal((100_000 // columns, rows, columns))
    return np.linalg.eigvalsh(gaussian.transpose(0, 2, 1) @ gaussian)[:, -1]


def true_errors(decomposer, forecast, actual, rng):
    """Relative errors against true matrices A + H, with H Gaussian but for H p = 0."""
    free = null_space([decomposer.power_kw])
    hidden = rng.standard_normal((*actual.shape, free.shape[1])) @ free.T
    truth = decomposer.usage(decomposer.split(actual)) + hidden
    gap = decomposer.usage(decomposer.split(forecast)) - truth
    return np.linalg.norm(gap, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2)), hidden


@pytest.mark.parametrize("alpha", [1e-3, 0.05, 1])
@pytest.mark.parametrize("devices", [2, 5, 30])
def test_the_error_of_random_matrices_lies_between_the_bounds(devices, alpha):
    rng = np.random.default_rng(devices)
    power = rng.uniform(0.1, 3, devices)
    decomposer = Decomposer(devices=[Device(f"d{j}", p) for j, p in enumerate(power)], alpha=alpha)
    forecast, actual = rng.gamma(1, 1, (2, 100, 24))
    errors, hidden = true_errors(decomposer, forecast, actual, rng)
    bounds = ErrorBounds(
        np.square(forecast - actual).sum(1),
        np.square(actual).sum(1),
        np.square(alpha * power).sum(),
        rank=min(devices - 1, 24),
    )
    eigenvalue = np.linalg.norm(hidden, 2, axis=(1, 2)) ** 2
    assert (bounds.lower(eigenvalue) <= errors + 1e-12).all()
    assert (errors <= bounds.upper(eigenvalue) + 1e-12).all()
    if devices == 2:
        np.testing.assert_allclose(bounds.upper(eigenvalue), errors)


@pytest.mark.parametrize(("columns", "within"), [(24, 0.035), (5, 0.055), (2, 0.09), (1, 0.02)])
def test_the_eigenvalue_law_matches_monte_carlo(columns, within):
    law, levels = LargestEigenvalue.of(24, columns), np.linspace(0.01, 0.99, 50)
    drawn = np.quantile(largest_eigenvalues(24, columns), levels)
    np.testing.assert_allclose(law.cdf(drawn), levels, atol=within)
    assert law.cdf(law.quantile(0.3)) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("squared_error", "squared_power", "rank"),
    [
        pytest.param(0.0144, 9455, 24, id="the paper's large alpha"),
        pytest.param(0.0144, 9.455e-6, 24, id="the paper's middle alpha"),
        pytest.param(0.0144, 9.455e-8, 24, id="the paper's small alpha"),
        pytest.param(0.0001, 1e-4, 5, id="a better forecast than the paper assumes"),
        pytest.param(1.0, 1e-4, 5, id="a worse one"),
    ],
)
def test_the_cdfs_match_monte_carlo(squared_error, squared_power, rank):
    bounds = ErrorBounds(squared_error, 0.0571, squared_power, rank)
    eigenvalues, levels = largest_eigenvalues(24, rank), np.linspace(0.02, 0.98, 25)
    for bound, cdf in ((bounds.lower, bounds.lower_cdf), (bounds.upper, bounds.upper_cdf)):
        np.testing.assert_allclose(cdf(np.quantile(bound(eigenvalues), levels)), levels, atol=0.055)
        np.testing.assert_allclose(cdf([-1, 0, 1000]), [0, 0, 1], atol=1e-9)


def test_a_forecasts_summary_holds_the_true_error_and_closes_on_the_curves():
    rng = np.random.default_rng(0)
    forecast = rng.gamma(2, 0.3, (500, 24))
    miss = rng.normal(0, 0.3, forecast.shape)
    miss -= forecast * ((miss * forecast).sum(1) / np.square(forecast).sum(1))[:, None]
    actual, squared_error = forecast + miss, np.square(miss).sum(1)

    errors, _ = true_errors(Decomposer(), forecast, actual, rng)
    summary = Decomposer().bounds(forecast, squared_error)
    assert np.mean((summary["lower"] <= errors) & (errors <= summary["upper"])) >= 0.9

    tight = Decomposer(alpha=1e-6).bounds(forecast, squared_error)
    for side in ("lower", "upper"):
        curve_error = np.sqrt(squared_error) / np.linalg.norm(actual, axis=1)
        np.testing.assert_allclose(tight[side], curve_error, rtol=1e-6)

import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss

from core.evaluation import measures
from core.shapes.dtw import dtw


def test_dtwe_is_the_papers_formula_and_unknown_for_an_empty_day():
    forecast, actual = np.random.default_rng(0).random((2, 3, 24))
    actual[2] = 0
    expected = [np.sqrt(dtw(f, a) / (a @ a)) for f, a in zip(forecast[:2], actual, strict=False)]
    np.testing.assert_allclose(measures.dtwe(forecast, actual), [*expected, np.nan], 1e-5)


def test_pinball_loss_matches_scikit_learn():
    *quantiles, actual = np.random.default_rng(0).random((4, 1, 24))
    levels = zip(quantiles, (0.1, 0.5, 0.9), strict=True)
    expected = np.mean([mean_pinball_loss(actual[0], q[0], alpha=level) for q, level in levels])
    assert measures.pinball_loss(np.stack(quantiles, 1), actual)[0] == pytest.approx(expected)


def test_plain_measures_by_hand():
    forecast, actual = np.array([[3.0, 1, 1, 1]]), np.array([[1.0, 1, 0, 2]])
    assert measures.squared_error(forecast, actual) == 1.5
    assert measures.absolute_error(forecast, actual) == 1
    assert measures.peak_hour_error(forecast, actual) == 3
    assert measures.coverage(np.stack([forecast - 1, forecast, forecast], 1), actual) == 0.5

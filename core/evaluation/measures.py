"""Error measures. Each takes days as rows of hours, and gives a number for each row."""

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import Doubles, Floats
from core.forecast.interface import QUANTILE_LEVELS
from core.shapes.distances import dtw_rows


def dtwe(forecast: ArrayLike, actual: ArrayLike) -> Doubles:
    """The paper's error: the root of the DTW distance over the actual day's squared norm.

    It is NaN for a day that is all zero.
    """
    size = np.square(actual, dtype=np.float64).sum(1)
    return np.sqrt(dtw_rows(forecast, actual) / np.where(size > 0, size, np.nan))


def squared_error(forecast: Floats, actual: Floats) -> Doubles:
    return np.square(forecast - actual).mean(1, dtype=np.float64)


def absolute_error(forecast: Floats, actual: Floats) -> Doubles:
    return np.abs(forecast - actual).mean(1, dtype=np.float64)


def pinball_loss(quantiles: Floats, actual: Floats) -> Doubles:
    """The mean over hours and QUANTILE_LEVELS; `quantiles` is rows x levels x hours."""
    levels, miss = np.array(QUANTILE_LEVELS)[:, None], actual[:, None] - quantiles
    return np.maximum(levels * miss, (levels - 1) * miss).mean((1, 2))


def coverage(quantiles: Floats, actual: Floats) -> Doubles:
    """The share of hours between the outer quantiles, ends included."""
    return ((quantiles[:, 0] <= actual) & (actual <= quantiles[:, -1])).mean(1)


def peak_hour_error(forecast: Floats, actual: Floats) -> Doubles:
    """How many hours lie between the forecast's peak and the day's."""
    return np.abs(forecast.argmax(1) - actual.argmax(1)).astype(np.float64)

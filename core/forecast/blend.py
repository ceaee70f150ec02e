"""The default method: a fleet-trained network corrects what a home's own days suggest."""

import numpy as np
from numba import njit

from core.arrays import HOURS, Floats, Ints
from core.forecast.features import describe
from core.forecast.hourly_inputs import OUTPUTS
from core.forecast.interface import Curves, Windows
from core.forecast.likeliest import likeliest_days
from core.forecast.model import Model
from core.forecast.network import corrections
from core.forecast.windows import for_kernels

_ROWS_AT_ONCE = 128
"""So that their features stay in the cache."""


class BlendForecaster:
    method = "blend"

    def __init__(self, model: Model) -> None:
        self._model = model

    def forecast(self, windows: Windows) -> Curves:
        windows = for_kernels(windows)
        homes, at_once = len(windows.load), _ROWS_AT_ONCE // windows.horizon
        if homes <= at_once:
            return self._forecast(windows)
        parts = [
            self._forecast(Windows(*(a[first : first + at_once] for a in vars(windows).values())))
            for first in range(0, homes, at_once)
        ]
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Curves(*map(np.concatenate, fields))

    def _forecast(self, windows: Windows) -> Curves:
        model = self._model
        features, chances = describe(windows, model.codebook.prototypes, model.frequencies)
        kwh, quantiles = _in_kwh(
            features.hourly,
            corrections(model.network, features.hourly, features.daily),
            features.history,
            model.trained_days,
            features.base,
            features.unit,
            features.limits,
        )
        shape = likeliest_days(windows, features, chances, kwh, quantiles)
        np.clip(shape, features.limits[:, 0], features.limits[:, 1], out=shape)
        leading = chances.shape[:2]
        return Curves(
            kwh.reshape(*leading, HOURS),
            quantiles.reshape(*leading, OUTPUTS - 1, HOURS),
            shape.reshape(*leading, HOURS),
            chances.argmax(3).astype(np.int16),
            np.minimum(chances.max(3), 1),
        )


@njit(cache=True, nogil=True)
def _in_kwh(
    hourly: Floats,
    correction: Floats,
    history: Ints,
    trained_days: int,
    base: Floats,
    unit: Floats,
    limits: Floats,
) -> tuple[Floats, Floats]:
    """The expected load, and the quantiles in order."""
    rows = len(hourly)
    kwh, quantiles = np.empty((rows, HOURS), np.float32), np.empty((rows, 3, HOURS), np.float32)
    curves = np.empty(OUTPUTS, np.float32)
    for row in range(rows):
        # What was learnt from homes a few days old says little about older ones.
        trust = min(2 * trained_days / history[row], 1.0)
        for hour in range(HOURS):
            for output in range(OUTPUTS):
                rough, reach = hourly[row, output, hour], hourly[row, OUTPUTS + output, hour]
                change = rough + reach * trust * correction[row, output, hour]
                value = base[row, hour] + unit[row] * change
                curves[output] = min(max(value, limits[row, 0, hour]), limits[row, 1, hour])
            kwh[row, hour], a, b, c = curves[0], curves[1], curves[2], curves[3]
            quantiles[row, 0, hour] = min(a, b, c)
            quantiles[row, 1, hour] = max(min(a, b), min(max(a, b), c))
            quantiles[row, 2, hour] = max(a, b, c)
    return kwh, quantiles

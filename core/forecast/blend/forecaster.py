"""The default method: a fleet-trained network corrects what a home's own days suggest."""

from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, Floats
from core.forecast.blend.calibration import corrected_curves
from core.forecast.blend.features import describe
from core.forecast.blend.hourly_inputs import OUTPUTS
from core.forecast.blend.likeliest import likeliest_days
from core.forecast.blend.network import Network, corrections
from core.forecast.interface import Curves, Windows
from core.forecast.windows import for_kernels

_ROWS_AT_ONCE = 128
"""So that their features stay in the cache."""


@dataclass(frozen=True, eq=False)
class BlendForecaster:
    network: Network
    prototypes: Floats
    frequencies: Floats
    trained_days: int

    method = "blend"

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
        features, chances = describe(windows, self.prototypes, self.frequencies)
        corrected = corrections(self.network, features.hourly, features.daily)
        curves = corrected_curves(features, *corrected, self.trained_days)
        kwh, quantiles = curves[:, 0].copy(), curves[:, 1:].copy()
        shape = likeliest_days(windows.codes, features, chances, kwh, quantiles)
        np.clip(shape, features.limits[:, 0, :HOURS], features.limits[:, 1, :HOURS], out=shape)
        leading = chances.shape[:2]
        return Curves(
            kwh.reshape(*leading, HOURS),
            quantiles.reshape(*leading, OUTPUTS - 1, HOURS),
            shape.reshape(*leading, HOURS),
            chances.argmax(3).astype(np.int16),
            np.minimum(chances.max(3), 1),
        )

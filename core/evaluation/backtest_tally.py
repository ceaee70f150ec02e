"""Running sums of one method's errors at one horizon, and the figures that follow from them."""

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints, Mask
from core.evaluation import measures
from core.evaluation.peers import Prediction
from core.forecast.interface import QUANTILE_LEVELS

COMPARED = ("nrmse", "nmae", "pinball", "dtwe")
"""The measures that are also given as a ratio to the seven-day mean's."""

Figures = dict[str, float | None]

_SUMS = ("days", "load", "squared", "absolute", "dtwe", "peak_hour", "pinball", "inside")


class Tally:
    def __init__(self, homes: int, days: int) -> None:
        self._by_home = np.zeros((homes, len(_SUMS)))
        self.fleet = np.zeros((days, HOURS))
        """The forecast total of the homes scored on each day."""
        self.fleet_actual = np.zeros((days, HOURS))
        self.squared_by_hour = np.zeros((homes, HOURS))
        self._below = np.zeros(len(QUANTILE_LEVELS))

    def add(self, homes: Ints, day: int, prediction: Prediction, actual: Floats) -> None:
        """Score one day's forecasts for distinct homes."""
        kwh, shape, quantiles = prediction
        unknown = np.full(len(homes), np.nan)
        self._by_home[homes] += np.column_stack(
            [
                np.ones(len(homes)),
                np.abs(actual).mean(1),
                measures.squared_error(kwh, actual),
                measures.absolute_error(kwh if quantiles is None else quantiles[:, 1], actual),
                measures.dtwe(shape, actual),
                measures.peak_hour_error(kwh, actual),
                unknown if quantiles is None else measures.pinball_loss(quantiles, actual),
                unknown if quantiles is None else measures.coverage(quantiles, actual),
            ]
        )
        self.fleet[day] += kwh.sum(0)
        self.fleet_actual[day] += actual.sum(0)
        self.squared_by_hour[homes] += np.square(kwh - actual)
        if quantiles is not None:
            self._below += (actual[:, None] < quantiles).mean(2).sum(0)

    @property
    def scored(self) -> Mask:
        return self._by_home[:, 0] > 0

    def by_home(self) -> dict[str, Doubles]:
        """Each measure for each scored home. Errors in kWh are over the mean absolute load."""
        sums = self._by_home[self.scored]
        mean = dict(zip(_SUMS, (sums / sums[:, :1]).T, strict=True))
        return {
            "nrmse": np.sqrt(mean["squared"]) / mean["load"],
            "nmae": mean["absolute"] / mean["load"],
            "pinball": mean["pinball"] / mean["load"],
            "dtwe": mean["dtwe"],
            "inside_10_90": mean["inside"],
            "peak_hour_error": mean["peak_hour"],
        }

    def ratios(self, baseline: "Tally") -> dict[str, Doubles]:
        """Each home's errors over the baseline's; NaN where that made none."""
        own, other = self.by_home(), baseline.by_home()
        return {name: own[name] / _or_nan(other[name]) for name in COMPARED}

    def nrmse_by_hour(self) -> Doubles:
        """The median over homes."""
        days, load = self._by_home[self.scored, :2].T[:, :, None]
        return np.median(np.sqrt(self.squared_by_hour[self.scored] / days) / (load / days), axis=0)

    def figures(self, baseline: "Tally") -> Figures:
        """Medians over homes, then figures of the whole fleet. None where one does not apply."""
        ratios = {f"{name}_ratio": value for name, value in self.ratios(baseline).items()}
        found = {name: _median(values) for name, values in (self.by_home() | ratios).items()}
        days = self.fleet_actual.any(1)
        error = np.sqrt(np.square(self.fleet - self.fleet_actual)[days].mean()) if days.any() else 0
        size = np.abs(self.fleet_actual[days]).mean() if days.any() else 0
        found["fleet_nrmse"] = float(error / size) if size else None
        for level, below in zip(QUANTILE_LEVELS, self._below, strict=True):
            share = float(below / self._by_home[:, 0].sum())
            found[f"below_{level}"] = None if found["pinball"] is None else share
        return found


def _or_nan(values: Doubles) -> Doubles:
    # Rounding in the mean of equal days is not an error to be compared with.
    return np.where(values > 1e-6, values, np.nan)


def _median(values: Doubles) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else None

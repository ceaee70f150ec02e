"""Forecast, score, then learn: the two things that a group does each day."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import Doubles, Floats, Ints, Mask
from core.forecast.interface import QUANTILE_LEVELS
from core.groups.model import (
    blind_inputs,
    distribution,
    regression,
    shared_errors,
    weather_inputs,
    widths,
)
from core.groups.model.days import GroupDays
from core.groups.model.state import States

LARGEST_ERROR = 10.0
"""In units of the group's size, which is next to nothing while its homes stand empty."""


@dataclass(frozen=True)
class GroupCurves:
    """One row a group, on the model's 24 slots."""

    kwh: Doubles
    quantiles: Doubles
    """Groups x 3 x 24, at QUANTILE_LEVELS; they never cross."""
    used_weather: Mask
    _width: Doubles
    _misses: distribution.Distribution
    _exports: Mask

    def over_limit_probability(self, limit_kw: ArrayLike) -> Doubles:
        """Each hour's chance that import or export passes the group's limit. NaN gives NaN."""
        limit = np.asarray(limit_kw, np.float64).reshape(-1, 1)
        known = np.nan_to_num(limit)
        above = 1 - self._misses.share_below((known - self.kwh) / self._width)
        below = self._misses.share_below((-known - self.kwh) / self._width)
        return np.where(np.isnan(limit), np.nan, np.clip(above + below * self._exports, 0, 1))


class _Outlook(NamedTuple):
    """In units of the group's size. Pairs of curves are blind, then with weather."""

    inputs: Doubles
    fitted: Doubles
    trusted: Doubles
    kind: Ints
    """Which of each pair stands."""
    correction: Doubles
    widths: widths.Widths


def predict(states: States, days: GroupDays) -> GroupCurves:
    """Correct the sums of all members with a forecast, for any date after the last one learnt."""
    outlook, size = _outlook(states, days), days.size
    kwh, width = days.kwh + size * outlook.correction, size * outlook.widths.value
    misses = distribution.distribution(states, outlook.widths.busyness)
    exports = (states["exports"] | (days.kwh < 0).any(1))[:, None]
    floor = np.where(exports, -np.inf, 0)
    quantiles = np.maximum(
        kwh[:, None] + misses.quantiles(QUANTILE_LEVELS) * width[:, None], floor[:, None]
    )
    used_weather = outlook.kind == 1
    return GroupCurves(np.maximum(kwh, floor), quantiles, used_weather, width, misses, exports)


def learn(
    states: States,
    days: GroupDays,
    actual: Floats | Doubles,
    squared_error: Floats | Doubles | None = None,
    observed: Floats | Doubles | None = None,
) -> None:
    """Learn from a day, in place. A date that is not after the group's last one is ignored.

    `days` sums the members that had a forecast and an ordinary, whole day. `actual` is their
    metered sum, and `squared_error` the sum of the squares of their own errors. `observed` is
    the day's weather as known when it ended.
    """
    due = (days.day > states["last_day"]) & (days.homes > 0)
    due &= np.isfinite(actual + days.kwh + days.spread + days.variance).all(1)
    if not due.any():
        return
    own, days, actual = states[due], days.take(due), actual[due].astype(np.float64)
    outlook = _outlook(own, days)
    error = np.clip((actual - days.kwh) / days.size, -LARGEST_ERROR, LARGEST_ERROR)
    distribution.count(
        own, outlook.widths.busyness, (error - outlook.correction) / outlook.widths.value
    )
    widths.fit(own, days, outlook.widths, np.abs(error[:, None] - outlook.trusted), outlook.kind)
    error = regression.fit(own, outlook.inputs, error, outlook.fitted, outlook.widths.value)
    blind_inputs.remember(own, days, error)
    weather_inputs.remember(own, days, days.weather if observed is None else observed[due])
    if squared_error is not None:
        shared_errors.measure(own, days, actual - days.kwh, squared_error[due].astype(np.float64))
    own["exports"] |= (actual < 0).any(1)
    own["last_day"] = days.day
    own["days"] += 1
    states[due] = own


def _outlook(states: States, days: GroupDays) -> _Outlook:
    weather = weather_inputs.weather_inputs(states, days)
    inputs = np.concatenate([blind_inputs.blind_inputs(states, days), weather.changes], axis=1)
    fitted = regression.corrections(states, inputs)
    fitted[:, 1] = np.where(weather.known[:, None], fitted[:, 1], fitted[:, 0])
    trusted, kind = fitted * regression.trust(states), weather.known.astype(np.int64)
    correction = trusted[np.arange(len(states)), kind]
    stated = widths.widths(states, days, weather.levels, correction, kind)
    return _Outlook(inputs, fitted, trusted, kind, correction, stated)

"""The paper's two ways to scale a predicted prototype to kWh."""

import numpy as np

from core.arrays import HOURS, Codes, Floats
from core.kernels import kernel

BETA = 0.8
"""What a past forecast's weight is multiplied by for each day of its age."""

_MIN_NET_SHARE = 0.5
"""Below this, a prototype's import and export so nearly cancel that its sum cannot set a scale."""


@kernel
def scaled_prototypes(load: Floats, predicted: Codes, prototypes: Floats, beta: float) -> Floats:
    """Homes x horizon x 24, in kWh. `predicted` covers the days of `load`, then the horizon."""
    homes, days, _ = load.shape
    periods, _, length = prototypes.shape
    kwh = np.empty((homes, predicted.shape[1] - days, HOURS), np.float32)
    for home, period in np.ndindex(homes, periods):
        past = load[home, :, period * length : (period + 1) * length]
        fitted = fitted_scale(past, predicted[home, :, period], prototypes[period], beta)
        for ahead in range(kwh.shape[1]):
            shape = prototypes[period, predicted[home, days + ahead, period]]
            scale = naive_scale(past, shape) if np.isnan(fitted) else fitted
            for hour in range(length):
                kwh[home, ahead, period * length + hour] = scale * shape[hour]
    return kwh


@kernel
def fitted_scale(past: Floats, predicted: Codes, prototypes: Floats, beta: float) -> float:
    """The scale that would have served past forecasts best; NaN if none was made.

    A home's first day had no forecast.
    """
    agreement = size = 0.0
    previous = -1
    for day in range(len(past)):
        if np.isnan(past[day, 0]):
            continue
        if previous >= 0:
            decay = beta ** (day - previous)
            agreement, size = agreement * decay, size * decay
            for hour in range(past.shape[1]):
                value = np.float64(prototypes[predicted[day], hour])
                agreement += value * past[day, hour]
                size += value * value
        previous = day
    return agreement / size if size else np.nan


@kernel
def naive_scale(past: Floats, shape: Floats) -> float:
    """The scale that gives `shape` the period's mean energy."""
    net = gross = share = 0.0
    days = 0
    for day in range(len(past)):
        if not np.isnan(past[day, 0]):
            days += 1
            for value in past[day]:
                net += value
                gross += abs(value)
    for value in shape:
        share += value
    return (net / share if abs(share) >= _MIN_NET_SHARE else gross) / max(days, 1)
